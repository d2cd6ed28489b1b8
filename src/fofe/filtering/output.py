"""Writing kept records back in the form that they came in, with their scores if wanted."""

import logging
import math
from collections.abc import Container, Iterable, Iterator
from itertools import chain
from typing import Any, TextIO

import numpy as np

from fofe.errors import check, require
from fofe.filtering.filter import free_key
from fofe.filtering.records import Scored
from fofe.reading.formats.jsonlines import JsonLines, parse_object
from fofe.reading.formats.parquet import Parquet
from fofe.reading.formats.subtitles import Subtitles
from fofe.reading.formats.tables import Table
from fofe.reading.lines import bare
from fofe.reading.reader import Form, Record, Source

log = logging.getLogger("fofe")

_ROW_GROUP = 32 << 20  # bytes


def _shape(form: Form | None) -> tuple[Any, ...]:
    """What two files must share for their records to make one file."""
    if isinstance(form, Table):
        return Table, form.separator, form.width, form.names
    if isinstance(form, Parquet):
        return Parquet, form.schema
    return type(form), isinstance(form, Subtitles) and form.is_webvtt


def _with_key(raw: str, key: str, score: float) -> str:
    """The rest stays as written. JSON has no infinity, so that is null."""
    value = f"{score:.6g}" if math.isfinite(score) else "null"
    body, brace, end = raw.rpartition("}")
    return f'{body}, "{key}": {value}{brace}{end}'


class Output:
    """Takes its records from `sources`, and writes some of them. `key` names their scores."""

    def __init__(self, sources: Iterator[Source], key: str | None) -> None:
        self._first, self._rest, self._key = next(sources, None), sources, key
        self._form = self._first.form if self._first else None
        self._parquets: list[Parquet] = []
        self.read = self.written = 0
        self._said: set[str] = set()
        if key and isinstance(form := self._form, Parquet):
            self._key = self._free(key, form.schema.names)
        check(
            key is None or not isinstance(self._form, Subtitles),
            "subtitles have no place for a score. Use fofe score, which prints one for each cue.",
        )

    def _free(self, key: str, taken: Container[str]) -> str:
        if (name := free_key(key, taken)) != key and name not in self._said:
            self._said.add(name)
            log.info("%s holds an earlier score, so this one is written as %s", key, name)
        return name

    def records(self) -> Iterator[list[Record]]:
        """A Parquet row has no written form, so its `raw` is its number among all the rows."""
        if self._first is None:
            return
        for name, form, batches in chain([self._first], self._rest):
            check(
                _shape(form) == _shape(self._form),
                f"{name} has another format or other columns than {self._first.name}, so their "
                "records cannot make one file. Filter them one at a time.",
            )
            if isinstance(form, Parquet):
                self._parquets.append(form)
            for batch in batches:
                if isinstance(form, Parquet):
                    batch = [
                        Record(str(n), each.sentences) for n, each in enumerate(batch, self.read)
                    ]
                self.read += len(batch)
                yield batch

    def write(self, kept: Scored, stream: TextIO) -> None:
        if isinstance(self._form, Parquet):
            check(
                not stream.isatty(),
                "the kept rows are written as Parquet. Send them to a file: > kept.parquet",
            )
            self._write_parquet(kept, stream.buffer, self._form.schema)
        else:
            self._write_text(kept, stream)

    def _column(self, table: Table) -> int:
        return table.names.index(self._key) if self._key in table.names else table.width

    def _name_the_column(self, table: Table, key: str, kept: Scored) -> Scored:
        """An earlier run's column is used again only if the first rows show the same scores."""
        first = next((batch for batch in kept if batch[0]), None)
        if first:
            column, (records, scores) = self._column(table), first
            earlier = ("".join(table.cells(each.raw)[column : column + 1]) for each in records)
            pairs = zip(earlier, scores.tolist(), strict=True)
            if not (np.isfinite(scores).any() and all(old == f"{new:.6g}" for old, new in pairs)):
                self._key = self._free(key, table.names)
        return chain([first] if first else [], kept)

    def _head(self) -> str:
        form = self._form
        if not isinstance(form, Table):
            return form.head if isinstance(form, Subtitles) else ""
        if self._key and form.header:
            return form.titles + form.with_cell(form.header, self._column(form), self._key)
        return form.titles + form.header

    def _annotated(self, raw: str, key: str, score: float) -> str:
        if isinstance(self._form, JsonLines):
            if key in raw:
                record = parse_object(raw, "a record")
                if record.get(key) == float(f"{score:.6g}"):  # the same run, repeated
                    return raw
                key = self._free(key, record)
            return _with_key(raw, key, score)
        if isinstance(self._form, Table):
            return self._form.with_cell(raw, self._column(self._form), f"{score:.6g}")
        return f"{score:.6g}\t{raw}"

    def _missing_end(self, raw: str) -> str:
        """A file's last record may lack its line end, and its last cue the blank line."""
        end = "" if raw.endswith(("\n", "\r")) else "\n"
        if isinstance(self._form, Subtitles) and bare(raw.splitlines()[-1]).strip():
            end += "\r\n" if "\r\n" in raw else "\n"
        return end

    def _write_text(self, kept: Scored, stream: TextIO) -> None:
        if self._key and isinstance(self._form, Table) and self._key in self._form.names:
            kept = self._name_the_column(self._form, self._key, kept)
        stream.write(head := self._head())
        end, key = head and self._missing_end(head), self._key
        for records, scores in kept:
            raws = [record.raw for record in records]
            if key:
                pairs = zip(raws, scores.tolist(), strict=True)
                raws = [self._annotated(raw, key, score) for raw, score in pairs]
            if raws:  # a batch never spans two files
                stream.write(end + "".join(raws))
                end = self._missing_end(raws[-1])
            self.written += len(records)
            stream.flush()

    def _kept_rows(self, kept: Scored) -> Iterator[tuple[Any, list[float]]]:
        """Arrow's batches and their scores, from a second pass that reads every column."""
        chosen: Iterable[tuple[int, float]] = (
            (int(record.raw), score)
            for records, scores in kept
            for record, score in zip(records, scores.tolist(), strict=True)
        )
        # The list of files grows as `kept` is drawn on, and always holds that of the next row.
        batches = (batch for parquet in self._parquets for batch in parquet.batches())
        batch, start, end = None, 0, 0
        rows: dict[int, float] = {}
        for number, score in chain(chosen, [(-1, 0.0)]):
            if not start <= number < end and batch is not None and rows:
                yield batch.take(np.array(list(rows))), list(rows.values())
                rows = {}
            while number >= end:
                batch = next(batches)
                start, end = end, end + len(batch)
            rows[number - start] = score

    def _write_parquet(self, kept: Scored, sink: Any, schema: Any) -> None:
        arrow, parquet = require("pyarrow", "parquet"), require("pyarrow.parquet", "parquet")
        if self._key:
            schema = schema.append(arrow.field(self._key, arrow.float64()))
        with parquet.ParquetWriter(sink, schema) as writer:
            group, size = [], 0
            for batch, scores in self._kept_rows(kept):
                if self._key:
                    batch = arrow.record_batch([*batch.columns, scores], schema=schema)
                group.append(batch)
                self.written += len(batch)
                if (size := size + batch.nbytes) >= _ROW_GROUP:
                    writer.write_table(arrow.Table.from_batches(group, schema))
                    group, size = [], 0
            if group:
                writer.write_table(arrow.Table.from_batches(group, schema))
