"""Reference transcripts. Their form is the one under which their ids are those of the lists."""

import logging
import re
from collections.abc import Iterator
from contextlib import suppress

from fofe.errors import InputError, check
from fofe.reading.charsets import split_lines
from fofe.reading.delimited import SEPARATORS, TOP_LINES, Row, read_rows
from fofe.reading.lines import Lines, bare, is_blank
from fofe.recognition.formats.archives import key_first
from fofe.recognition.formats.entry import KnownIds, parts_named
from fofe.recognition.formats.objects import parts_of, read_objects

log = logging.getLogger("fofe")

# sclite's `words (id)`. Sphinx adds sentence markers, and a score after the id.
_TRN = re.compile(r"\s*(?:<s>)?(.*?)(?:</s>)?\s*\(\s*([^()\s]+)(?: -?\d+)?\s*\)\s*")
_NEEDS_QUOTES = re.compile(r'[",;\t\n]')
_SEPARATOR_HINT = re.compile(r'^"?sep=."?[,;\t]*$', re.MULTILINE)  # Excel's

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


def _is_header(name: str, text: str) -> bool:
    """Whether a first row has the name of a column, as in `file, transcript`."""
    return len(text.split()) == 1 and bool(parts_named([name, text]))


def _named_columns(rows: list[Row], lines: Lines, separator: str) -> list[Reference] | None:
    """Those below a header that names the id and the text, if there is one."""
    for index, row in enumerate(rows[:TOP_LINES]):
        if {"id", "text"} <= (named := parts_named(row.cells)).keys():
            width, found = len(row.cells), []
            for number, _, cells in rows[index + 1 :]:
                if cells == row.cells:  # joined files repeat it
                    continue
                cells = cells + [""] * width
                whole = not any(map(str.strip, cells[width:]))
                name = cells[named["id"]].strip() if whole else separator.join(cells[:-width])
                found.append((lines.where(number), name, cells[named["text"]].strip()))
            return found
    return None


def _is_quoted(rows: list[Row], separator: str) -> bool:
    """Whether its quotation marks are a program's: around every text, or where one needs them."""
    with_text = [row for row in rows if "".join(row.cells[1:]).strip()]
    quoted = [row for row in with_text if f'{separator}"' in row.raw.replace(' "', '"')]
    needed = (_NEEDS_QUOTES.search("".join(row.cells[1:])) for row in quoted)
    return bool(quoted) and (len(quoted) == len(with_text) or all(needed))


def _table(lines: Lines, separator: str) -> tuple[list[Reference], bool]:
    """And whether a header or quotation marks show that it is one."""
    rows = list(read_rows(lines, separator, 2))
    if (named := _named_columns(rows, lines, separator)) is not None:
        return named, True
    # A spreadsheet that split the lines at spaces has a word in each cell, and pads the rows alike.
    by_word = len({len(row.cells) for row in rows}) == 1 and not any(
        " " in cell for row in rows for cell in row.cells
    )
    between = " " if by_word else separator
    return [
        (lines.where(n), cells[0].strip(), between.join(cells[1:]).strip(separator + " "))
        for n, _, cells in rows
    ], _is_quoted(rows, separator)


def _one_column(name: str, text: str) -> list[Row]:
    """Its rows, if a spreadsheet held each line whole: it quotes some, and may pad them all."""
    for separator in ",;\t":
        with suppress(InputError):  # then it is no such table
            rows = list(read_rows(Lines(name, [text]), separator, 1))
            padded = all(len(row.cells) > 1 for row in rows)
            if not any(cell.strip() for row in rows for cell in row.cells[1:]) and (
                padded or separator == "\t"
            ):
                return rows
    return []


def _out_of_one_column(name: str, text: str) -> str:
    """Each line keeps its number."""
    if not (rows := _one_column(name, text)):
        return text
    lines = [""] * len(split_lines(text))
    for number, _, cells in rows:
        lines[number - 1] = " ".join(cells[0].split())
    return "".join(line + "\n" for line in lines)


def references_in(name: str, text: str, ids: KnownIds) -> list[Reference]:
    """`ids` are those of the lists."""

    def matches(references: list[Reference]) -> int:
        return len({ids.find(each) for _, each, _ in references} - {None})

    def lines() -> Lines:
        return Lines(name, [text])

    if re.match(r'\{\s*("|$)|\[\s*(\{|$)', lines().first_filled()):
        return _objects(lines())
    text = _out_of_one_column(name, _SEPARATOR_HINT.sub("", text))
    forms = [_id_first(lines()), _id_last(lines())]
    for separator in SEPARATORS:
        with suppress(InputError):  # then it is no such table
            found, marked = _table(lines(), separator)
            forms.insert(0 if marked else len(forms), found)
    best = max(forms, key=matches)  # the first, in a tie
    if 2 * matches(best) < len(ids):
        plain = lines()
        numbered = [(plain.where(), str(n), bare(line).strip()) for n, line in enumerate(plain)]
        if matches(numbered) == len(ids):
            log.info("%s has no ids; its first line is taken for list 0, and so on", name)
            return [each for each in numbered if ids.find(each[1]) or each[2]]
    if best and not ids.find(best[0][1]) and _is_header(*best[0][1:]):
        del best[0]
    for where, each, _ in best:
        check(each, f"{where}: the id is missing. Give every reference its utterance's id.")
    return best
