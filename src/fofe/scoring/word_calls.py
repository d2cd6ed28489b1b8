"""KenLM's calls for a word or a line, which a program makes millions of times."""

from typing import Any, cast

from fofe.engine.extension import native
from fofe.scoring.batch import ModelTally, charged
from fofe.scoring.incremental import Stepper
from fofe.scoring.state import FullScoreReturn, State


def overwrite(state: State, context: bytes) -> None:
    if not isinstance(state, State):
        raise TypeError(f"expected a State, not {type(state).__name__}")
    state.context = context


class WordCalls:
    """The twin of csrc/python/word_calls.cpp, which hands it whatever is unusual or wrong."""

    def __init__(
        self, stepper: Stepper, tally: ModelTally, order: int, pickled: tuple[Any, ...]
    ) -> None:
        self._stepper, self._tally, self._order = stepper, tally, order
        self._pickled = pickled

    def __reduce__(self) -> tuple[Any, ...]:
        """As the model itself, so that `pool.map(model.score, lines)` works."""
        return self._pickled

    def score(
        self, sentence: str | bytes, bos: bool = True, eos: bool = True, spelling: bool = False
    ) -> float:
        return float(charged(self._tally.lines([sentence], bos, eos, 1, spelling))[0])

    def BeginSentenceWrite(self, state: State) -> None:
        overwrite(state, self._stepper.start)

    def BaseScore(self, in_state: State, word: str, out_state: State) -> float:
        return self.BaseFullScore(in_state, word, out_state).log_prob

    def BaseFullScore(self, in_state: State, word: str, out_state: State) -> FullScoreReturn:
        if not (isinstance(in_state, State) and isinstance(out_state, State)):
            raise TypeError("expected a State, a word and a State")
        score, out_state.context, unknown = self._stepper.step(in_state.context, word)
        return FullScoreReturn(score, self._order, unknown)

    def step_batch(
        self, states: tuple[State, ...], words: tuple[str, ...], /
    ) -> tuple[list[float], list[State]]:
        children = [State() for _ in states]
        return list(map(self.BaseScore, states, words, children)), children


def word_calls(
    stepper: Stepper, tally: ModelTally, order: int, pickled: tuple[Any, ...]
) -> WordCalls:
    """The extension's, if the engine is."""
    twin, engine = WordCalls(stepper, tally, order, pickled), stepper.engine
    if not (native() and isinstance(engine, native().Engine)):
        return twin
    return cast(WordCalls, native().word_calls(engine, twin, FullScoreReturn, order))
