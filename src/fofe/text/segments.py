"""Where words and characters begin and end, under each version of the rules.

A model stores the version that it was trained with, so a released version never changes.
Version 2 follows Unicode's text segmentation (UAX 29), tailored in three ways: a colon parts words,
an underscore joins only in mid-word, and Thai, Lao, Khmer and Burmese letters stay in their runs.
"""

import re
from functools import cache
from typing import Any

_MARKERS = "</?s>|<unk>"


def is_unspaced(char: str) -> bool:
    """Whether it is Chinese or Japanese, which put no space between words."""
    return (
        "\u2e80" <= char <= "\u9fff"
        or "\uf900" <= char <= "\ufaff"
        or "\uff00" <= char <= "\uffef"
        or "\U00020000" <= char <= "\U0003ffff"
    )


# Sets of characters, in the syntax of `regex`. The extension makes its tables from these.
SETS = {
    "first_single": r"[\p{Han}\p{Hiragana}]",
    "first_letter": r"[[\p{L}\p{M}\p{N}\u200c\u200d]--[\p{Han}\p{Hiragana}]]",
    "first_digit": r"\d",
    "letter": r"[\p{WB=ALetter}\p{WB=Hebrew_Letter}[\p{Line_Break=SA}&&\p{L}]]",
    "hebrew": r"\p{WB=Hebrew_Letter}",
    "digit": r"\p{WB=Numeric}",
    "katakana": r"\p{WB=Katakana}",
    "single": r"[\p{L}\p{N}]",
    "attached": r"[\p{WB=Extend}\p{WB=Format}\p{WB=ZWJ}]",
    "amid_letters": r"[[\p{WB=MidLetter}\p{WB=MidNumLet}']--[:\ufe55\uff1a]]",
    "amid_digits": r"[\p{WB=MidNum}\p{WB=MidNumLet}']",
    "flag": r"\p{Regional_Indicator}",
    "picture": r"\p{Extended_Pictographic}",
}


def _first_words(ascii_only: bool, punctuation: bool) -> str:
    """Words with their inner apostrophes, numbers with their separators, single ideographs."""
    letters = "[a-zA-Z0-9]+" if ascii_only else SETS["first_letter"] + "+"
    single = "" if ascii_only else SETS["first_single"] + "|"
    words = rf"{letters}(?:(?:'|(?<=\d)[.,](?=\d)){letters})*|{single}{_MARKERS}"
    return words + r"|\S" * punctuation


def _unicode_words(ascii_only: bool, punctuation: bool) -> str:
    if ascii_only:
        joint = r"_+|(?<=[a-zA-Z])[.'](?=[a-zA-Z])|(?<=\d)[.,;'](?=\d)"
        return rf"[a-zA-Z0-9]+(?:(?:{joint})[a-zA-Z0-9]+)*|{_MARKERS}" + r"|\S" * punctuation
    words = (
        '(?:(?:{hebrew}{attached}*+"{attached}*+(?={hebrew})'
        "|{letter}{attached}*+(?:{amid_letters}{attached}*+(?={letter}))?"
        "|{digit}{attached}*+(?:{amid_digits}{attached}*+(?={digit}))?"
        ")(?:_++(?={letter}|{digit}))?)++"
        "|(?:{katakana}{attached}*+)++|{single}{attached}*+|"
    )
    symbol = r"|(?:{flag}{flag}|\S)(?:\u200d{picture}|{attached})*+"
    return (words + _MARKERS + symbol * punctuation).format(**SETS)


@cache
def _word_pattern(rules: int, ascii_only: bool, punctuation: bool) -> Any:
    pattern = (_first_words if rules == 1 else _unicode_words)(ascii_only, punctuation)
    if ascii_only:  # the same rule, in the faster engine
        return re.compile(pattern)
    import regex

    return regex.compile(f"(?V1){pattern}")


def find_words(text: str, rules: int, punctuation: bool) -> list[str]:
    """Words and numbers; with `punctuation`, every other symbol too."""
    if not text.isascii():
        text = " ".join(text.split())  # the two engines differ on what a space is
    words: list[str] = _word_pattern(rules, text.isascii(), punctuation).findall(text)
    return words


@cache
def _cluster_pattern() -> Any:
    import regex

    return regex.compile(r"\X")


def characters(word: str, rules: int) -> list[str]:
    """Code points under the first rules; later, what a reader takes for one character."""
    return list(word) if rules == 1 or word.isascii() else _cluster_pattern().findall(word)
