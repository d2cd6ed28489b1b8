"""Telling, from its first lines, that a file given as plain text is something else."""

import csv
import re
from collections.abc import Sequence
from itertools import pairwise

from fofe.reading.charsets import split_lines
from fofe.reading.delimited import SEPARATORS
from fofe.reading.formats.subtitles import TIMES
from fofe.reading.lines import is_blank

_SAMPLE = 1 << 15  # characters
_MOST_LINES = 40
_LEAST_LINES = 3  # fewer agree by chance
_NEARLY_ALL = 0.9

_JSON = re.compile(r'\s*\{\s*"[^"]*"\s*:')
_ID = re.compile(r"(?=\S*[\d_])\w[\w.:/@+#-]*(?<![.:])")
_VALUE = re.compile(r"\s*[-+−]?(?=\S*\d)[\w.:/@+#-]+\s*", re.ASCII)  # a number, an id or a path
_NAME = re.compile(r"([A-Za-z_][\w.-]*( [\w.-]+){0,2})?", re.ASCII)
_TABLE_NAMES = {"\t": "TSV", ",": "CSV", ";": "CSV", "|": "with | between its columns"}


def first_lines(block: str) -> list[str]:
    lines = split_lines(block[:_SAMPLE].lstrip("\ufeff"))[:_MOST_LINES]
    return [line for line in lines if not is_blank(line)]


def _starts_with_ids(lines: Sequence[str]) -> bool:
    firsts = [line.split(None, 1)[0] for line in lines]
    new = sum(a != b and bool(_ID.fullmatch(b)) for a, b in pairwise(["", *firsts]))
    return new >= _NEARLY_ALL * len(lines)


def lacks_ids(lines: Sequence[str]) -> bool:
    """Whether the first words of these lines are plainly words."""
    ids = sum(bool(re.search(r"[\d_-]", line.split(None, 1)[0])) for line in lines)
    return len(lines) >= _LEAST_LINES and 2 * ids < len(lines)


def _table_option(lines: Sequence[str], separator: str) -> str | None:
    """How to read the wordiest column, if these lines are a table with this separator."""
    if sum(separator in line for line in lines) < 2:
        return None
    quoting = csv.QUOTE_MINIMAL if separator in ",;" else csv.QUOTE_NONE
    rows = list(csv.reader(lines, delimiter=separator, quoting=quoting))  # type: ignore[arg-type]
    widths = list(map(len, rows))
    width = max(widths, key=widths.count)
    table = [row for row in rows if len(row) == width]
    start = widths.index(width)  # after any titles
    if width < 2 or len(table) < max(2, start, _NEARLY_ALL * (len(rows) - start - 1)):
        return None
    columns = list(zip(*table[1:], strict=True))
    if sum(any(map(str.strip, cells)) for cells in columns) < 2:  # each line just ends in the mark
        return None
    names = [name.strip('"') for name in table[0]]
    valued = any(all(_VALUE.fullmatch(cell.strip('"')) for cell in cells) for cells in columns)
    phrases = any(" " in cell.strip() or not cell.isascii() for cells in columns for cell in cells)
    headed = all(map(_NAME.fullmatch, map(str.strip, names) if valued else names))
    if len(table) < _LEAST_LINES and not (headed and valued):
        return None
    if not (valued or (phrases and (headed or separator == "\t"))):
        return None
    best = max(range(width), key=lambda at: [sum(cell.count(" ") for cell in columns[at]), at])
    name = names[best].strip()
    if not (headed and name):
        return f"--field {best + 1}, or the number of the column that holds the text"
    shown = f"'{name}'" if " " in name else name
    return f"--field {shown}, or the name of the column that holds the text"


def other_form(lines: Sequence[str]) -> tuple[str, str] | None:
    """The form that these lines are in, and the option that reads it; None for plain text."""
    if not lines:
        return None
    if _JSON.match(lines[0]):
        return "JSON Lines", "--field and the key that holds the text"
    if lines[0].startswith("WEBVTT"):
        return "WebVTT subtitles", "--format subtitles"
    if any(map(TIMES.match, lines[:10])):
        return "SRT subtitles", "--format subtitles"
    is_kaldi = (
        len(lines) >= _LEAST_LINES
        and _starts_with_ids(lines)
        and 2 * sum(len(line.split(None, 1)) > 1 for line in lines) > len(lines)
    )
    if not is_kaldi or lines[0].count("\t") > 1:
        for separator in SEPARATORS:
            if option := _table_option(lines, separator):
                return f"a table ({_TABLE_NAMES[separator]})", option
    return ("Kaldi's text, with an id before each line", "--format kaldi") if is_kaldi else None
