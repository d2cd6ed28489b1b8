"""The rows of the large tables that one batch uses, so that its step need not pass over the rest.

All of it is planned in NumPy, from the words alone: nothing is read from the device.
"""

from typing import NamedTuple

import numpy as np
from torch import Tensor

from fofe.corpus.batches import Batch, Ids
from fofe.device import upload
from fofe.modelfile.layout import Layout
from fofe.modelfile.ngrams import NgramIndex, longest_keys


class Rows(NamedTuple):
    """Some rows of a parameter, copied, so that their gradient has their size."""

    values: Tensor
    numbers: Tensor | None = None  # None: `values` is the parameter itself

    @classmethod
    def of(cls, table: Tensor, numbers: Ids) -> "Rows":
        on_device = upload(numbers, table.device)
        return cls(table.detach().index_select(0, on_device).requires_grad_(), on_device)


class NgramGradient(NamedTuple):
    """The gradient of the n-gram embeddings, not yet summed by row: the optimiser does that."""

    chains: Ids  # (orders, inputs)
    by_input: Tensor  # each of an input's n-grams has this gradient


class Gathered(NamedTuple):
    """The arrays of ids count the rows that are here."""

    words: Rows  # the head, and then whole classes
    word_bias: Rows
    inputs: Ids
    targets: Ids
    ngrams: Rows | None = None
    chains: Ids | None = None  # (orders, inputs); -1 for none

    def copied(self) -> dict[str, Rows]:
        """By the name of their parameter."""
        named = {
            "output.words": self.words,
            "output.word_bias": self.word_bias,
            "ngrams": self.ngrams,
        }
        return {name: rows for name, rows in named.items() if rows and rows.numbers is not None}


def gather_words(
    words: Tensor, bias: Tensor, layout: Layout, batch: Batch, whole: Batch
) -> Gathered:
    """The classes that `whole` meets. `batch` is all of it, or one rank's share."""
    head, size = layout.head_words, layout.class_size
    met = np.zeros(layout.classes + 1, bool)  # the last stands for the head
    own = layout.class_of(batch.inputs), layout.class_of(batch.targets)
    for classes in own if whole is batch else map(layout.class_of, (whole.inputs, whole.targets)):
        met[classes] = True
    members = np.flatnonzero(met[:-1])[:, None] * size + np.arange(head, head + size)
    numbers = np.concatenate([np.arange(head), members.ravel()])
    skipped = np.append(np.cumsum(~met[:-1]) * size, 0)
    inputs, targets = batch.inputs - skipped[own[0]], batch.targets - skipped[own[1]]
    return Gathered(Rows.of(words, numbers), Rows.of(bias, numbers), inputs, targets)


def chains_of(index: NgramIndex, batch: Batch) -> Ids:
    return index.chains(longest_keys(batch.inputs, batch.fresh()))


def gather_ngrams(table: Tensor, index: NgramIndex, batch: Batch, whole: Batch) -> tuple[Rows, Ids]:
    """The rows that `whole` meets, and the chains of `batch` through those."""
    chains = chains_of(index, batch)
    met = np.zeros(len(table) + 1, bool)
    met[chains if whole is batch else chains_of(index, whole)] = True
    met[0] = True  # so that there is a row, whatever the batch
    numbers = np.flatnonzero(met[:-1])
    places = np.empty(len(met), np.int64)
    places[numbers], places[-1] = np.arange(len(numbers)), -1
    return Rows.of(table, numbers), places[chains]
