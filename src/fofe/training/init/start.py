"""A network before its first step: its layout, its order of words, and its first weights."""

from typing import NamedTuple

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor

from fofe.corpus.store import Store
from fofe.modelfile.layout import Layout
from fofe.modelfile.ngrams import NO_KEYS, Keys
from fofe.network.feedforward import LanguageNetwork, Network
from fofe.network.recurrent import RecurrentNetwork
from fofe.network.weights import import_weights
from fofe.progress import stage
from fofe.training.config.plan import Plan
from fofe.training.init.classes import order_words, word_vectors
from fofe.training.init.ngrams import choose_ngrams

_ADAPTED_SHARE = 0.5  # of the new text in an adapted model's word frequencies


def unigram_log_probs(plan: Plan, counts: NDArray[np.int64]) -> NDArray[np.float32]:
    probs = (counts + 0.1) / (counts + 0.1).sum()
    if plan.init:
        old = np.exp(plan.init.floats("unigram"))
        probs = _ADAPTED_SHARE * probs + (1 - _ADAPTED_SHARE) * np.pad(
            old, (0, len(probs) - len(old))
        )
    return np.log(probs).astype(np.float32)


class Start(NamedTuple):
    """What a network takes from its text, beside its weights."""

    order: NDArray[np.int64]  # the store's id of each of the network's words
    ngram_keys: Keys


def survey(plan: Plan, store: Store, layout: Layout) -> tuple[Start, Tensor | None]:
    """Also the words' first vectors, if they are to come from counts."""
    net = plan.architecture
    from_counts = not net.as_in_paper and plan.recipe.count_start and plan.init is None
    order, vectors = np.arange(layout.words), None
    if layout.classes or from_counts:
        width, kept = net.embedding * from_counts, plan.init.layout.words if plan.init else 0
        with stage("finding similar words"):
            vectors = word_vectors(store, width, even=plan.recipe.word_rate > 0)
            order = order_words(vectors, store.counts, layout, kept)
    keys = plan.init.ngram_keys if plan.init else NO_KEYS
    if net.ngram_rows > len(keys):
        found = choose_ngrams(store, np.argsort(order), net.ngram_rows, torch.get_num_threads())
        keys = np.append(keys, found[~np.isin(found, keys)])
    start = Start(order, keys[: net.ngram_rows])
    return start, vectors[order] if from_counts and vectors is not None else None


def blank_network(plan: Plan, layout: Layout) -> LanguageNetwork:
    torch.manual_seed(plan.seed)
    if plan.cell:
        return RecurrentNetwork(plan.cell, plan.architecture, layout, plan.bottleneck)
    return Network(plan.architecture, layout, plan.bottleneck, plan.recipe.hidden_dropout)


def _adapt(network: Network, plan: Plan) -> None:
    """Old words keep their weights. New ones start as the average old one, at their frequency."""
    assert plan.init is not None
    output, old = network.output, plan.init.layout
    import_weights(network, plan.init)
    rare = slice(old.words // 2, old.words)
    for table in (output.words, *([network.embedding.weight] if network.embedding else [])):
        table[old.words :] = 0.1 * table[old.words :] + table[rare].mean(0)
    output.word_bias[old.words : output.layout.words] = output.word_bias[rare].mean()
    if old.classes:
        output.classes[old.classes :] = output.classes[: old.classes].mean(0)
    if old.groups:
        output.groups[old.groups :] = output.groups[: old.groups].mean(0)


@torch.no_grad()
def initialize(
    network: LanguageNetwork, plan: Plan, unigram: NDArray[np.float32], vectors: Tensor | None
) -> None:
    """Set the first weights."""
    if vectors is not None:
        network.output.start_at_vectors(vectors)
    if not plan.architecture.as_in_paper or plan.init or plan.recipe.optimizer != "sgd":
        network.output.start_at_unigram(torch.from_numpy(unigram))
    if plan.init and isinstance(network, Network):
        _adapt(network, plan)
