"""Short files that people edit, as Windows, editors and spreadsheets save them.

Word lists, lexicons, hotwords, labels, references and settings are all read through here.
"""

import csv
import json
import logging
import math
import re
import unicodedata
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

from fofe.errors import InputError
from fofe.files import StrPath
from fofe.reading.charsets import MAX_LINE, decode_blocks, split_lines
from fofe.reading.codepages import is_short_western
from fofe.reading.delimited import TOP_LINES, column_key
from fofe.reading.reader import PLAIN, Reading
from fofe.reading.sources import name_of, read_bytes

log = logging.getLogger("fofe")

_CODE_FENCE = re.compile(r"\A\s*```\w*[ \t]*(?=[\r\n])|(?<=[\r\n])```\s*\Z")
_SEPARATOR_HINT = re.compile(r'"?sep=(.)"?[,;\t]*')  # Excel's
_COMMENT = re.compile(r";;;|#\s*\w[\w ]*: ")  # CMUdict's, and the likes of "# Exported: today"
_NUMBER = re.compile(r"[-+]?(\d+[.,]?\d*|[.,]\d+)(e[-+]?\d+)?", re.IGNORECASE)
_ENDS_IN_A_NUMBER = re.compile(r"(^|:)\s*[-+]?\d+$")  # so that a comma after it may be its own

# What a header may call each column, in the order in which the cells are returned.
_ENTRY = "word words hotword hotwords keyword keywords phrase phrases term label token symbol text"
_VALUE = "weight score boost bonus prob probability count frequency freq id index"
_SPELLING = "spelling pronunciation phones phonemes labels tokens letters transcription"
_COLUMNS = [frozenset(names.split()) for names in (_ENTRY, _VALUE, _SPELLING)]
_NEVER_AN_ENTRY = frozenset(["hotword", "hotwords"])
_REMARKS = frozenset("note notes comment comments remark remarks".split())


class ListRow(NamedTuple):
    where: str  # "FILE, line N"
    cells: list[str]


def read_text(path: StrPath, reading: Reading = PLAIN) -> str:
    """A whole file, in any encoding, less byte-order marks, DOS's end mark and a code fence."""
    name, data = name_of(Path(path)), b"".join(read_bytes(Path(path)))
    if reading.encoding is None and not reading.skip_bad_bytes and is_short_western(data):
        log.warning("%s is not UTF-8; reading it as cp1252. If wrong, save it as UTF-8.", name)
        text = data.decode("cp1252")
    else:
        text = "".join(decode_blocks(iter([data]), name, reading.encoding, reading.skip_bad_bytes))
    text = text.replace("\ufeff", "").removesuffix("\x1a")
    return _CODE_FENCE.sub("", text) if len(_CODE_FENCE.findall(text)) == 2 else text


def read_json(path: StrPath, **options: Any) -> Any:
    """One JSON value. `options` are those of `json.loads`."""
    text = read_text(path)
    try:
        return json.loads(text, **options)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is not JSON ({error}). Correct it at that place.") from None


def as_number(cell: str) -> float | None:
    """A finite number, with a decimal point or comma; None if the cell is anything else."""
    text = unicodedata.normalize("NFKC", cell).strip().replace("−", "-")
    if _NUMBER.fullmatch(text) and math.isfinite(value := float(text.replace(",", "."))):
        return value
    return None


def _unquoted(lines: Sequence[str], separator: str) -> list[list[str]] | None:
    """Each line's cells, or None if some quotation mark cannot be one that a spreadsheet added."""
    csv.field_size_limit(max(csv.field_size_limit(), MAX_LINE))
    padded = sum(f'{separator} "' in line for line in lines) > len(lines) / 2
    reader = csv.reader(
        (line + "\n" for line in lines), delimiter=separator, skipinitialspace=padded, strict=True
    )
    rows: list[list[str]] = []
    try:
        for cells in reader:
            breaks = reader.line_num - len(rows) - 1
            if breaks > 2 or "\t" in cells:  # two entries that are each a quotation mark
                return None
            rows += [[cell.replace("\n", " ") for cell in cells], *[[]] * breaks]
    except csv.Error:
        return None
    return rows


def _split(lines: Sequence[str], separator: str) -> list[list[str]]:
    if any('"' in line for line in lines):
        # An editor may leave spaces after a closing mark.
        tidy = [line.rstrip(" ") if line.rstrip(" ").endswith('"') else line for line in lines]
        if rows := _unquoted(tidy, separator):
            return rows
    return [line.split(separator) for line in lines]


def _is_filled(cells: Sequence[str]) -> bool:
    return any(map(str.strip, cells))


def _named_columns(cells: Sequence[str]) -> list[int]:
    """If this row is a header, the columns to keep, with the entry's first."""
    keys = [column_key(cell) if len(cell.split()) == 1 else "" for cell in cells]
    entry, *others = ([at for at, key in enumerate(keys) if key in names] for names in _COLUMNS)
    rest = [at for columns in others for at in columns[:1]]
    if entry and (rest or _REMARKS.intersection(keys) or keys[entry[0]] in _NEVER_AN_ENTRY):
        return entry[:1] + rest
    return []


def _divides(rows: Sequence[list[str]], phrases: bool, is_csv: bool) -> bool:
    """Whether the comma or semicolon that gave these rows is a separator, and not text."""
    rows = [cells for cells in rows if "".join(cells).strip() or len(cells) > 1]
    split = [cells for cells in rows if len(cells) > 1]
    if not split:
        return False
    if any(map(_named_columns, split[:TOP_LINES])):
        return True
    everywhere, mostly = len(split) == len(rows), 2 * len(split) > len(rows)
    seconds = [cells[1] for cells in split if cells[1].strip()]
    if not seconds:  # an empty last column
        return everywhere or (mostly and is_csv)
    if all(_ENDS_IN_A_NUMBER.search(cells[0]) for cells in split):
        return everywhere and all(as_number(cell) is None for cell in seconds)  # index, then label
    if phrases:
        numbers = sum(as_number(cell) is not None for cell in seconds)
        worded = all(any(map(str.isalpha, cells[0])) for cells in split)
        return 2 * numbers > len(seconds) and (mostly or worded)
    one_word = sum(len(cells[0].split()) == 1 for cells in split if _is_filled(cells))
    return (mostly and is_csv) or (everywhere and one_word >= 0.75 * sum(map(_is_filled, split)))


def _rows(lines: list[str], phrases: bool, is_csv: bool) -> list[list[str]]:
    filled = [line for line in lines if line.strip()]
    if filled and (hint := _SEPARATOR_HINT.fullmatch(filled[0].strip(" "))):
        lines[lines.index(filled[0])] = ""
        return _split(lines, hint[1])
    if 2 * sum("\t" in line for line in filled) <= len(filled):
        for separator in ";,":
            if any(separator in line for line in filled):
                rows = _split(lines, separator)
                if _divides(rows, phrases, is_csv):
                    return rows
    return _split(lines, "\t")


def _below_the_header(rows: list[ListRow]) -> list[ListRow]:
    """Less a header and any titles. The header's names put the columns in order."""
    widths = [sum(bool(cell.strip()) for cell in row.cells) for row in rows]
    start, columns = 0, []
    for index, row in enumerate(rows[:TOP_LINES]):
        alone_at_the_top = not any(widths[:index])
        if (widths[index] > 1 or alone_at_the_top) and (columns := _named_columns(row.cells)):
            start = index
            break
    else:  # one cell, an empty row, and then a table
        if widths[:2] == [1, 0] and len(rows[0].cells) > 1 and {*widths[2:]} - {0} - {1}:
            start = 0 if 1 in widths[2:] else 2
    if title := next((cell for row in rows[:start] for cell in row.cells if cell.strip()), None):
        log.warning(
            "%s: the table starts here; skipping the lines above it ('%s')",
            rows[start].where,
            title[:40],
        )
    if not columns:
        return rows[start:]
    return [
        ListRow(where, [cells[at] for at in columns if at < len(cells)])
        for where, cells in rows[start + 1 :]
    ]


def read_exact_list(path: StrPath, reading: Reading = PLAIN, *, phrases: bool) -> list[ListRow]:
    """As `read_list`, but with spaces, empty rows and comments kept, since a label may be one."""
    return _listed(path, split_lines(read_text(path, reading)), phrases)


def _listed(path: StrPath, lines: list[str], phrases: bool) -> list[ListRow]:
    name = name_of(Path(path))
    found = _rows(lines, phrases, ".csv" in name.lower())
    rows = [ListRow(f"{name}, line {number}", cells) for number, cells in enumerate(found, 1)]
    if lines and not lines[0] and len(rows) > 1 and len(rows[1].cells) > 1:
        del rows[0]  # where a code fence or Excel's `sep=` stood
    rows = _below_the_header(rows)
    for _, cells in rows:
        while len(cells) > 1 and not cells[-1].strip():
            cells.pop()
    return [ListRow(where, cells or [""]) for where, cells in rows]


def _ends_in_a_total(rows: list[ListRow]) -> bool:
    if len(rows) < 3 or column_key(rows[-1].cells[0]) not in ("total", "sum"):
        return False
    *values, total = (as_number("".join(row.cells[1:2])) or 0 for row in rows)
    return total != 0 and math.isclose(sum(values), total)


def read_list(path: StrPath, reading: Reading = PLAIN, *, phrases: bool) -> list[ListRow]:
    """The rows of a plain list, a TSV or a CSV: first an entry, then any cells that go with it.

    Quotation marks, a header, titles, comments, empty rows, empty last columns and the spaces
    around cells are removed. Spaces never separate cells. With `phrases`, an entry may hold commas,
    so a comma is a separator only before numbers, under a header, or after Excel's `sep=`.
    """
    lines = split_lines(read_text(path, reading))
    lines = ["" if _COMMENT.match(line.lstrip()) else line for line in lines]
    rows = [
        ListRow(where, [cell.replace("\xa0", " ").strip("\0").strip() for cell in cells])
        for where, cells in _listed(path, lines, phrases)
        if _is_filled(cells)
    ]
    if _ends_in_a_total(rows):
        log.warning("%s: skipping the row of totals", rows.pop().where)
    return rows
