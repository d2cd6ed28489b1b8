"""The safetensors file that holds a model or a checkpoint: versioned, checksummed, atomic."""

import hashlib
import json
import os
from typing import Any

import numpy as np
import safetensors
import safetensors.numpy
from numpy.typing import NDArray

from fofe.errors import FileError
from fofe.files import StrPath, replace_atomically

FORMAT_VERSION = 1

Arrays = dict[str, NDArray[Any]]


def unreadable(path: StrPath, cause: str) -> FileError:
    return FileError(f"Cannot read model '{os.fspath(path)}': {cause}")


def damaged(path: StrPath, detail: object) -> FileError:
    return unreadable(path, f"it is damaged ({detail}). Copy it again, or train it again.")


def _checksum(header: dict[str, Any], arrays: Arrays) -> str:
    names = sorted(arrays)
    contents = [[name, arrays[name].dtype.name, arrays[name].shape] for name in names]
    digest = hashlib.sha256(json.dumps([header, contents], sort_keys=True).encode())
    for name in names:
        digest.update(arrays[name].reshape(-1).view(np.uint8).data)
    return digest.hexdigest()


def write(path: StrPath, header: dict[str, Any], arrays: Arrays) -> None:
    header = {**header, "format_version": FORMAT_VERSION}
    arrays = {name: np.asarray(array, order="C") for name, array in arrays.items()}
    # One key only: safetensors orders metadata at random, and equal models must be equal files.
    metadata = json.dumps({**header, "checksum": _checksum(header, arrays)}, sort_keys=True)
    with replace_atomically(path) as file:
        file.write(safetensors.numpy.save(arrays, {"fofe": metadata}))


def _diagnose(path: StrPath, start: bytes, error: Exception) -> FileError:
    """Say what a file that safetensors refused really is."""
    name = os.fspath(path).removesuffix(".gz")
    if b"\\data\\" in start or start.startswith(b"mmap lm ") or name.endswith(".arpa"):
        return unreadable(
            path,
            "it is an n-gram model. Train a FOFE model on your text with `fofe train TEXT -o MODEL`"
            f", and mix this one in with `fofe eval MODEL TEXT --mix {os.fspath(path)}`.",
        )
    if b'"fofe"' in start or start[8:10] == b'{"':
        return damaged(path, f"cut short or altered: {error}")
    what = "not a fofe model" if start else "empty"
    return unreadable(path, f"it is {what}. Give a file written by `fofe train`.")


def read(path: StrPath) -> tuple[dict[str, Any], Arrays]:
    """The header, with its `checksum` and `format_version`, and the arrays."""
    try:
        with open(path, "rb") as file:
            start = file.read(4096)
    except OSError as error:
        raise unreadable(path, f"{error.strerror}. Check the path.") from None
    try:
        with safetensors.safe_open(os.fspath(path), "np") as stored:
            metadata = (stored.metadata() or {}).get("fofe")
            arrays = {name: stored.get_tensor(name) for name in stored.keys()} if metadata else {}  # noqa: SIM118
    except (safetensors.SafetensorError, OSError, TypeError, ValueError, AttributeError) as error:
        raise _diagnose(path, start, error) from None
    if metadata is None:
        raise unreadable(path, "it is not a fofe model. Give a file written by `fofe train`.")
    try:
        header = json.loads(metadata)
        version = header["format_version"]
        if version > FORMAT_VERSION:
            raise unreadable(
                path,
                f"its format version, {version}, is newer than this fofe reads ({FORMAT_VERSION}). "
                "Upgrade fofe.",
            )
        checksum = header.pop("checksum")
    except (ValueError, KeyError, TypeError, RecursionError):
        raise damaged(path, "its header is altered") from None
    if checksum != _checksum(header, arrays):
        raise damaged(path, "its checksum does not match")
    return {**header, "checksum": checksum}, arrays
