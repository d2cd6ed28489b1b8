"""Where words and characters begin and end, under each version of the rules.

A model stores the version that it was trained with, so a released version never changes.
Version 2 follows Unicode's text segmentation (UAX 29), tailored in three ways: a colon separates
words, an underscore joins only in mid-word, and runs of Thai, Lao, Khmer or Burmese stay whole.
Version 3 adds its rule WB7a: an apostrophe after a Hebrew letter belongs to the word.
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
CLUSTERS = {
    "control": r"\p{GCB=Control}",
    "prepend": r"\p{GCB=Prepend}",
    "extend": r"\p{GCB=Extend}",
    "spacing_mark": r"\p{GCB=SpacingMark}",
    "leading_jamo": r"\p{GCB=L}",
    "vowel_jamo": r"[\p{GCB=V}\p{GCB=LV}]",
    "trailing_jamo": r"[\p{GCB=T}\p{GCB=LVT}]",
    "syllable": r"[\p{GCB=LV}\p{GCB=LVT}]",
    "consonant": r"\p{InCB=Consonant}",
    "linker": r"\p{InCB=Linker}",
    "in_conjunct": r"[\p{InCB=Extend}\p{InCB=Linker}]",
}

# What Unicode 17 and 18 added to these sets, for the releases of `regex` that have Unicode 16.
_ADDED_SINCE_UNICODE_16 = {
    "letter": "B8",
    "consonant": "1000-102A 103F 1050-1055 105A-105D 1061 1065-1066 106E-1070 1075-1081 108E "
    "1780-17B3 1A20-1A54 1B0B-1B0C 1B13-1B33 1B45-1B4C 1B83-1BA0 1BAE-1BAF 1BBB-1BBD A989-A98B "
    "A98F-A9B2 A9E0-A9E4 A9E7-A9EF A9FA-A9FE AA60-AA6F AA71-AA73 AA7A AA7E-AA7F AAE0-AAEA "
    "ABC0-ABDA 10A00 10A10-10A13 10A15-10A17 10A19-10A35 11103-11126 11144 11147 11900-11906 11909 "
    "1190C-11913 11915-11916 11918-1192F 11A00 11A0B-11A32 11A50 11A5C-11A83",
    "linker": "1039 17D2 1A60 1B44 1BAB 1CF5-1CF6 A9C0 AAF6 10A3F 11133 1193E 11A3A 11A47 11A99",
    "in_conjunct": "1CF5-1CF6 11A3A",
}
# Unicode 18's extended grapheme cluster: one character, and each next one that joins the last.
_CLUSTER = (
    r"(?s).(?:(?<!{control})(?!{control})(?:(?=[{extend}{spacing_mark}\u200d])|(?<={prepend})"
    r"|(?<={leading_jamo})(?=[{leading_jamo}{vowel_jamo}{syllable}])"
    r"|(?<={vowel_jamo})(?=[[{vowel_jamo}{trailing_jamo}]--{syllable}])"
    r"|(?<={trailing_jamo})(?=[{trailing_jamo}--{syllable}])"
    r"|(?={consonant})(?<={linker}{in_conjunct}*)|(?={picture})(?<={picture}{extend}*\u200d)"
    r"|(?={flag})(?<=(?<!{flag})(?:{flag}{flag})*{flag})).)*+"
)


def has_current_unicode() -> bool:
    """Whether the installed `regex` has Unicode 18 or later."""
    import regex

    return bool(regex.match(CLUSTERS["linker"], "\u1cf5"))


def _sets() -> dict[str, str]:
    """As Unicode 18 has them, so that a model splits text alike under every release of `regex`."""
    sets = SETS | CLUSTERS
    if not has_current_unicode():
        for name, codes in _ADDED_SINCE_UNICODE_16.items():
            added = re.sub(r"(\w+) ?", lambda code: chr(int(code[1], 16)), codes)
            sets[name] = f"[{sets[name]}{added}]"
        sets["prepend"] = rf"[{sets['prepend']}--\U00011a3a]"
        sets["picture"] = rf"[{sets['picture']}&&[\p{{Emoji}}\p{{Cn}}]]"
    return sets


def _first_words(ascii_only: bool, punctuation: bool) -> str:
    """Words with their inner apostrophes, numbers with their separators, single ideographs."""
    letters = "[a-zA-Z0-9]+" if ascii_only else SETS["first_letter"] + "+"
    single = "" if ascii_only else SETS["first_single"] + "|"
    words = rf"{letters}(?:(?:'|(?<=\d)[.,](?=\d)){letters})*|{single}{_MARKERS}"
    return words + r"|\S" * punctuation


def _unicode_words(rules: int, ascii_only: bool, punctuation: bool) -> str:
    if ascii_only:
        joint = r"_+|(?<=[a-zA-Z])[.'](?=[a-zA-Z])|(?<=\d)[.,;'](?=\d)"
        return rf"[a-zA-Z0-9]+(?:(?:{joint})[a-zA-Z0-9]+)*|{_MARKERS}" + r"|\S" * punctuation
    words = (
        '(?:(?:{hebrew}{attached}*+"{attached}*+(?={hebrew})'
        "|{letter}{attached}*+(?:{amid_letters}{attached}*+(?={letter}))?"
        "|{digit}{attached}*+(?:{amid_digits}{attached}*+(?={digit}))?"
        ")(?:_++(?={letter}|{digit}))?)++"
    )
    if rules > 2:
        words += "(?:(?=')(?<={hebrew}{attached}*)'{attached}*+)?"
    words += "|(?:{katakana}{attached}*+)++|{single}{attached}*+|"
    symbol = r"|(?:{flag}{flag}|\S)(?:\u200d{picture}|{attached})*+"
    return (words + _MARKERS + symbol * punctuation).format(**_sets())


@cache
def _word_pattern(rules: int, ascii_only: bool, punctuation: bool) -> Any:
    if rules == 1:
        pattern = _first_words(ascii_only, punctuation)
    else:
        pattern = _unicode_words(rules, ascii_only, punctuation)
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

    return regex.compile(r"\X" if has_current_unicode() else "(?V1)" + _CLUSTER.format(**_sets()))


def characters(word: str, rules: int) -> list[str]:
    """Code points under the first rules; later, what a reader takes for one character."""
    return list(word) if rules == 1 or word.isascii() else _cluster_pattern().findall(word)
