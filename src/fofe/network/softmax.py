"""The softmaxes of the output's levels, with their backward passes written out."""

from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor

from fofe.corpus.batches import Ids
from fofe.device import upload


def softmax_in_place(logits: Tensor, chosen: Tensor) -> tuple[Tensor, Tensor]:
    """Return log p(chosen), and the gradient of -log p(chosen) with respect to the logits."""
    probs, chosen = logits.float(), chosen[:, None]
    picked = probs.gather(1, chosen)[:, 0]
    top = probs.amax(dim=1)
    torch.softmax(probs, dim=1, out=probs)
    # The largest probability never underflows, so it gives the normaliser safely.
    log_probs = picked - top + probs.amax(dim=1).log()
    probs.scatter_add_(1, chosen, probs.new_full(chosen.shape, -1))
    return log_probs, probs.to(logits.dtype)


class _Head(torch.autograd.Function):
    @staticmethod
    def forward(ctx: Any, hidden: Tensor, weight: Tensor, bias: Tensor, chosen: Tensor) -> Tensor:
        log_probs, error = softmax_in_place((hidden @ weight.T).add_(bias), chosen)
        ctx.save_for_backward(hidden, weight, error)
        return log_probs

    @staticmethod
    def backward(ctx: Any, *upstream: Tensor) -> tuple[Tensor | None, ...]:
        hidden, weight, error = ctx.saved_tensors
        # Each token's pull goes on the narrow factor of each product, not on the wide one.
        pull = -upstream[0].to(hidden.dtype)
        d_hidden = (error @ weight).mul_(pull[:, None])
        return d_hidden, error.T @ (hidden * pull[:, None]), pull @ error, None


def head_log_probs(hidden: Tensor, weight: Tensor, bias: Tensor, chosen: Ids) -> Tensor:
    """One softmax that every token takes."""
    weight, bias = weight.to(hidden.dtype), bias.to(hidden.dtype)
    return _Head.apply(hidden, weight, bias, upload(chosen, hidden.device))


class _Blocks(NamedTuple):
    """Tokens bucketed in equal blocks, one node to a block, so that a batched product serves all.

    Block n belongs to node n. A node with more tokens than slots takes extra blocks after those.
    """

    slots: Tensor  # of each token, counted through all blocks
    extra: Tensor  # the node of each extra block
    shape: tuple[int, int]  # blocks, slots in each

    @classmethod
    def of(cls, node_of: Ids, nodes: int, device: torch.device) -> "_Blocks":
        """`node_of` is sorted."""
        rows = 2 + len(node_of) * 5 // (4 * nodes)
        counts = np.bincount(node_of, minlength=nodes)
        extras = np.maximum(counts - 1, 0) // rows
        rank = np.arange(len(node_of)) - (counts.cumsum() - counts)[node_of]
        overflow = (nodes - 1 + extras.cumsum() - extras)[node_of] * rows
        slots = np.where(rank < rows, node_of * rows, overflow) + rank
        extra = np.arange(nodes, dtype=np.int64).repeat(extras)
        return cls(upload(slots, device), upload(extra, device), (nodes + len(extra), rows))

    def spread(self, rows: Tensor) -> Tensor:
        bucketed = rows.new_zeros(self.shape[0] * self.shape[1], rows.shape[1])
        return bucketed.index_copy_(0, self.slots, rows).view(*self.shape, -1)

    def multiply(self, bucketed: Tensor, by_node: Tensor, by_extra: Tensor) -> Tensor:
        """Each token's row times its node's matrix."""
        result, nodes = bucketed.new_empty(*self.shape, by_node.shape[2]), len(by_node)
        torch.bmm(bucketed[:nodes], by_node, out=result[:nodes])
        torch.bmm(bucketed[nodes:], by_extra, out=result[nodes:])
        return result.flatten(0, 1).index_select(0, self.slots)


class _Within(torch.autograd.Function):
    @staticmethod
    def forward(
        ctx: Any,
        hidden: Tensor,  # (tokens, width)
        members: Tensor,  # (nodes, size, width)
        bias: Tensor,  # (nodes, size)
        node_of: Tensor,
        chosen: Tensor,
        blocks: _Blocks,
    ) -> Tensor:
        bucketed, extra_members = blocks.spread(hidden), members.index_select(0, blocks.extra)
        logits = blocks.multiply(bucketed, members.mT, extra_members.mT)
        log_probs, error = softmax_in_place(logits.add_(bias.index_select(0, node_of)), chosen)
        ctx.save_for_backward(members, extra_members, bucketed, error, node_of)
        ctx.blocks = blocks
        return log_probs

    @staticmethod
    def backward(ctx: Any, *upstream: Tensor) -> tuple[Tensor | None, ...]:
        members, extra_members, bucketed, error, node_of = ctx.saved_tensors
        blocks, nodes = ctx.blocks, len(members)
        error = error * -upstream[0].to(error.dtype)[:, None]
        bucketed_error = blocks.spread(error)
        d_members = bucketed_error[:nodes].mT @ bucketed[:nodes]
        d_members.index_add_(0, blocks.extra, bucketed_error[nodes:].mT @ bucketed[nodes:])
        d_bias = error.new_zeros(members.shape[:2]).index_add_(0, node_of, error)
        d_hidden = blocks.multiply(bucketed_error, members, extra_members)
        return d_hidden, d_members, d_bias, None, None, None


def add_level(
    log_probs: Tensor, hidden: Tensor, vectors: Tensor, bias: Tensor, size: int, chosen: Ids
) -> Tensor:
    """Runs of `size` rows are each a softmax. A token with a negative `chosen` takes none."""
    if not len(vectors):
        return log_probs
    tokens = np.flatnonzero(chosen >= 0)
    tokens = tokens[chosen[tokens].argsort(kind="stable")]
    node_of, member = np.divmod(chosen[tokens], size)
    blocks = _Blocks.of(node_of, len(vectors) // size, hidden.device)
    on_device, *places = (upload(ids, hidden.device) for ids in (tokens, node_of, member))
    members = vectors.to(hidden.dtype).unflatten(0, (-1, size))
    within = _Within.apply(
        hidden.index_select(0, on_device), members, bias.view(-1, size), *places, blocks
    )
    return log_probs.index_add(0, on_device, within)
