"""Emissions in files: .npy, .npz and safetensors, and folders of them. Nothing is unpickled."""

import logging
import unicodedata
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from functools import cache, partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import safetensors
from numpy.typing import NDArray

from fofe.errors import FileError, FofeError, InputError, check
from fofe.files import StrPath
from fofe.recognition.emissions import is_time_major

log = logging.getLogger("fofe")

Load = Callable[[], NDArray[Any]]  # an array is read only when it is needed

_SUFFIXES = ".npy", ".npz", ".safetensors"
_EMISSIONS = "logprobs", "log_probs", "logits", "emissions", "emission", "probs", "arr_0"
_SAVE = "Save the emissions with numpy.save, numpy.savez or safetensors."


class Utterance(NamedTuple):
    id: str
    where: str  # for messages
    emissions: NDArray[Any]  # (frames, labels), as they were saved


def _files(path: Path) -> list[Path]:
    if not path.is_dir():
        if not path.is_file():
            what = "it is not a plain file" if path.exists() else "there is no such file"
            raise FileError(f"cannot read {path}: {what}. Give a file or folder of emissions.")
        return [path]
    found = [
        file
        for file in sorted(path.rglob("*"))
        if file.suffix.lower() in _SUFFIXES
        and not file.is_dir()
        and not any(part.startswith(".") for part in file.relative_to(path).parts)
    ]
    check(found, f"the folder {path} holds no .npy, .npz or .safetensors file. {_SAVE}")
    return found


@contextmanager
def _reading(path: Path) -> Iterator[None]:
    try:
        yield
    except (FofeError, MemoryError):
        raise
    except Exception as error:  # zip, zlib, NumPy's header and safetensors each have their own
        if "Python objects" in str(error) or "allow_pickle" in str(error):
            raise InputError(
                f"{path} holds pickled objects, which could run code and are never read. Save one "
                "array of numbers for each utterance, as numpy.savez(path, **by_id) does."
            ) from None
        cause = getattr(error, "strerror", None) or error
        raise FileError(
            f"cannot read {path}: {cause}. Check that it is readable and complete."
        ) from None


@contextmanager
def _tensors(path: Path) -> Iterator[dict[str, Load]]:
    whole = cache(lambda: dict(safetensors.deserialize(path.read_bytes())))

    def load(name: str) -> NDArray[Any]:
        if stored.get_slice(name).get_dtype() != "BF16":
            return stored.get_tensor(name)
        tensor = whole()[name]  # NumPy has no bfloat16, which is the upper half of a float32
        halves = np.frombuffer(tensor["data"], "<u2").reshape(tensor["shape"])
        return (halves.astype(np.uint32) << 16).view(np.float32)

    with safetensors.safe_open(path, "np") as stored:
        yield {name: partial(load, name) for name in stored.keys()}  # noqa: SIM118


@contextmanager
def _arrays(path: Path) -> Iterator[dict[str, Load]]:
    """By name. The kind of file is known by its first bytes."""
    pickled = f"{path} is a pickle, as torch.save writes, which could run code and is never read. "
    with path.open("rb") as file:
        start = file.read(9)
        file.seek(0)
        if start.startswith(b"\x93NUMPY"):
            yield {_EMISSIONS[0]: lambda: np.load(path, mmap_mode="r")}
        elif start.startswith((b"PK\x03\x04", b"PK\x05\x06")):
            with np.load(file) as archive:
                check(not any(name.endswith(".pkl") for name in archive), pickled + _SAVE)
                yield {name: partial(archive.__getitem__, name) for name in archive}
        elif start[7:] == b"\0{":
            with _tensors(path) as tensors:
                yield tensors
        else:
            check(not start.startswith(b"\x80"), pickled + _SAVE)
            what = "not a .npy, .npz or safetensors file" if start else "empty"
            raise InputError(f"{path} is {what}. {_SAVE}")


def _numbers(load: Load, where: str) -> NDArray[Any]:
    array = np.asarray(load())
    check(
        array.dtype.kind in "fiu" and array.ndim in (2, 3),
        f"{where} is {array.dtype} of shape {array.shape}. "
        "Emissions are numbers, in the shape (frames, labels).",
    )
    return array


def _single(load: Load, where: str) -> NDArray[Any]:
    """One utterance, which may still have a batch's axis, first or second."""
    array = _numbers(load, where)
    if array.ndim == 2:
        return array
    check(
        1 in array.shape[:2],
        f"{where} has the shape {array.shape}, which is a batch's. "
        "Save it as `logprobs`, with each utterance's frames as `lengths`.",
    )
    return array[0] if len(array) == 1 else array[:, 0]


def _ids(path: Path, arrays: dict[str, Load], count: int) -> list[str]:
    if "ids" not in arrays:
        return [path.stem] if count == 1 else [f"{path.stem}-{n}" for n in range(count)]
    ids = np.atleast_1d(arrays["ids"]())
    check(
        ids.shape == (count,) and ids.dtype.kind in "USiu",
        f"{path}: `ids` is {ids.dtype} of shape {ids.shape}. "
        f"Give a string or a whole number for each of the {count} utterances.",
    )
    return [each.decode() if isinstance(each, bytes) else str(each) for each in ids.tolist()]


def _utterances_first(
    path: Path, batch: NDArray[Any], lengths: NDArray[Any] | None, time_major: bool | None
) -> NDArray[Any]:
    if time_major is None and (time_major := is_time_major(batch, lengths)) is None:
        log.warning(
            "%s is read as (utterances, frames, labels), but may be (frames, utterances, labels). "
            "Pass --time-major or --batch-major.",
            path,
        )
    return batch.swapaxes(0, 1) if time_major else batch


def _with_lengths(
    path: Path, load: Load, lengths: NDArray[Any], time_major: bool | None
) -> list[NDArray[Any]]:
    array = _numbers(load, str(path))
    if array.ndim == 2:
        check(
            lengths.sum() == len(array),
            f"{path}: `lengths` sums to {lengths.sum()}, but there are {len(array)} frames. "
            "Give each utterance's length in the recogniser's output frames.",
        )
        return np.split(array, lengths.cumsum())[:-1]
    array = _utterances_first(path, array, lengths, time_major)
    check(
        len(lengths) == len(array) and lengths.max(initial=0) <= array.shape[1],
        f"{path}: {len(lengths)} `lengths` of up to {lengths.max(initial=0)} do not fit the shape "
        f"{array.shape}. A batch is (utterances, frames, labels), and lengths count its frames.",
    )
    return [padded[:length] for padded, length in zip(array, lengths, strict=True)]


def _contents(
    path: Path, arrays: dict[str, Load], time_major: bool | None
) -> list[tuple[str, Load]]:
    """Each utterance's id and emissions."""
    others = [name for name in arrays if name not in ("lengths", "ids")]
    if "lengths" in arrays:
        named = [name for name in others if name in _EMISSIONS] or others
        check(
            len(named) == 1,
            f"{path} has `lengths`, but no one array for them to divide. Name that one `logprobs`.",
        )
        lengths = np.atleast_1d(arrays["lengths"]())
        check(
            lengths.ndim == 1 and lengths.dtype.kind in "iu" and (lengths >= 0).all(),
            f"{path}: `lengths` must be a whole number of frames for each utterance.",
        )
        parts = cache(
            partial(_with_lengths, path, arrays[named[0]], lengths.astype(np.int64), time_major)
        )
        count = len(lengths)
    elif len(others) == 1 and (others[0] in _EMISSIONS or "ids" in arrays):
        array = _numbers(arrays[others[0]], str(path))
        batch = array.ndim == 3 and 1 not in array.shape[:2]
        if batch:
            array = _utterances_first(path, array, None, time_major)
            log.warning(
                "%s is a batch with no `lengths`, so any frames that the recogniser made of padded "
                "input are decoded too. Save each utterance's frames as `lengths`.",
                path,
            )
        parts = cache(lambda: list(array) if batch else [_single(lambda: array, str(path))])
        count = len(parts())
    else:
        return [(name, partial(_single, arrays[name], f"{path}, '{name}'")) for name in arrays]
    ids = _ids(path, arrays, count)
    return [(id, partial(lambda at: parts()[at], at)) for at, id in enumerate(ids)]


class Utterances:
    """Those of some files and folders, in order. Only one file is held at a time.

    Attributes:
        files: all that are read.
        places: by id, the file that holds each utterance.
    """

    def __init__(self, paths: Iterable[StrPath], time_major: bool | None = None) -> None:
        self._time_major = time_major
        self.files = [file for path in paths for file in _files(Path(path))]
        self.places: dict[str, str] = {}
        seen: dict[str, Path] = {}
        for file, id, _ in self._entries():
            check(
                id.strip() and len(id.splitlines()) == 1,
                f"{file}: {id!r} cannot be an id. Rename it.",
            )
            key = unicodedata.normalize("NFC", id.strip())
            check(
                key not in seen,
                f"{file}: the id '{id}' is in {seen.get(key)} already. Rename or remove one.",
            )
            seen[key], self.places[id.strip()] = file, str(file)
        check(
            self.places,
            f"there are no utterances in {', '.join(map(str, self.files[:3]))}. {_SAVE}",
        )

    def _entries(self) -> Iterator[tuple[Path, str, Load]]:
        for file in self.files:
            with _reading(file), _arrays(file) as arrays:
                for id, load in _contents(file, arrays, self._time_major):
                    yield file, id, load

    def __len__(self) -> int:
        return len(self.places)

    def __iter__(self) -> Iterator[Utterance]:
        for file, id, load in self._entries():
            with _reading(file):
                emissions = np.array(load())  # a copy, since a mapped file holds a descriptor
            where = str(file) if id == file.stem else f"{file}, '{id}'"
            yield Utterance(id.strip(), where, emissions)
