"""A FOFE model and an n-gram model, interpolated word by word."""

import copy
import math
from collections.abc import Iterable, Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from fofe.errors import check
from fofe.files import StrPath
from fofe.ngram.loading import open_ngram
from fofe.reading.reader import PLAIN, Reading, Text, is_blank, read_batches
from fofe.scoring.batch import Evaluation, Table, Tally
from fofe.scoring.model import Model, as_model
from fofe.text.tokenizer import END, END_ID, SPACE, START, UNKNOWN, UNKNOWN_ID

_UNLISTED_SHARE = -6.0  # log10 share of the n-gram's <unk> for a word that subwords spell out
_ARPA_ROUNDING = 1e-5
_NEVER = -30.0  # log10; files write -99 for an <unk> that they rule out, and KenLM supplies -100
_LEAST_UNLISTED = 1e-3  # well above what a file's rounding leaves over

Pairs = NDArray[np.float64]  # (words, 3): FOFE's log10, the n-gram's, and 1 if unknown to both


def _mixed(pairs: Pairs, weight: float) -> NDArray[np.float64]:
    with np.errstate(divide="ignore"):
        shares = np.log([1 - weight, weight])
    return np.asarray(np.logaddexp.reduce(pairs[:, :2] * math.log(10) + shares, axis=1)) / math.log(
        10
    )


class Mixture:
    """p = (1 - weight) · p_fofe + weight · p_ngram, over the two vocabularies together.

    A model that does not know a word gives it a share of its <unk>, in proportion to the other
    model's unigram probability. The n-gram model sees words as the FOFE model's tokeniser has them.
    An n-gram model with no <unk> says nothing of the words that neither knows: they keep half of
    the FOFE model's <unk>, or all of it if the n-gram model has no words of its own.
    """

    _unlisted = -math.inf  # log10 unigram mass of such words, where the n-gram model gives none

    def __init__(self, model: Model | StrPath, ngram: StrPath, weight: float = 0.25) -> None:
        check(0 <= weight <= 1, f"the n-gram model's weight must lie in [0, 1]; got {weight}")
        self.model, self.weight, self._ngram = as_model(model), weight, open_ngram(ngram)
        words = self.model.vocabulary
        common = [piece.lstrip(SPACE) for piece in self.model.lexer.pieces[2:200]]
        self._upper = sum(w.upper() in self._ngram for w in common) > sum(
            w in self._ngram for w in common
        )
        self._unigram = self.model.next_log_probs("", bos=False)
        if self.model.lexer.whole_words:
            shared = np.array([self._spell(word) in self._ngram for word in words])
            theirs = sum(
                10 ** self._ngram_unigram(word) for word in np.array(words, object)[shared]
            )
            unknown = 10 ** self._ngram_unigram(UNKNOWN)
            if unknown < 10**_NEVER:
                unknown = max(1 - theirs, _LEAST_UNLISTED)
                self._unlisted = math.log10(unknown)
                theirs = min(theirs, 1) - unknown
            # The unigram mass, under the other model, of all that each model takes for <unk>.
            self._beyond_ours = math.log10(
                1 - theirs if 1 - theirs > unknown + _ARPA_ROUNDING else unknown
            )
            self._beyond_theirs = math.log10((10.0 ** self._unigram[~shared].astype(float)).sum())

    def _spell(self, word: str) -> str:
        return word.upper() if self._upper and word not in (END, UNKNOWN) else word

    def _ngram_unigram(self, word: str) -> float:
        return float(self._ngram.score(self._spell(word), bos=False, eos=False))

    def _sentence(self, sentence: str, state: bytes) -> tuple[Pairs, bytes]:
        model = self.model
        words = [word for word in model.lexer.tokenizer.words(sentence) if word not in (START, END)]
        theirs = np.array(list(self._ngram.full_scores(" ".join(map(self._spell, words)))))
        pairs = np.column_stack([np.zeros(len(theirs)), theirs[:, 0], np.zeros(len(theirs))])
        if not model.lexer.whole_words:
            for index, word in enumerate(words):
                pairs[index, 0], state, pairs[index, 2] = model.stepper.step(state, word)
            pairs[-1, 0], state, _ = model.stepper.step(state, END)
            pairs[:, 1] += _UNLISTED_SHARE * (theirs[:, 2] - pairs[:, 2])
            return pairs, state
        ids = np.append(model.lexer.ready_ids(words), np.uint32(END_ID))
        pairs[:, 0], state = model.stepper.run(state, ids)
        for index in np.flatnonzero(ids == UNKNOWN_ID).tolist():
            unigram = self._ngram_unigram(words[index])
            unigram = max(unigram, self._unlisted) if theirs[index, 2] else unigram
            pairs[index, 0] += min(0, unigram - self._beyond_ours)
        pairs[:, 1] += theirs[:, 2] * (self._unigram[ids] - self._beyond_theirs)
        pairs[:, 2] = theirs[:, 2] * (ids == UNKNOWN_ID)
        return pairs, state

    def _pairs(self, lines: Iterable[str]) -> Iterator[Pairs]:
        state = self.model.stepper.start
        for line in lines:
            if is_blank(line):
                state = self.model.stepper.start
            else:
                pairs, state = self._sentence(line, state)
                yield pairs

    def _record_pairs(self, record: Sequence[str]) -> Pairs:
        return np.concatenate(
            list(self._pairs(record)) or [self._sentence("", self.model.stepper.start)[0]]
        )

    def _row(self, pairs: Pairs) -> list[float]:
        scores = _mixed(pairs, self.weight)
        return [scores.sum(), float(scores @ pairs[:, 2]), len(pairs), pairs[:, 2].sum()]

    @property
    def tally(self) -> Tally:
        return self

    def records(self, records: Sequence[Sequence[str]], threads: int | None = None) -> Table:
        return np.array([self._row(self._record_pairs(record)) for record in records]).reshape(
            -1, 4
        )

    def running(self, batches: Iterable[list[str]], threads: int | None = None) -> Iterator[Table]:
        lines = (line for batch in batches for line in batch)
        return (np.array([self._row(pairs)]) for pairs in self._pairs(lines))

    def score(self, sentence: str) -> float:
        """log10 of the sentence's probability, with <s> and </s>."""
        return float(self._row(self._record_pairs([sentence]))[0])

    def evaluate(self, text: Text, reading: Reading = PLAIN) -> Evaluation:
        return Evaluation.of(self.running(read_batches(text, reading)))

    def tuned(self, text: Text, reading: Reading = PLAIN) -> "Mixture":
        """The same two models, with the weight that gives held-out `text` the lowest perplexity."""
        sentences = list(
            self._pairs(line for batch in read_batches(text, reading) for line in batch)
        )
        check(sentences, "the text to tune on is empty. Give a text with some words in it.")
        pairs, low, high = np.concatenate(sentences), 0.0, 1.0
        while high - low > 1e-4:  # the likelihood is concave in the weight
            left, right = (2 * low + high) / 3, (low + 2 * high) / 3
            low, high = (
                (left, high)
                if _mixed(pairs, left).sum() < _mixed(pairs, right).sum()
                else (low, right)
            )
        tuned = copy.copy(self)
        tuned.weight = round((low + high) / 2, 3)
        return tuned
