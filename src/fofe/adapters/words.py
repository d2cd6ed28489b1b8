"""Scoring a recogniser's words one at a time, as both decoders ask for them."""

from fofe.engine.contract import NO_CONTEXT
from fofe.recognition.orthography import Orthography
from fofe.scoring.incremental import Step
from fofe.scoring.model import Model
from fofe.text.tokenizer import UNKNOWN_ID


class WordScorer:
    """Words are in the recogniser's spelling, and scores are log10."""

    def __init__(self, model: Model, orthography: Orthography) -> None:
        self._lexer, self._stepper, self.orthography = model.lexer, model.stepper, orthography

    def step(self, context: bytes, word: str) -> Step:
        if not (text := self.orthography.to_model(word)):
            return Step(0.0, context, False)
        if self._lexer.whole_words:
            return self._stepper.step(context, text)
        ids = self.orthography.ids(word, context in (NO_CONTEXT, self._stepper.start))
        scores, context = self._stepper.run(context, ids)
        return Step(float(scores.sum(dtype=float)), context, UNKNOWN_ID in ids)

    def cost(self, word: str, penalty: float | None) -> float:
        """What its unknown tokens cost beyond <unk>: their spelling, or else `penalty` a word."""
        text = self.orthography.to_model(word)
        if penalty is None:
            return self._lexer.unknown_cost(text)
        return penalty * sum(UNKNOWN_ID in self._lexer.ids(part) for part in text.split())
