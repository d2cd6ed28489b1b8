"""Reading n-best lists and references, with every id checked."""

import math
import re
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain
from pathlib import Path
from typing import Any, NamedTuple

from fofe.errors import InputError, check
from fofe.files import StrPath
from fofe.rescoring.rescore import Hypothesis
from fofe.text.reader import PLAIN, Reading, numbered_lines, parse_object

FORMATS = "tsv", "jsonl", "kaldi", "espnet"

Lines = Iterable[tuple[str, str]]  # where, line
Keyed = dict[str, tuple[str, str]]  # key -> where, rest of the line


class Entry(NamedTuple):
    where: str
    utterance: str
    rank: int
    hypothesis: Hypothesis


def _number(value: Any, where: str, what: str) -> float:
    try:
        number = float(re.sub(r"^tensor\(([^,)]*).*\)$", r"\1", str(value).strip()))
    except ValueError:
        number = math.nan
    check(math.isfinite(number), f"{where}: the {what} '{value}' is not a number. Mend that line.")
    return number


def _entry(where: str, utterance: Any, rank: Any, score: Any, text: Any) -> Entry:
    name = "" if utterance is None else str(utterance).strip()
    check(name, f"{where}: the id is missing. Give every hypothesis its utterance's id.")
    check(isinstance(text, str), f'{where}: the "text" is missing. Use "" for an empty hypothesis.')
    hypothesis = Hypothesis(" ".join(text.split()), _number(score, where, "score"))
    return Entry(where, name, int(_number(rank, where, "rank")), hypothesis)


def read_keyed(path: StrPath, reading: Reading = PLAIN) -> Keyed:
    """Lines of `key rest`, where the rest may be empty."""
    keyed: Keyed = {}
    for where, line in numbered_lines(path, reading):
        key, *rest = line.split(maxsplit=1)
        if key in keyed:
            raise InputError(f"{where}: the id '{key}' repeats {keyed[key][0]}. Remove one.")
        keyed[key] = where, "".join(rest).strip()
    return keyed


def _same_keys(keyed: Keyed, other: Keyed, name: StrPath, other_name: StrPath) -> None:
    for present, absent, lacking in ((keyed, other, other_name), (other, keyed, name)):
        for key, (where, _) in present.items():
            check(
                key in absent,
                f"{where}: the id '{key}' is missing from {lacking}. Add or remove it.",
            )


def _tsv(lines: Lines) -> Iterator[Entry]:
    for number, (where, line) in enumerate(lines):
        fields = line.split("\t", 3)
        check(
            len(fields) >= 3,
            f"{where}: expected id, rank, score and words with tabs between. "
            "For a Kaldi archive, pass --format kaldi.",
        )
        if number or [field.strip().lower() for field in fields[1:3]] != ["rank", "score"]:
            yield _entry(where, *[*fields, ""][:4])


def _jsonl(lines: Lines) -> Iterator[Entry]:
    counts: dict[str, int] = {}
    for where, line in lines:
        record = parse_object(line, where)
        name, items = record.get("id"), record.get("hypotheses", [record])
        well_formed = (
            isinstance(items, list) and items and all(isinstance(item, dict) for item in items)
        )
        check(well_formed, f'{where}: "hypotheses" must list objects with "text" and "score".')
        first = 0 if "hypotheses" in record else counts.get(str(name), 0)
        counts[str(name)] = first + len(items)
        for rank, item in enumerate(items, first + 1):
            yield _entry(where, name, item.get("rank", rank), item.get("score"), item.get("text"))


def _kaldi(
    path: StrPath, costs: Iterable[tuple[StrPath, float]], reading: Reading
) -> Iterator[Entry]:
    words = read_keyed(path, reading)
    scores = dict.fromkeys(words, 0.0)
    for cost_path, scale in costs:
        archive = read_keyed(cost_path, reading)
        _same_keys(words, archive, path, cost_path)
        for key, (where, cost) in archive.items():
            scores[key] -= scale * _number(cost, where, "cost")
    for key, (where, text) in words.items():
        utterance, _, rank = key.rpartition("-")
        check(
            utterance and rank.isdecimal(),
            f"{where}: the id '{key}' is not UTTERANCE-RANK. Start every line with such a key.",
        )
        yield _entry(where, utterance, rank, scores[key], text)


def _espnet(folder: Path, reading: Reading) -> Iterator[Entry]:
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
            _same_keys(texts, scores, path / "text", path / "score")
            for key, (_, text) in texts.items():
                yield _entry(scores[key][0], key, rank[1], scores[key][1], text)


def read_entries(
    path: StrPath,
    kind: str | None,
    costs: Sequence[tuple[StrPath, float]],
    reading: Reading = PLAIN,
) -> list[Entry]:
    """In the file's order. `costs` are Kaldi's archives, each with its scale."""
    check(kind in (None, *FORMATS), f"unknown format '{kind}'. Use {', '.join(FORMATS)}.")
    if kind == "kaldi" or costs:
        return list(_kaldi(path, costs, reading))
    if kind == "espnet" or Path(path).is_dir():
        return list(_espnet(Path(path), reading))
    lines = numbered_lines(path, reading)
    first = next(lines, None)
    if first is None:
        raise InputError(f"{path} is empty. Give a file of n-best lists.")
    is_json = kind == "jsonl" or (kind is None and first[1].lstrip().startswith("{"))
    return list((_jsonl if is_json else _tsv)(chain([first], lines)))


def group(entries: Iterable[Entry]) -> dict[str, list[Entry]]:
    """By utterance, each list in the order of its ranks."""
    lists: dict[str, dict[int, Entry]] = {}
    for entry in entries:
        earlier = lists.setdefault(entry.utterance, {}).setdefault(entry.rank, entry)
        check(
            earlier is entry,
            f"{entry.where}: the id '{entry.utterance}' with rank {entry.rank} repeats "
            f"{earlier.where}. Remove one.",
        )
    return {name: [ranks[rank] for rank in sorted(ranks)] for name, ranks in lists.items()}


def read_references(
    path: StrPath, lists: dict[str, list[Entry]], reading: Reading = PLAIN
) -> dict[str, str]:
    references = read_keyed(path, reading)
    _same_keys(
        {name: (entries[0].where, "") for name, entries in lists.items()},
        references,
        "the n-best lists",
        path,
    )
    return {name: text for name, (_, text) in references.items()}
