"""The kernels on untrained weights: the same bits every way, and no overflow at the extremes."""

from dataclasses import replace

import numpy as np
import pytest
from synthetic import SHAPES, random_lines, saved, synthetic

import fofe
from fofe.engine.extension import engine_names
from fofe.engine.opening import open_stored
from fofe.modelfile.int8 import MOST_INT16_WEIGHT, int16_sums, quantize

NATIVE = engine_names()[:-1]
pytestmark = pytest.mark.skipif(not NATIVE, reason="the extension is not built")

# Every height of tile, and both sides of a block of 60 tokens and of a tally's 480.
LINES = random_lines([*range(18), 59, 60, 61, 481])


def token_scores(model, lines):
    return [score for line in lines for score, _, _ in model.full_scores(line)]


@pytest.fixture(params=SHAPES)
def shaped(request, tmp_path):
    return saved(synthetic(**SHAPES[request.param]).compact(), tmp_path / "m.fofe")


def test_every_instruction_set_gives_the_same_bits_and_numpy_nearly(shaped):
    first, *others, reference = (
        token_scores(fofe.Model(shaped, engine=name), LINES) for name in engine_names()
    )
    assert all(other == first for other in others)
    assert abs(np.subtract(first, reference)).mean() < 0.02


@pytest.mark.parametrize("engine", NATIVE)
def test_sentences_steps_and_batches_of_steps_give_the_same_bits(shaped, engine):
    model = fofe.Model(shaped, engine=engine)
    expected = [token_scores(model, [line]) for line in LINES]
    # These sums of float32 are exact in a double, in any order.
    assert list(map(model.score, LINES)) == model.score_batch(LINES) == list(map(sum, expected))

    sentences, start = [[*line.split(), "</s>"] for line in LINES], fofe.State()
    for words, scores in zip(sentences, expected, strict=True):
        model.BeginSentenceWrite(start)
        assert [model.BaseScore(start, word, start) for word in words] == scores

    model.BeginSentenceWrite(start)
    states = dict.fromkeys(range(len(LINES)), start)
    for at in range(62):
        going = [index for index in states if at < len(sentences[index])]
        scores, children = model.step_batch(
            [states[index] for index in going], [sentences[index][at] for index in going]
        )
        assert scores == [expected[index][at] for index in going]
        states = dict(zip(going, children, strict=True))


def rows_that_add_up_to(total, shape):
    """Each row has one sign, and the weights of each of its 16-bit sums add up to ±`total`."""
    row = np.zeros(shape[1], int)
    for members in int16_sums(shape[1]).T.astype(bool):
        count = members.sum()
        row[members] = np.minimum(total // count + (np.arange(count) < total % count), 127)
    return (np.random.default_rng(0).choice([-1, 1], (shape[0], 1)) * row).astype(np.int8)


@pytest.mark.parametrize("total", [MOST_INT16_WEIGHT, MOST_INT16_WEIGHT + 1, 521, 10_000])
@pytest.mark.parametrize("shape", ["tiny", "small", "two spans", "below tiny"])
@pytest.mark.parametrize("matrix", ["projection", "words"])
def test_no_sum_overflows_with_weights_at_and_past_the_bound(tmp_path, matrix, shape, total):
    """The matrix's inputs all sit at their lowest level, so a sum reaches 63 or 64 × `total`."""
    stored = synthetic(**SHAPES[shape]).compact()
    arrays, width = stored.arrays, stored.architecture.hidden[0]
    if matrix == "projection":
        arrays["layers.0.weight"][:] = arrays["projection.bias"][:] = 0
        arrays["layers.0.bias"][:] = 1
        arrays["layers.0.bias"][width + 1 :] = -1
    else:
        arrays["projection.weight"][:] = 0
        arrays["projection.bias"][:] = -1
    weights = rows_that_add_up_to(total, arrays[f"{matrix}.weight"].shape)
    arrays[f"{matrix}.weight"] = weights
    arrays[f"{matrix}.weight.scales"][:] = 1 / abs(weights[0].astype(int)).sum()
    path = saved(stored, tmp_path / "m.fofe")
    *ours, exact = (token_scores(fofe.Model(path, engine=e), LINES[:9]) for e in engine_names())
    for scores in ours:
        assert scores == pytest.approx(exact, abs=1e-3)


@pytest.mark.parametrize("depth", [4, 47, 48, 64, 65, 80, 96, 128])
def test_rounding_keeps_weights_within_the_bound(depth):
    draws = np.random.default_rng(depth)
    matrix = np.vstack(
        [np.ones(depth), draws.choice([-1, 1], depth), draws.normal(size=(9, depth))]
    )
    weights, scales = quantize(matrix, None, for_int16=True)
    assert 64 * (abs(weights.astype(int)) @ int16_sums(depth)).max() < 2**15
    assert (abs(weights * scales[:, None] - matrix) <= 0.501 * scales[:, None]).all()


@pytest.mark.parametrize("gain", [1, 50], ids=["a million words", "as the longest line"])
def test_one_word_repeated_under_a_factor_of_1_keeps_its_score(gain):
    """The code grows without end, but the layer is normalised, so the score has a limit.

    With 50 times the weights, a million words make the code of the 50 million that a line can hold.
    """
    stored = synthetic(forgetting_factors=(0, 0.5, 1))
    larger = {"layers.0.weight": stored.arrays["layers.0.weight"] * np.float16(gain)}
    stored = replace(stored, arrays=stored.arrays | larger)
    reference = open_stored(stored, "m", "numpy", False).engine
    limit = reference.run(reference.start_state(), np.full(5000, 2, np.uint32))[0][-1]
    model = fofe.Model.from_stored(stored, "m")
    assert model.score("w2 " * 10**6, eos=False) / 10**6 == pytest.approx(limit, abs=0.03)
