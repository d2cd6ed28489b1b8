"""One hypothesis of a list, with its place in the file and every part checked."""

import math
import re
import unicodedata
from collections import Counter
from collections.abc import Iterable
from typing import Any, NamedTuple

from fofe.errors import check
from fofe.reading.delimited import column_key
from fofe.recognition.hypothesis import Hypothesis

# What other programs call each part, as `column_key` gives it; the plainest name first.
_NAMES = {
    "id": "id uttid utteranceid utt utterance key sentid sentenceid segmentid segment",
    "rank": "rank nbest n hypid position",
    "score": "score totalscore logprob logprobability logp loglikelihood confidence",
    "text": "text words hypothesis hyp transcript transcription sentence reference ref",
}
_TENSOR = re.compile(r"tensor\(([^,)]*).*\)")
_WHOLE_NUMBER = re.compile(r"0*(\d+)(?:[.,]0+)?")
_FORMULA_ERROR = re.compile(r"#(NAME\?|VALUE!|REF!|ERROR!)|Err:5\d\d")
_ACCOUNTING = re.compile(r"\(([\d.]+)\)")  # a spreadsheet's other way to write a negative number
_MINUS = str.maketrans("−–‐‒", "----")


class Entry(NamedTuple):
    where: str
    utterance: str
    rank: int
    hypothesis: Hypothesis


def parts_named(names: Iterable[str]) -> dict[str, int]:
    """Where the id, rank, score and text are among these names, as far as they are there."""
    keys = list(map(column_key, names))
    found = {part: [n for n in known.split() if n in keys] for part, known in _NAMES.items()}
    return {part: keys.index(known[0]) for part, known in found.items() if known}


def id_key(name: str) -> str:
    """Ids that look alike are one id, however their accents are stored."""
    return unicodedata.normalize("NFC", name)


class KnownIds:
    """Finds an id as another file writes it. To a spreadsheet, 007, 7 and 7.0 are one number."""

    def __init__(self, ids: Iterable[str]) -> None:
        self._by_key = {id_key(name): name for name in ids}
        numbers = [_id_number(key) for key in self._by_key]
        counts = Counter(numbers)
        pairs = zip(numbers, self._by_key.values(), strict=True)
        self._by_number = {number: name for number, name in pairs if number and counts[number] == 1}

    def __len__(self) -> int:
        return len(self._by_key)

    def find(self, written: str) -> str | None:
        return self._by_key.get(id_key(written)) or self._by_number.get(_id_number(written))


def _id_number(name: str) -> str:
    number = _WHOLE_NUMBER.fullmatch(name)
    return number[1] if number else ""


def checked_text(text: str, where: str) -> str:
    """With single spaces."""
    text = " ".join(text.split())
    check(
        not _FORMULA_ERROR.fullmatch(text),
        f"{where}: a spreadsheet took the words for a formula, and wrote {text} in their place. "
        "Use the original file, or import that column as text.",
    )
    return text


def as_number(value: Any) -> float | None:
    text = str(value).strip()
    if not text.isascii():
        text = unicodedata.normalize("NFKC", text).translate(_MINUS)
    if negative := _ACCOUNTING.fullmatch(text):
        text = f"-{negative[1]}"
    try:
        return float(tensor[1] if (tensor := _TENSOR.fullmatch(text)) else text)
    except ValueError:
        return None


def number(value: Any, where: str, what: str) -> float:
    check(value not in (None, ""), f"{where}: the {what} is missing. Give every hypothesis one.")
    found = as_number(value)
    found = math.nan if found is None else found
    check(
        math.isfinite(found), f"{where}: the {what} '{value}' is not a number. Correct that line."
    )
    return found


def entry(where: str, utterance: Any, rank: Any, score: Any, text: Any) -> Entry:
    name = "" if utterance is None else str(utterance).strip()
    check(name, f"{where}: the id is missing. Give every hypothesis its utterance's id.")
    check(isinstance(text, str), f'{where}: the "text" is missing. Use "" for an empty hypothesis.')
    hypothesis = Hypothesis(checked_text(text, where), number(score, where, "score"))
    place = number(rank, where, "rank")
    check(
        place.is_integer(), f"{where}: the rank '{rank}' is not a whole number. Correct that line."
    )
    return Entry(where, name, int(place), hypothesis)
