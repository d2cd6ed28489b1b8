"""Where text comes from: files, folders and stdin, as bytes, decompressed if need be."""

import logging
import os
import re
import shutil
import stat
import subprocess
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import Any

from fofe.errors import FileError, check
from fofe.files import StrPath, reads, stream_identity

log = logging.getLogger("fofe")

Text = StrPath | Iterable[StrPath]
OnRead = Callable[[float], None] | None  # is told how many more bytes of the files have been read

_COMPRESSED = re.compile(
    rb"(?P<gz>\x1f\x8b)|(?P<bz2>BZh[1-9](?:1AY&SY|\x17rE8P))|(?P<xz>\xfd7zXZ\x00)"
    rb"|(?P<zst>\x28\xb5\x2f\xfd|[\x50-\x5f]\x2a\x4d\x18)"  # a frame, or a skippable one
)
# So that a mistyped path is not taken as text.
_FILE_NAME = re.compile(r"\S+\.(txt|jsonl?|[ct]sv|parquet|srt|vtt|gz|bz2|xz|zst)")
# What Spark, Dask, Hadoop, Windows and macOS leave in a folder beside the data.
_BOOKKEEPING = re.compile(
    r"_(common_)?metadata|_SUCCESS|_(started|committed)_\w+|_temporary|_delta_log|_spark_metadata"
    r"|Thumbs\.db|[Dd]esktop\.ini|__MACOSX"
)
_CHUNK = 1 << 20


def name_of(path: Path) -> str:
    return "standard input" if str(path) == "-" else str(path)


def _is_hidden(path: Path) -> bool:
    return path.name.startswith(".") or bool(_BOOKKEEPING.fullmatch(path.name))


def _walk(folder: Path, seen: set[Path], files: list[Path], links: list[Path]) -> None:
    """Gather the files and the links to folders, less hidden ones and folders already seen."""
    seen.add(folder.resolve())
    outputs = {stream_identity(sys.stdout), stream_identity(sys.stderr)} - {None}
    try:
        paths = sorted(path for path in folder.iterdir() if not _is_hidden(path))
        for path in paths:
            if path.is_file():
                if not any(reads([path], output) for output in outputs):  # as in `> folder/kept`
                    files.append(path)
            elif path.is_symlink():
                links.append(path)
            elif path.is_dir() and path.resolve() not in seen:
                _walk(path, seen, files, links)
    except OSError as error:
        raise FileError(
            f"cannot read {error.filename}: {error.strerror}. Check that it is readable."
        ) from None


def _files_under(folders: list[Path]) -> dict[Path, list[Path]]:
    """Links are followed last, so that a folder is read under its own name if it can be."""
    files: dict[Path, list[Path]] = {folder: [] for folder in folders}
    links: dict[Path, list[Path]] = {folder: [] for folder in folders}
    seen: set[Path] = set()
    for folder in files:
        own: set[Path] = set()
        _walk(folder, own, files[folder], links[folder])
        seen |= own
    for folder in files:
        for link in links[folder]:  # which grows as it goes
            if not link.is_dir():
                log.warning("skipping %s, a link that leads to no file or folder", link)
            elif link.resolve() in seen:
                continue
            elif link.resolve() in folder.resolve().parents:
                log.warning("skipping %s, a link to a folder that holds %s itself", link, folder)
            else:
                _walk(link, seen, files[folder], links[folder])
    return files


def _data_files(folder: Path, files: list[Path]) -> list[Path]:
    """In a Parquet data set, as pyarrow reads it, no name that starts with _ is data."""
    data = [f for f in files if not any(p.startswith("_") for p in f.relative_to(folder).parts)]
    return data if data and all(".parquet" in file.name for file in data) else files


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
    paths, files = list(map(Path, text)), []
    inside = _files_under([path for path in paths if path.is_dir()])
    for path in paths:
        if path in inside:
            check(inside[path], f"the folder {path} holds no files. Name a folder of text files.")
            files += _data_files(path, sorted(inside[path]))
        elif path.exists() or str(path) == "-":
            files.append(path)
        else:
            raise FileError(f"cannot read {path}: there is no such file. Check the path.")
    return files


def total_bytes(files: list[Path]) -> int | None:
    """What `read_bytes` will report for them all; None if one is a pipe."""
    try:
        found = [os.fstat(sys.stdin.fileno()) if str(f) == "-" else f.stat() for f in files]
    except OSError:
        return None
    return sum(f.st_size for f in found) if all(stat.S_ISREG(f.st_mode) for f in found) else None


def is_compressed(start: bytes) -> bool:
    return bool(_COMPRESSED.match(start))


def _reported(chunks: Iterator[bytes], file: Any, on_read: OnRead) -> Iterator[bytes]:
    """A compressed file counts by its own bytes, so that its size gives an estimate."""
    position = 0
    for chunk in chunks:
        if on_read:
            before = position
            try:
                position = os.lseek(file.fileno(), 0, os.SEEK_CUR)
            except OSError:  # a pipe
                position += len(chunk)
            on_read(position - before)
        yield chunk


def _through_xz(program: str, path: Path, on_read: OnRead) -> Iterator[bytes]:
    """The program reads the file itself: a thread that fed it would keep Python from exiting."""
    pipe = subprocess.PIPE
    with (
        path.open("rb") as file,
        subprocess.Popen([program, "-dc"], stdin=file, stdout=pipe, stderr=pipe) as process,
    ):
        assert process.stdout and process.stderr
        try:
            yield from _reported(iter(partial(process.stdout.read, _CHUNK), b""), file, on_read)
            complaint = process.stderr.read().decode(errors="replace").strip()
            if process.wait():
                raise OSError(complaint.rpartition(": ")[2] or "xz was stopped")
        finally:
            process.kill()


def read_bytes(path: Path, on_read: OnRead = None) -> Iterator[bytes]:
    """The file's content, decompressed if need be, as it arrives."""
    try:
        with ExitStack() as stack:
            stream: Any = sys.stdin.buffer
            if str(path) != "-":
                stream = stack.enter_context(path.open("rb"))
            found = _COMPRESSED.match(stream.peek(16))
            kind: Any = found and found.lastgroup
            if not kind:
                yield from _reported(iter(partial(stream.read1, _CHUNK), b""), stream, on_read)
            # xz is slow enough to be worth its own process, where the program is installed.
            elif (
                kind == "xz" and str(path) != "-" and path.is_file() and (xz := shutil.which("xz"))
            ):
                yield from _through_xz(xz, path, on_read)
            else:
                from xopen import xopen

                plain = stack.enter_context(xopen(stream, "rb", threads=0, format=kind))
                yield from _reported(iter(partial(plain.read, _CHUNK), b""), stream, on_read)
    except MemoryError:
        raise
    except Exception as error:  # each decompressor has an error class of its own
        cause = getattr(error, "strerror", None) or error
        raise FileError(
            f"cannot read {name_of(path)}: {cause}. Check that it is readable and complete."
        ) from None
