"""The one reader behind every command: paths, folders, stdin or lines, as records of text."""

import codecs
import logging
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import chain, islice
from pathlib import Path
from typing import NamedTuple, cast

from fofe.errors import InputError, check
from fofe.files import StrPath
from fofe.reading.charsets import decode_blocks, split_lines
from fofe.reading.detection import first_lines, lacks_ids, other_form
from fofe.reading.formats.jsonlines import JsonLines, starts_with_a_cut_line
from fofe.reading.formats.parquet import Parquet, is_parquet
from fofe.reading.formats.skipping import BadRecords
from fofe.reading.formats.subtitles import Subtitles
from fofe.reading.formats.tables import Table
from fofe.reading.lines import Lines, is_blank, with_ends
from fofe.reading.sentences import split_sentences
from fofe.reading.sources import OnRead, Text, find_files, name_of, read_bytes

log = logging.getLogger("fofe")

FORMATS = "lines", "kaldi", "subtitles"

_LINES_PER_BATCH = 4096


@dataclass(frozen=True)
class Reading:
    """How to read text.

    Attributes:
        encoding: the text's encoding; detected when None.
        skip_bad_bytes: drop bytes that are invalid in the encoding, and go on.
        field: take the text from this key of JSON Lines (dots reach into objects), or from this
            column of CSV, TSV or Parquet. A number, from 1, is a column of a table with no header.
        split_sentences: the text is prose, hard-wrapped or a paragraph a line.
        format: "kaldi" for an id before each line, "subtitles" for SRT or WebVTT, or "lines" for
            plain text, whatever it looks like.
        skip_bad_records: skip a JSON line or a row that cannot be read or lacks the field, and say
            how many there were.
    """

    encoding: str | None = None
    skip_bad_bytes: bool = False
    field: str | None = None
    split_sentences: bool = False
    format: str | None = None
    skip_bad_records: bool = False

    def __post_init__(self) -> None:
        if self.encoding is not None:
            try:
                "".encode(self.encoding), codecs.getincrementaldecoder(self.encoding)
            except LookupError:
                raise InputError(
                    f"unknown encoding '{self.encoding}'. Use a name such as cp1252 or gb18030."
                ) from None
        check(
            self.format in (None, *FORMATS),
            f"unknown format '{self.format}'. Use {', '.join(FORMATS)}; "
            "for JSON Lines or a table, give --field alone.",
        )
        check(self.field is None or self.format is None, "give --field or --format, not both")
        check(self.field is None or isinstance(self.field, str), "the field must be a string")


PLAIN = Reading()

Form = JsonLines | Table | Parquet | Subtitles


class Record(NamedTuple):
    """A line, a row, a cue or a JSON document: as written, line end included, and as sentences."""

    raw: str
    sentences: list[str]


class Source(NamedTuple):
    """One file's records, in batches. `form` is None if each is a line."""

    name: str
    form: Form | None
    batches: Iterator[list[Record]]


def read_blocks(path: Path, reading: Reading = PLAIN) -> Iterator[str]:
    """Runs of whole lines, decoded, with their line ends."""
    return decode_blocks(read_bytes(path), name_of(path), reading.encoding, reading.skip_bad_bytes)


def _given_blocks(lines: Iterator[str]) -> Iterator[str]:
    while batch := list(islice(lines, _LINES_PER_BATCH)):
        check(all(isinstance(line, str) for line in batch), "lines of text must be strings")
        yield "".join(line.rstrip("\r\n") + "\n" for line in batch)


def _bad_records(name: str, reading: Reading) -> BadRecords:
    return BadRecords(name, reading.skip_bad_records)


def _contents(
    text: Text, reading: Reading, on_read: OnRead
) -> Iterator[tuple[str, Iterator[str] | Parquet]]:
    """Each file's name, and its blocks of lines unless it is Parquet."""
    files = find_files(text)
    if files is None:
        yield "the given text", _given_blocks(iter(cast(Iterable[str], text)))
    for path in files or ():
        name, chunks = name_of(path), read_bytes(path, on_read)
        first = next(chunks, b"")
        chunks = chain([first], chunks)
        if is_parquet(first):
            in_place = path.is_file() and str(path) != "-" and _starts_as_parquet(path)
            content, bad = path if in_place else b"".join(chunks), _bad_records(name, reading)
            yield name, Parquet(name, content, reading.field, bad, on_read)
        elif first:
            mark = reading.skip_bad_records and reading.field is not None
            yield name, decode_blocks(chunks, name, reading.encoding, reading.skip_bad_bytes, mark)


def _starts_as_parquet(path: Path) -> bool:
    with path.open("rb") as file:
        return is_parquet(file.read(8))


def _checked(name: str, blocks: Iterator[str], reading: Reading, said: set[str]) -> Iterator[str]:
    """Pass lines through, with a warning if they are not what they were given as.

    `said` holds the warnings so far, since one for a folder of like files is enough.
    """
    first = next(blocks, "")
    lines, warning = first_lines(first), None
    if reading.format is None and (found := other_form(lines)):
        warning = (
            f"looks like {found[0]}, but all of each line is taken as words. Pass {found[1]}. "
            "If it is plain text, pass --format lines."
        )
    elif reading.format == "kaldi" and lacks_ids(lines):
        warning = (
            "seems to have no ids, so each line loses its first word. "
            "If it is plain text, leave --format kaldi out."
        )
    if warning and warning not in said:
        said.add(warning)
        log.warning("%s %s", name, warning)
    return chain([first] if first else [], blocks)


def _opened(
    text: Text, reading: Reading, on_read: OnRead = None
) -> Iterator[tuple[str, Iterator[str] | Form]]:
    """Each file's name, and its blocks of lines or the reader of its form."""
    said: set[str] = set()
    for name, content in _contents(text, reading, on_read):
        if isinstance(content, Parquet):
            yield name, content
        elif reading.field is None and reading.format != "subtitles":
            yield name, _checked(name, content, reading, said)
        elif start := (lines := Lines(name, content)).first_filled():
            if reading.field is None:
                yield name, Subtitles(lines)
            elif start.startswith("{") or starts_with_a_cut_line(lines, reading.field):
                yield name, JsonLines(lines, reading.field, _bad_records(name, reading))
            else:
                check(
                    not start.startswith("[") or start[1:].lstrip()[:1] not in '{["',
                    f"{name} is a JSON array. Give one object a line, as jq -c '.[]' writes.",
                )
                yield name, Table(lines, reading.field, _bad_records(name, reading))


def sentences_of(document: str, prose: bool = False) -> list[str]:
    """A document's lines, or its sentences if it is prose; blank lines are kept."""
    lines = split_lines(document)
    return list(split_sentences(lines)) if prose else lines


def _after_id(line: str) -> str:
    return "".join(line.lstrip("\ufeff").split(None, 1)[1:]).rstrip()


def _records(content: Iterator[str] | Form, reading: Reading) -> Iterator[list[Record]]:
    prose = reading.split_sentences
    if isinstance(content, JsonLines | Table | Parquet):
        return (
            [Record(raw, sentences_of(text, prose)) for raw, text in batch]
            for batch in content.texts()
        )
    if isinstance(content, Subtitles):
        batches = ([Record(raw, [text]) for raw, text in batch] for batch in content.texts())
    elif reading.format == "kaldi":
        batches = ([Record(raw, [_after_id(raw)]) for raw in with_ends(b)] for b in content)
    elif prose:
        return _as_prose(chain.from_iterable(map(split_lines, content)))
    else:
        return ([Record(raw, [raw.rstrip("\r\n")]) for raw in with_ends(b)] for b in content)
    return _as_prose(line for batch in batches for _, (line,) in batch) if prose else batches


def _as_prose(lines: Iterable[str]) -> Iterator[list[Record]]:
    sentences = split_sentences(lines)
    while batch := list(islice(sentences, _LINES_PER_BATCH)):
        yield [Record(sentence + "\n", [sentence]) for sentence in batch]


def read_sources(text: Text, reading: Reading = PLAIN) -> Iterator[Source]:
    """The files that hold anything, each opened when its turn comes."""
    for name, content in _opened(text, reading):
        resplit = reading.split_sentences and reading.field is None
        form = content if isinstance(content, Form) and not resplit else None
        yield Source(name, form, _records(content, reading))


def read_records(text: Text, reading: Reading = PLAIN) -> Iterator[list[Record]]:
    """Batches of records, each batch as soon as it has arrived."""
    for source in read_sources(text, reading):
        yield from source.batches


def read_batches(
    text: Text, reading: Reading = PLAIN, *, mark_documents: bool = True, on_read: OnRead = None
) -> Iterator[list[str]]:
    """Batches of sentences. `mark_documents` adds a blank one after each file, and each field."""
    end = [""] if mark_documents else []
    for _, content in _opened(text, reading, on_read):
        if isinstance(content, Form) or reading.format == "kaldi" or reading.split_sentences:
            after_record = [] if reading.field is None else end
            for records in _records(content, reading):
                yield [
                    sentence for record in records for sentence in record.sentences + after_record
                ]
        else:
            yield from map(split_lines, content)
        yield end


def read_lines(text: Text, reading: Reading = PLAIN) -> Iterator[str]:
    """Every line or sentence, one at a time."""
    return chain.from_iterable(read_batches(text, reading, mark_documents=False))


def numbered_lines(path: StrPath, reading: Reading = PLAIN) -> Iterator[tuple[str, str]]:
    """The lines that are not blank, each after its place ("FILE, line N") for error messages."""
    lines = chain.from_iterable(map(split_lines, read_blocks(Path(path), reading)))
    for number, line in enumerate(lines, 1):
        if not is_blank(line):
            yield f"{name_of(Path(path))}, line {number}", line.replace("\ufeff", "")
