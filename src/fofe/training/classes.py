"""Group rare words into equal classes of words that keep the same company."""

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor

from fofe.modelfile.layout import Layout

_CONTEXT_WORDS = 2000  # only the most frequent words count as neighbours
_CLASS_WIDTH = 48  # components that decide a word's class
_LEFT_WEIGHT = 1.5  # a class is predicted from the left, so that side matters more


def word_vectors(sample: NDArray[np.int64], words: int, width: int) -> Tensor:
    """Vectors from a randomised SVD of counts of neighbours, the strongest component first."""
    contexts = min(_CONTEXT_WORDS, words)
    rows, columns = [], []
    sides = (sample[1:], sample[:-1]), (sample[:-1], sample[1:]), (sample[2:], sample[:-2])
    for side, (word, neighbour) in enumerate(sides):
        frequent = neighbour < contexts
        rows.append(word[frequent])
        columns.append(neighbour[frequent] + side * contexts)
    columns_in_all = len(sides) * contexts
    cells, counts = np.unique(
        np.concatenate(rows) * columns_in_all + np.concatenate(columns), return_counts=True
    )
    row, column = np.divmod(cells, columns_in_all)
    values = np.sqrt(counts) / np.bincount(column, counts)[column] ** 0.2
    values *= np.array([_LEFT_WEIGHT, 1.0, 0.7])[column // contexts]
    values /= np.sqrt(np.bincount(row, values**2))[row]

    def product(into: NDArray[np.int64], outof: NDArray[np.int64], size: int) -> Tensor:
        indices = torch.from_numpy(np.stack([into, outof]))
        shape = size, words + columns_in_all - size
        entries = torch.from_numpy(values).float()
        return torch.sparse_coo_tensor(indices, entries, shape, check_invariants=False).coalesce()

    matrix, transposed = product(row, column, words), product(column, row, columns_in_all)
    vectors = matrix @ torch.randn(columns_in_all, max(width, _CLASS_WIDTH))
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


def order_words(vectors: Tensor, layout: Layout, keep: int = 0) -> NDArray[np.int64]:
    """For each final word id, its row in `vectors`. The head and the first `keep` stay put."""
    fixed = max(layout.head_words, keep)
    points = torch.nn.functional.normalize(vectors[:, :_CLASS_WIDTH], dim=1)
    tail = _halve(points, torch.arange(fixed, layout.words), layout.class_size)
    return np.concatenate([np.arange(fixed), tail.numpy()])
