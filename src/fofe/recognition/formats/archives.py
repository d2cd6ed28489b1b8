"""Files of `key rest` lines: Kaldi's archives and ESPnet's folders."""

import re
from collections.abc import Iterable, Iterator
from pathlib import Path

from fofe.errors import InputError, check
from fofe.files import StrPath
from fofe.reading.charsets import split_lines
from fofe.reading.lists import read_text
from fofe.reading.reader import PLAIN, Reading
from fofe.reading.sources import name_of
from fofe.recognition.formats.entry import Entry, entry, number

Keyed = dict[str, tuple[str, str]]  # key -> where, rest of the line


def keyed(items: Iterable[tuple[str, str, str]]) -> Keyed:
    """From the place, key and rest of each line."""
    found: Keyed = {}
    for where, key, rest in items:
        if key in found:
            raise InputError(f"{where}: the id '{key}' repeats {found[key][0]}. Remove one.")
        found[key] = where, rest
    return found


def key_first(line: str) -> tuple[str, str]:
    key, *rest = line.split(maxsplit=1)
    return key, "".join(rest).strip()


def read_keyed(path: StrPath, reading: Reading = PLAIN) -> Keyed:
    """Lines of `key rest`, where the rest may be empty."""
    name, lines = name_of(Path(path)), enumerate(split_lines(read_text(path, reading)), 1)
    return keyed((f"{name}, line {n}", *key_first(line)) for n, line in lines if line.strip())


def check_same_keys(first: Keyed, other: Keyed, name: StrPath, other_name: StrPath) -> None:
    for present, absent, lacking in ((first, other, other_name), (other, first, name)):
        for key, (where, _) in present.items():
            check(
                key in absent,
                f"{where}: the id '{key}' is missing from {lacking}. Add or remove it.",
            )


def read_kaldi(
    path: StrPath, costs: Iterable[tuple[StrPath, float]], reading: Reading
) -> Iterator[Entry]:
    words = read_keyed(path, reading)
    scores = dict.fromkeys(words, 0.0)
    for cost_path, scale in costs:
        archive = read_keyed(cost_path, reading)
        check_same_keys(words, archive, path, cost_path)
        for key, (where, cost) in archive.items():
            scores[key] -= scale * number(cost, where, "cost")
    for key, (where, text) in words.items():
        utterance, _, rank = key.rpartition("-")
        check(
            utterance and rank.isdecimal(),
            f"{where}: the id '{key}' is not UTTERANCE-RANK. Start every line with such a key.",
        )
        yield entry(where, utterance, rank, scores[key], text)


def read_espnet(folder: Path, reading: Reading) -> Iterator[Entry]:
    ranked = [
        (path, re.fullmatch(r"(\d+)best_recog", path.name))
        for path in sorted(folder.rglob("*best_recog"))
    ]
    check(
        ranked, f"{folder} holds no 1best_recog folder. Give the folder that ESPnet decoded into."
    )
    for path, rank in ranked:
        if rank:
            texts, scores = read_keyed(path / "text", reading), read_keyed(path / "score", reading)
            check_same_keys(texts, scores, path / "text", path / "score")
            for key, (_, text) in texts.items():
                yield entry(scores[key][0], key, rank[1], scores[key][1], text)
