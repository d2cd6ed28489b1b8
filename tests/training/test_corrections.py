"""Making corrections: what they gain, and that they survive all that a run can meet."""

import json
import shutil
from collections import Counter

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from texts import sentences

import fofe
from fofe.corpus.store import prepare
from fofe.modelfile.corrections import context_hashes
from fofe.modelfile.stored import StoredModel
from fofe.text.tokenizer import END_ID, Tokenizer
from fofe.training import loop
from fofe.training.finish.corrections import fit, scoring, selection
from fofe.training.finish.corrections.estimation import estimate
from fofe.training.finish.corrections.scoring import Spans

OPTIONS = {"preset": "tiny", "embedding": 16, "hidden": 16, "ngram_rows": 0, "epochs": 1}
OPTIONS |= {"batch_tokens": 512, "threads": 1, "quiet": True}


def phrases(count, seed, first=0):
    """Lines of three-word phrases from a fixed stock, which a narrow network cannot remember."""
    stock = np.random.default_rng(first).integers(first, first + 150, (300, 3))
    picks = np.random.default_rng(seed).integers(0, len(stock), (count, 3))
    return [" ".join(f"w{word}" for word in stock[line].ravel()) for line in picks]


TEXT, FRESH = phrases(1500, 1), phrases(100, 2)


@pytest.fixture(scope="module")
def corrected(tmp_path_factory):
    path = tmp_path_factory.mktemp("corrected") / "m"
    fofe.train(TEXT, path, **OPTIONS)
    return path


def test_corrections_remember_what_the_network_cannot(run, tmp_path, corrected):
    plain = fofe.train(TEXT, tmp_path / "plain", correction_size=0, **OPTIONS)
    assert StoredModel.load(tmp_path / "plain").corrections is None
    perplexity = fofe.Model(corrected).evaluate(FRESH).perplexity
    assert perplexity < 0.4 * plain.evaluate(FRESH).perplexity
    facts = json.loads(run("info", corrected, "--json").ok)
    assert facts["validation_perplexity"] == pytest.approx(perplexity, rel=0.15)
    assert facts["corrections"] > 500 and facts["network_perplexity"] > 2 * perplexity
    assert [path.name for path in corrected.parent.iterdir()] == ["m"]


def test_a_text_with_nothing_to_remember_gets_none(tmp_path):
    noise = np.random.default_rng(0).integers(0, 50, (700, 9))
    fofe.train([" ".join(map(str, line)) for line in noise], tmp_path / "m", **OPTIONS)
    assert StoredModel.load(tmp_path / "m").corrections is None


def test_an_onnx_export_says_what_it_leaves_out(run, tmp_path, corrected):
    about = StoredModel.load(corrected).training
    said = run("export", corrected, "-o", tmp_path / "m.onnx").err
    assert f"{about['network_perplexity']:.1f} and not {about['validation_perplexity']:.1f}" in said


@settings(max_examples=5)
@given(st.integers(0, 10**6))
def test_a_candidate_is_an_ngram_that_is_repeated_within_its_sentences(seed):
    with prepare(sentences(150, seed), Tokenizer(), fofe.Reading(), 1000) as store:
        tokens, ids = store.tokens.tolist(), np.arange(len(store.vocabulary))
        text = Spans.of(store, ids, store.cuts, None)
        probs = np.full(len(store), 1e-3, np.float32)
        found = estimate(text, text.positions(), probs, 5, lambda _: None)
    counts = Counter(
        (int(context_hashes(np.array([tokens[end - length : end]]))[0]), tokens[end], length)
        for end in range(1, len(tokens))
        for length in range(1, min(end, 4) + 1)
        if END_ID not in tokens[end - length + 1 : end]
    )
    keys = found[["context", "word", "length"]].tolist()
    assert len(set(keys)) == len(keys) and all(counts[key] > 1 for key in keys)
    assert max(counts, key=counts.get) in keys and {length for *_, length in keys} >= {1, 2}


@pytest.mark.parametrize("context", ["sentence", "document"])
def test_chunks_partitions_and_threads_change_nothing(tmp_path, monkeypatch, context):
    text = [line for at in range(0, 600, 40) for line in (*TEXT[at : at + 40], "")]
    whole = fofe.train(text, tmp_path / "whole", context=context, **OPTIONS)
    monkeypatch.setattr(scoring, "_CHUNK", 1000)
    monkeypatch.setattr(scoring, "_PARTITION", 500)
    monkeypatch.setattr("fofe.training.machine.Machine.threads_of_idle_ranks_too", 3)
    divided = fofe.train(text, tmp_path / "divided", context=context, **OPTIONS)
    assert StoredModel.load(tmp_path / "whole").corrections
    assert divided.score_batch(FRESH) == whole.score_batch(FRESH)


def test_shards_and_sampled_partitions_lose_little(tmp_path, monkeypatch, corrected):
    monkeypatch.setattr(selection, "_CANDIDATES_IN_SHARD", 100)
    monkeypatch.setattr(scoring, "_CHUNK", 1000)
    monkeypatch.setattr(scoring, "_PARTITION", 400)
    monkeypatch.setattr(scoring, "_LARGEST_PARTITION", 1000)
    perplexity = fofe.train(TEXT, tmp_path / "m", **OPTIONS).evaluate(FRESH).perplexity
    assert perplexity < 1.3 * fofe.Model(corrected).evaluate(FRESH).perplexity


def test_a_run_that_is_stopped_among_its_corrections_repeats_nothing(tmp_path, monkeypatch):
    monkeypatch.setattr(scoring, "_PARTITION", 4000)
    fofe.train(TEXT, tmp_path / "unbroken", **OPTIONS)
    calls = []

    def counted(*arguments):
        calls.append(len(arguments[1]))
        if len(calls) == 3:
            raise KeyboardInterrupt
        return estimate(*arguments)

    monkeypatch.setattr(fit, "estimate", counted)
    with pytest.raises(KeyboardInterrupt, match="--resume"):
        fofe.train(TEXT, tmp_path / "m", **OPTIONS)
    assert fofe.Model(tmp_path / "m").score(FRESH[0]) < 0
    monkeypatch.setattr(loop, "take_step", None)
    monkeypatch.setattr(scoring, "score", None)
    fofe.train(TEXT, tmp_path / "m", resume=True, **OPTIONS)
    assert calls.count(calls[0]) == calls.count(calls[1]) == 1
    assert (tmp_path / "m").read_bytes() == (tmp_path / "unbroken").read_bytes()
    assert sorted(path.name for path in tmp_path.iterdir()) == ["m", "unbroken"]


@pytest.mark.parametrize("lines", [3, 500])
def test_adapting_keeps_the_first_texts_corrections_and_adds_the_new(tmp_path, corrected, lines):
    shutil.copy(corrected, tmp_path / "first")
    options = {"init": tmp_path / "first", "epochs": 1, "threads": 1, "quiet": True}
    adapted = fofe.train(phrases(lines, 3, first=1000), tmp_path / "m", **options)
    plain = fofe.train(
        phrases(lines, 3, first=1000), tmp_path / "plain", correction_size=0, **options
    )
    for text in [FRESH, phrases(50, 4, first=1000)][: 1 + (lines > 3)]:
        assert adapted.evaluate(text).perplexity < 0.6 * plain.evaluate(text).perplexity
    assert (10.0 ** adapted.next_log_probs(FRESH[0])).sum() == pytest.approx(1, abs=1e-5)


def test_a_budget_is_shared_between_embeddings_and_corrections(run, tmp_path):
    (tmp_path / "text").write_text("\n".join(TEXT))
    command = "train", tmp_path / "text", "-o", tmp_path / "m", "--preset", "tiny", "--epochs", 1
    command += "--embedding", 16, "--hidden", 16, "--threads", 1, "--max-size"
    run(*command, 0.022)
    stored = StoredModel.load(tmp_path / "m")
    assert stored.ngram_rows > 20 and stored.correction_bytes > 2000
    assert (tmp_path / "m").stat().st_size <= 22_000
    assert run(*command, 0.022, "--correction-size", 1).refused("lower", "--correction-size")
    assert run(*command, 1, "--correction-size", -1).refused("negative")
    assert run(*command, 1, "--correction-order", 1).refused("from 2 to 9")
