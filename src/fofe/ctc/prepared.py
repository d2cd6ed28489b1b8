"""A decoder's tables as a file for the C library. docs/c.md has the layout."""

import struct
import zlib
from collections.abc import Callable, Collection, Mapping, Sequence
from typing import Any, TypeVar

from fofe.ctc.dictionary import Dictionary, Entry, Label
from fofe.ctc.hotwords import Hotwords
from fofe.ctc.hotwords.phrases import Phrase
from fofe.errors import check
from fofe.recognition.labels.pieces import as_bytes

_SIGNATURE, _VERSION = b"FOFEDECO", 1
_LARGEST_REWARD = 1e6  # csrc/ctc/prepared.cpp refuses a larger number

Item = TypeVar("Item")


def _integers(*values: int) -> bytes:
    return struct.pack(f"<{len(values)}I", *values)


def _reals(*values: float) -> bytes:
    return struct.pack(f"<{len(values)}d", *values)


def _text(text: str | bytes) -> bytes:
    data = as_bytes(text) if isinstance(text, str) else text
    return _integers(len(data)) + data


def _symbols(symbols: str) -> bytes:
    return _integers(len(symbols), *map(ord, symbols))


def _list(pack: Callable[[Item], bytes], items: Collection[Item]) -> bytes:
    return _integers(len(items)) + b"".join(map(pack, items))


def _setting(item: tuple[str, float]) -> bytes:
    return _text(item[0]) + _reals(item[1])


def _label(label: Label) -> bytes:
    texts = _text(label.text) + _text(label.model_text)
    rest = _reals(label.spelling_cost) + _symbols(label.caseless)
    return _integers(label.roles) + _symbols(label.symbols) + texts + rest


def _entry(entry: Entry) -> bytes:
    spelled = _symbols(entry.symbols) + _integers(len(entry.tokens), *entry.tokens)
    numbers = _reals(entry.unigram, entry.spelling_cost) + _integers(entry.word, entry.hotword)
    return spelled + numbers + _text(entry.model_text)


def _phrase(phrase: Phrase) -> bytes:
    check(
        max(map(abs, (phrase.earned, *phrase.prospect))) <= _LARGEST_REWARD,
        f"a hotword's weights add up to more than {_LARGEST_REWARD:g}. Give smaller ones.",
    )
    return _integers(phrase.fallback) + _reals(phrase.earned, *phrase.prospect)


def _move(item: tuple[tuple[int, int], int]) -> bytes:
    return _integers(*item[0], item[1])


def serialize(
    dictionary: Dictionary,
    hotwords: Hotwords,
    vocabulary: Sequence[str],
    settings: Mapping[str, Any],
) -> bytes:
    """`settings` are those that the user has given, so that the rest still follow the weights."""
    words = zlib.crc32(as_bytes("".join(word + "\n" for word in vocabulary)))
    parts = (
        _SIGNATURE + _integers(_VERSION, words, dictionary.blank),
        _list(_setting, settings.items()),
        _list(_label, dictionary.labels),
        _list(_entry, dictionary.entries),
        _list(_text, dictionary.texts),
        _list(_entry, hotwords.entries),
        _list(_text, hotwords.texts),
        _list(_phrase, hotwords.automaton.phrases),
        _list(_move, hotwords.automaton.moves.items()),
    )
    return (data := b"".join(parts)) + _integers(zlib.crc32(data))
