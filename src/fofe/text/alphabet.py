"""The characters that a recogniser or a model writes with, and other text put into them."""

import unicodedata
from collections.abc import Iterable, Iterator
from functools import cache
from itertools import chain
from typing import Any

import numpy as np

from fofe.text.tokenizer import Tokenizer

APOSTROPHES = "'’ʼ‘"
HYPHENS = "-‐‑"
_ALIKE = {char: group for group in (APOSTROPHES, HYPHENS, "șş", "țţ", "ȘŞ", "ȚŢ") for char in group}
_PLAIN = {ord(char): group[0] for char, group in _ALIKE.items()}
_LIGATURES = {"œ": "oe", "æ": "ae", "Œ": "OE", "Æ": "AE"}
_STRAY_SHARE = 0.001  # of letters in the other case, in text that has one case

# Scripts with no space between words, in the syntax of `regex`.
_UNSPACED = r"[\p{scx=Han}\p{scx=Hiragana}\p{scx=Katakana}\p{Line_Break=SA}]"


@cache
def _unspaced_pattern() -> Any:
    import regex

    return regex.compile(rf"(?V1)((?:[{_UNSPACED}&&[\p{{L}}\p{{N}}]]\p{{M}}*)+)")


def unspaced_runs(text: str) -> list[str]:
    """Other text and runs of Chinese, Japanese, Thai, Lao, Khmer or Burmese letters, by turns."""
    return [text] if text.isascii() else list(_unspaced_pattern().split(text))


def has_unspaced(text: str) -> bool:
    return len(unspaced_runs(text)) > 1


def is_punctuation(text: str) -> bool:
    return bool(text) and all(unicodedata.category(char)[0] == "P" for char in text)


def is_turkic(texts: Iterable[str]) -> bool:
    """Whether I is the capital of ı in these texts."""
    return Tokenizer(rules=2).suited_to(list(texts)).dotless_i


def lower(text: str, turkic: bool) -> str:
    return Tokenizer(rules=2, dotless_i=turkic).lower(text)


def upper(text: str, turkic: bool) -> str:
    return (text.replace("i", "İ") if turkic else text).upper()


def plain(text: str) -> str:
    """With one shape for each of the apostrophe, the hyphen and Romanian's comma below."""
    return text if text.isascii() else text.translate(_PLAIN)


def fold(text: str, turkic: bool) -> str:
    """The same for texts that differ only in case, Unicode form or the shape of a mark."""
    if text.isascii() and not turkic:
        return text.lower()
    folded = lower(unicodedata.normalize("NFKC", text), turkic).casefold()
    return plain(unicodedata.normalize("NFC", folded.replace("i\u0307", "i")))


def _is_optional(char: str) -> bool:
    """Accents, and the vowel points of Hebrew and Arabic, which writers may leave out."""
    return unicodedata.category(char) == "Mn" and char < "\u0700"


def _equivalents(char: str) -> Iterator[str]:
    """Ways to write the same character, the closest first."""
    yield char
    yield (parts := unicodedata.normalize("NFD", char))
    for at in range(1, len(parts)):  # one mark on its own, as Vietnamese tones often are
        yield unicodedata.normalize("NFC", parts[:at] + parts[at + 1 :]) + parts[at]
    yield from _ALIKE.get(char, "")
    yield unicodedata.normalize("NFKC", char)
    yield from (char.lower(), char.upper(), char.casefold(), char.casefold().upper())


def _approximations(char: str) -> Iterator[str]:
    """What is written for a character by those who lack it."""
    if is_punctuation(char) or unicodedata.category(char) == "Cf":
        yield ""
    bare = "".join(part for part in unicodedata.normalize("NFKD", char) if not _is_optional(part))
    for text in (bare, _LIGATURES.get(char, char), char.upper()):
        yield from (text, text.lower(), text.upper())


def _char_counts(text: str) -> dict[str, int]:
    counts = np.bincount(np.frombuffer(text.encode("utf-32-le", "surrogatepass"), np.int32))
    return {chr(code): int(counts[code]) for code in np.flatnonzero(counts).tolist()}


class Alphabet:
    """The characters of some texts. `case` is "lower" or "upper" if they have just one."""

    def __init__(self, texts: Iterable[str]) -> None:
        counts = _char_counts("".join(texts))
        self.chars = frozenset(counts)
        # ß has no everyday capital, so it stands among capitals too.
        paired = [char for char in counts if char.swapcase() != char and len(char.upper()) == 1]
        small = sum(counts[char] for char in paired if char.islower())
        capital = sum(counts[char] for char in paired) - small
        self.case = "mixed"
        if min(small, capital) <= _STRAY_SHARE * max(small, capital):
            self.case = "upper" if capital > small else "lower"

    def in_case(self, text: str, turkic: bool) -> str:
        if self.case == "upper":
            sharp = "ẞ" if self.chars & {"ß", "ẞ"} else "SS"
            return upper(text.replace("ß", sharp), turkic)
        return lower(text, turkic) if self.case == "lower" else text

    def write(self, text: str, roughly: bool = False) -> str:
        """With each character that is missing here written another way, where there is one.

        `roughly` also leaves out accents and punctuation.
        """
        for char in set(_char_counts(text) if len(text) > 1000 else text) - self.chars:
            ways = chain(_equivalents(char), _approximations(char) if roughly else ())
            if not char.isspace():
                text = text.replace(char, next(filter(self.chars.issuperset, ways), char))
        return text
