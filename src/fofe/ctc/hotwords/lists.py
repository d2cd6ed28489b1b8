"""Hotwords as users give them: a list, a mapping to weights, or a file."""

import logging
import math
import os
import re
from collections.abc import Iterable, Mapping
from numbers import Real
from typing import Any

from fofe.errors import InputError, check
from fofe.files import StrPath
from fofe.reading.lists import as_number, read_list
from fofe.reading.reader import PLAIN, Reading

log = logging.getLogger("fofe")

HotwordSource = Iterable[str | tuple[str, float]] | Mapping[str, float] | os.PathLike[str]

# sherpa-onnx's "WORD :5.0", DeepSpeech's "word:5", or a tab. A time such as 3:16 has no weight.
_WEIGHTED = re.compile(r"(.*?\S)(?:\s+[:：]|(?<=[^\W\d])[:：]|\t)\s*([^\s:]+)\s*")


def read_hotwords(path: StrPath, reading: Reading = PLAIN) -> list[str | tuple[str, float]]:
    """A word or phrase on each line, perhaps with a weight in a second column."""
    listed: list[str | tuple[str, float]] = []
    for where, cells in read_list(path, reading, phrases=True):
        phrase, *rest = filter(None, cells)
        weight = as_number(rest[0].lstrip(":")) if rest else None
        check(
            not rest or weight is not None,
            f"{where}: '{''.join(rest[:1])}' is no weight. Give one word or phrase on each line, "
            "and after it, if you like, a tab and a number.",
        )
        listed.append(phrase if weight is None else (phrase, weight))
    if not listed:
        log.warning("%s holds no hotwords. Give a word or phrase on each line.", path)
    return listed


def frozen(hotwords: HotwordSource | None) -> tuple[Any, ...]:
    """The items, as the key of a cache. They are checked only by `with_weights`."""
    if hotwords is None:
        return ()
    if isinstance(hotwords, str | bytes):
        raise TypeError("hotwords takes many words or phrases; put one in a list")
    if isinstance(hotwords, os.PathLike):
        return tuple(read_hotwords(hotwords))
    items = tuple(hotwords.items() if isinstance(hotwords, Mapping) else hotwords)
    if items and not isinstance(items[0], str):  # pairs from JSON are lists
        items = tuple(tuple(item) if isinstance(item, list) else item for item in items)
    return items


def with_weights(items: Iterable[Any], default: float) -> list[tuple[str, float]]:
    weighted = []
    for item in items:
        phrase, weight = item if isinstance(item, tuple) and len(item) == 2 else (item, None)
        if not isinstance(phrase, str):
            raise InputError(
                f"the hotword {phrase!r} is not a string. "
                "Give a list of words or phrases, or a mapping from each to its weight."
            )
        found = _WEIGHTED.fullmatch(phrase) if weight is None else None
        if found and (weight := as_number(found[2])) is not None:
            phrase = found[1]
        weight = default if weight is None else weight
        check(
            isinstance(weight, Real) and math.isfinite(weight),
            f"the hotword '{phrase}' has the weight {weight!r}. Give a finite number.",
        )
        weighted.append((phrase, float(weight)))
    return weighted
