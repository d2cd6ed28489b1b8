"""Next-token scores in a recogniser's own order, for shallow fusion."""

import copy
import logging
import operator
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fofe.engine.contract import FOREIGN_STATE
from fofe.engine.extension import usable_cores
from fofe.errors import InputError, check
from fofe.files import StrPath
from fofe.recognition.labels import LabelSource, label_index, read_names
from fofe.scoring.base import BaseModel
from fofe.scoring.model import as_model
from fofe.scoring.state import State
from fofe.scoring.token_calls import children, distributions
from fofe.text.tokenizer import END, END_ID, SPACE, START, UNKNOWN, UNKNOWN_ID

log = logging.getLogger("fofe")

_NEVER = -99.0  # log10, as ARPA files have it; minus infinity times a weight of 0 is no number
_ENDS = END, "<|endoftext|>", "<|end_of_text|>", "<sos/eos>", "<eos>", "[EOS]", "[SEP]"
_SPACES = " ", "<space>", "|"  # what recognisers call the ▁ of a character model


@contextmanager
def _own_states() -> Iterator[None]:
    try:
        yield
    except ValueError as error:
        if str(error) != FOREIGN_STATE:
            raise
        raise InputError("a state comes from another model. Begin with `start()`.") from None


class TokenScorer:
    """A model seen through a recogniser's token ids. Scores are log10. Threads may share one.

    Tokens that the model lacks share the probability of <unk> evenly. <s> scores -99, and a step by
    it starts a sentence.

    Args:
        model: a `Model`, its path, or a `Mixture`.
        tokens: the recogniser's, as a list, a mapping from token to id, or a file of either. By
            default they are those of the model's tokeniser file, or else `model.vocabulary`.
        end: the token or id that ends a sentence; by default it is found by its name.
        blank: a transducer's blank, as a token or an id, which may be one past the last token. It
            scores 0, and a step by it changes nothing.

    Attributes:
        tokens: by id, which is the order of the scores.
        end, blank: their ids, or None.
    """

    def __init__(
        self,
        model: BaseModel | StrPath,
        tokens: LabelSource | None = None,
        *,
        end: int | str | None = None,
        blank: int | str | None = None,
    ) -> None:
        self._model = as_model(model)
        tokenizer = self._model.tokenizer
        if tokens is not None:
            self.tokens = read_names(tokens)
        elif tokenizer.splitter.is_imported:
            self.tokens = tokenizer.splitter.shown(tokenizer.splitter.imported.spellings)
        else:
            self.tokens = list(tokenizer.vocabulary)
        if blank == len(self.tokens):
            self.tokens.append("<blank>")
        if end is None:
            end = next((name for name in _ENDS if name in self.tokens and name != blank), None)
        self.end = None if end is None else label_index(self.tokens, end, "end")
        self.blank = None if blank is None else label_index(self.tokens, blank, "blank")
        check(
            self.end is None or self.end != self.blank,
            "the blank cannot end a sentence too. Give another token as `end`.",
        )
        self._ids = self._model_ids()
        self._starts = np.array([token == START for token in self.tokens])
        if self.end is not None:
            self._ids[self.end], self._starts[self.end] = END_ID, False
        scored = ~self._starts
        if self.blank is not None:
            scored[self.blank] = self._starts[self.blank] = False
        self._report(self._ids[scored])
        sharers = np.bincount(self._ids[scored], minlength=len(tokenizer.vocabulary))[self._ids]
        self._shared = np.flatnonzero(scored & (sharers > 1))
        self._shares = -np.log10(sharers[self._shared]).astype(np.float32)
        self._fixed = np.flatnonzero(~scored)
        self._fixed_scores = np.where(self._starts[self._fixed], _NEVER, 0).astype(np.float32)

    def _model_ids(self) -> NDArray[np.uint32]:
        splitter = self._model.tokenizer.splitter
        ids = {spelling: index for index, spelling in enumerate(self._model.tokenizer.vocabulary)}
        if splitter.is_imported:
            spellings = list(map(splitter.imported.spell, self.tokens))
        else:
            spellings = [t if t in ids else splitter.normalize(t) for t in self.tokens]
        if splitter.kind == "chars" and SPACE not in self.tokens:
            space = next((name for name in _SPACES if name in self.tokens), SPACE)
            ids[space] = ids.get(SPACE, UNKNOWN_ID)
        return np.array([ids.get(spelling, UNKNOWN_ID) for spelling in spellings], np.uint32)

    def _report(self, ids: NDArray[np.uint32]) -> None:
        known = int((ids > END_ID).sum())
        message = f"the model knows {known:,} of the {len(self.tokens):,} tokens"
        remedy = "Train it with the recogniser's tokeniser, as --tokenizer FILE."
        check(known, f"{message}, so it could have no effect. {remedy}")
        if known + 1 < (ids == UNKNOWN_ID).sum():
            log.warning("%s; the others share %s. %s", message, UNKNOWN, remedy)

    def start(self) -> State:
        """At the start of a sentence."""
        self._model.BeginSentenceWrite(state := State())
        return state

    def scores(self, states: Iterable[State], threads: int | None = None) -> NDArray[np.float32]:
        """(states, tokens): each token's log10 probability after each state.

        The network runs once for each distinct state that is new, and for all of them together.
        """
        check(threads is None or threads >= 1, f"threads must be 1 or more; got {threads}")
        scorer, states = self._model.scorer, tuple(states)
        with _own_states():
            scores = distributions(scorer, states, self._ids, threads or usable_cores())
        if len(self._shared):
            scores[:, self._shared] += self._shares
        scores[:, self._fixed] = self._fixed_scores
        return scores

    def _checked(self, given: Any, count: int) -> NDArray[np.intp]:
        try:
            ids = list(map(operator.index, given.tolist() if hasattr(given, "tolist") else given))
        except TypeError:
            raise InputError("the ids are not whole numbers. Give a flat list of them.") from None
        check(len(ids) == count, "the states and the ids differ in number. Give one id each.")
        for extreme in min(ids, default=0), max(ids, default=0):
            if not 0 <= extreme < len(self.tokens):
                raise InputError(
                    f"the id {extreme} is not among the {len(self.tokens):,} tokens. "
                    "If the recogniser has more, give them all as `tokens`, or name its `blank`."
                )
        return np.array(ids, np.intp)

    def step(self, states: Iterable[State], ids: Iterable[int]) -> list[State]:
        """A new state after each one and its token. The network runs when it is first scored."""
        states = tuple(states)
        chosen = self._checked(ids, len(states))
        with _own_states():
            made = children(self._model.scorer, states, self._ids[chosen])
        for at in np.flatnonzero(self._starts[chosen] | (chosen == self.blank)).tolist():
            made[at] = copy.copy(states[at]) if chosen[at] == self.blank else self.start()
        return made
