import math
import os

import numpy as np
import pytest
import torch
from conftest import VARIANTS
from synthetic import saved
from texts import sentences

import fofe
from fofe.corpus.batches import Batches
from fofe.corpus.store import prepare
from fofe.engine import opening
from fofe.engine.extension import engine_names, native
from fofe.modelfile.stored import StoredModel
from fofe.network.weights import load_network

LINES = [*sentences(30, seed=1), "", "never seen", " ".join(sentences(90, seed=2))]
NATIVE = engine_names()[:-1]
needs_native = pytest.mark.skipif(not NATIVE, reason="the extension is not built")
every_variant = pytest.mark.parametrize("variant", VARIANTS)


def test_the_extension_is_built_where_that_is_required():
    if not os.environ.get("FOFE_REQUIRE_NATIVE"):
        pytest.skip("FOFE_REQUIRE_NATIVE is not set")
    assert native() and "portable" in NATIVE


@every_variant
def test_pytorch_and_numpy_agree(tmp_path, trained, variant):
    stored, lines = (
        StoredModel.load(trained(variant)).with_corrections({}),
        [*sentences(20, seed=1), "", *sentences(20, seed=2)],
    )
    with (
        prepare(lines, stored.tokenizer, fofe.Reading(), 0, stored.vocabulary) as store,
        torch.no_grad(),
    ):
        batches = Batches(
            store, np.arange(stored.layout.words), 97, cache=stored.arrays.get("cache.words")
        )
        network = load_network(stored)
        total = sum(float(network(batch).sum()) for batch in batches)
    result = fofe.Model(saved(stored, tmp_path / "m"), engine="numpy").evaluate(lines)
    assert result.tokens == batches.tokens
    assert result.log10_prob == pytest.approx(total / math.log(10), rel=1e-5)


@needs_native
@every_variant
def test_every_instruction_set_gives_the_same_bits_and_numpy_nearly(trained, variant):
    fastest, *others = (fofe.Model(trained(variant), engine=name) for name in engine_names())
    for other in others[:-1]:
        assert other.score_batch(LINES) == fastest.score_batch(LINES)
    ours, reference = (
        np.array([s for line in LINES for s, _, _ in m.full_scores(line)])
        for m in (fastest, others[-1])
    )
    assert abs(ours - reference).mean() < 0.02
    assert fastest.evaluate(LINES[:30]).perplexity == pytest.approx(
        others[-1].evaluate(LINES[:30]).perplexity, rel=0.005
    )


@needs_native
def test_a_trained_file_is_mapped_without_pythons_help(path, monkeypatch):
    monkeypatch.setattr(StoredModel, "load", None)
    assert fofe.Model(path).engine == NATIVE[0]


@needs_native
def test_words_beyond_the_precomputed_table_score_the_same(trained, monkeypatch):
    whole = fofe.Model(trained("deep"))
    monkeypatch.setattr(opening, "TABLE_BYTES", 20_000)
    assert fofe.Model(trained("deep")).score_batch(LINES) == whole.score_batch(LINES)


@every_variant
@pytest.mark.parametrize("engine", [*NATIVE[:1], "numpy"])
def test_next_word_probabilities_sum_to_one_and_match_the_scores(trained, variant, engine):
    model = fofe.Model(trained(variant), engine=engine)
    for context, bos in ("", True), ("", False), ("today the bal", True), ("xyzzy the", False):
        log10_probs = model.next_log_probs(context, bos)
        assert len(log10_probs) == len(model.vocabulary)
        assert (10.0**log10_probs).sum() == pytest.approx(1, abs=1e-4)
        assert log10_probs[1] == pytest.approx(
            list(model.full_scores(context, bos))[-1][0], abs=1e-4
        )
    if model.tokenizer.whole_words:
        scores = [
            list(model.full_scores(f"today the {word}", eos=False))[-1][0]
            for word in model.vocabulary
        ]
        np.testing.assert_allclose(model.next_log_probs("today the"), scores, atol=1e-4)
