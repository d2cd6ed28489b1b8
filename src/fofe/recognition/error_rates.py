"""Word and character error rates, between texts that may follow different conventions."""

import re
import unicodedata
from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import dataclass
from functools import cache, cached_property
from typing import NamedTuple

from fofe.errors import check
from fofe.text.alphabet import Alphabet, fold, is_punctuation, is_turkic, plain, unspaced_runs
from fofe.text.segments import characters

Units = Sequence[Hashable]

_TAG = re.compile(r"<[^\s<>]+>|\[[^\s\[\]]+\]")  # such as <unk> and [noise]
_SPOKEN = frozenset("'%‰&#@§")  # punctuation to Unicode, but words or parts of words to a listener
_OUTER_APOSTROPHE = re.compile(r"(?<!\S)'+|'+(?!\S)")


def plain_distance(first: Units, second: Units) -> int:
    """Levenshtein's distance, a row at a time."""
    row = list(range(len(second) + 1))
    for done, unit in enumerate(first, 1):
        above, row = row, [done]
        for at, other in enumerate(second):
            row.append(min(above[at] + (unit != other), above[at + 1] + 1, row[at] + 1))
    return row[-1]


@cache
def _distance() -> Callable[[Units, Units], int]:
    try:
        from rapidfuzz.distance import Levenshtein
    except ImportError:
        return plain_distance
    return Levenshtein.distance


def _marks(alphabet: Alphabet) -> set[str]:
    return set(filter(is_punctuation, plain("".join(alphabet.chars)))) - _SPOKEN


@dataclass(frozen=True)
class Comparison:
    """What counts as an error. A character of a script without spaces always counts as a word.

    Attributes:
        ignore_case: letter case is no error.
        ignored_marks: punctuation that reads as a space, unless it is inside a number.
        turkic: I is the capital of ı.
        by_character: count every character, and the spaces between words.
        unspaced: most of the references are in a script without spaces.
    """

    ignore_case: bool = False
    ignored_marks: str = ""
    turkic: bool = False
    by_character: bool = False
    unspaced: bool = False

    @classmethod
    def between(
        cls, references: Iterable[str], hypotheses: Iterable[str], by_character: bool = False
    ) -> "Comparison":
        """Case counts if both sides use it alike, and a mark if both sides write it."""
        sides = [_TAG.sub(" ", "\n".join(texts)) for texts in (references, hypotheses)]
        ours, theirs = (Alphabet([side]) for side in sides)
        runs = unspaced_runs(sides[0])
        return cls(
            ignore_case=ours.case != theirs.case,
            ignored_marks="".join(sorted(_marks(ours) ^ _marks(theirs))),
            turkic=is_turkic(sides),
            by_character=by_character,
            unspaced=sum(map(len, runs[1::2])) > len(" ".join(runs[::2]).split()),
        )

    @property
    def unit(self) -> str:
        return "character" if self.by_character or self.unspaced else "word"

    @property
    def name(self) -> str:
        return "WER" if self.unit == "word" else "CER"

    def __str__(self) -> str:
        """How texts are compared, as in "by word, ignoring letter case"."""
        ignored = ["letter case"] * self.ignore_case
        if self.ignored_marks:
            ignored.append(f"the punctuation {' '.join(self.ignored_marks)}")
        return f"by {self.unit}, " + (
            f"ignoring {' and '.join(ignored)}" if ignored else "as written"
        )

    @cached_property
    def _ignored(self) -> re.Pattern[str] | None:
        marks = re.escape(self.ignored_marks)
        return re.compile(rf"(?<!\d)[{marks}]|[{marks}](?!\d)") if marks else None

    def units(self, text: str) -> list[str]:
        """The words, or the characters, that are compared."""
        text = plain(unicodedata.normalize("NFC", text))
        if self._ignored:  # where one side punctuates, an outer apostrophe may be a quotation mark
            text = _OUTER_APOSTROPHE.sub("", self._ignored.sub(" ", text))
        if self.ignore_case:
            text = fold(text, self.turkic)
        units: list[str] = []
        for at, run in enumerate(unspaced_runs(text)):
            if at % 2 or self.by_character:
                units += characters(" ".join(run.split()), rules=2)
            else:
                units += run.split()
        return units

    def errors(self, reference: str, hypotheses: Iterable[str]) -> list[int]:
        """The substitutions, insertions and deletions of each hypothesis."""
        truth = self.units(reference)
        return [_distance()(truth, self.units(hypothesis)) for hypothesis in hypotheses]


class ErrorRate(NamedTuple):
    errors: int
    length: int  # of the references, in the comparison's units
    comparison: Comparison

    @property
    def percent(self) -> float:
        return 100 * self.errors / max(1, self.length)


def error_rate(
    references: Sequence[str], hypotheses: Sequence[str], comparison: Comparison | None = None
) -> ErrorRate:
    """Of one hypothesis for each reference; by default, under `Comparison.between` the two."""
    check(
        len(references) == len(hypotheses),
        f"there are {len(references)} references for {len(hypotheses)} texts. Give one for each.",
    )
    comparison = comparison or Comparison.between(references, hypotheses)
    pairs = zip(references, hypotheses, strict=True)
    errors = sum(comparison.errors(reference, [hypothesis])[0] for reference, hypothesis in pairs)
    return ErrorRate(errors, sum(len(comparison.units(text)) for text in references), comparison)
