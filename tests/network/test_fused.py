"""The extension's training step against its reference, which is autograd."""

import numpy as np
import pytest
import torch
from hypothesis import given, settings
from hypothesis import strategies as st
from networks import gradients, random_batch, random_network

from fofe.engine.extension import engine_names
from fofe.network.fused import can_fuse, fused_log_probs
from fofe.network.gathered import Rows
from fofe.training.optimizers.adagrad import update_rows

NATIVE = engine_names()[:-1]
pytestmark = pytest.mark.skipif(not NATIVE, reason="the extension is not built")

SHAPES = {
    "two levels": {},
    "full softmax": {"head_words": 0},
    "three levels": {"group_size": 16, "ngram_rows": 300, "embedding": 64, "hidden": (80,)},
    "deep": {"hidden": (32, 32, 32), "hidden_codes": True, "forgetting_factors": (0.6, 0, 1)},
    "narrowing": {"hidden": (48, 16), "ngram_rows": 50},
    "document": {"context": "document", "group_size": 16, "hidden": (16, 16)},
}


@pytest.fixture
def threads():
    before = torch.get_num_threads()
    yield torch.set_num_threads
    torch.set_num_threads(before)


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("kernels", NATIVE)
@pytest.mark.parametrize("dropout, sparse, count", [(0, True, 1), (0.3, False, 3)])
def test_scores_and_gradients_match_autograd(
    monkeypatch, threads, shape, kernels, dropout, sparse, count
):
    monkeypatch.setenv("FOFE_ENGINE", kernels)
    batch = random_batch(np.random.default_rng(count), [1, 130, 7, 20, 99, 3, 41], context=5)
    network = random_network(batch, **SHAPES[shape])
    assert can_fuse(network)

    def reference(gathered):
        log_probs = network(batch, gathered)
        (-0.1 * log_probs.sum()).backward()
        return log_probs

    def fused(gathered):
        threads(count)
        return fused_log_probs(network, batch, gathered, 0.1)

    results = []
    for step in reference, fused:
        network.prepare(dropout, 0)
        gathered = network.gather(batch, batch, sparse)
        results.append((step(gathered), gradients(network, gathered)))
    torch.testing.assert_close(*results, atol=3e-4, rtol=1e-3)


@pytest.mark.parametrize("hidden", [(144,), (272, 272), (496, 16)])
def test_bfloat16_products_stay_near_float32_ones(hidden):
    batch = random_batch(np.random.default_rng(0), [1, 530, 7, 20, 99], context=5)
    network, results = random_network(batch, hidden=hidden, embedding=80), []
    for dtype in torch.float32, torch.bfloat16:
        gathered = network.gather(batch, batch)
        scores = fused_log_probs(network, batch, gathered, 0.1, dtype=dtype)
        results.append({"scores": scores} | gradients(network, gathered))
    for name, exact in results[0].items():
        assert (results[1][name] - exact).norm() <= 0.06 * exact.norm(), name  # some gates flip


def test_an_id_out_of_range_is_refused():
    batch = random_batch(np.random.default_rng(0), [9])
    network = random_network(batch)
    gathered = network.gather(batch)._replace(inputs=batch.inputs + 10**6)
    with pytest.raises(ValueError, match="out of range"):
        fused_log_probs(network, batch, gathered)


@settings(max_examples=10)
@given(st.lists(st.integers(0, 39), min_size=1, unique=True), st.sampled_from(NATIVE or [""]))
def test_a_row_update_matches_its_reference_and_leaves_other_rows(numbers, kernels):
    results = []
    for engine in "numpy", kernels:
        torch.manual_seed(0)
        table, squares = torch.randn(40, 32), torch.rand(40)
        rows, before = Rows.of(table, np.array(numbers)), table.clone()
        rows.values.grad = torch.randn(len(numbers), 32)
        with pytest.MonkeyPatch.context() as patched:
            patched.setenv("FOFE_ENGINE", engine)
            update_rows(table, squares, rows, 0.3, 0.01)
        assert (table != before).any(1).nonzero()[:, 0].tolist() == sorted(numbers)
        results.append((table, squares))
    torch.testing.assert_close(*results)
