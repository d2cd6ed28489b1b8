"""Which utterances come from one recording, and in what order, so that context can be carried."""

import logging
import re
from collections.abc import Collection, Hashable, Iterable, Mapping
from typing import Any

from fofe.errors import check
from fofe.files import StrPath
from fofe.reading.lists import as_number, read_list
from fofe.reading.reader import PLAIN, Reading
from fofe.recognition.formats.entry import id_key

log = logging.getLogger("fofe")

_NUMBER = r"\d+(?:\.\d+)?"
_TIMES = re.compile(rf"(.*?)[-_]({_NUMBER})[-_]({_NUMBER})")
_LAST_NUMBER = re.compile(r"(.*?)(\d+)(?:\.[^\W\d]\w{1,3})?")  # and perhaps a file's extension


def _in_natural_order(name: str) -> list[Any]:
    parts = re.split(r"(\d+)", name)
    return [int(part) if index % 2 else part for index, part in enumerate(parts)]


def _place_by_id(name: str) -> tuple[str, float]:
    """Kaldi's ids end in a start and an end, padded alike; most others end in a serial number."""
    if times := _TIMES.fullmatch(name):
        recording, start, end = times.groups()
        alike = len(start) == len(end) > 4 or ("." in start and "." in end)
        if alike and float(start) < float(end):
            return recording, float(start)
    if numbered := _LAST_NUMBER.fullmatch(name):
        return numbered[1].rstrip("-_. "), int(numbered[2])
    return name, 0


def _reported(recordings: Mapping[Any, list[str]], remedy: str) -> list[list[str]]:
    count = sum(map(len, recordings.values()))
    if len(recordings) == count > 1:
        log.warning("no two utterances are of one recording, so there is no context. %s", remedy)
    elif recordings:
        first = next(iter(recordings.values()))
        log.info(
            "carrying context through %s utterances of %s recordings; the first runs from %s to %s",
            f"{count:,}",
            f"{len(recordings):,}",
            first[0],
            first[-1],
        )
    return list(recordings.values())


def _grouped(places: Mapping[str, tuple[str, float]]) -> dict[str, list[str]]:
    recordings: dict[str, list[str]] = {recording: [] for recording, _ in places.values()}
    for name in sorted(places, key=lambda name: (places[name][1], _in_natural_order(str(name)))):
        recordings[places[name][0]].append(name)
    return recordings


def recordings_by_id(ids: Iterable[str]) -> list[list[str]]:
    """Each recording's ids, in order. An id is taken as its recording's name and then a number."""
    recordings = _grouped({name: _place_by_id(str(name)) for name in ids})
    return _reported(
        recordings, "Number the ids, as in talk-001, or name their recordings with --recordings."
    )


def recordings_by_name(names: Mapping[str, Hashable], ids: Collection[str]) -> list[list[str]]:
    """The same, from each id's recording. The mapping is in the order of the utterances."""
    check(
        isinstance(names, Mapping),
        f"`recordings` maps each id to its recording; got a {type(names).__name__}. Give a dict.",
    )
    missing = [name for name in ids if name not in names]
    check(not missing, f"there is no recording for {missing[:3]}. Give one for every id.")
    recordings: dict[Hashable, list[str]] = {}
    for name in filter(ids.__contains__, names):
        recordings.setdefault(names[name], []).append(name)
    return _reported(recordings, "Give utterances of one recording the same name for it.")


def read_recordings(path: StrPath, ids: Iterable[str], reading: Reading = PLAIN) -> list[list[str]]:
    """The same, from lines of `id recording`, with a start time if they are not in order.

    Kaldi's `segments` and `utt2spk` are such files. The file may hold other ids too.
    """
    listed: dict[str, tuple[str, float]] = {}
    for number, (where, row) in enumerate(read_list(path, reading, phrases=False)):
        cells = row if len(row) > 1 else row[0].split()
        check(
            len(cells) > 1, f"{where}: the recording is missing. Give `id recording` on each line."
        )
        start = as_number(cells[2]) if len(cells) > 2 else number
        if start is None and not number:  # a header
            continue
        check(
            start is not None,
            f"{where}: the start time is not a number. Give `id recording start`, or no time.",
        )
        check(id_key(cells[0]) not in listed, f"{where}: the id '{cells[0]}' repeats. Remove one.")
        listed[id_key(cells[0])] = cells[1], start or 0
    places = {}
    for name in ids:
        check(id_key(name) in listed, f"the id '{name}' is missing from {path}. Add it there.")
        places[name] = listed[id_key(name)]
    return _reported(_grouped(places), f"Check the second column of {path}.")
