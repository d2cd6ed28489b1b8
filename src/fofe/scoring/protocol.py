"""What a language model is, to everything that stands on one.

A new kind of model gives a `Scorer` and its `ModelTokenizer`. `BaseModel` then lends it the public
calls, and rescoring, the decoder and the adapters take it as they take any other. The C++
counterpart is csrc/scoring/scorer.h.
"""

import logging
from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from fofe.engine.contract import FOREIGN_STATE, NO_CONTEXT, Floats, Ids
from fofe.engine.state import State
from fofe.engine.token_ids import NO_IDS, ModelTokenizer, as_text
from fofe.errors import InputError
from fofe.reading.charsets import split_lines
from fofe.reading.lines import is_blank
from fofe.text.tokenizer import START, UNKNOWN_ID

if TYPE_CHECKING:
    from fofe.engine.extension import NativeScorer

log = logging.getLogger("fofe")

# What came before: a text, its lines, or the state that `BaseScore` left.
Context = str | bytes | Iterable[str] | State


class Step(NamedTuple):
    log10_prob: float
    state: bytes
    unknown: bool


class Query(NamedTuple):
    """For suggestions; see `BaseModel.suggest`."""

    typed: str  # as the user wrote it
    prefix: str  # the same, normalised as the model's text is
    k: int
    typos: bool
    capitals: bool
    exclude: list[str]  # normalised too


def context_lines(context: Context) -> list[str]:
    """Of a context that is text."""
    if isinstance(context, str | bytes):
        return split_lines(as_text(context))
    if not isinstance(context, Iterable):
        raise TypeError(f"a context is a text, its lines or a State, not {type(context).__name__}")
    return [line for each in context for line in split_lines(as_text(each)) or [""]]


class Scorer(ABC):
    """An incremental scorer: token ids in, log10 probabilities out. Threads may share one.

    A state is immutable bytes, and `NO_CONTEXT` is every scorer's empty one. A state of another
    model raises ValueError. The abstract methods are the protocol, and the rest follow from them.

    Attributes:
        tokenizer: its `word_ids` is the one way from a word to its tokens.
        start_state: the state after <s>.
        document: whether context outlives </s>.
        learns: whether it can learn a user's words; see `written_form`.
    """

    learns = False
    _said_context_is_unused = False
    _last_context: tuple[list[str], bytes] = [], NO_CONTEXT

    def __init__(self, tokenizer: ModelTokenizer, start_state: bytes, document: bool) -> None:
        self.tokenizer, self.start_state, self.document = tokenizer, start_state, document

    @abstractmethod
    def score(self, states: Sequence[bytes], ids: Sequence[int]) -> list[float]:
        """Each token's score after its own state."""

    @abstractmethod
    def advance(self, states: Sequence[bytes], ids: Sequence[int]) -> list[bytes]:
        """The state after each one and its token."""

    @abstractmethod
    def distribution(self, state: bytes) -> Floats:
        """The score of every token, by id."""

    @abstractmethod
    def at_sentence_start(self, state: bytes) -> bool:
        """Whether no token has come since <s> or </s>, or none at all."""

    def start(self, context: Context | None = None) -> bytes:
        """The state for the sentence that follows `context`. A `State` is taken as it is.

        Each line of a text is a finished sentence, and a blank line ends a document.
        """
        if context is None:
            return self.start_state
        if isinstance(context, State):
            try:
                self.at_sentence_start(context.context)
            except ValueError:
                raise InputError(FOREIGN_STATE) from None
            return context.context
        lines = context_lines(context)
        if self.document:
            # Callers repeat a context for each hypothesis, and add a line for each sentence.
            earlier, state = self._last_context
            if not earlier or lines[: len(earlier)] != earlier:
                earlier, state = [], self.start_state
            state = self.after_lines(state, lines[len(earlier) :])
            self._last_context = lines, state
            return state
        if not all(map(is_blank, lines)):
            self.say_context_is_unused()
        return self.start_state

    def say_context_is_unused(self) -> None:
        if not self._said_context_is_unused:
            self._said_context_is_unused = True
            log.warning(
                "this model reads each sentence alone, so the context has no effect. "
                "To use one, train with --context document."
            )

    def native(self) -> "NativeScorer | None":
        """The extension's `Scorer` for this one, which the C++ search can use; or None."""
        return None

    def best_words(self, state: bytes, query: Query) -> list[tuple[str, float]] | None:
        """What a scan of the distribution would suggest, if there is a faster way; or None."""
        return None

    def written_form(self, word: int) -> str:
        """How the user writes this token, if the model has learned that; or else nothing."""
        return ""

    def _each(self, states: Sequence[bytes], ids: Sequence[int]) -> list[tuple[Floats, bytes]]:
        """For an implementation whose own `run` does the work of `score` and `advance`."""
        tokens = np.array(ids, np.uint32)[:, None]
        return [self.run(state, token) for state, token in zip(states, tokens, strict=True)]

    # What follows from the protocol. An implementation may have a faster way.

    def run(self, state: bytes, ids: Ids) -> tuple[Floats, bytes]:
        """The scores of tokens in turn, and the state after the last."""
        scores = []
        for token in ids.tolist():
            scores += self.score([state], [token])
            (state,) = self.advance([state], [token])
        return np.array(scores, np.float32), state

    @cached_property
    def unigram(self) -> Floats:
        """Each token's score with no context, by id."""
        return self.distribution(NO_CONTEXT)

    def step(self, state: bytes, word: str) -> Step:
        """A word's score is the sum of its tokens'."""
        if word == START:
            return Step(0.0, self.start_state, False)
        ids = self.tokenizer.word_ids(word, self.at_sentence_start(state))
        scores, state = self.run(state, ids)
        return Step(float(scores.sum(dtype=float)), state, UNKNOWN_ID in ids)

    def after_lines(self, state: bytes, lines: Sequence[str]) -> bytes:
        """The state after these sentences, of which a blank one ends a document."""
        blanks = [number for number, line in enumerate(lines) if is_blank(line)]
        if blanks:
            state, lines = self.start_state, lines[blanks[-1] + 1 :]
        ids = np.concatenate([NO_IDS, *map(self.tokenizer.sentence_ids, lines)])
        return self.run(state, ids)[1]

    def _has_bos(self, text: str | bytes, bos: bool) -> bool:
        return bos or self.tokenizer.tokens(text[:1000])[:1] == [START]

    def after(self, text: str | bytes, bos: bool = True) -> bytes:
        """The state within the last line of `text`, which is not finished."""
        *earlier, last = split_lines(as_text(text) + " ")
        state = self.start_state if self._has_bos(text, bos) else NO_CONTEXT
        if earlier and not state:
            state = self.after_lines(state, earlier)
        elif earlier and self.document:
            state = self.start(earlier)
        return self.run(state, self.tokenizer.ids(last[:-1]))[1]

    def sentence(
        self, sentence: str | bytes, bos: bool, eos: bool, context: Context | None = None
    ) -> tuple[Ids, Floats]:
        """Each token's id and score. Without `bos`, it goes on with the context's last line."""
        if self._has_bos(sentence, bos) or isinstance(context, State):
            state = self.start(context)
        elif context is None:
            state = NO_CONTEXT
        else:
            whole = (
                context if isinstance(context, str | bytes) else "\n".join(context_lines(context))
            )
            text = as_text(whole)
            state = self.after(text.rstrip(" \t")) if text else NO_CONTEXT
        ids = self.tokenizer.ids(sentence, eos, context is None or self.at_sentence_start(state))
        counted = self.tokenizer.counted(ids)
        return ids[counted], self.run(state, ids)[0][counted]
