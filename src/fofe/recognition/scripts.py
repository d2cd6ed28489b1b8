"""Scripts in which a recogniser and a model may spell the same word differently."""

import re
import unicodedata
from collections.abc import Iterable
from functools import cache, cached_property
from itertools import product

from fofe.text.alphabet import Alphabet

# Korean. A syllable is an initial, a vowel and perhaps a final, which Unicode calls conjoining
# jamo. Most recognisers write compatibility jamo, which have one letter for an initial and a final.

_INITIALS, _VOWELS, _FINALS = (
    "".join(map(chr, range(first, last + 1)))
    for first, last in ((0x1100, 0x1112), (0x1161, 0x1175), (0x11A8, 0x11C2))
)
_SYLLABLE = re.compile("[가-힣]")
_JAMO = re.compile("[ㄱ-ㅣ\u1100-\u11ff]+")
_DIPHTHONGS = dict(zip("ㅘㅙㅚㅝㅞㅟㅢ", "ㅗㅏ ㅗㅐ ㅗㅣ ㅜㅓ ㅜㅔ ㅜㅣ ㅡㅣ".split(), strict=True))


def _jamo_name(jamo: str) -> str:
    return unicodedata.name(jamo).split(maxsplit=2)[2]


@cache
def _compatibility_forms(jamo: str) -> tuple[str, str]:
    """A conjoining jamo as one letter, and as the simple letters that it is made of."""
    name = _jamo_name(jamo)
    parts = [name[5:]] * 2 if name.startswith("SSANG") else name.split("-")
    whole, *simple = (unicodedata.lookup(f"HANGUL LETTER {each}") for each in (name, *parts))
    return whole, _DIPHTHONGS.get(whole, "".join(simple))


@cache
def _syllable_parts() -> tuple[re.Pattern[str], list[dict[str, str]]]:
    """A pattern for a syllable in compatibility jamo, and the conjoining form of each group."""
    tables = [{_compatibility_forms(jamo)[0]: jamo for jamo in _INITIALS}]
    tables += [{f: j for j in part for f in _compatibility_forms(j)} for part in (_VOWELS, _FINALS)]
    initial, vowel, final = ("|".join(sorted(table, key=len, reverse=True)) for table in tables)
    return re.compile(f"({initial})({vowel})({final})?(?![ㅏ-ㅣ])"), tables


def is_jamo(text: str) -> bool:
    return bool(_JAMO.fullmatch(text))


def has_syllables(text: str) -> bool:
    return bool(_SYLLABLE.search(text))


def syllables_of_jamo(text: str) -> str:
    """With compatibility jamo joined into syllables, wherever they make one."""
    pattern, tables = _syllable_parts()

    def joined(found: re.Match[str]) -> str:
        parts = (table[part] for table, part in zip(tables, found.groups(), strict=True) if part)
        return unicodedata.normalize("NFC", "".join(parts))

    return pattern.sub(joined, text)


def conjoining_jamo(text: str) -> str:
    """Of compatibility jamo. A consonant becomes an initial if it can; see `as_finals`."""
    initials, vowels, finals = _syllable_parts()[1]
    return "".join(initials.get(c) or vowels.get(c) or finals.get(c, c) for c in text)


def as_finals(text: str) -> str:
    """With each initial that follows a vowel, and precedes none, as a final."""
    finals = _syllable_parts()[1][2]
    return re.sub(
        f"(?<=[{_VOWELS}])[{_INITIALS}](?![{_VOWELS}])",
        lambda found: finals.get(_compatibility_forms(found[0])[0], found[0]),
        text,
    )


class RecogniserAlphabet(Alphabet):
    """Also writes Korean syllables in compatibility jamo, if those are what it has.

    A recogniser that `has_bytes` can write any letter as it is.
    """

    def __init__(self, texts: Iterable[str], has_bytes: bool = False) -> None:
        super().__init__(texts)
        self._has_bytes = has_bytes

    @cached_property
    def _jamo(self) -> dict[int, str]:
        forms = {ord(jamo): _compatibility_forms(jamo) for jamo in _INITIALS + _VOWELS + _FINALS}
        return {
            code: whole if whole in self.chars else parts for code, (whole, parts) in forms.items()
        }

    def write(self, text: str, roughly: bool = False) -> str:
        if self._has_bytes:
            write, others = super().write, (char for char in set(text) if not char.isalpha())
            return text.translate({ord(char): write(char, roughly) for char in others})
        if not text.isascii() and any("ㅏ" <= char <= "ㅣ" for char in self.chars):
            lacking = set(_SYLLABLE.findall(text)) - self.chars
            text = text.translate(
                {ord(s): unicodedata.normalize("NFD", s).translate(self._jamo) for s in lacking}
            )
        return super().write(text, roughly)


# Arabic, Hebrew and Syriac

# Vowel points, cantillation marks and tatweel. Hamza and madda count as letters.
VOWEL_POINTS = re.compile(
    "[\u0591-\u05bd\u05bf\u05c1\u05c2\u05c4\u05c5\u05c7"
    "\u0610-\u061a\u0640\u064b-\u0652\u0656-\u065f\u0670\u06d6-\u06dc\u06df-\u06e4\u0730-\u074a]"
)
# The shapes that a letter takes at each place in a word, which some OCR systems tell apart.
PRESENTATION_FORMS = re.compile("[\ufb1d-\ufdc7\ufe80-\ufefc]+")
_LEFT_TO_RIGHT = frozenset(["L", "EN", "AN"])


def is_right_to_left(char: str) -> bool:
    return unicodedata.bidirectional(char) in ("R", "AL")


def left_to_right_runs(text: str) -> list[tuple[int, int]]:
    """The spans of Latin words and numbers, which run against the right-to-left text around them.

    As in Unicode's bidirectional algorithm, a run takes in the marks inside a number and whatever
    stands between Latin words. Two numbers with only a space between are two runs.
    """
    kinds = "".join(
        "L" if kind == "L" else "n" if kind in _LEFT_TO_RIGHT else "R" if kind in ("R", "AL")
        else "s" if kind in ("ES", "CS") else " "
        for kind in map(unicodedata.bidirectional, text)
    )  # fmt: skip
    number = r"n+(?:sn+)*"
    pattern = rf"(?:{number})?L(?:[^R]*L)?(?:s?{number})?|{number}"
    return [found.span() for found in re.finditer(pattern, kinds)]


# Vietnamese. In an open syllable with oa, oe or uy, the tone mark may stand on either vowel.

_TONES = "\u0300\u0301\u0303\u0309\u0323"
_TONE_PAIRS = [
    tuple(
        unicodedata.normalize("NFC", each) for each in (vowels[0] + tone + vowels[1], vowels + tone)
    )
    for vowels, tone in product("oa oe uy Oa Oe Uy OA OE UY".split(), _TONES)
]
_OTHER_PLACEMENT = {one: other for pair in _TONE_PAIRS for one, other in (pair, pair[::-1])}
_TONED_ENDING = re.compile(rf"({'|'.join(_OTHER_PLACEMENT)})(?![^\W_])")
_ONSETS = ",b,c,ch,d,đ,g,h,k,kh,l,m,n,ng,nh,ph,r,s,t,th,tr,v,x".split(",")


def is_vietnamese(alphabet: Alphabet) -> bool:
    return any("Ạ" <= char <= "ỹ" for char in alphabet.chars)


def with_other_tone_placement(text: str) -> str:
    """hoà for hòa, and hòa for hoà."""
    return _TONED_ENDING.sub(lambda found: _OTHER_PLACEMENT[found[0]], text)


def toned_syllables(on_first_vowel: bool) -> list[str]:
    """All that can be written in both ways, in small letters."""
    endings = [pair[not on_first_vowel] for pair in _TONE_PAIRS if pair[0].islower()]
    return [onset + ending for onset in _ONSETS for ending in endings]
