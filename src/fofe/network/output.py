"""The output: a tree of softmaxes, up to three deep.

The head holds the frequent words, and one entry for each group of classes, or else for each class.
A rare word costs the head, its group and its class. With no classes, this is the full softmax.
"""

from typing import Any

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor

from fofe.corpus.batches import Ids
from fofe.device import upload
from fofe.modelfile.layout import Layout
from fofe.network.gathered import Gathered
from fofe.network.sampling import Sampler
from fofe.network.softmax import add_level, head_log_probs

NEVER = -1e4  # the bias of a row that only fills a class or a group


class _SharedLookup(torch.autograd.Function):
    """Rows of a table that the output uses too, and the table, passed through.

    The rows' gradients then go straight into the output's, with no second table of zeros.
    """

    @staticmethod
    def forward(ctx: Any, table: Tensor, ids: Tensor) -> tuple[Tensor, Tensor]:
        ctx.ids = ids
        return table.index_select(0, ids), table.view_as(table)

    @staticmethod
    def backward(ctx: Any, *upstream: Tensor) -> tuple[Tensor, None]:
        d_rows, d_table = upstream
        return d_table.index_add_(0, ctx.ids, d_rows), None


def _share_out(members: Tensor, size: int, totals: Tensor) -> None:
    """Give each run of `size` log-probabilities its total, and leave them their shares of that."""
    runs = members.view(-1, size)
    totals[: len(runs)] = runs.logsumexp(1)
    runs -= totals[: len(runs), None]


class TreeSoftmax(torch.nn.Module):
    """Natural-log probabilities of target words, given one vector per token."""

    def __init__(self, layout: Layout, width: int) -> None:
        super().__init__()
        self.layout = layout
        self.sampler: Sampler | None = None
        self.words = torch.nn.Parameter(torch.zeros(layout.rows, width))
        self.word_bias = torch.nn.Parameter(torch.zeros(layout.rows))
        self.word_bias.data[layout.words :] = NEVER
        self.classes = torch.nn.Parameter(torch.zeros(layout.class_rows, width))
        self.class_bias = torch.nn.Parameter(torch.zeros(layout.class_rows))
        self.class_bias.data[layout.classes :] = NEVER
        if layout.groups:
            self.groups = torch.nn.Parameter(torch.zeros(layout.groups, width))
            self.group_bias = torch.nn.Parameter(torch.zeros(layout.groups))

    def rest_of_head(self) -> tuple[Tensor, Tensor]:
        """The vectors and biases of the head's entries that are not words."""
        if self.layout.groups:
            return self.groups, self.group_bias
        return self.classes, self.class_bias

    @torch.no_grad()
    def start_at_unigram(self, log_probs: Tensor) -> None:
        """Set the biases so that a zero vector predicts these probabilities."""
        layout = self.layout
        self.word_bias[: len(log_probs)] = log_probs
        _share_out(self.word_bias[layout.head_words :], layout.class_size, self.class_bias)
        if layout.groups:
            _share_out(self.class_bias, layout.group_size, self.group_bias)

    @torch.no_grad()
    def start_at_vectors(self, vectors: Tensor) -> None:
        """Start the words near these vectors, whitened in part and turned to fill every channel."""
        width = self.words.shape[1]
        vectors = torch.nn.functional.normalize(vectors[:, :width], dim=1)
        vectors -= vectors.mean(0)
        strengths, axes = torch.linalg.eigh(vectors.T @ vectors)
        vectors = vectors @ axes * strengths.clamp(min=1e-2) ** -0.35
        turn = torch.linalg.qr(torch.randn(width, width)).Q[: vectors.shape[1]]
        unit = torch.nn.functional.normalize(vectors, dim=1) @ turn
        self.words[: len(unit)] = 0.1 * self.words[: len(unit)] + 0.12 * width**0.5 * unit

    def train_on_samples(self, unigram: NDArray[np.float32], size: int) -> None:
        """Only if this is a full softmax, and large enough for that to save time."""
        if not self.layout.classes and 0 < 2 * size < len(unigram):
            self.sampler = Sampler(unigram, size)

    def embed(self, ids: Tensor, gathered: Gathered) -> tuple[Tensor, Gathered]:
        """For a tied model: these rows' vectors, and the gathered to hand to `forward`."""
        vectors, table = _SharedLookup.apply(gathered.words.values, ids)
        return vectors, gathered._replace(words=gathered.words._replace(values=table))

    def forward(self, hidden: Tensor, targets: Ids, gathered: Gathered) -> Tensor:
        layout, words, bias = self.layout, gathered.words.values, gathered.word_bias.values
        if self.training and self.sampler:
            return self.sampler.log_probs(hidden, words, bias, upload(targets, hidden.device))
        with torch.autocast(hidden.device.type, enabled=False):
            if not layout.classes:
                return head_log_probs(hidden, words, bias, targets)
            head, (rest, rest_bias) = layout.head_words, self.rest_of_head()
            (first, words), (first_bias, bias) = (
                table.split([head, len(table) - head]) for table in (words, bias)
            )
            weights = torch.cat([first, rest]), torch.cat([first_bias, rest_bias])
            log_probs = head_log_probs(hidden, *weights, layout.head_entry(targets))
            if layout.groups:
                classes = self.classes, self.class_bias, layout.group_size
                log_probs = add_level(log_probs, hidden, *classes, layout.class_of(targets))
            chosen = gathered.targets - head
            return add_level(log_probs, hidden, words, bias, layout.class_size, chosen)
