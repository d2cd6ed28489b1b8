"""Parquet: a row a record, with the text in one column."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from fofe.errors import FileError, InputError, check, require
from fofe.reading.formats.jsonlines import text_under
from fofe.reading.formats.skipping import BadRecords
from fofe.reading.formats.tables import columns_named
from fofe.reading.sources import OnRead

_ROWS_AT_ONCE = 1024


def is_parquet(start: bytes) -> bool:
    return start.startswith(b"PAR1\x15")  # the mark, and the first field of a Thrift header


class Parquet:
    """`content` is the file's path, or its bytes if they came through a pipe."""

    def __init__(
        self, name: str, content: Path | bytes, field: str | None, bad: BadRecords, on_read: OnRead
    ) -> None:
        self._name, self._content, self._on_read = name, content, on_read
        self._bad = bad
        with self._opened() as file:
            self.schema = file.schema_arrow
        names = self.schema.names
        choices = f"Give --field one of: {', '.join(names[:20])}"
        if field is None:
            raise InputError(f"{name} is a Parquet table. {choices}")
        column, dot, inner = (field, "", "") if field in names else field.partition(".")
        found = columns_named(column, names)
        check(len(found) == 1, f"{name} has no column '{column}', or several. {choices}")
        self._column = names[found[0]]
        self._field = self._column + dot + inner

    @contextmanager
    def _opened(self) -> Iterator[Any]:
        arrow, parquet = require("pyarrow", "parquet"), require("pyarrow.parquet", "parquet")
        content = self._content
        try:
            source = (
                content.open("rb") if isinstance(content, Path) else arrow.BufferReader(content)
            )
            with source:
                yield parquet.ParquetFile(source)
        except (arrow.ArrowException, OSError, UnicodeError) as error:
            raise FileError(
                f"cannot read {self._name}: {str(error).strip().rstrip('.')}. "
                "Check that it is readable and complete."
            ) from None

    def batches(self, columns: list[str] | None = None) -> Iterator[Any]:
        """Arrow's batches of rows."""
        with self._opened() as file:
            for group in range(file.num_row_groups):  # one at a time, to bound memory
                yield from file.iter_batches(_ROWS_AT_ONCE, [group], columns, use_threads=False)
                if self._on_read and isinstance(self._content, Path):
                    self._on_read(self._content.stat().st_size / file.num_row_groups)

    def _text(self, row: dict[str, Any], number: int) -> str:
        where = f"{self._name}, row {number},"
        if isinstance(value := row[self._column], bytes):  # older writers do not mark strings
            try:
                return value.decode()
            except UnicodeDecodeError:
                raise InputError(f"{where} is not UTF-8. Give --field a column of text.") from None
        return text_under(row, self._field, where)

    def texts(self) -> Iterator[list[tuple[str, str]]]:
        """Batches of records: an empty string, since they have no written form, and their text.

        A bad row keeps its place, as a record with no words, since rows are known by number.
        """
        number = good = 0
        for batch in self.batches([self._column]):
            texts = []
            for row in batch.to_pylist():
                number += 1
                try:
                    texts.append(("", self._text(row, number)))
                    good += 1
                except InputError as error:
                    self._bad.add(error)
                    texts.append(("", ""))
            yield texts
        self._bad.report(good)
