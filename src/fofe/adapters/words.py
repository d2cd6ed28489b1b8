"""Scoring a recogniser's words one at a time, as both decoders ask for them."""

from fofe.recognition.orthography import Orthography
from fofe.scoring.protocol import Scorer, Step
from fofe.text.tokenizer import UNKNOWN_ID


class WordScorer:
    """Words are in the recogniser's spelling, and scores are log10."""

    def __init__(self, scorer: Scorer, orthography: Orthography) -> None:
        self._scorer, self._tokenizer, self.orthography = scorer, scorer.tokenizer, orthography

    def step(self, state: bytes, word: str) -> Step:
        if not (text := self.orthography.to_model(word)):
            return Step(0.0, state, False)
        if self._tokenizer.whole_words:
            return self._scorer.step(state, text)
        ids = self.orthography.ids(word, self._scorer.at_sentence_start(state))
        scores, state = self._scorer.run(state, ids)
        return Step(float(scores.sum(dtype=float)), state, UNKNOWN_ID in ids)

    def cost(self, word: str, penalty: float | None) -> float:
        """What its unknown tokens cost beyond <unk>: their spelling, or else `penalty` a word."""
        text = self.orthography.to_model(word)
        if penalty is None:
            return self._tokenizer.unknown_cost(text)
        return penalty * sum(UNKNOWN_ID in self._tokenizer.ids(part) for part in text.split())
