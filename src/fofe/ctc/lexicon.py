"""A lexicon: the words that may be written, each with its spellings in the recogniser's labels."""

import logging
import os
import re
import unicodedata
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

from fofe.errors import InputError, check
from fofe.files import StrPath
from fofe.reading.lists import as_number
from fofe.reading.wordlist import Listed, read_spellings
from fofe.recognition.labels import Labels

log = logging.getLogger("fofe")


LexiconSource = StrPath | Mapping[str, Any] | Iterable[str] | Iterable[Listed]
Spelling = tuple[int, ...]
Lexicon = list[tuple[str, Spelling]]

_MOST_NUMBERS = (
    4  # after the word: one in Kaldi's lexiconp.txt, and four with silence probabilities
)
_MOST_UNUSABLE = 0.5


def _listed(source: Any) -> Iterator[Listed]:
    if isinstance(source, str | os.PathLike):
        source = read_spellings(source)
    check(
        isinstance(source, Iterable),
        "cannot read the lexicon. Give a file, a list of words, or a mapping to their spellings.",
    )
    for word in source:
        if isinstance(word, Listed):
            yield word
            continue
        check(
            isinstance(word, str) and word.strip(),
            f"the lexicon's entry {word!r} is not a word. Remove it.",
        )
        spellings = source[word] if isinstance(source, Mapping) else ""
        spellings = [spellings] if isinstance(spellings, str) else list(spellings)
        yield from (Listed(f"the lexicon's word '{word}'", word, each) for each in _each(spellings))


def _each(spellings: list[Any]) -> list[Sequence[str]]:
    """["k a t", "k o t"] and [["k", "a", "t"]] list spellings; ["k", "a", "t"] is one."""
    if len(spellings) > 1 and all(isinstance(s, str) and len(s.split()) < 2 for s in spellings):
        return [spellings]
    return [each.split() if isinstance(each, str) else list(each) for each in spellings]


def _without_probability(word: str) -> str:
    """Kaldi may put a space before an entry's probability, and a tab after it."""
    first, *rest = word.split()
    is_probability = rest and all(re.fullmatch(r"1|\d*\.\d+(e-\d+)?", each) for each in rest)
    return first if is_probability else word


def _spellings(
    word: str, names: Sequence[str], labels: Labels, index: dict[str, int]
) -> list[Spelling]:
    for _ in range(_MOST_NUMBERS):
        if names and names[0] not in index and as_number(names[0]) is not None:
            names = names[1:]
    if not names:
        forms = [word, word.lower(), word.upper()]
        if not word.isascii():
            forms += [
                unicodedata.normalize(kind, form) for kind in ("NFC", "NFD") for form in forms
            ]
        return next(filter(None, (labels.spellings(form, 4) for form in forms)), [])
    found = [index.get(name, index.get(unicodedata.normalize("NFC", name), -1)) for name in names]
    return [] if -1 in found or labels.blank in found else [tuple(found)]


def read_lexicon(source: LexiconSource, labels: Labels) -> Lexicon:
    """From lines of `word label label ...`, a mapping from word to spellings, or words alone."""
    index = {unicodedata.normalize("NFC", name): i for i, name in enumerate(labels.names)}
    index |= {name: i for i, name in enumerate(labels.names)}
    if labels.gap is not None:
        index.setdefault("|", labels.gap)  # a space cannot be written as a label in a file
    lexicon: dict[tuple[str, Spelling], None] = {}
    unusable, count = [], 0
    for where, word, names in _listed(source):
        count += 1
        word = _without_probability(word) if names and " " in word else word
        if not (spellings := _spellings(word, names, labels, index)):
            lacking = next((n for n in names if index.get(n, labels.blank) == labels.blank), word)
            unusable.append(f"{where}: the labels cannot spell '{lacking}'")
        lexicon |= dict.fromkeys((word, spelling) for spelling in spellings)
    check(count, "the lexicon is empty. Give lines of a word and its labels, with spaces between.")
    if len(unusable) > _MOST_UNUSABLE * count:
        raise InputError(
            f"{unusable[0]}, nor {len(unusable):,} of the lexicon's {count:,} entries. "
            "Give a word and then this recogniser's labels on each line, with spaces between."
        )
    if unusable:
        log.warning(
            "%s; %s such entries are left out. Spell them with this recogniser's labels.",
            unusable[0],
            f"{len(unusable):,}",
        )
    return list(lexicon)


def for_other_labels(lexicon: Lexicon, labels: Labels, other: Labels) -> Lexicon:
    """The same entries, for another reading of the same labels."""
    index = {name: place for place, name in enumerate(other.names) if place != other.blank}
    moved = [index.get(name, -1) for name in labels.names]
    entries = ((word, tuple(moved[label] for label in spelling)) for word, spelling in lexicon)
    return [(word, spelling) for word, spelling in entries if -1 not in spelling]
