"""A network before its first step: its layout, its order of words, and its first weights."""

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor

from fofe.corpus.store import Store
from fofe.modelfile.layout import Layout
from fofe.network.feedforward import LanguageNetwork, Network
from fofe.network.recurrent import RecurrentNetwork
from fofe.network.weights import import_weights
from fofe.training.classes import order_words, word_vectors
from fofe.training.plan import Plan

_ADAPTED_SHARE = 0.5  # of the new text in an adapted model's word frequencies


def plan_layout(plan: Plan, words: int) -> Layout:
    if plan.init is None:
        return Layout.plan(words, plan.architecture.head_words, plan.architecture.class_size)
    old = plan.init.layout
    return Layout(words, old.head_words if old.classes else words, old.class_size)


def unigram_log_probs(plan: Plan, counts: NDArray[np.int64]) -> NDArray[np.float32]:
    probs = (counts + 0.1) / (counts + 0.1).sum()
    if plan.init:
        old = np.exp(plan.init.floats("unigram"))
        probs = _ADAPTED_SHARE * probs + (1 - _ADAPTED_SHARE) * np.pad(
            old, (0, len(probs) - len(old))
        )
    return np.log(probs).astype(np.float32)


def blank_network(plan: Plan, layout: Layout) -> LanguageNetwork:
    torch.manual_seed(plan.seed)
    if plan.cell:
        return RecurrentNetwork(plan.cell, plan.architecture, layout, plan.bottleneck)
    return Network(plan.architecture, layout, plan.bottleneck, plan.recipe.hidden_dropout)


def _adapt(network: Network, plan: Plan, unigram: Tensor) -> None:
    """Old words keep their weights. New ones start as the average old one, at their frequency."""
    assert plan.init is not None
    output, old = network.output, plan.init.layout
    import_weights(network, plan.init)
    rare = slice(old.words // 2, old.words)
    for table in (output.words, *([network.embedding.weight] if network.embedding else [])):
        table[old.words :] = 0.1 * table[old.words :] + table[rare].mean(0)
    output.word_bias[old.words : len(unigram)] = output.word_bias[rare].mean()
    if old.classes:
        output.classes[old.classes :] = output.classes[: old.classes].mean(0)


@torch.no_grad()
def initialize(network: LanguageNetwork, plan: Plan, store: Store) -> NDArray[np.int64]:
    """Set the first weights; return the store's id of each of the network's words."""
    output, layout = network.output, network.output.layout
    tied = not plan.architecture.as_in_paper
    from_counts = tied and plan.recipe.count_start and plan.init is None
    order = np.arange(layout.words)
    if layout.classes or from_counts:
        vectors = word_vectors(
            store.sample(), layout.words, output.words.shape[1] if from_counts else 0
        )
        order = order_words(vectors, layout, plan.init.layout.words if plan.init else 0)
        if from_counts:
            output.start_at_vectors(vectors[order])
    unigram = torch.from_numpy(unigram_log_probs(plan, store.counts[order]))
    if tied or plan.init or plan.recipe.optimizer != "sgd":
        output.start_at_unigram(unigram)
    if plan.init and isinstance(network, Network):
        _adapt(network, plan, unigram)
    return order
