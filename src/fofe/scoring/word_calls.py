"""KenLM's calls for a word or a line, which a program makes millions of times."""

from typing import Any, cast

from fofe.engine.contract import LOG10_PROB, SPELLING
from fofe.engine.extension import native
from fofe.scoring.batch import BatchScorer, charged
from fofe.scoring.incremental import native_engine
from fofe.scoring.protocol import Context, Scorer
from fofe.scoring.state import FullScoreReturn, State


def overwrite(state: State, context: bytes) -> None:
    if not isinstance(state, State):
        raise TypeError(f"expected a State, not {type(state).__name__}")
    state.context = context


class WordCalls:
    """The reference implementation of csrc/python/word_calls.cpp, which hands it whatever is
    unusual or wrong."""

    def __init__(
        self, scorer: Scorer, batch_scorer: BatchScorer, order: int, pickled: tuple[Any, ...] = ()
    ) -> None:
        self._scorer, self._batch_scorer, self._order = scorer, batch_scorer, order
        self._pickled = pickled

    def __reduce__(self) -> tuple[Any, ...]:
        """As the model itself, so that `pool.map(model.score, lines)` works."""
        return self._pickled

    def score(
        self,
        sentence: str | bytes,
        bos: bool = True,
        eos: bool = True,
        spelling: bool = False,
        *,
        context: Context | None = None,
    ) -> float:
        if context is None:
            return float(charged(self._batch_scorer.lines([sentence], bos, eos, 1, spelling))[0])
        ids, scores = self._scorer.sentence(sentence, bos, eos, context)
        row = self._batch_scorer.row(sentence, ids, scores, spelling)
        return row[LOG10_PROB] - row[SPELLING]

    def BeginSentenceWrite(self, state: State) -> None:
        overwrite(state, self._scorer.start_state)

    def BaseScore(self, in_state: State, word: str, out_state: State) -> float:
        return self.BaseFullScore(in_state, word, out_state).log_prob

    def BaseFullScore(self, in_state: State, word: str, out_state: State) -> FullScoreReturn:
        if not (isinstance(in_state, State) and isinstance(out_state, State)):
            raise TypeError("expected a State, a word and a State")
        score, out_state.context, unknown = self._scorer.step(in_state.context, word)
        return FullScoreReturn(score, self._order, unknown)

    def step_batch(
        self, states: tuple[State, ...], words: tuple[str, ...], /
    ) -> tuple[list[float], list[State]]:
        children = [State() for _ in states]
        return list(map(self.BaseScore, states, words, children)), children


def word_calls(
    scorer: Scorer, batch_scorer: BatchScorer, order: int, pickled: tuple[Any, ...] = ()
) -> WordCalls:
    """The extension's, if the scorer's engine is."""
    reference, engine = WordCalls(scorer, batch_scorer, order, pickled), native_engine(scorer)
    if engine is None:
        return reference
    return cast(WordCalls, native().word_calls(engine, reference, FullScoreReturn, order))
