import numpy as np
import onnxruntime
import pytest
from conftest import VARIANTS
from synthetic import random_lines, saved, synthetic

import fofe
from fofe.modelfile.stored import StoredModel

GOOD, BAD = "the market fell sharply", "the market sharply fell"


@pytest.mark.parametrize("variant", VARIANTS)
def test_exports_score_as_the_model_does(run, tmp_path, trained, variant):
    run("export", trained(variant), "-o", tmp_path / "copy.fofe")
    assert (tmp_path / "copy.fofe").read_bytes() == trained(variant).read_bytes()

    network = StoredModel.load(trained(variant)).with_corrections({})
    model = fofe.Model(saved(network, tmp_path / "m.fofe"))
    run("export", trained(variant), "-o", tmp_path / "m.onnx")
    vocabulary = (tmp_path / "m.vocab.txt").read_text("utf-8").split()
    session, reference = (
        onnxruntime.InferenceSession(tmp_path / "m.onnx"),
        fofe.Model(tmp_path / "m.fofe", engine="numpy"),
    )
    state = np.zeros((2, session.get_inputs()[0].shape[1]), np.float32)
    for token in ["</s>", *model.tokenize(GOOD), "</s>", *model.tokenize("today the")]:
        state, log10_probs = session.run(
            None, {"state": state, "word": np.array([vocabulary.index(token), 0])}
        )
    np.testing.assert_allclose(
        log10_probs[0], reference.next_log_probs(f"{GOOD}\ntoday the"), atol=1e-3
    )
    assert abs(log10_probs[0] - model.next_log_probs(f"{GOOD}\ntoday the")).mean() < 0.1
    assert run("export", trained(variant), "-o", trained(variant)).refused("input too")


def test_a_float16_file_exports_to_a_smaller_one_that_scores_the_same(tmp_path):
    old = saved(synthetic(ngram_rows=300), tmp_path / "old")
    (new,) = fofe.export(old, tmp_path / "new")
    assert new.stat().st_size < 0.8 * old.stat().st_size
    before, after, line = fofe.Model(old), fofe.Model(new), random_lines([9])[0]
    assert after.score(line) == pytest.approx(
        before.score(line), abs=0.1 * (after.engine == "numpy")
    )
