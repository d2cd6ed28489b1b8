"""The safetensors file that holds a model or a checkpoint: versioned, checksummed, atomic."""

import hashlib
import json
import os
import zlib
from typing import Any

import numpy as np
import safetensors
from numpy.typing import NDArray

from fofe.errors import FileError
from fofe.files import StrPath, replace_atomically

FORMAT_VERSION = 4
_CRC = "crc32"  # the last array, from version 2 on
_ALIGNMENT = 64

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


def _parts(header: dict[str, Any], arrays: Arrays, checksum: str | None) -> list[Any]:
    """Laid out here, since the safetensors package neither aligns arrays nor orders them."""
    header = {**header, "format_version": FORMAT_VERSION}
    arrays = {name: np.asarray(array, order="C") for name, array in arrays.items()}
    header["checksum"] = _checksum(header, arrays) if checksum is None else checksum
    # Whole cache lines come first, and then the widest types, so that each array is aligned.
    names = sorted(
        arrays,
        key=lambda name: (arrays[name].nbytes % _ALIGNMENT > 0, -arrays[name].itemsize, name),
    )
    index: dict[str, Any] = {"__metadata__": {"fofe": json.dumps(header, sort_keys=True)}}
    end = 0
    for name in [*names, _CRC]:
        array = arrays.get(name, np.zeros(4, np.uint8))
        dtype, offsets = (
            f"{array.dtype.kind.upper()}{8 * array.itemsize}",
            [end, end + array.nbytes],
        )
        index[name], end = (
            {"dtype": dtype, "shape": array.shape, "data_offsets": offsets},
            offsets[1],
        )
    text = json.dumps(index, separators=(",", ":")).encode()
    text += b" " * (-(8 + len(text)) % _ALIGNMENT)
    parts: list[Any] = [len(text).to_bytes(8, "little"), text]
    parts += (arrays[name].reshape(-1).view(np.uint8).data for name in names)
    crc = 0
    for part in parts:
        crc = zlib.crc32(part, crc)
    return [*parts, crc.to_bytes(4, "little")]


def serialize(header: dict[str, Any], arrays: Arrays, checksum: str | None = None) -> bytes:
    """A `checksum` may be given for a copy that never leaves memory, which keeps its identity."""
    return b"".join(_parts(header, arrays, checksum))


def write(path: StrPath, header: dict[str, Any], arrays: Arrays) -> None:
    with replace_atomically(path) as file:
        file.writelines(_parts(header, arrays, None))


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


def _crc_matches(path: StrPath, stored: NDArray[Any] | None) -> bool:
    crc, left = 0, os.path.getsize(path) - 4
    with open(path, "rb") as file:
        while block := file.read(min(left, 1 << 20)):
            crc, left = zlib.crc32(block, crc), left - len(block)
    return stored is not None and stored.tobytes() == crc.to_bytes(4, "little")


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
    crc = arrays.pop(_CRC, None)
    if checksum != _checksum(header, arrays) or (version > 1 and not _crc_matches(path, crc)):
        raise damaged(path, "its checksum does not match")
    return {**header, "checksum": checksum}, arrays
