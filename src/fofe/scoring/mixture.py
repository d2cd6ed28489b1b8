"""Two language models, interpolated."""

import copy
import logging
import os
from collections.abc import Container, Iterable, Iterator, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from fofe.engine.contract import Table
from fofe.errors import check
from fofe.files import StrPath
from fofe.ngram.loading import open_ngram
from fofe.reading.reader import PLAIN, Reading, Text, read_batches
from fofe.scoring.base import BaseModel
from fofe.scoring.batch import BatchScorer, each_sentence
from fofe.scoring.mixing.ngram import NgramScorer, source_of
from fofe.scoring.mixing.scorer import MixtureScorer, mixed
from fofe.scoring.mixing.tokens import mixture_tokenizer
from fofe.scoring.model import Model, as_model, is_model_file
from fofe.text.tokenizer import END_ID, SPACE

log = logging.getLogger("fofe")

_COMMON_WORDS = 200  # of the first model's, which show how the second is spelled
_FEW = 0.05  # of those


def _is_in_capitals(second: Container[str], first: BaseModel) -> bool:
    """With a warning if the two have hardly a word in common either way."""
    pieces, ranked = first.tokenizer.pieces, np.argsort(-first.scorer.unigram, kind="stable")
    common = [pieces[i].lstrip(SPACE) for i in ranked[ranked > END_ID][:_COMMON_WORDS].tolist()]
    known = [sum(case(word) in second for word in common) for case in (str, str.upper, str.title)]
    if first.tokenizer.whole_words and max(known) < _FEW * len(common):
        log.warning(
            "the second model knows %d of the first's %d commonest words, such as '%s', so it can "
            "have little effect. Mix models of one language, with the same spelling.",
            max(known),
            len(common),
            common[0],
        )
    return known[1] > known[0]


def _opened(second: BaseModel | StrPath, first: BaseModel) -> Any:
    """One of our models, or KenLM's."""
    if not isinstance(second, BaseModel | str | bytes | os.PathLike):
        raise TypeError(
            "a mixture's second model is a fofe.Model, or the path of a model, an ARPA file or a "
            f"KenLM binary; got {type(second).__name__}"
        )
    if isinstance(second, BaseModel):
        return as_model(second)
    if is_model_file(second):
        return Model(second, engine="numpy" if getattr(first, "engine", "") == "numpy" else None)
    return open_ngram(os.fsdecode(second))


class Mixture(BaseModel):
    """p = (1 - weight) · p_first + weight · p_second. It goes wherever a `Model` does.

    The first model's tokeniser splits the text. The vocabulary is that of the two together: a model
    that does not know a word gives it a share of its <unk>, in proportion to the other's unigram
    probability. An n-gram model with no <unk> says nothing of the words that neither knows: they
    keep half of the first model's <unk>, or all of it if the n-gram model has no words of its own.

    Two models that split words differently, as subwords and an n-gram model of words do, are mixed
    word by word. Words then count as the tokens, and there is no distribution to predict from.

    Args:
        model: the first model, or its path.
        ngram: the second: an ARPA or KenLM binary file, or another `Model` or its path.
        weight: the second model's share.
    """

    scorer: MixtureScorer

    def __init__(
        self, model: BaseModel | StrPath, ngram: BaseModel | StrPath, weight: float = 0.25
    ) -> None:
        _check_weight(weight)
        first = as_model(model)
        self._join(first, _opened(ngram, first), weight)

    def _join(self, first: BaseModel, second: Any, weight: float) -> None:
        self.model, self._second = first, second
        capitals, unlisted = _is_in_capitals(second, first), None
        if isinstance(second, BaseModel):
            part = second.scorer
        else:
            part = ngram = NgramScorer(second, first.tokenizer, capitals)
            unlisted = None if ngram.is_listed else source_of(second)
        tokenizer = mixture_tokenizer(first.scorer, part, capitals, unlisted is None)
        self._use(MixtureScorer((first.scorer, part), tokenizer, float(weight), unlisted))

    def _use(self, scorer: MixtureScorer) -> None:
        self._stand_on(scorer, BatchScorer(scorer), max(self.model.order, self._second.order))

    @property
    def weight(self) -> float:
        return self.scorer.weight

    @weight.setter
    def weight(self, weight: float) -> None:
        _check_weight(weight)
        self._use(self.scorer.with_weight(float(weight)))

    @cached_property
    def vocabulary(self) -> list[str]:
        """The first model's tokens, by id, and then those that only the second has."""
        self.scorer.check_has_vocabulary()
        return self.tokenizer.shown(self.tokenizer.vocabulary)

    def __repr__(self) -> str:
        second = self._second
        named = second if isinstance(second, BaseModel) else os.path.basename(source_of(second))
        return f"<Mixture of {self.model!r} and {self.weight:g} of {named}>"

    def __getstate__(self) -> dict[str, Any]:
        return {"model": self.model, "_ngram": self._second, "weight": self.weight}

    def __setstate__(self, saved: dict[str, Any]) -> None:
        self._join(saved["model"], saved["_ngram"], saved["weight"])

    def __copy__(self) -> "Mixture":
        other = object.__new__(type(self))
        vars(other).update(vars(self))
        return other

    def records(self, records: Sequence[Sequence[str]], threads: int | None = None) -> Table:
        """See `BatchScorer`."""
        return self.batch_scorer.records(records, threads)

    def running(self, batches: Iterable[list[str]], threads: int | None = None) -> Iterator[Table]:
        """See `BatchScorer`."""
        return self.batch_scorer.running(batches, threads)

    def tuned(self, text: Text, reading: Reading = PLAIN) -> "Mixture":
        """The same two models, with the weight that gives held-out `text` the lowest perplexity."""
        lines = (line for batch in read_batches(text, reading) for line in batch)
        sentences = [each for *_, each in each_sentence(self.scorer, lines, self.scorer.run_parts)]
        check(sentences, "the text to tune on is empty. Give a text with some words in it.")
        scores, low, high = np.concatenate(sentences), 0.0, 1.0
        while high - low > 1e-4:  # the likelihood is concave in the weight
            left, right = (2 * low + high) / 3, (low + 2 * high) / 3
            rising = mixed(scores, left).sum() < mixed(scores, right).sum()
            low, high = (left, high) if rising else (low, right)
        tuned = copy.copy(self)
        tuned.weight = round((low + high) / 2, 3)
        return tuned


def _check_weight(weight: Any) -> None:
    check(
        hasattr(weight, "__float__") and 0 <= float(weight) <= 1,
        f"a mixture's weight is the second model's share, from 0 to 1; got {weight!r}",
    )
