"""One hypothesis of a list, with its place in the file and every part checked."""

import math
import re
import unicodedata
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


def as_number(value: Any) -> float | None:
    text = str(value).strip()
    if not text.isascii():
        text = unicodedata.normalize("NFKC", text).translate(_MINUS)
    try:
        return float(tensor[1] if (tensor := _TENSOR.fullmatch(text)) else text)
    except ValueError:
        return None


def number(value: Any, where: str, what: str) -> float:
    check(value not in (None, ""), f"{where}: the {what} is missing. Give every hypothesis one.")
    found = as_number(value)
    found = math.nan if found is None else found
    check(math.isfinite(found), f"{where}: the {what} '{value}' is not a number. Mend that line.")
    return found


def entry(where: str, utterance: Any, rank: Any, score: Any, text: Any) -> Entry:
    name = "" if utterance is None else str(utterance).strip()
    check(name, f"{where}: the id is missing. Give every hypothesis its utterance's id.")
    check(isinstance(text, str), f'{where}: the "text" is missing. Use "" for an empty hypothesis.')
    hypothesis = Hypothesis(" ".join(text.split()), number(score, where, "score"))
    place = number(rank, where, "rank")
    check(place.is_integer(), f"{where}: the rank '{rank}' is not a whole number. Mend that line.")
    return Entry(where, name, int(place), hypothesis)
