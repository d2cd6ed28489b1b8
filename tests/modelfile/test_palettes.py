"""Palettised words: what they cost, what they save, and that both engines read the same."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from synthetic import SHAPES, random_lines, synthetic

import fofe
from fofe.modelfile import container, palettes
from fofe.modelfile.stored import StoredModel


@given(st.integers(1, 256), st.integers(1, 70), st.integers(0, 9))
def test_packing_loses_nothing(entries, count, seed):
    values = np.random.default_rng(seed).integers(entries, size=(count, 3))
    names = "tail.weight", "vocabulary", "words.weight.scales", "words.bias", "unigram"
    arrays = {name: values.astype(np.float32) for name in names}
    np.testing.assert_equal(palettes.unpack(palettes.pack(arrays)), arrays)


@pytest.mark.parametrize("shape", SHAPES)
def test_a_file_scores_as_its_expanded_arrays_do(tmp_path, shape):
    stored = synthetic(**SHAPES[shape]).palettized()
    stored.save(path := tmp_path / "packed")
    header, arrays = stored.contents()
    container.write(tmp_path / "plain", header, palettes.unpack(arrays))
    packed, lines = fofe.Model(path), random_lines([0, 3, 40])
    assert packed.score_batch(lines) == fofe.Model(tmp_path / "plain").score_batch(lines)
    np.testing.assert_equal(StoredModel.load(path).arrays, stored.arrays)
    for bos in True, False:
        assert (10.0 ** packed.next_log_probs(bos=bos)).sum() == pytest.approx(1, abs=1e-4)


def test_the_file_is_smaller_by_what_the_budget_expects_and_stays_so(tmp_path):
    stored = synthetic(5000).compact()
    stored.save(tmp_path / "plain")
    stored.palettized().save(tmp_path / "packed")
    fofe.export(tmp_path / "packed", tmp_path / "exported")
    fofe.Model(tmp_path / "packed").save(tmp_path / "saved")
    plain, *others = (
        (tmp_path / n).stat().st_size for n in ("plain", "packed", "exported", "saved")
    )
    tail = (stored.layout.rows - stored.layout.head_words) * stored.architecture.output_width
    expected = palettes.saved_bytes(tail, 5000, stored.spellings())
    assert len(set(others)) == 1 and expected <= plain - others[0] <= 1.1 * expected


def test_a_trained_model_loses_little(path, model, text):
    coarse = fofe.Model.from_stored(StoredModel.load(path).palettized(), "m")
    assert coarse.evaluate(text).perplexity < 1.01 * model.evaluate(text).perplexity


@pytest.mark.parametrize(
    "name, change",
    [
        ("unigram.indices", lambda array: array[:-1]),
        ("tail.weight.indices", lambda array: array | 255),
        ("vocabulary.shape", lambda array: -array),
        ("words.bias.shape", lambda array: array << 50),
        ("words.bias.palette", lambda array: np.resize(array, 300)),
    ],
)
@pytest.mark.parametrize("engine", [None, "numpy"])
def test_indices_that_do_not_fit_are_refused(tmp_path, name, change, engine):
    header, arrays = synthetic().palettized().contents()
    container.write(tmp_path / "m", header, arrays | {name: change(arrays[name])})
    with pytest.raises(fofe.FofeError, match="does not fit its palette"):
        fofe.Model(tmp_path / "m", engine=engine)
