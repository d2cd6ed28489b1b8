"""A hidden channel that dwarfs the rest, and every reader of the scales that even it out."""

from dataclasses import replace

import numpy as np
import onnxruntime
import pytest
from synthetic import random_lines, saved, synthetic

import fofe
from fofe.corpus.batches import Batches
from fofe.corpus.store import prepare
from fofe.engine.extension import native
from fofe.modelfile.stored import StoredModel
from fofe.network.weights import load_network
from fofe.training.finish.activation_scaling import measure_activation_scales

LINES = random_lines([12] * 40)
WIDTH = 32


@pytest.fixture(scope="module", params=[1, 2], ids=["one layer", "two layers"])
def files(request, tmp_path_factory):
    """The model as it is, and compact with its activation scales."""
    stored = synthetic(hidden=(WIDTH,) * request.param)
    stored = replace(stored, arrays={k: a for k, a in stored.arrays.items() if "balance" not in k})
    stored.arrays["layers.0.bias"][[0, WIDTH]] = 6
    for name in ["projection.weight", "layers.1.weight"][: request.param]:
        stored.arrays[name][:, 1:] *= 8
        stored.arrays[name][:, 0] /= 8
    with prepare(iter(LINES), stored.tokenizer, fofe.Reading(), 0, stored.vocabulary) as store:
        batches = Batches(store, np.arange(stored.layout.words), 128)
        scales = measure_activation_scales(load_network(stored), batches)
    assert scales["layers.0.balance"].argmin() == 0
    folder = tmp_path_factory.mktemp("balance")
    scaled = replace(stored, arrays=stored.arrays | scales)
    return saved(stored, folder / "plain"), saved(scaled.compact(), folder / "scaled")


def error(path, engine, plain):
    """The mean distance of each word's score from that of unrounded weights."""
    ours, exact = (
        [score for line in LINES for score, _, _ in model.full_scores(line)]
        for model in (fofe.Model(path, engine=engine), fofe.Model(plain, engine="numpy"))
    )
    return abs(np.subtract(ours, exact)).mean()


@pytest.mark.skipif(not native(), reason="the extension is not built")
def test_scaling_lowers_the_rounding_error(files):
    plain, scaled = files
    assert error(scaled, "portable", plain) < 0.6 * error(plain, "portable", plain)


def test_numpy_reads_a_scaled_compact_file(files):
    plain, scaled = files
    assert error(scaled, "numpy", plain) < 0.01


def test_onnx_reads_a_scaled_compact_file(files, tmp_path):
    plain, scaled = files
    session = onnxruntime.InferenceSession(fofe.export(scaled, tmp_path / "m.onnx")[0])
    state = np.zeros((1, session.get_inputs()[0].shape[1]), np.float32)
    for word in 1, 7, 200:
        state, log10_probs = session.run(None, {"state": state, "word": np.array([word])})
    exact = fofe.Model(plain, engine="numpy").next_log_probs("w7 w200")
    assert abs(log10_probs[0] - exact).mean() < 0.01


def test_adapting_starts_from_the_weights_of_a_scaled_compact_file(files, tmp_path):
    plain, scaled = files
    options = {"epochs": 1, "learning_rate": 1e-9, "threads": 1, "quiet": True}
    fofe.train(iter(LINES), tmp_path / "m", init=scaled, **options)
    assert error(tmp_path / "m", "numpy", plain) < 0.01
    assert StoredModel.load(tmp_path / "m").arrays["layers.0.balance"].argmin() == 0
