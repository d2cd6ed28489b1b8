import itertools

import torch
from hypothesis import given
from hypothesis import strategies as st

from fofe.modelfile.layout import Layout
from fofe.network.feedforward import Network
from fofe.training.config.presets import PRESETS
from fofe.training.optimizers.families import find_families
from fofe.training.optimizers.rules import Optimizers


@given(st.lists(st.text("abAé", min_size=1, max_size=8), min_size=10, max_size=70, unique=True))
def test_families_join_words_that_begin_or_end_alike_or_share_a_class(words):
    layout, frequent = Layout(len(words), 10, 16), len(words) // 50
    families = find_families(words, layout, torch.device("cpu"))
    linked = families.by_word.times(families.by_family.times(torch.eye(layout.rows)))
    for (i, a), (j, b) in itertools.combinations(enumerate(map(str.lower, words)), 2):
        classmates = i >= 10 and (i - 10) // 16 == (j - 10) // 16
        related = a[:4] == b[:4] or a[-2:] == b[-2:] or classmates
        assert bool(linked[i, j]) == (related and i >= frequent)
    assert not linked[len(words) :].any()


def test_a_word_learns_from_its_family():
    words = ["walked", "talked", "zebra"]
    architecture, recipe, _ = PRESETS["tiny"]
    network = Network(architecture, Layout(3, 3, 16))
    families = find_families(words, network.output.layout, torch.device("cpu"))
    optimizers, before = Optimizers(network, recipe, families), network.output.words.clone()
    for parameter in network.parameters():
        parameter.grad = torch.zeros_like(parameter)
    network.output.words.grad[0] = -1
    optimizers.step(0, share_of_rate=1, share_of_decay=0)
    walked, talked, zebra = (network.output.words - before).mean(1).tolist()
    assert walked > talked > zebra == 0
