"""How often codes come within ε of a collision, under the paper's two readings.

pairs: pairs of different sequences whose codes differ by less than ε in every element (its text).
histories: histories in which a word's older occurrences sum to within ε of 1, and so could pass
for that word as the newest (its appendix).
"""

from collections.abc import Iterable, Iterator, Sequence
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fofe.codes.encoding import check_alpha
from fofe.errors import check

MAX_LENGTH = 24
MAX_EXCEPTIONAL_LENGTH = 20
ALPHAS = tuple(round(0.55 + 0.05 * step, 2) for step in range(10))
EPSILONS = 0.01, 0.001, 0.0001
_LONGEST_SENTENCE = 200  # words; a scan costs its square

Ids = NDArray[np.int64]


class Collisions(NamedTuple):
    alpha: float
    epsilon: float
    cases: int  # sequences or distinct histories examined
    pairs: int
    histories: int


def _check(alphas: Sequence[float], epsilons: Sequence[float]) -> None:
    for alpha in alphas:
        check_alpha(alpha)
    check(all(0 < epsilon <= 0.1 for epsilon in epsilons), "ε must be above 0 and at most 0.1")


def simulate(
    alphas: Sequence[float] = ALPHAS, epsilons: Sequence[float] = EPSILONS, length: int = 20
) -> Iterator[Collisions]:
    """Examine all 2^length sequences of two symbols."""
    _check(alphas, epsilons)
    check(1 <= length <= MAX_LENGTH, f"the length must be from 1 to {MAX_LENGTH}")
    for alpha in alphas:
        # A code's two elements have a fixed sum, so the first decides the distance.
        sums = np.zeros(1)
        for power in range(length):
            sums = np.concatenate([sums, sums + alpha**power])
        sums.sort()
        for epsilon in epsilons:
            close = np.searchsorted(sums, sums + epsilon) - np.arange(1, len(sums) + 1)
            near_one = np.count_nonzero(abs(alpha * sums - 1) < epsilon)
            yield Collisions(alpha, epsilon, len(sums), int(close.sum()), int(near_one))


def exceptional_alphas(length: int) -> NDArray[np.float64]:
    """Every α in (0.5, 1) at which some of α, α², ..., α^length sum to 1, in order."""
    check(1 <= length <= MAX_EXCEPTIONAL_LENGTH, f"T must be from 1 to {MAX_EXCEPTIONAL_LENGTH}")
    subsets = np.arange(1, 2**length)
    subsets = subsets[subsets & (subsets - 1) != 0]  # a single power is 1 only at α = 1
    roots = []
    for part in np.array_split(subsets, 1 + len(subsets) // 4096):
        terms = [(part >> power) & 1 for power in reversed(range(length))]
        # Each sum is convex and rising, so Newton's method falls from 1 onto its one root.
        root = np.ones(len(part))
        for _ in range(30):
            value = slope = np.zeros(len(part))
            for term in terms:
                value, slope = (value + term) * root, slope * root + value + term
            root = root - (value - 1) / slope
        roots.append(root)
    ordered = np.sort(np.concatenate(roots))
    return ordered[np.diff(ordered, prepend=0) > 1e-15]


def _ranges(starts: Ids, lengths: Ids) -> Ids:
    return np.repeat(starts - np.cumsum(lengths) + lengths, lengths) + np.arange(lengths.sum())


class _Histories:
    """The distinct sentence prefixes of a text, as sparse rows of (word, ages of that word)."""

    def __init__(self, sentences: Iterable[Sequence[str]]) -> None:
        ids: dict[str, int] = {}
        trie: dict[tuple[int, int], int] = {}
        words: list[int] = []
        ends: list[int] = []
        lengths = []
        for sentence in sentences:
            node = -1
            for length, token in enumerate(sentence[:_LONGEST_SENTENCE], 1):
                words.append(ids.setdefault(token, len(ids)))
                node = trie.setdefault((node, words[-1]), len(trie))
                if node == len(ends):
                    ends.append(len(words) - 1)
                    lengths.append(length)
        check(words, "the text is empty. Give a text with some words in it.")
        self.count, self.vocabulary = len(ends), len(ids)
        history = np.repeat(np.arange(self.count), lengths)
        age = _ranges(np.zeros(self.count, np.int64), np.array(lengths))
        cell = history * self.vocabulary + np.array(words)[np.array(ends)[history] - age]
        order = np.argsort(cell, kind="stable")
        self.ages, cell = age[order].astype(np.uint8), cell[order]
        self.cell_starts = np.flatnonzero(np.diff(cell, prepend=-1))
        self.history, self.word = np.divmod(cell[self.cell_starts], self.vocabulary)
        self.row_starts = np.searchsorted(self.history, np.arange(self.count + 1))

    def candidates(self, values: NDArray[Any], alpha: float, epsilon: float) -> tuple[Ids, Ids]:
        """Pairs that may be close: those whose words above a threshold are the same set.

        The threshold sits between two powers of α. A value within ε of it is tried on both sides.
        """
        gaps = [
            alpha**k * (1 + alpha) / 2 for k in range(99) if alpha**k * (1 - alpha) > 2.2 * epsilon
        ]
        threshold = min(gaps, default=0.5)
        tag = np.random.default_rng(0).integers(2**63, size=self.vocabulary)[self.word]
        own = np.bitwise_xor.reduceat(tag * (values > threshold), self.row_starts[:-1])
        doubts: dict[int, list[int]] = {}
        for cell in np.flatnonzero(abs(values - threshold) <= epsilon):
            doubts.setdefault(int(self.history[cell]), []).append(int(tag[cell]))
        variants = [
            (row, int(own[row] ^ np.bitwise_xor.reduce(flipped)))
            for row, tags in doubts.items()
            for size in range(1, len(tags) + 1)
            for flipped in combinations(tags, size)
        ]
        extra_rows, extra_keys = np.array(variants, np.int64).reshape(-1, 2).T
        rows, keys = np.append(np.arange(self.count), extra_rows), np.append(own, extra_keys)
        order = np.argsort(own)
        low, high = np.searchsorted(own[order], keys), np.searchsorted(own[order], keys, "right")
        first, second = np.repeat(rows, high - low), order[_ranges(low, high - low)]
        return first[first < second], second[first < second]

    def distances(self, values: NDArray[Any], first: Ids, second: Ids) -> NDArray[Any]:
        """The largest difference in any element, for each pair of rows."""
        keys, signed = [], []
        for rows, sign in ((first, 1), (second, -1)):
            lengths = self.row_starts[rows + 1] - self.row_starts[rows]
            cells = _ranges(self.row_starts[rows], lengths)
            keys.append(
                np.repeat(np.arange(len(rows)), lengths) * self.vocabulary + self.word[cells]
            )
            signed.append(sign * values[cells])
        unique, index = np.unique(np.concatenate(keys), return_inverse=True)
        largest = np.zeros(len(first))
        np.maximum.at(
            largest, unique // self.vocabulary, abs(np.bincount(index, np.concatenate(signed)))
        )
        return largest


def scan(
    sentences: Iterable[Sequence[str]],
    alphas: Sequence[float] = ALPHAS,
    epsilons: Sequence[float] = EPSILONS[:1],
) -> Iterator[Collisions]:
    """Examine every distinct sentence prefix of a real text."""
    _check(alphas, epsilons)
    text = _Histories(sentences)
    is_newest = text.ages[text.cell_starts] == 0
    for alpha in alphas:
        values = np.add.reduceat((alpha ** np.arange(256.0))[text.ages], text.cell_starts)
        for epsilon in epsilons:
            first, second = text.candidates(values, alpha, epsilon)
            pairs = sum(
                int(
                    (
                        text.distances(values, first[at:][:50_000], second[at:][:50_000]) < epsilon
                    ).sum()
                )
                for at in range(0, len(first), 50_000)
            )
            near_one = np.unique(text.history[abs(values - is_newest - 1) < epsilon])
            yield Collisions(alpha, epsilon, text.count, pairs, len(near_one))
