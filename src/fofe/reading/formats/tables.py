"""CSV and TSV: a row a record, with the text in one column."""

import csv
import io
import logging
from collections.abc import Iterator
from itertools import islice

from fofe.errors import InputError, check
from fofe.reading.delimited import (
    SEPARATORS,
    TOP_LINES,
    cells_of,
    column_key,
    likeliest_separator,
    read_rows,
    skip_titles,
)
from fofe.reading.formats.skipping import BadRecords
from fofe.reading.lines import Lines, bare, is_blank

log = logging.getLogger("fofe")


def columns_named(field: str, names: list[str]) -> list[int]:
    """Those of exactly this name, or else of this name in another case or spacing."""
    exact = [index for index, name in enumerate(names) if name.strip() == field]
    key = column_key(field)
    return exact or [index for index, name in enumerate(names) if key and column_key(name) == key]


def _find_header(lines: Lines, field: str) -> tuple[int, str]:
    """How many lines lie above the header, and the separator."""
    for index, line in enumerate(islice(lines.ahead(), TOP_LINES)):
        splits = {separator: cells_of(line, separator) for separator in SEPARATORS}
        if fitting := [each for each in splits if columns_named(field, splits[each])]:
            if len(splits[fitting[0]]) == 1 and ".csv" in lines.name.lower():
                fitting.insert(0, ",")
            return index, max(fitting, key=lambda separator: len(splits[separator]))
    top = lines.arrived(TOP_LINES)
    separator = likeliest_separator(top)
    names = max((cells_of(line, separator) for line in top), key=len)
    check(
        len(names) > 1,
        f"{lines.name} is not JSON Lines, Parquet, or a table with a column '{field}'. "
        "For plain text, leave --field out.",
    )
    raise InputError(
        f"{lines.name} is not JSON Lines, and has no column '{field}'. Give --field one of: "
        f"{', '.join(name.strip()[:30] for name in names[:20])}; "
        "or the column's number, if the table has no header."
    )


class Table:
    """`field` is a name in the header, or the number of a column in a table with no header."""

    def __init__(self, lines: Lines, field: str, bad: BadRecords | None = None) -> None:
        self._lines, self._bad = lines, bad or BadRecords(lines.name, False)
        self.titles = self.header = ""  # as written
        self.names: list[str] = []
        if field.isdecimal():
            top = [line for line in lines.arrived(TOP_LINES) if not is_blank(line)]
            self.separator = likeliest_separator(top)
            widths = [len(cells_of(line, self.separator)) for line in top]
            self.width, self._column = max(widths, key=widths.count), int(field) - 1
            check(
                0 <= self._column < self.width,
                f"{lines.name} has no column {field}. Give --field one from 1 to {self.width}.",
            )
            return
        above, self.separator = _find_header(lines, field)
        self.titles, self.header = skip_titles(lines, above), next(lines)
        self.names = [name.strip() for name in cells_of(self.header, self.separator)]
        self.width, (self._column, *others) = len(self.names), columns_named(field, self.names)
        check(not others, f"{lines.where()}: several columns are named '{field}'. Rename one.")

    def texts(self) -> Iterator[list[tuple[str, str]]]:
        """Batches of records: as written, and their text."""
        return self._lines.batched(self._texts())

    def _texts(self) -> Iterator[tuple[str, str]]:
        warned = noted = False
        good = 0
        for number, raw, cells in read_rows(self._lines, self.separator, self.width, self._bad):
            if self._bad.has_bad_bytes(raw, number):
                continue
            if len(cells) != self.width:
                problem = (
                    f"{self._lines.where(number)}, has {len(cells)} cells "
                    f"where the table has {self.width} columns"
                )
                if any(map(str.strip, cells[self.width :])):
                    remedy = f"Put quotes around a cell that holds {self.separator!r}."
                    self._bad.add(InputError(f"{problem}. {remedy}"))
                    continue
                if len(cells) <= self._column and self._bad.skip:
                    self._bad.add(InputError(f"{problem}, and so lacks the text."))
                    continue
                if len(cells) < self.width and not warned:
                    log.warning("%s; taking the last cells of such rows as empty", problem)
                    warned = True
                cells += [""] * (self.width - len(cells))
            if not (noted or cells[self._column].strip()):  # as in a row of units or totals
                where, noted = self._lines.where(number), True
                log.info("%s, has no text; each such row is a record with no words", where)
            if self.width == 1 or bare(raw) != bare(self.header):  # joined files repeat it
                good += 1
                yield raw, cells[self._column]
        self._bad.report(good)

    def cells(self, raw: str) -> list[str]:
        return next(read_rows(Lines("a row", [raw]), self.separator, self.width)).cells

    def with_cell(self, raw: str, column: int, value: str) -> str:
        """A row with one more cell, or with one replaced. `value` must need no quotes."""
        body = raw.rstrip("\r\n")
        cells = self.cells(raw)
        if column >= len(cells):
            changed = body + self.separator * (column + 1 - len(cells)) + value
        elif column == len(cells) - 1 and self.separator not in cells[-1]:
            changed = body[: body.rfind(self.separator) + 1] + value
        else:
            cells[column] = value
            csv.writer(written := io.StringIO(), delimiter=self.separator).writerow(cells)
            changed = written.getvalue().removesuffix("\r\n")
        return changed + raw[len(body) :]
