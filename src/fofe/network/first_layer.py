"""The first layer, applied to a batch's distinct words and not to its tokens.

FOFE is linear, so `W z_t` is a weighted sum of `W e` over the words before t. Under half of a
batch's words are distinct, which saves most of the network's largest product.
"""

from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional as F

from fofe.network.embedding_bag import Sums
from fofe.nn import FOFE

_NEGLIGIBLE = 1e-7  # a weight that float32 would lose in the sum
_TERM_COST = 4  # of one term of a sum, in multiply-adds of a dense product


class _SparseProduct(torch.autograd.Function):
    """PyTorch's own backward pass of `embedding_bag` takes several times as long."""

    @staticmethod
    def forward(ctx: Any, dense: Tensor, sparse: Sums, transposed: Sums) -> Tensor:
        ctx.transposed = transposed
        return sparse.times(dense.detach())

    @staticmethod
    def backward(ctx: Any, *upstream: Tensor) -> tuple[Tensor, None, None]:
        return ctx.transposed.times(upstream[0].contiguous()), None, None


class DistinctWords(NamedTuple):
    """A batch's codes, each as a weighted sum of words."""

    words: Tensor  # the distinct ones
    by_token: Sums  # (tokens, words × codes)
    by_word: Sums  # its transpose

    def linear(self, layer: nn.Linear, vectors: Tensor) -> Tensor:
        """What `layer` makes of the codes, given the vectors of `words`."""
        by_code = layer.weight.unflatten(1, (-1, vectors.shape[1])).transpose(0, 1)
        table = F.linear(vectors, by_code.flatten(0, 1)).view(-1, layer.out_features)
        return _SparseProduct.apply(table, self.by_token, self.by_word).add_(layer.bias)


def distinct_words(fofe: FOFE, ids: Tensor, lengths: Tensor, width: int) -> DistinctWords | None:
    """For fixed factors and `width`-wide word vectors. None if this batch would gain nothing."""
    sizes, tokens = lengths.numpy(), len(ids)
    impulse = torch.zeros(sizes.max(), 1)
    impulse[0] = 1
    response = fofe(impulse).numpy()  # (distance, code): a word's weight in the codes after it
    distance, code = (response > _NEGLIGIBLE).nonzero()
    codes = response.shape[1]

    position = np.arange(tokens) - (sizes.cumsum() - sizes).repeat(sizes)
    terms = distance.searchsorted(position, side="right")
    words, place = np.unique(ids.numpy(), return_inverse=True)
    if _TERM_COST * terms.sum() >= (tokens - len(words)) * codes * width:
        return None

    token = np.arange(tokens).repeat(terms)
    term = np.arange(len(token)) - (terms.cumsum() - terms)[token]
    column = place[token - distance[term]] * codes + code[term]
    weights = response[distance, code][term]
    return DistinctWords(
        torch.from_numpy(words),
        Sums.of(token, column, weights, tokens),
        Sums.of(column, token, weights, len(words) * codes),
    )
