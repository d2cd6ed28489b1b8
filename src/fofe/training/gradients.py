"""A batch's gradients, summed over the ranks. Nothing here reads from the device."""

from typing import NamedTuple

import torch
from torch import Tensor

from fofe.corpus.batches import Batch, Batches
from fofe.network.feedforward import LanguageNetwork
from fofe.network.fused import can_fuse, fused_log_probs
from fofe.network.gathered import NgramGradient, Rows
from fofe.training.machine import Machine


class Gradients(NamedTuple):
    loss: Tensor  # this rank's part of the mean
    targets: int  # of all ranks
    rows: dict[str, Rows | NgramGradient]  # in place of the gradient of the parameter of that name


@torch.no_grad()
def log_probs(network: LanguageNetwork, batch: Batch) -> Tensor:
    """In float32, whatever training uses."""
    if can_fuse(network):
        return fused_log_probs(network, batch, network.gather(batch))
    return network(batch)


def backpropagate(
    network: LanguageNetwork, text: Batches, step: int, sparse_words: bool, machine: Machine
) -> Gradients:
    batch, targets = text.batch(step, machine.rank, machine.ranks)
    # Every rank takes the rows that any of them uses, so that their gradients can be added.
    whole = batch if machine.ranks == 1 else text.batch(step)[0]
    fused = can_fuse(network)
    # One rank need not copy the n-gram embeddings, nor sum their gradients in a table.
    in_place, d_first = fused and machine.ranks == 1, None
    gathered = network.gather(batch, whole, sparse_words, ngrams=not in_place)
    if in_place and gathered.ngrams:
        d_first = torch.empty(len(batch.inputs), gathered.ngrams.values.shape[1])
    if fused:
        scores = fused_log_probs(network, batch, gathered, 1 / targets, d_first, machine.dtype)
        loss = scores.sum() / -targets
    else:
        with machine.autocast():
            loss = network(batch, gathered).sum() * (-1 / targets)
        loss.backward()
    rows = gathered.copied()
    learners = *network.parameters(), *(each.values for each in rows.values())
    machine.add_up([tensor.grad for tensor in learners if tensor.grad is not None])
    if d_first is None or gathered.chains is None:
        return Gradients(loss.detach(), targets, {**rows})
    return Gradients(
        loss.detach(), targets, {**rows, "ngrams": NgramGradient(gathered.chains, d_first)}
    )
