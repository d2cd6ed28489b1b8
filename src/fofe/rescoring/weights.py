"""How hypotheses are ranked."""

import json
import math
from dataclasses import asdict, dataclass, replace
from typing import Any

from fofe.engine.spelling import UNKNOWN_PENALTY
from fofe.errors import InputError, check
from fofe.files import StrPath, replace_atomically
from fofe.reading.lists import read_json


@dataclass(frozen=True)
class RescoringWeights:
    """A hypothesis ranks by its score + lm_weight · ln 10 · L + word_bonus · words, where
    L = log10 p - spelling_weight · S - unknown_penalty · OOVs - unigram_weight · log10 p_unigram.

    S is what the unknown words cost to spell. By default they are charged that and no more, and an
    `unknown_penalty` given alone takes its place.
    A recogniser already favours frequent words; the last term stops counting that twice.
    """

    lm_weight: float = 0.3
    word_bonus: float = 0.0
    unknown_penalty: float | None = None
    unigram_weight: float = 0.0
    mix_weight: float | None = None  # the second model's share, if they were tuned on a mixture
    spelling_weight: float | None = None

    def __post_init__(self) -> None:
        for name, value in asdict(self).items():
            finite = hasattr(value, "__float__") and math.isfinite(value)
            optional = value is None and getattr(RescoringWeights, name) is None
            check(finite or optional, f"{name} must be a finite number; got {value!r}")

    def replace(self, **changes: Any) -> "RescoringWeights":
        """With these changed. An `unknown_penalty` given alone takes the place of spelling."""
        flat: dict[str, Any] = {"spelling_weight": None} if "unknown_penalty" in changes else {}
        return replace(self, **flat | changes)

    def save(self, path: StrPath) -> None:
        with replace_atomically(path) as file:
            file.write(json.dumps(asdict(self), indent=2).encode() + b"\n")

    @classmethod
    def load(cls, path: StrPath) -> "RescoringWeights":
        try:
            saved = read_json(path)
            # A file that says nothing of spelling means a flat penalty.
            flat = {} if "spelling_weight" in saved else {"unknown_penalty": UNKNOWN_PENALTY}
            return cls(**flat | saved)
        except (OSError, ValueError, TypeError) as error:
            raise InputError(
                f"cannot read weights from {path} ({error}). Give a file written by --save-weights."
            ) from None
