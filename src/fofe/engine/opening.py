"""The choice of an engine, and opening a model with it."""

import json
import logging
import os
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import cache, partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from fofe.engine.contract import Engine
from fofe.engine.extension import engine_names, native
from fofe.engine.reference import ReferenceEngine
from fofe.errors import FileError, check
from fofe.files import StrPath
from fofe.modelfile import container
from fofe.modelfile.architecture import Architecture
from fofe.modelfile.stored import StoredModel, parse_architecture
from fofe.text.tokenizer import Tokenizer

log = logging.getLogger("fofe")

IN_MEMORY = "<bytes>"  # in place of a path
TABLE_BYTES: int | None = None  # for all that the extension works out on opening; None: its own


class Opened(NamedTuple):
    engine: Engine
    name: str
    architecture: Architecture
    tokenizer: Tokenizer
    checksum: str
    learned: bytes  # what the file has learned of its user, if anything
    contents: Callable[[], bytes]  # of a compact file
    given: bytes = b""  # what `open_bytes` was given, if that is other than the contents


@cache
def _warn_once() -> None:
    log.warning(
        "the C++ extension is not built, so scoring uses NumPy, which is far slower. "
        "Install GCC or Clang and reinstall fofe, or set FOFE_ENGINE=numpy to hide this."
    )


def _chosen(name: str | None) -> str:
    name = name or os.environ.get("FOFE_ENGINE")
    if not name and not native():
        _warn_once()
    names = engine_names()
    name = name or names[0]
    check(name in names, f"the engine '{name}' is not available here. Use {', '.join(names)}.")
    return name


def _open_natively(
    source: bytes, is_path: bool, name: str, lowercase: bool, shared: bool = True
) -> Opened:
    engine = native().Engine(source, is_path, name, lowercase, TABLE_BYTES, shared)
    header = json.loads(engine.header())
    tokenizer = Tokenizer(**header["tokenizer"], subwords=engine.subwords())
    tokenizer = replace(tokenizer, lowercase=tokenizer.lowercase or lowercase)
    engine.split_words_with(tokenizer.spaced_word)
    architecture, checksum = parse_architecture(header), header["checksum"]
    return Opened(
        engine, name, architecture, tokenizer, checksum, engine.learned(), engine.contents
    )


def _compact_contents(stored: StoredModel) -> bytes:
    return container.serialize(*stored.compact().contents(), stored.checksum)


def open_stored(
    stored: StoredModel, path: StrPath, name: str | None, lowercase: bool, shared: bool = True
) -> Opened:
    """`path` only names it. With `lowercase`, all text is put in lower case."""
    name = _chosen(name)
    if name == "numpy":
        tokenizer = replace(stored.tokenizer, lowercase=stored.tokenizer.lowercase or lowercase)
        engine = ReferenceEngine(stored, tokenizer)
        contents = partial(_compact_contents, stored)
        return Opened(
            engine, name, stored.architecture, tokenizer, stored.checksum, stored.learned, contents
        )
    try:
        return _open_natively(_compact_contents(stored), False, name, lowercase, shared)
    except ValueError as error:
        raise container.damaged(path, error) from None


def open_file(path: StrPath, name: str | None, lowercase: bool, mapped: bool = True) -> Opened:
    """The extension maps a compact file of this version. Any other is made into one in memory."""
    name = _chosen(name)
    if mapped and name != "numpy" and os.path.isfile(path):
        with suppress(ValueError, TypeError, RecursionError):  # Python's reader knows more causes
            return _open_natively(os.fsencode(path), True, name, lowercase)
    return open_stored(StoredModel.load(path), path, name, lowercase, shared=mapped)


def open_bytes(data: bytes, name: str | None, lowercase: bool) -> Opened:
    """The extension copies a compact file of this version. Any other goes by way of the disk."""
    name = _chosen(name)
    if name != "numpy":
        with suppress(ValueError, TypeError, RecursionError):
            return _open_natively(data, False, name, lowercase)
    from tempfile import TemporaryDirectory

    with TemporaryDirectory() as folder:
        (path := Path(folder, "model")).write_bytes(data)
        try:
            return open_file(path, name, lowercase, mapped=False)._replace(given=data)
        except FileError as error:
            raise FileError(error.args[0].replace(str(path), IN_MEMORY)) from None


def header_and_arrays(opened: Opened, learned: bytes) -> tuple[dict[str, Any], container.Arrays]:
    """Of a compact file that has the model, and this in place of whatever it had learned."""
    import safetensors.numpy

    contents = opened.contents()
    size = int.from_bytes(contents[:8], "little")
    header = json.loads(json.loads(contents[8 : 8 + size])["__metadata__"]["fofe"])
    arrays = safetensors.numpy.load(contents)
    for stale in "crc32", "learned":
        arrays.pop(stale, None)
    del header["checksum"]
    return header, arrays | ({"learned": np.frombuffer(learned, np.uint8)} if learned else {})
