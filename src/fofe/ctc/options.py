"""A decoder's weights and pruning, as the user gave them and as the search takes them."""

import dataclasses
import math
from numbers import Real
from typing import Any, NamedTuple

from fofe.errors import check, check_count
from fofe.recognition.decoder_defaults import OPEN_VOCABULARY, SPEECH, WIDENING, WITH_LEXICON
from fofe.recognition.weights import DecodingWeights, Settings

MOST_BEAMS = 1_000_000


def _defaults(has_lexicon: bool) -> dict[str, float]:
    return OPEN_VOCABULARY | WITH_LEXICON if has_lexicon else OPEN_VOCABULARY


class Options(NamedTuple):
    """Pruning that is None follows the weights."""

    weights: DecodingWeights
    hotword_weight: float
    beam_width: int | None = None
    beam_threshold: float | None = None
    label_threshold: float | None = None

    @classmethod
    def default(cls, has_model: bool, has_lexicon: bool, is_speech: bool) -> "Options":
        defaults = _defaults(has_lexicon) | (SPEECH if is_speech and not has_lexicon else {})
        names = [field.name for field in dataclasses.fields(DecodingWeights)]
        weights = DecodingWeights(*(map(defaults.__getitem__, names) if has_model else (0, 0)))
        return cls(weights, defaults["hotword_weight"])

    def changed(self, weights: DecodingWeights | None = None, **given: Any) -> "Options":
        """None leaves an option as it is. `lm_weight` and `word_bonus` go into the weights."""
        given = {name: value for name, value in given.items() if value is not None}
        weights = self.weights if weights is None else weights
        check(
            isinstance(weights, DecodingWeights),
            f"`weights` is a {type(weights).__name__}. "
            "Pass DecodingWeights(...), or DecodingWeights.load(path) for a file.",
        )
        own = {name: given.pop(name) for name in ("lm_weight", "word_bonus") if name in given}
        for name, value in given.items():
            if name == "beam_width":
                check_count(name, value, 1, MOST_BEAMS)
            elif name == "hotword_weight":
                is_finite = isinstance(value, Real) and math.isfinite(value)
                check(is_finite, f"hotword_weight must be a finite number; got {value!r}")
            else:
                is_valid = isinstance(value, Real) and float(value) >= 0
                check(is_valid, f"{name} must be 0 or more; got {value!r}")
        return self._replace(weights=dataclasses.replace(weights, **own), **given)

    def given(self) -> dict[str, float]:
        """The weights, and the pruning that does not follow them."""
        names = "beam_width", "beam_threshold", "label_threshold"
        pruning = {name: value for name in names if (value := getattr(self, name)) is not None}
        return dataclasses.asdict(self.weights) | pruning

    def settings(self, has_lexicon: bool) -> Settings:
        """A heavier model moves scores further, so the search must look further to let it choose.

        csrc/capi/decoder.cpp widens the C library's pruning in the same way.
        """
        defaults = _defaults(has_lexicon)
        ratio = self.weights.lm_weight / defaults["lm_weight"]
        ratio = min(max(ratio, 1.0), WIDENING["largest_ratio"])

        def pruning(name: str) -> float:
            given = getattr(self, name)
            return float(defaults[name] * ratio ** WIDENING[name] if given is None else given)

        beam_threshold = pruning("beam_threshold")
        return Settings(
            **dataclasses.asdict(self.weights),
            beam_width=int(pruning("beam_width")),
            beam_threshold=beam_threshold,
            label_threshold=pruning("label_threshold"),
            # A search that drops no beam merges none either, so it is exact.
            recent_words=0 if beam_threshold == math.inf else int(defaults["recent_words"]),
        )
