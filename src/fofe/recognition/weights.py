"""How a text is scored, and how widely the search looks."""

import json
import math
from dataclasses import asdict, dataclass
from numbers import Real
from typing import NamedTuple

from fofe.errors import InputError, check
from fofe.files import StrPath, replace_atomically
from fofe.reading.lists import read_json
from fofe.recognition.decoder_defaults import OPEN_VOCABULARY


@dataclass(frozen=True)
class DecodingWeights:
    """A text ranks by its acoustic score + lm_weight · ln 10 · L + word_bonus · words, where
    L = log10 p - spelling_weight · cost of spellings - unknown_penalty · unknown words.
    """

    lm_weight: float = OPEN_VOCABULARY["lm_weight"]
    word_bonus: float = OPEN_VOCABULARY["word_bonus"]
    spelling_weight: float = OPEN_VOCABULARY["spelling_weight"]
    unknown_penalty: float = OPEN_VOCABULARY["unknown_penalty"]

    def __post_init__(self) -> None:
        for name, value in asdict(self).items():
            finite = isinstance(value, Real) and math.isfinite(value)
            check(finite, f"{name} must be a finite number; got {value!r}")
            object.__setattr__(self, name, float(value))
        for name in ("lm_weight", "spelling_weight"):
            check(getattr(self, name) >= 0, f"{name} cannot be negative; got {getattr(self, name)}")

    def save(self, path: StrPath) -> None:
        with replace_atomically(path) as file:
            file.write(json.dumps(asdict(self), indent=2).encode() + b"\n")

    @classmethod
    def load(cls, path: StrPath) -> "DecodingWeights":
        try:
            return cls(**read_json(path))
        except (OSError, ValueError, TypeError) as error:
            raise InputError(
                f"cannot read decoding weights from {path} ({error}). "
                "Give a file written by `fofe transcribe --save-weights`."
            ) from None


class Settings(NamedTuple):
    """All that a search is told. csrc/ctc/settings.cpp takes each by its name."""

    lm_weight: float
    word_bonus: float
    spelling_weight: float
    unknown_penalty: float
    beam_width: int
    beam_threshold: float  # natural log, below the best beam
    label_threshold: float  # the same, below a frame's best label
    recent_words: int  # beams that agree on so many last words are merged; 0: never
