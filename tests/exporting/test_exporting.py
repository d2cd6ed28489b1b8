import numpy as np
import onnxruntime
import pytest
from conftest import VARIANTS

import fofe

GOOD, BAD = "the market fell sharply", "the market sharply fell"


@pytest.mark.parametrize("variant", VARIANTS)
def test_exports_score_as_the_model_does(run, tmp_path, trained, variant):
    run("export", trained(variant), "-o", tmp_path / "m.fofe")
    model, compact = fofe.Model(trained(variant)), fofe.Model(tmp_path / "m.fofe")
    assert (tmp_path / "m.fofe").stat().st_size < trained(variant).stat().st_size
    assert compact.score(GOOD) == pytest.approx(
        model.score(GOOD), abs=0.1 if model.engine == "numpy" else 0
    )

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
