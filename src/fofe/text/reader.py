"""The one reader behind every command: paths, folders, stdin or lines, as records of text."""

import codecs
import json
import os
import re
import sys
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from itertools import chain, islice
from pathlib import Path
from typing import Any, NamedTuple, cast

from fofe.errors import FileError, InputError, check
from fofe.files import StrPath
from fofe.text.decoding import decode_blocks, split_lines
from fofe.text.sentences import split_sentences

Text = StrPath | Iterable[StrPath]

_COMPRESSED = re.compile(rb"\x1f\x8b|BZh[1-9](1AY&SY|\x17rE8P)|\xfd7zXZ\x00|\x28\xb5\x2f\xfd")
_FILE_NAME = re.compile(
    r"\S+\.(txt|jsonl?|gz|bz2|xz|zst)"
)  # so a mistyped path is not taken as text
_LINE_WITH_END = re.compile(r"[^\r\n]*(?:\r\n|\r|\n)|[^\r\n]+")
_LINES_PER_BATCH = 4096


@dataclass(frozen=True)
class Reading:
    """How to read text.

    Attributes:
        encoding: the text's encoding; detected when None.
        skip_bad_bytes: drop bytes that are invalid in the encoding, and go on.
        field: read JSON Lines, and take the text from this key (dots reach into objects).
        split_sentences: the text is prose, hard-wrapped or a paragraph a line.
    """

    encoding: str | None = None
    skip_bad_bytes: bool = False
    field: str | None = None
    split_sentences: bool = False

    def __post_init__(self) -> None:
        if self.encoding is not None:
            try:
                "".encode(self.encoding), codecs.getincrementaldecoder(self.encoding)
            except LookupError:
                raise InputError(
                    f"unknown encoding '{self.encoding}'. Use a name such as cp1252 or gb18030."
                ) from None


PLAIN = Reading()


class Record(NamedTuple):
    """A line or a JSON document: as it was written, line end included, and as sentences."""

    raw: str
    sentences: list[str]


def find_files(text: Text) -> list[Path] | None:
    """The files that `text` names, with folders expanded; None if it is lines of text.

    A single string is a path. Strings are paths if the first is a file's name, or all exist.
    """
    if isinstance(text, str | os.PathLike):
        text = [text]
    elif (
        not isinstance(text, Sequence)
        or not text
        or not (
            isinstance(text[0], os.PathLike)
            or (
                isinstance(text[0], str)
                and (os.path.isfile(text[0]) or _FILE_NAME.fullmatch(text[0]))
            )
            or all(isinstance(item, str) and os.path.exists(item) for item in text)
        )
    ):
        return None
    files = []
    for path in map(Path, text):
        if path.is_dir():
            inside = sorted(
                file
                for file in path.rglob("*")
                if file.is_file()
                and not any(part.startswith(".") for part in file.relative_to(path).parts)
            )
            check(inside, f"the folder {path} holds no files. Name a folder of text files.")
            files += inside
        elif path.exists() or str(path) == "-":
            files.append(path)
        else:
            raise FileError(f"cannot read {path}: there is no such file. Check the path.")
    return files


def name_of(path: Path) -> str:
    return "standard input" if str(path) == "-" else str(path)


def read_bytes(path: Path) -> Iterator[bytes]:
    """The file's content, decompressed if need be, as it arrives."""
    try:
        with ExitStack() as stack:
            stream: Any = sys.stdin.buffer
            if str(path) != "-":
                stream = stack.enter_context(path.open("rb"))
            if _COMPRESSED.match(stream.peek(16)):
                from xopen import xopen

                # xz is slow enough to be worth its own process, where the program is installed.
                if stream.peek(1).startswith(b"\xfd") and str(path) != "-" and path.is_file():
                    stream = stack.enter_context(xopen(path, "rb", threads=1, format="xz"))
                else:
                    stream = stack.enter_context(xopen(stream, "rb", threads=0))
                yield from iter(lambda: stream.read(1 << 20), b"")
            else:
                yield from iter(lambda: stream.read1(1 << 20), b"")
    except MemoryError:
        raise
    except Exception as error:  # each decompressor has an error class of its own
        cause = getattr(error, "strerror", None) or error
        raise FileError(
            f"cannot read {name_of(path)}: {cause}. Check that it is readable and complete."
        ) from None


def read_blocks(path: Path, reading: Reading = PLAIN) -> Iterator[str]:
    """Runs of whole lines, decoded, with their line ends."""
    return decode_blocks(read_bytes(path), name_of(path), reading.encoding, reading.skip_bad_bytes)


def _sources(text: Text, reading: Reading) -> Iterator[tuple[str, Iterator[str]]]:
    files = find_files(text)
    if files is not None:
        yield from ((name_of(path), read_blocks(path, reading)) for path in files)
        return

    def blocks(lines: Iterator[str]) -> Iterator[str]:
        while batch := list(islice(lines, _LINES_PER_BATCH)):
            check(all(isinstance(line, str) for line in batch), "lines of text must be strings")
            yield "".join(line.rstrip("\r\n") + "\n" for line in batch)

    yield "the given lines", blocks(iter(cast(Iterable[str], text)))


def parse_object(line: str, where: str) -> dict[str, Any]:
    """One line of JSON Lines."""
    try:
        value = json.loads(line.lstrip("\ufeff"), strict=False)
    except (ValueError, RecursionError) as error:
        cause = getattr(error, "msg", error)
        raise InputError(f"{where} is not JSON ({cause}). Give one object a line.") from None
    check(isinstance(value, dict), f"{where} is not a JSON object. Give one object a line.")
    return cast(dict[str, Any], value)


def _field(line: str, field: str, where: str) -> str:
    document = parse_object(line, where)
    value: Any = document
    for key in [field] if field in document else field.split("."):
        value = value.get(key) if isinstance(value, dict) else None
    if not isinstance(value, str):
        keys = ", ".join(list(document)[:10])
        raise InputError(f"{where} has no text under '{field}'. Give --field one of: {keys}")
    return value


def is_blank(line: str) -> bool:
    return not line.lstrip("\ufeff").strip()


def sentences_of(document: str, prose: bool = False) -> list[str]:
    """A document's lines, or its sentences if it is prose; blank lines are kept."""
    lines = split_lines(document)
    return list(split_sentences(lines)) if prose else lines


def _records(name: str, blocks: Iterator[str], reading: Reading) -> Iterator[list[Record]]:
    if reading.field is None and reading.split_sentences:
        sentences = split_sentences(chain.from_iterable(map(split_lines, blocks)))
        while batch := list(islice(sentences, _LINES_PER_BATCH)):
            yield [Record(sentence + "\n", [sentence]) for sentence in batch]
        return
    number = 0
    for block in blocks:
        records = []
        for raw in _LINE_WITH_END.findall(block):
            number += 1
            if reading.field is None:
                records.append(Record(raw, [raw.rstrip("\r\n")]))
            elif not is_blank(raw):
                document = _field(raw, reading.field, f"{name}, line {number},")
                records.append(Record(raw, sentences_of(document, reading.split_sentences)))
        yield records


def read_records(text: Text, reading: Reading = PLAIN) -> Iterator[list[Record]]:
    """Batches of records, each batch as soon as it has arrived."""
    for name, blocks in _sources(text, reading):
        yield from _records(name, blocks, reading)


def read_batches(
    text: Text, reading: Reading = PLAIN, *, mark_documents: bool = True
) -> Iterator[list[str]]:
    """Batches of sentences. `mark_documents` adds a blank one after each file or JSON record."""
    end = [""] if mark_documents else []
    for name, blocks in _sources(text, reading):
        if reading.field is None and not reading.split_sentences:
            yield from map(split_lines, blocks)
        else:
            gap = [] if reading.field is None else end
            for records in _records(name, blocks, reading):
                yield [sentence for record in records for sentence in record.sentences + gap]
        yield end


def read_lines(text: Text, reading: Reading = PLAIN) -> Iterator[str]:
    """Every line or sentence, one at a time."""
    return chain.from_iterable(read_batches(text, reading, mark_documents=False))


def numbered_lines(path: StrPath, reading: Reading = PLAIN) -> Iterator[tuple[str, str]]:
    """The lines that are not blank, each after its place ("FILE, line N") for error messages."""
    for number, line in enumerate(read_lines(path, reading), 1):
        if not is_blank(line):
            yield f"{name_of(Path(path))}, line {number}", line.replace("\ufeff", "")
