"""Writing files so that a failure at any moment leaves the old file whole."""

import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from fofe.errors import FileError, FofeError

StrPath = str | os.PathLike[str]


def cannot_write(path: StrPath, error: OSError) -> FileError:
    return FileError(
        f"cannot write {os.fspath(path)}: {error.strerror or error}. "
        "Choose a folder that exists, that you may write to, and that has free space."
    )


def _is_stream(path: Path) -> bool:
    """A device or a pipe, which must be written to and never replaced."""
    return path.exists() and not path.is_file() and not path.is_dir()


def _sibling(path: Path) -> Path:
    return path.with_name(f".{path.name}.{os.urandom(4).hex()}.partial")


def check_writable(path: StrPath, inputs: Iterable[Path] = ()) -> None:
    """Fail now, before long work, if `replace_atomically` would fail later or destroy an input."""
    target = Path(path)
    if target.is_file() and any(file.exists() and file.samefile(target) for file in inputs):
        raise FileError(f"cannot write {target}: it is an input too. Choose another name.")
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
