"""Reading n-best lists and references, with every id checked."""

import logging
import re
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

from fofe.errors import check
from fofe.files import StrPath
from fofe.reading.lines import Lines
from fofe.reading.lists import read_text
from fofe.reading.reader import PLAIN, Reading
from fofe.reading.sources import name_of
from fofe.recognition.formats.archives import (
    Keyed,
    check_same_keys,
    keyed,
    read_espnet,
    read_kaldi,
    read_keyed,
)
from fofe.recognition.formats.columns import MOSES_SEPARATOR, read_moses, read_table
from fofe.recognition.formats.entry import Entry, KnownIds, checked_text, id_key
from fofe.recognition.formats.objects import read_json
from fofe.recognition.formats.references import references_in

__all__ = [
    "FORMATS",
    "Entry",
    "files_of",
    "group",
    "read_entries",
    "read_keyed",
    "read_references",
    "references_of",
]

log = logging.getLogger("fofe")

_LINE_END = re.compile(r"(?<! ) *(?:\r{0,2}\n|\r)")
_READERS = {"tsv": read_table, "csv": read_table, "jsonl": read_json, "moses": read_moses}
FORMATS = *_READERS, "kaldi", "espnet"


def _guess(first_line: str) -> str:
    if re.match(r'\{|\[\s*([{\["\]]|$)', first_line):
        return "jsonl"
    return "moses" if MOSES_SEPARATOR in first_line.split("\t")[0] else "tsv"


def _read(path: StrPath, reading: Reading) -> str:
    """Less the spaces that an editor left at the ends of lines, and doubled carriage returns."""
    return _LINE_END.sub("\n", read_text(path, reading))


def files_of(path: StrPath) -> list[Path]:
    """All that `read_entries` may read."""
    return sorted(Path(path).glob("**/*best_recog/*")) if Path(path).is_dir() else [Path(path)]


def read_entries(
    path: StrPath,
    kind: str | None,
    costs: Sequence[tuple[StrPath, float]],
    reading: Reading = PLAIN,
) -> list[Entry]:
    """In the file's order. `costs` are Kaldi's archives, each with its scale."""
    check(kind in (None, *FORMATS), f"unknown format '{kind}'. Use {', '.join(FORMATS)}.")
    if kind == "kaldi" or costs:
        return list(read_kaldi(path, costs, reading))
    if kind == "espnet" or Path(path).is_dir():
        return list(read_espnet(Path(path), reading))
    lines = Lines(name_of(Path(path)), [_read(path, reading)])
    first = lines.first_filled()
    entries = list(_READERS[kind or _guess(first)](lines)) if first else []
    check(entries, f"{lines.name} is empty. Give a file of n-best lists.")
    if all(0 < entry.hypothesis.score <= 1 for entry in entries):
        log.warning(
            "%s: every score lies between 0 and 1, and is taken as a natural log. "
            "If they are probabilities, give their logs.",
            lines.name,
        )
    return entries


def group(entries: Iterable[Entry]) -> dict[str, list[Entry]]:
    """By utterance, each list in the order of its ranks."""
    lists: dict[str, dict[int, Entry]] = {}
    spellings: dict[str, str] = {}
    for entry in entries:
        name = spellings.setdefault(id_key(entry.utterance), entry.utterance)
        earlier = lists.setdefault(name, {}).setdefault(entry.rank, entry)
        check(
            earlier is entry,
            f"{entry.where}: the id '{entry.utterance}' with rank {entry.rank} repeats "
            f"{earlier.where}. Remove one.",
        )
    return {name: [ranks[rank] for rank in sorted(ranks)] for name, ranks in lists.items()}


def _references(path: StrPath, ids: Iterable[str], reading: Reading) -> Keyed:
    known = KnownIds(ids)
    found = references_in(name_of(Path(path)), _read(path, reading), known)
    return keyed(
        (where, known.find(key) or key, checked_text(text, where)) for where, key, text in found
    )


def read_references(
    path: StrPath, lists: dict[str, list[Entry]], reading: Reading = PLAIN
) -> dict[str, str]:
    """Lines of `id words` or `words (id)`, a table, JSON, or a line for each numbered list."""
    references = _references(path, lists, reading)
    check_same_keys(
        {name: (entries[0].where, "") for name, entries in lists.items()},
        references,
        "the n-best lists",
        path,
    )
    return {name: text for name, (_, text) in references.items()}


def references_of(path: StrPath, places: Mapping[str, str], reading: Reading = PLAIN) -> list[str]:
    """The same forms, for the ids that are the keys of `places`. The file may hold others too."""
    references = _references(path, places, reading)
    for name, where in places.items():
        check(name in references, f"{where}: the id '{name}' is missing from {path}. Add it there.")
    if unused := [(name, where) for name, (where, _) in references.items() if name not in places]:
        log.warning(
            "%d of the %d references have no utterance, and are left out. The first is '%s' (%s).",
            len(unused),
            len(references),
            *unused[0],
        )
    return [references[name][1] for name in places]
