"""Prose to sentences, whether it is hard-wrapped, a paragraph a line, or a mixture."""

import re
from collections.abc import Iterable, Iterator
from functools import cache
from itertools import chain, pairwise
from typing import Any

from fofe.text.segments import is_unspaced

_WIDEST_WRAP = 120  # a longer line is a whole paragraph
_PARAGRAPH_LINES = 500  # prose with no paragraph breaks is split this often, to bound memory

_OPEN = "\"'“‘„«»(\\[¿¡_"
_END = re.compile(rf"[.!?…][\"'”’“»«)\]_]*(?= +[{_OPEN}]*(?:[-–—] )?(\w))|[。！？]+[”’」』）]*")
_BEYOND_LATIN = re.compile("[^\0-\u036f\u2000-\u203b]")  # and its punctuation
_LAST_WORD = re.compile(r"[^\W_]+$")
_ABBREVIATIONS = frozenset(
    (
        "Mr Mrs Ms Messrs Dr Prof St Mt Jr Sr Rev Hon Gen Col Capt Lt Sgt Gov Sen Mme Mlle vs cf "
        "viz ca approx pp Vol Fig Nr Hr Fr bzw vgl ул им стр"
    ).split()
)


@cache
def _other_ends() -> Any:
    """Sentence ends that `_END` lacks, by Unicode's sentence-break properties (UAX 29)."""
    import regex

    # Burmese ၊ has the property, but serves as a comma. ។ល។ is Khmer's "etc."
    terminal = r"[\p{SB=STerm}--[!?。！？၊]]"
    close = r"[\p{Pe}\p{Pf}\p{Cf}\"']*+"
    ends = (
        rf"។ល។(*SKIP)(*FAIL)|{terminal}++(?: ?\d+ ?[।॥])?[!?]*+{close}(?! ?[\p{{SB=SContinue}}.])",
        # Greek's question mark and Armenian's full stop, as keyboards write them.
        rf"(?<=\p{{Greek}}{{2}}\p{{M}}*)[;\u037e]{close}(?= +\W*\p{{Lu}})",
        rf"(?<=\p{{Armenian}}):{close}(?= +\W*\p{{Lu}})",
        # Full stops after a word of a script with no capitals, where none can show what follows.
        rf"(?<=\p{{SB=OLetter}})．{close}",
        rf"(?<=(?:\p{{SB=OLetter}}\p{{M}}*){{2}})\.{close}(?= +\W*\p{{SB=OLetter}})",
    )
    return regex.compile("(?V1)" + "|".join(ends))


def _split_any_script(text: str) -> list[str]:
    sentences = split_paragraph(text)
    if not _BEYOND_LATIN.search(text):
        return sentences
    parts: list[str] = []
    for sentence in sentences:
        cuts = [0, *(end.end() for end in _other_ends().finditer(sentence)), len(sentence)]
        parts += filter(None, (sentence[start:end].strip() for start, end in pairwise(cuts)))
    return parts


def split_paragraph(text: str) -> list[str]:
    """At the marks of English and Chinese alone. The paper's corpora are defined by this."""
    sentences, start = [], 0
    for end in _END.finditer(text):
        if following := end[1]:
            if following.islower():
                continue
            if end[0] == "." and (
                last := _LAST_WORD.search(text, max(start, end.start() - 8), end.start())
            ):
                word = last[0]
                initial = len(word) == 1 and word.isalpha() and word != "I"
                apostrophe = text[last.start() - 1 : last.start()] in ("'", "’")
                if (initial and not apostrophe) or word in _ABBREVIATIONS or following.isdigit():
                    continue
        sentences.append(text[start : end.end()].strip())
        start = end.end()
    return [*sentences, text[start:].strip()] if text[start:].strip() else sentences


def _ends_paragraph(previous: str, line: str, following: str) -> bool:
    if not following:
        return True
    if following[0].islower() and not "ა" <= following[0] <= "ჿ":  # Georgian opens with no capital
        return False
    if len(line) > _WIDEST_WRAP or len(following) > _WIDEST_WRAP:
        return True
    if line.isupper() and not following.isupper():  # a heading
        return True
    # Wrapping would have put the next word on this line.
    next_word = 1 if is_unspaced(following[0]) else len(following.split(" ", 1)[0])
    return len(line) + next_word < 0.6 * max(len(previous), len(following))


def split_sentences(lines: Iterable[str]) -> Iterator[str]:
    """Yield sentences, and an empty string for each blank line.

    If a paragraph starts with exactly one space, so does each of its sentences. That space is a
    token to some tokenisers, such as Whisper's; the built-in ones pass over it.
    """
    parts: list[str] = []
    previous = lead = ""
    given = (line.replace("\ufeff", "") for line in chain(lines, [""]))
    tidy = ((" ".join(line.split()), line[:1] == " " and not line[1:2].isspace()) for line in given)
    for (line, spaced), (following, _) in pairwise(tidy):
        if not line:
            yield ""
            continue
        if not previous:
            lead = " " * spaced
        if parts and not (is_unspaced(parts[-1][-1]) and is_unspaced(line[0])):
            parts.append(" ")
        parts.append(line)
        if _ends_paragraph(previous, line, following):
            yield from (lead + each for each in _split_any_script("".join(parts)))
            parts, previous = [], ""
            continue
        previous = line
        if len(parts) > _PARAGRAPH_LINES:
            sentences = _split_any_script("".join(parts))
            parts = [sentences.pop()] if len(sentences) > 1 else []
            yield from (lead + each for each in sentences)
