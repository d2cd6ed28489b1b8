"""The incremental scorer of one model file."""

from collections.abc import Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any

from fofe.engine.contract import Engine, Floats, Ids
from fofe.engine.extension import native
from fofe.engine.token_ids import ModelTokenizer
from fofe.scoring.protocol import Query, Scorer, Step

if TYPE_CHECKING:
    from fofe.engine.extension import NativeCompleter, NativeEngine, NativeScorer


class ModelScorer(Scorer):
    """See `Scorer`. The work is done by the engine, in C++ or in NumPy."""

    def __init__(self, engine: Engine, tokenizer: ModelTokenizer, document: bool) -> None:
        super().__init__(tokenizer, engine.start_state(), document)
        self.engine = engine

    def score(self, states: Sequence[bytes], ids: Sequence[int]) -> list[float]:
        return [float(scores[0]) for scores, _ in self._each(states, ids)]

    def advance(self, states: Sequence[bytes], ids: Sequence[int]) -> list[bytes]:
        return [state for _, state in self._each(states, ids)]

    def distribution(self, state: bytes) -> Floats:
        return self.engine.distribution(state)

    def at_sentence_start(self, state: bytes) -> bool:
        return self.engine.at_sentence_start(state)

    def native(self) -> "NativeScorer | None":
        engine = native_engine(self)
        return engine.scorer() if engine else None

    @cached_property
    def completer(self) -> "NativeCompleter | None":
        engine = native_engine(self)
        return native().Completer(engine) if engine else None

    def best_words(self, state: bytes, query: Query) -> list[tuple[str, float]] | None:
        return self.completer.suggest(None, state, *query) if self.completer else None

    def run(self, state: bytes, ids: Ids) -> tuple[Floats, bytes]:
        return self.engine.run(state, ids)

    def step(self, state: bytes, word: str) -> Step:
        if stepped := self.engine.step(state, word):
            return Step(*stepped, False)
        return super().step(state, word)


def native_engine(scorer: Scorer) -> "NativeEngine | None":
    """The extension's `Engine`, if the scorer is one model's and stands on one; or None."""
    extension, engine = native(), getattr(scorer, "engine", None)
    return engine if extension and isinstance(engine, extension.Engine) else None


class Stepper:
    """A scorer as `Model.stepper` shows it, where `start` is the state after <s>."""

    def __init__(self, scorer: Scorer) -> None:
        self._scorer, self.start = scorer, scorer.start_state

    def __getattr__(self, name: str) -> Any:
        return getattr(self._scorer, name)
