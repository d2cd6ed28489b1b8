"""The two-level softmax, with its backward pass written out.

The head holds the frequent words and one entry per class; a rare word costs the head and its
own class. With no classes, this is the full softmax.
"""

from typing import Any, NamedTuple

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor

from fofe.modelfile.layout import Layout
from fofe.network.sampling import Sampler


def _softmax_in_place(logits: Tensor, chosen: Tensor) -> tuple[Tensor, Tensor]:
    """Return log p(chosen), and the gradient of -log p(chosen) with respect to the logits."""
    rows = torch.arange(len(logits), device=logits.device)
    probs = logits.float()
    picked = probs[rows, chosen]
    top = probs.amax(dim=1)
    torch.softmax(probs, dim=1, out=probs)
    # The largest probability never underflows, so it gives the normaliser safely.
    log_probs = picked - top + probs.amax(dim=1).log()
    probs[rows, chosen] -= 1
    return log_probs, probs.to(logits.dtype)


class _Blocks(NamedTuple):
    """Tokens seated in equal blocks, one class to a block, so that a batched product serves all.

    Block c belongs to class c. A class with more tokens than seats takes extra blocks after those.
    """

    seats: Tensor  # of each token, counted through all blocks
    extra: Tensor  # the class of each extra block
    shape: tuple[int, int]  # blocks, seats in each

    @classmethod
    def seat(cls, class_of: Tensor, classes: int) -> "_Blocks":
        """`class_of` is sorted."""
        rows = 2 + len(class_of) * 5 // (4 * classes)
        counts = torch.bincount(class_of, minlength=classes)
        extras = (counts - 1).clamp_(min=0) // rows
        rank = (
            torch.arange(len(class_of), device=counts.device)
            - (counts.cumsum(0) - counts)[class_of]
        )
        overflow = (classes - 1 + extras.cumsum(0) - extras)[class_of] * rows
        seats = torch.where(rank < rows, class_of * rows, overflow) + rank
        extra = torch.repeat_interleave(extras)
        return cls(seats, extra, (classes + len(extra), rows))

    def spread(self, rows: Tensor) -> Tensor:
        seated = rows.new_zeros(self.shape[0] * self.shape[1], rows.shape[1])
        return seated.index_copy_(0, self.seats, rows).view(*self.shape, -1)

    def multiply(self, seated: Tensor, by_class: Tensor, by_extra: Tensor) -> Tensor:
        """Each token's row times its class's matrix."""
        result, classes = seated.new_empty(*self.shape, by_class.shape[2]), len(by_class)
        torch.bmm(seated[:classes], by_class, out=result[:classes])
        torch.bmm(seated[classes:], by_extra, out=result[classes:])
        return result.flatten(0, 1).index_select(0, self.seats)


class _TwoLevel(torch.autograd.Function):
    @staticmethod
    def forward(
        ctx: Any,
        hidden: Tensor,  # (tokens, width)
        words: Tensor,  # (head words + classes × class size, width)
        word_bias: Tensor,
        classes: Tensor,  # (classes, width)
        class_bias: Tensor,
        targets: Tensor,
        layout: Layout,
    ) -> Tensor:
        head, size = layout.head_words, layout.class_size
        ctx.layout, ctx.dtype = layout, words.dtype
        words = words.to(hidden.dtype)
        head_weight = torch.cat([words[:head], classes.to(hidden.dtype)]) if len(classes) else words
        head_bias = torch.cat([word_bias[:head], class_bias]).to(hidden.dtype)

        offset = targets - head
        entry = torch.where(offset < 0, targets, head + offset // size)
        logits = (hidden @ head_weight.T).add_(head_bias)
        log_probs, head_error = _softmax_in_place(logits, entry)
        ctx.save_for_backward(hidden, words, head_weight, head_error)
        if not len(classes):
            return log_probs

        rare = (offset >= 0).nonzero()[:, 0]
        rare = rare[targets[rare].argsort(stable=True)]
        class_of = entry[rare] - head
        blocks = _Blocks.seat(class_of, len(classes))
        members = words[head:].view(len(classes), size, -1)
        extra_members = members.index_select(0, blocks.extra)
        seated = blocks.spread(hidden.index_select(0, rare))
        logits = blocks.multiply(seated, members.mT, extra_members.mT)
        logits += word_bias[head:].view(-1, size).index_select(0, class_of)
        within, tail_error = _softmax_in_place(logits, offset[rare] % size)
        ctx.tail = rare, class_of, blocks, seated, extra_members, tail_error
        return log_probs.index_add_(0, rare, within)

    @staticmethod
    def backward(ctx: Any, *upstream: Tensor) -> tuple[Tensor | None, ...]:
        hidden, words, head_weight, head_error = ctx.saved_tensors
        head, size, classes = ctx.layout.head_words, ctx.layout.class_size, ctx.layout.classes
        # Each token's weight goes on the narrow factor of each product, not on the wide one.
        weight = -upstream[0].to(hidden.dtype)
        d_hidden = (head_error @ head_weight).mul_(weight[:, None])
        d_head = head_error.T @ (hidden * weight[:, None])
        d_head_bias = weight @ head_error
        d_words, d_bias = d_head, d_head_bias

        if classes:
            rare, class_of, blocks, seated, extra_members, tail_error = ctx.tail
            error = tail_error * weight[rare, None]
            seated_error = blocks.spread(error)
            members = words[head:].view(classes, size, -1)
            d_hidden.index_add_(0, rare, blocks.multiply(seated_error, members, extra_members))
            d_words = torch.empty_like(words)
            d_words[:head] = d_head[:head]
            d_members = d_words[head:].view_as(members)
            torch.bmm(seated_error[:classes].mT, seated[:classes], out=d_members)
            d_members.index_add_(0, blocks.extra, seated_error[classes:].mT @ seated[classes:])
            d_tail_bias = error.new_zeros(classes, size).index_add_(0, class_of, error)
            d_bias = torch.cat([d_head_bias[:head], d_tail_bias.flatten()])

        gradients = d_words, d_bias, d_head[head:].clone(), d_head_bias[head:].clone()
        return d_hidden, *(gradient.to(ctx.dtype) for gradient in gradients), None, None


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


class TwoLevelSoftmax(torch.nn.Module):
    """Natural-log probabilities of target words, given one vector per token."""

    def __init__(self, layout: Layout, width: int) -> None:
        super().__init__()
        self.layout = layout
        self.sampler: Sampler | None = None
        # Rows past the vocabulary fill the last class; their bias keeps them from ever counting.
        self.words = torch.nn.Parameter(torch.zeros(layout.rows, width))
        self.word_bias = torch.nn.Parameter(torch.zeros(layout.rows))
        self.word_bias.data[layout.words :] = -1e4
        self.classes = torch.nn.Parameter(torch.zeros(layout.classes, width))
        self.class_bias = torch.nn.Parameter(torch.zeros(layout.classes))

    @torch.no_grad()
    def start_at_unigram(self, log_probs: Tensor) -> None:
        """Set the biases so that a zero vector predicts these probabilities."""
        head, size = self.layout.head_words, self.layout.class_size
        self.word_bias[: len(log_probs)] = log_probs
        for index in range(self.layout.classes):
            members = self.word_bias[head + index * size :][:size]
            self.class_bias[index] = members.logsumexp(0)
            members -= self.class_bias[index]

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

    def embed(self, ids: Tensor) -> tuple[Tensor, Tensor]:
        """For a tied model: these words' vectors, and the table to hand to `forward`."""
        return _SharedLookup.apply(self.words, ids)

    def forward(self, hidden: Tensor, targets: Tensor, table: Tensor | None = None) -> Tensor:
        words = self.words if table is None else table
        if self.training and self.sampler:
            return self.sampler.log_probs(hidden, words, self.word_bias, targets)
        weights = words, self.word_bias, self.classes, self.class_bias
        with torch.autocast(hidden.device.type, enabled=False):
            return _TwoLevel.apply(hidden, *weights, targets, self.layout)
