"""Weighted sums of a table's rows, by `embedding_bag`, which outruns PyTorch's sparse products."""

from typing import NamedTuple

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor
from torch.nn import functional as F


class Sums(NamedTuple):
    """A sparse matrix, row by row."""

    columns: Tensor
    weights: Tensor
    starts: Tensor

    @classmethod
    def of(
        cls,
        rows: NDArray[np.intp],
        columns: NDArray[np.intp],
        weights: NDArray[np.float32],
        height: int,
    ) -> "Sums":
        order = rows.astype(np.min_scalar_type(height)).argsort(kind="stable")  # radix, if narrow
        counts = np.bincount(rows, minlength=height)
        return cls(
            *map(torch.from_numpy, (columns[order], weights[order], counts.cumsum() - counts))
        )

    def to(self, device: torch.device) -> "Sums":
        return Sums(*(part.to(device) for part in self))

    def times(self, dense: Tensor) -> Tensor:
        return F.embedding_bag(
            self.columns, dense, self.starts, mode="sum", per_sample_weights=self.weights
        )
