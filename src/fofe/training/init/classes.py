"""Group rare words into equal classes of words that keep the same company."""

from collections.abc import Iterator

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor

from fofe.corpus.store import Store
from fofe.modelfile.layout import Layout

_CONTEXT_WORDS = 2000  # only the most frequent words count as neighbours
_SAMPLE, _BLOCK = 3_000_000, 1 << 19  # tokens
_CLASS_WIDTH = 48  # components that decide a word's class
_RARITY_WEIGHT = 0.3  # of the logarithm of a word's count, beside its unit vector
_SIDE_WEIGHTS = 1.5, 1.0, 0.7  # a class is predicted from the left, so the last word matters most


def _even_sample(store: Store) -> Iterator[NDArray[np.int64]]:
    """(4, places): words with the two before and the one after, about as many for each word."""
    counts = np.sort(store.counts)
    # The text's size if each word were cut to each of the counts.
    sizes = counts.cumsum() + counts * np.arange(len(counts))[::-1]
    most = np.interp(_SAMPLE, sizes, counts)
    chances, draws = most / np.maximum(store.counts, 1), np.random.default_rng(0)
    for start in range(2, len(store), _BLOCK):
        words = store.tokens[start : min(start + _BLOCK, len(store))]
        places = start + np.flatnonzero(draws.random(len(words)) < chances[words])
        yield store.tokens[places + np.array([[0], [-1], [1], [-2]])].astype(np.int64)


def _neighbours(store: Store, even: bool) -> list[tuple[NDArray[np.int64], NDArray[np.int64]]]:
    """Words and their neighbours: the last, the next, and the last but one."""
    if even:
        words, *sides = np.concatenate(list(_even_sample(store)) or [np.zeros((4, 0), int)], axis=1)
        return [(words, side) for side in sides]
    sample = store.sample()
    return [(sample[1:], sample[:-1]), (sample[:-1], sample[1:]), (sample[2:], sample[:-2])]


def _entries(
    words: NDArray[np.int64], neighbours: NDArray[np.int64], contexts: int, side: int
) -> tuple[NDArray[np.int32], NDArray[np.int32], NDArray[np.float64]]:
    """The rows, columns and values that one side gives to the matrix of counts."""
    frequent = neighbours < contexts
    cells = words[frequent] * contexts + neighbours[frequent]
    cells, counts = np.unique(cells, return_counts=True)
    row, column = (each.astype(np.int32) for each in np.divmod(cells, contexts))
    values = np.sqrt(counts) / np.bincount(column, counts)[column] ** 0.2
    return row, column + side * contexts, values * _SIDE_WEIGHTS[side]


def _count_matrix(store: Store, even: bool) -> Tensor:
    """Sparse, with a unit row for each word. Sides go one at a time, to save memory."""
    words = len(store.vocabulary)
    contexts = min(_CONTEXT_WORDS, words)
    sides = (_entries(*pair, contexts, side) for side, pair in enumerate(_neighbours(store, even)))
    row, column, values = map(np.concatenate, zip(*sides, strict=True))
    values = (values / np.sqrt(np.bincount(row, values**2))[row]).astype(np.float32)
    indices = torch.from_numpy(np.stack([row, column], dtype=np.int64))
    shape = words, len(_SIDE_WEIGHTS) * contexts
    return torch.sparse_coo_tensor(indices, torch.from_numpy(values), shape, check_invariants=False)


def word_vectors(store: Store, width: int, even: bool) -> Tensor:
    """Vectors from a randomised SVD of counts of neighbours, the strongest component first.

    A plain sample of a large text misses most rare words. An `even` one has all their uses.
    """
    matrix = _count_matrix(store, even).coalesce()
    transposed = matrix.t().coalesce()
    vectors = matrix @ torch.randn(matrix.shape[1], max(width, _CLASS_WIDTH))
    for _ in range(3):
        vectors = matrix @ torch.linalg.qr(transposed @ vectors).Q
    return vectors @ torch.linalg.eigh(vectors.T @ vectors).eigenvectors.flip(1)


def _halve(vectors: Tensor, members: Tensor, size: int) -> Tensor:
    """Order `members` so that each run of `size` is a cluster, by balanced 2-means."""
    if len(members) <= size:
        return members
    cut = -(-len(members) // size) // 2 * size
    points = vectors[members] - vectors[members].mean(0)
    direction = torch.linalg.eigh(points.T @ points).eigenvectors[:, -1]
    for _ in range(4):
        order = (points @ direction).argsort(stable=True)
        direction = points[order[cut:]].mean(0) - points[order[:cut]].mean(0)
    halves = members[order[:cut]], members[order[cut:]]
    return torch.cat([_halve(vectors, half, size) for half in halves])


def order_words(
    vectors: Tensor, counts: NDArray[np.int64], layout: Layout, keep: int = 0
) -> NDArray[np.int64]:
    """For each final word id, its row in `vectors`. The head and the first `keep` stay put."""
    fixed = max(layout.head_words, keep)
    points = torch.nn.functional.normalize(vectors[:, :_CLASS_WIDTH], dim=1)
    tail = torch.arange(fixed, layout.words)
    if layout.groups:
        # Classes also part frequent words from rare ones. Then few classes serve most tokens, and
        # these stay in the processor's cache, while a step meets few of the others.
        rarity = torch.from_numpy(np.log1p(counts)).float()[:, None]
        size = layout.group_size * layout.class_size
        groups = _halve(points, tail, size).split(size)
        points = torch.cat([points, _RARITY_WEIGHT * rarity], 1)
        tail = torch.cat([_halve(points, group, layout.class_size) for group in groups])
    else:
        tail = _halve(points, tail, layout.class_size)
    return np.concatenate([np.arange(fixed), tail.numpy()])
