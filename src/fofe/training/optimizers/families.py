"""Families of words, whose vectors learn together.

A rare word has too few examples of its own. So each family takes an AdamW step on its members'
summed gradient, and every member moves by that step as well as by its own. A word's vector is then
the sum of its own and its families', but only that sum is stored.
"""

from collections.abc import Hashable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
import torch

from fofe.modelfile.layout import Layout
from fofe.network.embedding_bag import Sums

_FREQUENT_ONE_IN = 50  # the first words have examples enough, and join no family


class Families(NamedTuple):
    by_family: Sums  # (families, rows of the word table)
    by_word: Sums  # its transpose

    @property
    def size(self) -> int:
        return len(self.by_family.starts)


def _names(word: str, index: int, layout: Layout) -> Iterator[Hashable]:
    """One for each of a word's families: those that begin or end as it does, and its class."""
    folded = word.casefold()
    yield from enumerate((folded[:4], folded[:6], folded[-3:], folded[-2:]))
    if index >= layout.head_words:
        yield (index - layout.head_words) // layout.class_size


def find_families(vocabulary: Sequence[str], layout: Layout, device: torch.device) -> Families:
    """Those with two members or more. `vocabulary` is in the network's order."""
    numbers: dict[Hashable, int] = {}
    pairs = [
        (index, numbers.setdefault(name, len(numbers)))
        for index in range(len(vocabulary) // _FREQUENT_ONE_IN, len(vocabulary))
        for name in _names(vocabulary[index], index, layout)
    ]
    word, family = np.array(pairs, np.intp).reshape(-1, 2).T
    shared = np.bincount(family)[family] > 1
    kept, family = np.unique(family[shared], return_inverse=True)
    word, ones = word[shared], np.ones(len(family), np.float32)
    return Families(
        Sums.of(family, word, ones, len(kept)).to(device),
        Sums.of(word, family, ones, layout.rows).to(device),
    )
