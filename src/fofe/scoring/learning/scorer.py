"""The scorer of a model that learns."""

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any, Protocol, cast

from fofe.engine.contract import Floats, Ids, Vocabulary
from fofe.engine.extension import native
from fofe.engine.token_ids import ModelTokenizer
from fofe.reading.lines import is_blank
from fofe.scoring.incremental import ModelScorer, native_engine
from fofe.scoring.learning.counts import SENTENCE_START
from fofe.scoring.learning.reference import LATEST, ReferenceLearner, split_state
from fofe.scoring.protocol import Query, Scorer

if TYPE_CHECKING:
    from fofe.engine.extension import NativeScorer


class Learner(Protocol):
    """What the C++ class and its reference implementation both do. See also `Engine`.

    New words have the ids after the model's. `learn` and `forget` may renumber them.
    """

    def copy(self) -> "Learner": ...

    def serialize(self) -> bytes: ...

    def learn(self, tokens: str, written: str, /) -> None:
        """A sentence's ready tokens, and the same with their capitals; or else nothing."""

    def forget(self, tokens: str, /) -> bool: ...

    def new_spellings(self) -> bytes: ...

    def written_form(self, word: int, /) -> bytes: ...

    def look_up(self, tokens: str, /) -> Ids: ...

    def run(self, state: bytes, ids: Ids, /) -> tuple[Floats, bytes]: ...

    def distribution(self, state: bytes, /) -> Floats: ...


class _GrownVocabulary:
    """A `Vocabulary`: the model's, and then the new words."""

    def __init__(self, known: Vocabulary, learner: Learner) -> None:
        self._known, self._learner = known, learner

    def spellings(self) -> bytes:
        return self._known.spellings() + self._learner.new_spellings()

    def split(self, text: object) -> str | None:
        return self._known.split(text)

    def look_up(self, tokens: str) -> Ids:
        return self._learner.look_up(tokens)

    def spelling_cost(self, token: str, whole: bool) -> float:
        return self._known.spelling_cost(token, whole)


class AdaptedScorer(Scorer):
    """See `Scorer`. Learning gives a new one, and spoils this one unless it is `shared`."""

    learns = True

    def __init__(self, base: ModelScorer, learner: Learner) -> None:
        tokenizer = base.tokenizer
        if tokenizer.whole_words:  # no other kind gains tokens
            tokenizer = ModelTokenizer(_GrownVocabulary(base.engine, learner), tokenizer.splitter)
        super().__init__(tokenizer, base.start_state + LATEST.pack(*SENTENCE_START), base.document)
        self.base, self.learner, self.shared = base, learner, False

    @classmethod
    def restored(cls, base: ModelScorer, saved: bytes, capacity: int) -> "AdaptedScorer":
        """See `LearnedCounts`. Raises ValueError, with the cause, if `saved` cannot be used."""
        if engine := native_engine(base):
            return cls(base, native().Learner(engine, saved, capacity))
        return cls(base, ReferenceLearner(base, saved, capacity))

    def successor(self) -> "AdaptedScorer":
        """One that may be changed. The counts are copied only if another still scores with them."""
        other = AdaptedScorer(self.base, self.learner.copy() if self.shared else self.learner)
        other._said_context_is_unused = self._said_context_is_unused
        return other

    def learn(self, line: str) -> None:
        if is_blank(line):
            return
        splitter, written = self.tokenizer.splitter, ""
        if splitter.lowercase and splitter.whole_words:
            written = replace(splitter, lowercase=False).spaced(line)
        self.learner.learn(self.tokenizer.spaced(line), written)

    def score(self, states: Sequence[bytes], ids: Sequence[int]) -> list[float]:
        return [float(scores[0]) for scores, _ in self._each(states, ids)]

    def advance(self, states: Sequence[bytes], ids: Sequence[int]) -> list[bytes]:
        return [state for _, state in self._each(states, ids)]

    def run(self, state: bytes, ids: Ids) -> tuple[Floats, bytes]:
        return self.learner.run(state, ids)

    def distribution(self, state: bytes) -> Floats:
        return self.learner.distribution(state)

    def at_sentence_start(self, state: bytes) -> bool:
        return self.base.at_sentence_start(split_state(state)[0])

    def native(self) -> "NativeScorer | None":
        self.shared = True
        return cast("NativeScorer", self.learner) if native_engine(self.base) else None

    def written_form(self, word: int) -> str:
        return self.learner.written_form(word).decode(errors="replace")

    def best_words(self, state: bytes, query: Query) -> list[tuple[str, float]] | None:
        completer = self.base.completer
        return completer.suggest(cast(Any, self.learner), state, *query) if completer else None
