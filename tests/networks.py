"""Seeded networks and batches, for comparing two ways to the same gradient."""

import numpy as np
import torch
from synthetic import first_keys

from fofe.corpus.batches import Batch
from fofe.modelfile.architecture import Architecture
from fofe.modelfile.layout import Layout
from fofe.network.feedforward import Network

WORDS = 700


def random_batch(draws, lengths, context=0):
    words = draws.zipf(1.25, sum(lengths) + 1) % WORDS
    targets = words[1 + context :]
    cached = (draws.random(len(targets)) * (targets % 2)).astype(np.float32)
    return Batch(words[:-1], np.array(lengths), targets, cached)


def random_network(batch, **sizes):
    torch.manual_seed(0)
    usual = {"embedding": 16, "hidden": (32,), "forgetting_factors": (0, 0.5, 0.9), "gated": True}
    net = Architecture(**usual | {"head_words": 9, "class_size": 16} | sizes)
    layout = Layout(WORDS, net.head_words or WORDS, net.class_size, net.group_size)
    network = Network(net, layout, hidden_dropout=0.5)
    network.add_ngram_rows(first_keys(batch.inputs, net.ngram_rows))
    with torch.no_grad():
        for parameter in network.parameters():
            parameter += 0.2 * torch.randn_like(parameter)
    return network


def gradients(network, gathered):
    """Of each whole parameter. It clears them."""
    found = {name: p.grad for name, p in network.named_parameters() if p.numel()}
    for name, rows in gathered.copied().items():
        whole = torch.zeros_like(network.get_parameter(name))
        found[name] = whole.index_copy_(0, rows.numbers, rows.values.grad)
    network.zero_grad()
    return found
