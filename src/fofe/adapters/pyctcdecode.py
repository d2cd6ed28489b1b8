"""A FOFE model in pyctcdecode's beam search."""

import math
from bisect import bisect_left
from collections.abc import Sequence
from typing import Any

from fofe.adapters.case import case_of
from fofe.errors import require
from fofe.files import StrPath
from fofe.scoring.model import Model, as_model
from fofe.text.tokenizer import END

__all__ = ["LanguageModel", "build_decoder"]

_pyctcdecode = require("pyctcdecode", "pyctcdecode")
_Base: Any = require("pyctcdecode.language_model", "pyctcdecode").AbstractLanguageModel

_USUAL_WORD = 6  # letters; an unknown prefix costs more beyond them, as in pyctcdecode's own model
_USUAL_LOG10 = -6.0  # of a prefix under a subword model; only what falls below it is charged


class _State(bytes):
    def get_mp_safe_state(self) -> "_State":
        return self


class LanguageModel(_Base):
    """Weights mean what they do in `pyctcdecode.build_ctcdecoder`.

    The decoder merges beams that share their last `order` - 1 words.
    """

    def __init__(
        self,
        model: Model | StrPath,
        alpha: float = 0.5,
        beta: float = 1.5,
        unk_score_offset: float = -10.0,
        score_boundary: bool = True,
        order: int = 6,
    ) -> None:
        self._model, self._order = as_model(model), order
        self.alpha, self.beta = alpha, beta
        self.unk_score_offset, self.score_boundary = unk_score_offset, score_boundary
        self._sorted = sorted(self._model.vocabulary[2:])
        self._in_case = case_of(self._sorted)

    @property
    def order(self) -> int:
        return self._order

    def reset_params(self, **params: Any) -> None:
        for name in ("alpha", "beta", "unk_score_offset", "score_boundary"):
            if params.get(name) is not None:
                setattr(self, name, params[name])

    def get_start_state(self) -> bytes:
        return _State(self._model.stepper.start if self.score_boundary else b"")

    def score_partial_token(self, partial_token: str) -> float:
        """Charge what can become no word, or beams would glue words together to put off paying."""
        if not self._model.lexer.whole_words:
            log10_prob = self._model.score(self._in_case(partial_token), bos=False, eos=False)
            return self.alpha * math.log(10) * min(0, log10_prob - _USUAL_LOG10)
        prefix = self._model.lexer.tokenizer.normalize(self._in_case(partial_token))
        index = bisect_left(self._sorted, prefix)
        if index < len(self._sorted) and self._sorted[index].startswith(prefix):
            return 0.0
        return self.unk_score_offset * max(1, len(prefix) / _USUAL_WORD)

    def score(
        self, prev_state: bytes, word: str, is_last_word: bool = False
    ) -> tuple[float, bytes]:
        """An empty last word is a beam that ended on a space: it adds </s> and nothing else."""
        log10_prob, state, unknown = 0.0, bytes(prev_state), False
        if word:
            log10_prob, state, unknown = self._model.stepper.step(state, self._in_case(word))
        if is_last_word and self.score_boundary:
            log10_prob += self._model.stepper.step(state, END)[0]
        weighted = self.alpha * math.log(10) * (log10_prob + self.unk_score_offset * unknown)
        return weighted + self.beta * bool(word), _State(state)


def build_decoder(
    labels: Sequence[str],
    model: Model | StrPath,
    alpha: float = 0.5,
    beta: float = 1.5,
    unk_score_offset: float = -10.0,
    lm_score_boundary: bool = True,
) -> Any:
    """A `BeamSearchDecoderCTC`, as `pyctcdecode.build_ctcdecoder` gives for a KenLM model."""
    language_model = LanguageModel(model, alpha, beta, unk_score_offset, lm_score_boundary)
    alphabet = _pyctcdecode.Alphabet.build_alphabet(list(labels))
    return _pyctcdecode.BeamSearchDecoderCTC(alphabet, language_model)
