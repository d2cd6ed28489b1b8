"""Sparse Adagrad, for embedding tables of which a batch uses few rows. Each row has one sum.

A row that the batch does not use is not touched, and the state is a fraction of the table's size.
"""

import torch
from torch import Tensor

from fofe.engine.extension import native, training_kernels
from fofe.modelfile.layout import PANEL
from fofe.network.gathered import NgramGradient, Rows


def update_rows(
    table: Tensor, squares: Tensor, rows: Rows | NgramGradient, rate: float, damping: float
) -> None:
    """`squares` has each row's sum of mean squared gradients, to whose root `damping` is added."""
    by_input = isinstance(rows, NgramGradient)  # only the extension's step gives one
    numbers, gradient = (
        (torch.from_numpy(rows.chains), rows.by_input)
        if isinstance(rows, NgramGradient)
        else (rows.numbers, rows.values.grad)
    )
    assert numbers is not None and gradient is not None
    if table.is_cpu and table[0].numel() % PANEL == 0 and (kernels := training_kernels()):
        named = {"table": table, "squares": squares, "rows": numbers, "gradient": gradient}
        arrays = {name: tensor.detach().contiguous().numpy() for name, tensor in named.items()}
        native().update_rows(kernels, arrays, by_input, rate, damping, torch.get_num_threads())
        return
    assert isinstance(rows, Rows)  # the rest is the extension's reference implementation
    means = gradient.square() if gradient.dim() == 1 else gradient.square().mean(1)
    sums = means.add_(squares.index_select(0, numbers))
    squares.index_copy_(0, numbers, sums)
    roots = sums.sqrt_().add_(damping).view(-1, *[1] * (gradient.dim() - 1))
    moved = rows.values.detach().addcdiv(gradient, roots, value=-rate)
    table.index_copy_(0, numbers, moved)
