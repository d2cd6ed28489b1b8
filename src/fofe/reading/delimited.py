"""Lines to rows of cells, as programs and spreadsheets write CSV and TSV."""

import csv
import logging
import re
import unicodedata
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from fofe.errors import InputError
from fofe.reading.charsets import MAX_LINE
from fofe.reading.formats.skipping import BadRecords
from fofe.reading.lines import Lines, bare

log = logging.getLogger("fofe")

SEPARATORS = "\t|;,"  # the rarest in prose first
TOP_LINES = 30  # a table starts within these
_OFTEN_UNQUOTED = "\t|"  # such files are often written with no thought of quotation marks
_MOST_ROWS_IN_A_CELL = 20  # lines of a quoted cell that have a whole row's separators
_ID = re.compile(r'(?=.*[\d_/])[^\s"]+')


class _UnclosedQuoteError(InputError):
    pass


class Row(NamedTuple):
    line: int  # where it starts
    raw: str
    cells: list[str]


def column_key(name: str) -> str:
    """A column's name less its letter case, spaces and punctuation."""
    return re.sub(r"[\W_]", "", unicodedata.normalize("NFKC", name).casefold())


def cells_of(line: str, separator: str) -> list[str]:
    """One line's cells, as well as they can be told without the lines around it."""
    strict = separator in _OFTEN_UNQUOTED
    try:
        rows = csv.reader([bare(line)], delimiter=separator, skipinitialspace=True, strict=strict)
        return next(rows, [])
    except csv.Error:
        return bare(line).split(separator)


def likeliest_separator(lines: Sequence[str]) -> str:
    """The one that gives the most lines the same number of cells; a tab if there is none."""

    def agreeing(separator: str) -> int:
        widths = Counter(len(cells_of(line, separator)) for line in lines)
        return max((count for width, count in widths.items() if width > 1), default=0)

    tabbed = sum("\t" in line for line in lines)  # these may be ragged, and still no accident
    return "\t" if 2 * tabbed > len(lines) else max(SEPARATORS, key=agreeing)


def _is_next_row(cells: list[str], line: str, separator: str) -> bool:
    """Whether a line has an id, a number or a path wherever the row of these cells has one.

    Then it is no part of a quoted cell. With no such column, the quotation marks decide.
    """
    others = bare(line).split(separator)
    columns = [at for at, cell in enumerate(cells[: len(others)]) if _ID.fullmatch(cell)]
    return bool(columns) and all(_ID.fullmatch(others[at]) for at in columns)


def _quoted_row(first: str, lines: Lines, separator: str, width: int) -> Row:
    """A quoted cell may hold separators and line breaks.

    Between tabs or bars, a quotation mark that does not enclose a cell is part of the text, and
    must not swallow the rows after it.
    """
    number, taken, plain = lines.number, [first], bare(first).split(separator)
    forgiving = separator in _OFTEN_UNQUOTED
    whole_rows = 0  # later lines that have the cells to stand alone, where the first has too

    def feed() -> Iterator[str]:
        nonlocal whole_rows
        yield first.lstrip("\ufeff")
        for line in lines:
            taken.append(line)
            if forgiving and 1 < width <= min(len(plain), line.count(separator) + 1):
                whole_rows += 1
                if whole_rows > _MOST_ROWS_IN_A_CELL or _is_next_row(plain, line, separator):
                    return
            yield line

    try:
        cells = next(csv.reader(feed(), delimiter=separator, skipinitialspace=True, strict=True))
        misfit = len(cells) != width if whole_rows else len(cells) < width == len(plain)
        if not (forgiving and misfit):
            return Row(number, "".join(taken), cells)
    except csv.Error:
        if not forgiving:
            lines.put_back(taken[1:])
            raise _UnclosedQuoteError(
                f"{lines.where(number)}: a quotation mark opens a cell, and none closes it at its "
                'end. Put the whole cell in quotes, and write "" for each mark inside it.'
            ) from None
    lines.put_back(taken[1:])
    return Row(number, first, plain)


def read_rows(
    lines: Lines, separator: str, width: int, bad: BadRecords | None = None
) -> Iterator[Row]:
    """The rows that hold anything. `width` is the number of cells to expect."""
    csv.field_size_limit(max(csv.field_size_limit(), MAX_LINE))
    for line in lines:
        if '"' not in line:
            row = Row(lines.number, line, bare(line).split(separator))
        else:
            try:
                row = _quoted_row(line, lines, separator, width)
            except _UnclosedQuoteError as error:
                if bad is None:
                    raise
                bad.add(error)
                continue
        if any(map(str.strip, row.cells)) or (width == 1 and '"' in line):
            yield row


def skip_titles(lines: Lines, count: int) -> str:
    """Take the lines above a table, and say so unless they are empty or Excel's `sep=`."""
    titles = [next(lines) for _ in range(count)]
    said = [text for line in titles if (text := bare(line).strip(SEPARATORS + ' "'))]
    if said := [text for text in said if text != "sep="]:
        log.warning(
            "%s: the table starts here; skipping the lines above it ('%s')",
            lines.where(lines.number + 1),
            said[0][:40],
        )
    return "".join(titles)
