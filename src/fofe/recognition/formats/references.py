"""Reference transcripts. Their form is the one under which their ids are those of the lists."""

import logging
import re
from collections.abc import Collection, Iterator
from contextlib import suppress

from fofe.errors import InputError, check
from fofe.reading.delimited import SEPARATORS, TOP_LINES, read_rows
from fofe.reading.lines import Lines, bare, is_blank
from fofe.recognition.formats.archives import key_first
from fofe.recognition.formats.entry import id_key, parts_named
from fofe.recognition.formats.objects import parts_of, read_objects

log = logging.getLogger("fofe")

# sclite's `words (id)`. Sphinx adds sentence markers, and a score after the id.
_TRN = re.compile(r"\s*(?:<s>)?(.*?)(?:</s>)?\s*\(\s*([^()\s]+)(?: -?\d+)?\s*\)\s*")

Reference = tuple[str, str, str]  # where, id, words


def _filled(lines: Lines) -> Iterator[str]:
    return (bare(line).replace("\ufeff", "") for line in lines if not is_blank(line))


def _id_first(lines: Lines) -> list[Reference]:
    return [(lines.where(), *key_first(line)) for line in _filled(lines)]


def _id_last(lines: Lines) -> list[Reference]:
    """A line with no id is kept, under none that a list can have."""
    return [
        (lines.where(), found[2], found[1].strip()) if found else (lines.where(), "", line)
        for line in _filled(lines)
        for found in [_TRN.fullmatch(line)]
    ]


def _objects(lines: Lines) -> list[Reference]:
    found = [(where, parts_of(item)) for where, item in read_objects(lines)]
    for where, parts in found:
        check(isinstance(parts.get("text"), str), f'{where}: the "text" is missing. Add it.')
    return [(where, str(parts.get("id", "")).strip(), parts["text"]) for where, parts in found]


def _table(lines: Lines, separator: str) -> tuple[list[Reference], bool]:
    """And whether a header or quotation marks show that it is one."""
    rows = list(read_rows(lines, separator, 2))
    headers = (parts_named(row.cells) for row in rows[:TOP_LINES])
    for index, named in enumerate(headers):
        if {"id", "text"} <= named.keys():
            width, found = len(rows[index].cells), []
            for number, _, cells in rows[index + 1 :]:
                cells += [""] * width
                whole = not any(map(str.strip, cells[width:]))
                name = cells[named["id"]].strip() if whole else separator.join(cells[:-width])
                found.append((lines.where(number), name, cells[named["text"]].strip()))
            return found, True
    quoted = all(row.raw.rstrip().endswith('"') for row in rows)
    return [
        (lines.where(n), cells[0].strip(), separator.join(cells[1:]).strip(separator + " "))
        for n, _, cells in rows
    ], quoted


def references_in(name: str, blocks: list[str], ids: Collection[str]) -> list[Reference]:
    """`ids` are those of the lists, as `id_key` gives them."""

    def matches(references: list[Reference]) -> int:
        return len({key for _, each, _ in references if (key := id_key(each)) in ids})

    if re.match(r'\{\s*("|$)|\[\s*(\{|$)', Lines(name, blocks).first_filled()):
        return _objects(Lines(name, blocks))
    forms = [_id_first(Lines(name, blocks)), _id_last(Lines(name, blocks))]
    for separator in SEPARATORS:
        with suppress(InputError):  # then it is no such table
            found, marked = _table(Lines(name, blocks), separator)
            forms.insert(0 if marked else len(forms), found)
    best = max(forms, key=matches)  # the first, in a tie
    if 2 * matches(best) < len(ids):
        lines = Lines(name, blocks)
        numbered = [(lines.where(), str(n), bare(line).strip()) for n, line in enumerate(lines)]
        if matches(numbered) == len(ids):
            log.info("%s has no ids; its first line is taken for list 0, and so on", name)
            return [each for each in numbered if each[1] in ids or each[2]]
    for where, each, _ in best:
        check(each, f"{where}: the id is missing. Give every reference its utterance's id.")
    return best
