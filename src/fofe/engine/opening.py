"""The choice of an engine, and opening a model with it."""

import json
import logging
import os
from contextlib import suppress
from dataclasses import replace
from functools import cache
from typing import NamedTuple

from fofe.engine.contract import Engine
from fofe.engine.extension import engine_names, native
from fofe.engine.reference import ReferenceEngine
from fofe.errors import check
from fofe.files import StrPath
from fofe.modelfile import container
from fofe.modelfile.architecture import Architecture
from fofe.modelfile.stored import StoredModel, parse_architecture
from fofe.text.tokenizer import Tokenizer

log = logging.getLogger("fofe")

TABLE_BYTES: int | None = None  # for all that the extension works out on opening; None: its own


class Opened(NamedTuple):
    engine: Engine
    name: str
    architecture: Architecture
    tokenizer: Tokenizer
    checksum: str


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
    return Opened(engine, name, parse_architecture(header), tokenizer, header["checksum"])


def open_stored(
    stored: StoredModel, path: StrPath, name: str | None, lowercase: bool, shared: bool = True
) -> Opened:
    """`path` only names it. With `lowercase`, all text is put in lower case."""
    name = _chosen(name)
    if name == "numpy":
        tokenizer = replace(stored.tokenizer, lowercase=stored.tokenizer.lowercase or lowercase)
        engine = ReferenceEngine(stored, tokenizer)
        return Opened(engine, name, stored.architecture, tokenizer, stored.checksum)
    contents = container.serialize(*stored.compact().contents(), stored.checksum)
    try:
        return _open_natively(contents, False, name, lowercase, shared)
    except ValueError as error:
        raise container.damaged(path, error) from None


def open_file(path: StrPath, name: str | None, lowercase: bool, mapped: bool = True) -> Opened:
    """The extension maps a compact file of this version. Any other is made into one in memory."""
    name = _chosen(name)
    if mapped and name != "numpy" and os.path.isfile(path):
        with suppress(ValueError, TypeError, RecursionError):  # Python's reader knows more causes
            return _open_natively(os.fsencode(path), True, name, lowercase)
    return open_stored(StoredModel.load(path), path, name, lowercase, shared=mapped)
