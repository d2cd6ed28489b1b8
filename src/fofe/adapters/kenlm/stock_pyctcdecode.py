"""What pyctcdecode's own language model cannot learn through KenLM's interface.

It reads a list of words from an ARPA file; with none, it charges every unfinished word as unknown,
and makes twice the errors. It merges beams by the model's order, which in ours is so high that the
beam fills with near copies. And it scores the nothing after a last space as one more unknown word.
All three are fixed here, for fofe's files alone.
"""

import functools
import math
import sys
from typing import Any

from fofe.scoring.model import Model
from fofe.text.tokenizer import END


class _Assistant:
    """Our adapter, at the weights that the stock model has just then."""

    def __init__(self, stock: Any, kenlm_model: Any) -> None:
        from fofe.adapters.pyctcdecode import LanguageModel

        self._stock, self._kenlm_model, self._ours = (
            stock,
            kenlm_model,
            LanguageModel(kenlm_model.opened),
        )
        self.order = min(self._ours.order, kenlm_model.order)

    def score(self, prev_state: Any, word: str, is_last_word: bool = False) -> tuple[float, Any]:
        stock = self._stock
        if word or not is_last_word:
            return type(stock).score(stock, prev_state, word, is_last_word)
        state = getattr(prev_state, "state", prev_state)  # after 0.5.0, pyctcdecode wraps it
        end = self._kenlm_model.BaseScore(state, END, type(state)()) if stock.score_boundary else 0
        return stock.alpha * math.log(10) * end, prev_state

    def score_partial_token(self, partial_token: str) -> float:
        for name in "alpha", "beta", "unk_score_offset":
            setattr(self._ours, name, getattr(self._stock, name))
        return self._ours.score_partial_token(partial_token)


@functools.cache
def _wrap(stock_class: Any) -> None:
    construct, stock_order = stock_class.__init__, stock_class.order.fget

    @functools.wraps(construct)
    def assisted(
        self: Any, kenlm_model: Any, unigrams: Any = None, *others: Any, **named: Any
    ) -> None:
        construct(self, kenlm_model, unigrams, *others, **named)
        if not isinstance(getattr(kenlm_model, "opened", None), Model):
            return
        self.fofe_assistant = _Assistant(self, kenlm_model)
        if type(self).score is stock_class.score:
            self.score = self.fofe_assistant.score
        overridden = type(self).score_partial_token is not stock_class.score_partial_token
        if not overridden and (unigrams is None or not len(unigrams)):
            self.score_partial_token = self.fofe_assistant.score_partial_token

    def order(self: Any) -> int:
        return self.fofe_assistant.order if hasattr(self, "fofe_assistant") else stock_order(self)

    stock_class.__init__, stock_class.order = assisted, property(order)


def assist_pyctcdecode() -> None:
    """If the program has imported it."""
    if found := getattr(sys.modules.get("pyctcdecode.language_model"), "LanguageModel", None):
        _wrap(found)
