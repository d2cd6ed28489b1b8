"""Interpolated modified Kneser-Ney (Chen and Goodman, 1998), estimated with array operations."""

import logging
import os
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fofe.corpus.store import listed_words, prepare
from fofe.errors import check
from fofe.files import StrPath, check_distinct
from fofe.ngram.arpa import Level, write_arpa
from fofe.reading.reader import PLAIN, Reading, Text
from fofe.reading.sources import find_files
from fofe.reading.wordlist import WordSource
from fofe.text.tokenizer import END, END_ID, KINDS, START, UNKNOWN_ID, Tokenizer

log = logging.getLogger("fofe")

MAX_ORDER = 32
_FALLBACK_DISCOUNTS = 0.0, 0.5, 1.0, 1.5

Ids = NDArray[np.int64]


def _discounts(counts: Ids, order: int) -> NDArray[np.float64]:
    """What to take from a count of 0, 1, 2, and 3 or more."""
    n = np.bincount(np.minimum(counts, 5), minlength=6).astype(float)
    if n[1:4].all():
        k = np.arange(1, 4)
        discounts = k - (k + 1) * n[1] / (n[1] + 2 * n[2]) * n[2:5] / n[1:4]
        if (discounts > 0).all():
            return np.concatenate([[0.0], discounts])
    log.info("too few distinct %d-grams to estimate discounts; using 0.5, 1 and 1.5", order)
    return np.array(_FALLBACK_DISCOUNTS)


def _with_starts(tokens: NDArray[Any], start: int) -> Ids:
    """A store's tokens, with <s> before each sentence in place of the one leading </s>."""
    after_ends = np.flatnonzero(tokens[:-1] == END_ID)
    return np.insert(tokens[1:].astype(np.int64), after_ends, start)


def _estimate(words: Ids, size: int, order: int) -> list[Level]:
    start = size - 1
    keys, suffixes = [np.arange(size, dtype=np.int64)], [np.zeros(size, np.int64)]
    counts = [np.bincount(words, minlength=size)]
    opens = [keys[0] == start]  # which n-grams begin with <s>
    ending_here = words  # the n-gram that ends at each position, or -1 if it would cross <s>
    for _ in range(1, order):
        at = np.flatnonzero((ending_here[:-1] >= 0) & (words[1:] != start)) + 1
        unique, index = np.unique(ending_here[at - 1] * size + words[at], return_inverse=True)
        suffix = np.empty(len(unique), np.int64)
        suffix[index] = ending_here[at]
        keys.append(unique)
        suffixes.append(suffix)
        counts.append(np.bincount(index, minlength=len(unique)))
        opens.append(opens[-1][unique // size])
        ending_here = np.full(len(words), -1, np.int64)
        ending_here[at] = index

    # Below the top order, count the distinct words before an n-gram; nothing comes before <s>.
    for n in range(order - 1):
        continuations = np.bincount(suffixes[n + 1], minlength=len(keys[n]))
        counts[n] = np.where(opens[n], counts[n], continuations)
    counts[0][start] = 0

    levels: list[Level] = []
    lower = np.array([1 / (size - 1)])
    for n in range(order):
        context, contexts = keys[n] // size, len(lower)
        taken = _discounts(counts[n], n + 1)[np.minimum(counts[n], 3)]
        total = np.bincount(context, counts[n], contexts)
        left_over = np.bincount(context, taken, contexts)
        backoff = np.divide(left_over, total, out=np.ones(contexts), where=total > 0)
        lower = (counts[n] - taken) / total[context] + backoff[context] * lower[suffixes[n]]
        if levels:
            levels[-1].log10_backoffs[:] = np.log10(backoff)
        levels.append(
            Level(keys[n], np.log10(lower).astype(np.float32), np.zeros(len(lower), np.float32))
        )
    return levels


@dataclass(frozen=True)
class KneserNey:
    """An n-gram model. Make one with `KneserNey.train`."""

    vocabulary: list[str]
    _tokenizer: Tokenizer
    _levels: list[Level]
    _sources: tuple[Path, ...] = field(default=(), compare=False, repr=False)  # never written over

    @classmethod
    def train(
        cls,
        text: Text,
        order: int = 5,
        *,
        vocab_size: int | None = None,
        vocab: WordSource | None = None,
        tokenizer: StrPath = "whitespace",
        lowercase: bool = False,
        drop_punctuation: bool = False,
        reading: Reading = PLAIN,
    ) -> "KneserNey":
        """Estimate from paths or lines. A literal <unk> is the unknown word, and is counted."""
        check(1 <= order <= MAX_ORDER, f"--order must be from 1 to {MAX_ORDER}; got {order}")
        check(vocab_size is None or vocab_size >= 3, "--vocab-size must be 3 or more")
        size = vocab_size or (8000 if tokenizer == "subword" else 2**31)
        splitter = Tokenizer.named(tokenizer, lowercase, drop_punctuation)
        listed = listed_words(vocab, vocab_size, splitter, reading)
        named = [vocab, None if tokenizer in KINDS else tokenizer]
        sources = [Path(each) for each in named if isinstance(each, str | os.PathLike)]
        sources += find_files(text) or []
        with prepare(text, splitter, reading, size, listed=listed) as store:
            start = len(store.vocabulary)
            levels = _estimate(_with_starts(store.tokens, start), start + 1, order)
            return cls(store.vocabulary, store.tokenizer, levels, tuple(map(Path.resolve, sources)))

    @property
    def order(self) -> int:
        return len(self._levels)

    @cached_property
    def _ids(self) -> dict[str, int]:
        return {word: index for index, word in enumerate([*self.vocabulary, START])}

    def _log10_probs(self, words: Ids) -> NDArray[np.float64]:
        """One for each word that is not <s>."""
        size = len(self.vocabulary) + 1
        result = self._levels[0].log10_probs[words].astype(np.float64)
        ending_here = words
        for shorter, level in zip(self._levels, self._levels[1:], strict=False):
            at = np.flatnonzero((ending_here[:-1] >= 0) & (words[1:] != size - 1)) + 1
            context = ending_here[at - 1]
            result[at] += shorter.log10_backoffs[context]
            keys = context * size + words[at]
            index = np.searchsorted(level.keys, keys)
            found = index < len(level.keys)
            found[found] = level.keys[index[found]] == keys[found]
            result[at[found]] = level.log10_probs[index[found]]
            ending_here = np.full(len(words), -1, np.int64)
            ending_here[at[found]] = index[found]
        return result[words != size - 1]

    def score(self, sentence: str, bos: bool = True, eos: bool = True) -> float:
        """The log10 probability of a sentence."""
        tokens = self._tokenizer.split(sentence)
        if bos:
            tokens.insert(0, START)
        if eos and tokens[-1:] != [END]:
            tokens.append(END)
        ids = np.array([self._ids.get(token, UNKNOWN_ID) for token in tokens], np.int64)
        return float(self._log10_probs(ids).sum())

    def perplexity(self, text: Text, reading: Reading = PLAIN) -> float:
        """Over all words and sentence ends of `text` (paths or lines), unknown words included."""
        with prepare(text, self._tokenizer, reading, 0, self.vocabulary, "test") as store:
            words = _with_starts(store.tokens, len(self.vocabulary))
        return float(10 ** -self._log10_probs(words).mean())

    def write_arpa(self, path: StrPath) -> None:
        check_distinct([path], self._sources)
        write_arpa(path, [*self.vocabulary, START], self._levels)
