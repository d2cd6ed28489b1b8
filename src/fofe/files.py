"""Writing files so that a failure at any moment leaves the old file whole."""

import os
import stat
import sys
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, BinaryIO

from fofe.errors import FileError, FofeError

StrPath = str | os.PathLike[str]


def cannot_write(path: StrPath, error: OSError) -> FileError:
    return FileError(
        f"cannot write {os.fspath(path)}: {error.strerror or error}. "
        "Choose a folder that exists, that you may write to, and that has free space."
    )


def _is_stream(path: Path) -> bool:
    """A device or a pipe, which must be written to and never replaced."""
    return os.path.exists(path) and not os.path.isfile(path) and not os.path.isdir(path)


def _sibling(path: Path) -> Path:
    return path.with_name(f".{path.name}.{os.urandom(4).hex()}.partial")


def _identity(file: StrPath | int) -> tuple[int, int] | None:
    """What a regular file's names and links have in common; None for anything else."""
    try:
        found = os.stat(file)
    except (OSError, ValueError):
        return None
    return (found.st_dev, found.st_ino) if stat.S_ISREG(found.st_mode) else None


def stream_identity(stream: Any) -> tuple[int, int] | None:
    """That of the file to which the shell has redirected a standard stream, if it has."""
    try:
        return _identity(stream.fileno())
    except (AttributeError, OSError, ValueError):
        return None


def _paths(given: object) -> Iterator[str]:
    if isinstance(given, str | bytes | os.PathLike):
        yield os.fsdecode(given)
    elif isinstance(given, Sequence):  # an iterator is text, and must not be used up
        for item in given:
            yield from _paths(item)
    elif isinstance(path := getattr(given, "path", None), str | bytes | os.PathLike):
        yield os.fsdecode(path)


def reads(inputs: Iterable[object], identity: tuple[int, int] | None) -> bool:
    """Whether the file with this identity is among the inputs, or in a folder that is."""
    for path in _paths(list(inputs)) if identity else ():
        if identity == (stream_identity(sys.stdin) if path == "-" else _identity(path)):
            return True
        if os.path.isdir(path):
            for folder, folders, names in os.walk(path):
                folders[:] = [name for name in folders if not name.startswith(".")]
                if any(_identity(os.path.join(folder, name)) == identity for name in names):
                    return True
    return False


def check_distinct(outputs: Iterable[StrPath | None], inputs: Iterable[object]) -> None:
    """Refuse an output that would replace an input or another output. None and "-" are no files.

    An input is a path, a folder, "-" for standard input, a model, or a list of those. Anything else
    is passed over.
    """
    inputs, places = list(inputs), set()
    for output in outputs:
        if output is None or output == "-" or _is_stream(Path(output)):
            continue
        if reads(inputs, _identity(output)):
            raise FileError(f"cannot write {output}: it is an input too. Choose another name.")
        if (place := os.path.normcase(os.path.realpath(output))) in places:
            raise FileError(f"cannot write two outputs to {output}. Give each its own name.")
        places.add(place)


def check_outputs(outputs: Iterable[StrPath | None], inputs: Iterable[object]) -> None:
    """Fail now, before long work, unless the outputs pass `check_distinct` and can be written."""
    files = [output for output in outputs if output is not None and output != "-"]
    check_distinct(files, inputs)
    for file in files:
        check_writable(file)


def check_writable(path: StrPath, inputs: Iterable[object] = ()) -> None:
    """Fail now, before long work, if `replace_atomically` would fail later or destroy an input."""
    target = Path(path)
    check_distinct([target], inputs)
    if target.is_dir():
        raise FileError(f"cannot write {target}: it is a folder. Give a file name.")
    if not _is_stream(target):
        probe = _sibling(target.resolve())
        try:
            probe.touch()
            probe.unlink()
        except OSError as error:
            raise cannot_write(path, error) from None


def make_folder(path: StrPath) -> Path:
    try:
        Path(path).mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise cannot_write(path, error) from None
    return Path(path)


def remove_partials(path: StrPath) -> None:
    """Delete what a killed writer of `path` left behind."""
    target = Path(path).resolve()
    prefix = f".{target.name}."
    for sibling in target.parent.glob(".*.partial"):
        if sibling.name.startswith(prefix) and len(sibling.name) == len(_sibling(target).name):
            sibling.unlink(missing_ok=True)


@contextmanager
def replace_atomically(path: StrPath) -> Iterator[BinaryIO]:
    """Yield a file that takes the place of `path` once the block ends without an error."""
    partial = None if _is_stream(Path(path)) else _sibling(Path(path).resolve())
    try:
        with open(partial or path, "wb") as file:
            yield file
            file.flush()
            if partial:
                os.fsync(file.fileno())
        if partial:
            os.replace(partial, Path(path).resolve())
    except (FofeError, BrokenPipeError):
        raise
    except OSError as error:
        raise cannot_write(path, error) from None
    finally:
        if partial:
            with suppress(OSError):
                partial.unlink()
