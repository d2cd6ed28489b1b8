import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st

import fofe
from fofe.nn import FOFE


def recurrence(x, lengths, factors, order):
    rows = []
    for sentence in x.split(lengths):
        history = [x.new_zeros(len(factors), x.shape[1])] * order
        for vector in sentence:
            history.insert(0, x.new_tensor(factors)[:, None] * history[0] + vector)
            rows.append(torch.cat(history[:order]).flatten())
    return torch.stack(rows)


@given(
    st.lists(st.integers(0, 70), min_size=1, max_size=8).filter(sum),
    st.lists(st.sampled_from([0, 0.3, 0.7, 0.99, 1]), min_size=1, max_size=3),
    st.integers(1, 3),
)
def test_packed_sentences_follow_the_recurrence(lengths, factors, order):
    x = torch.randn(
        sum(lengths), 3, dtype=torch.float64, generator=torch.Generator().manual_seed(0)
    )
    torch.testing.assert_close(
        FOFE(factors, order)(x, lengths), recurrence(x, lengths, factors, order)
    )


def test_a_long_line_carries_its_code_through_every_level_of_chunks():
    x = torch.randn(5000, 2, dtype=torch.float64)
    torch.testing.assert_close(FOFE([0.999, 1])(x), recurrence(x, [5000], [0.999, 1], 1))


def test_one_hot_input_gives_the_papers_code():
    codes = FOFE(0.7)(torch.eye(3)[[0, 1, 2, 1, 2]])
    np.testing.assert_allclose(codes, fofe.encode("ABCBC", alpha=0.7, prefixes=True), rtol=1e-6)


def test_padding_is_ignored_even_if_it_is_nan():
    layer, x = FOFE([0.5, 0.9], order=2), torch.randn(3, 20, 4)
    x[1, 7:] = x[2] = torch.nan
    codes = layer(x, [20, 7, 0])
    torch.testing.assert_close(codes[0], layer(x[0]))
    torch.testing.assert_close(codes[1, :7], layer(x[1, :7]))
    assert not codes[1, 7:].any() and not codes[2].any()


def test_gradients_of_inputs_and_learned_factors():
    layer = FOFE([0, 0.4, 0.9], order=2, learn=True, normalize=True).double()
    x = torch.randn(40, 1, dtype=torch.float64, requires_grad=True)

    def codes(x, logits):
        return torch.func.functional_call(layer, {"logits": logits}, (x, [3, 37]))

    assert torch.autograd.gradcheck(codes, (x, layer.logits), fast_mode=True)


def test_nothing_leaks_from_the_future_or_across_sentences():
    layer, x = FOFE([0.9, 1], order=3), torch.randn(100, 4)
    changed = x.clone()
    changed[45] += 1000
    differs = (layer(x, [30, 40, 30]) != layer(changed, [30, 40, 30])).any(dim=1)
    assert differs.nonzero().flatten().tolist() == list(range(45, 70))


@pytest.mark.parametrize("factors", [-0.1, 1.1, float("nan"), []])
def test_bad_factors_are_refused(factors):
    with pytest.raises(ValueError, match=r"\[0, 1\]"):
        FOFE(factors)
