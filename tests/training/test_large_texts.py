"""What changes with a text's size: the presets, the rows, the budget and the sparse step."""

import json
from collections import Counter
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from texts import sentences

import fofe
from fofe.corpus.store import prepare
from fofe.modelfile.layout import Layout
from fofe.modelfile.ngrams import MASKS, check_keys, longest_keys
from fofe.modelfile.stored import StoredModel
from fofe.network.weights import export_weights, load_network
from fofe.text.tokenizer import Tokenizer
from fofe.training.checkpoint import changed_settings
from fofe.training.config import presets
from fofe.training.config.options import Options
from fofe.training.config.plan import plan_for, resumed_plan
from fofe.training.config.presets import PRESETS, for_text
from fofe.training.init import ngrams
from fofe.training.schedule import Schedule

QUIET = {"threads": 1, "quiet": True, "keep_repeats": True}
# The last word follows from the two before it, and from neither alone.
PAIRS = np.random.default_rng(0).integers(0, 400, (500, 3))
TEXT = [f"w{a % 20} w{b} w{c}" for _ in range(8) for a, b, c in PAIRS]


@pytest.fixture
def large(monkeypatch):
    """Any text of these tests then counts as large, in its words too."""
    monkeypatch.setattr(presets, "LARGE_TEXT", 1000)
    monkeypatch.setattr(presets, "_GROUPS_WITH_ROWS_FROM", 300)
    monkeypatch.setattr(ngrams, "_STRETCH", 256)


@pytest.mark.parametrize("name", ["tiny", "small", "base"])
def test_a_preset_follows_the_text(name):
    sizes = (10**6, 10**4), (4 * 10**6, 70_000), (15 * 10**6, 80_000), (10**9, 10**6)
    nets, recipes, _ = zip(*(for_text(name, *size) for size in sizes), strict=True)
    assert recipes[0] == PRESETS[name].recipe
    assert [recipe.word_rate > 0 for recipe in recipes] == [False, False, True, True]
    assert [recipe.batch_tokens for recipe in recipes] == [2048, 4096, 8192, 65536]
    assert recipes[0].epochs > recipes[2].epochs > recipes[3].epochs == 1
    assert nets[1].ngram_rows < nets[2].ngram_rows < nets[3].ngram_rows


@pytest.mark.parametrize("name", ["tiny", "small", "base"])
def test_a_preset_has_no_cliff(name):
    sizes = np.geomspace(5e5, 1e9, 300).astype(int).tolist()
    found = [for_text(name, tokens, min(int(25 * tokens**0.5), 100_000)) for tokens in sizes]
    for tokens, (before, after) in zip(sizes, pairwise(found), strict=False):
        old, new = before.architecture, after.architecture
        assert abs(old.embedding - new.embedding) <= 16 >= abs(old.hidden[0] - new.hidden[0])
        assert 0 <= new.ngram_rows - old.ngram_rows <= tokens / 2000
        assert abs(before.recipe.epochs - after.recipe.epochs) <= (0.35 if tokens > 1.2e6 else 1)
        assert after.megabytes <= 1.03 * before.megabytes or tokens < 1.2e6


@given(st.integers(5000, 2_000_000))
def test_a_rare_words_cost_grows_as_the_cube_root_of_the_vocabulary(words):
    net = for_text("tiny", 10**8, words).architecture
    layout = Layout.plan(words, net.head_words, net.class_size, net.group_size)
    assert layout.head_size % 16 == 0 and layout.class_rows * layout.class_size >= words - 64
    assert layout.groups + layout.group_size + layout.class_size < 4.7 * words ** (1 / 3)


@settings(max_examples=10)
@given(st.integers(0, 10**6), st.integers(1, 400))
def test_the_ngrams_of_the_most_stretches_are_chosen_in_any_number_of_passes(seed, rows):
    with (
        pytest.MonkeyPatch.context() as patched,
        prepare(sentences(300, seed), Tokenizer(), fofe.Reading(), 1000) as store,
    ):
        ids = np.arange(len(store.vocabulary))
        ids[2:] = ids[:1:-1]
        counts = Counter(
            key
            for start in range(0, len(store), 50)
            for key in {
                longest & mask
                for longest in longest_keys(ids[store.tokens[start : start + 50]]).tolist()
                for mask in MASKS
            }
        )
        patched.setattr(ngrams, "_STRETCH", 50)
        keys = ngrams.choose_ngrams(store, ids, rows)
        patched.setattr(ngrams, "_TOKENS_AT_ONCE", 500)
        assert ngrams.choose_ngrams(store, ids, rows).tolist() == keys.tolist()
    check_keys(keys, len(ids))
    best = sorted((n for n in counts.values() if n >= ngrams.LEAST_STRETCHES), reverse=True)
    assert [counts[key] for key in keys.tolist()] == best[:rows]


@pytest.mark.parametrize("engine", ["", "numpy"])
def test_rows_learn_what_a_narrow_network_cannot(tmp_path, large, monkeypatch, engine):
    monkeypatch.setenv("FOFE_ENGINE", engine)
    monkeypatch.setattr("fofe.training.run._EPOCHS_WITHOUT_TEMPERATURE", 9)  # to learn it by heart
    options = QUIET | {"preset": "tiny", "embedding": 16, "hidden": 16, "batch_tokens": 512}
    plain, with_rows = (
        fofe.train(TEXT, tmp_path / "m", ngram_rows=rows, **options).evaluate(TEXT[:500])
        for rows in (0, 2000)
    )
    assert with_rows.perplexity < 0.9 * plain.perplexity
    stored = StoredModel.load(tmp_path / "m")
    assert stored.layout.groups and stored.training["settings"]["word_rate"] > 0


def test_rows_come_back_from_a_file_as_they_went_in(trained):
    stored = StoredModel.load(trained("rows"))
    again = export_weights(load_network(stored))["ngrams.weight"]
    assert abs(stored.floats("ngrams.weight")).max() > 0.1
    np.testing.assert_allclose(again, stored.floats("ngrams.weight"), atol=1e-3)


@pytest.mark.parametrize("flags", [[], ["--hidden", 20, "--context", "document"]])
def test_the_compact_file_fills_its_budget_and_keeps_within_it(run, tmp_path, large, flags):
    (tmp_path / "text").write_text("\n".join(TEXT))
    options = "--preset", "tiny", "--epochs", 1, "--threads", 1, "--max-size", 0.12, *flags
    options += "--correction-size", 0
    options += ("--keep-repeats",)
    said = run("train", tmp_path / "text", "-o", tmp_path / "m", *options).err
    fofe.export(tmp_path / "m", tmp_path / "compact")
    facts = json.loads(run("info", tmp_path / "compact", "--json").ok)
    assert 110_000 < facts["bytes"] <= 120_000
    assert f"--group-size 16 --ngram-rows {facts['ngram_rows']} " in said
    assert facts["settings"]["max_size"] == 0.12


def test_a_tight_budget_narrows_the_words_or_is_refused_with_the_size_needed(run, tmp_path, text):
    options = text, "-o", tmp_path / "m", "--epochs", 1, "--threads", 1, "--max-size"
    assert "--embedding 32 " in run("train", *options, 0.052).err
    assert fofe.export(tmp_path / "m", tmp_path / "compact")[0].stat().st_size <= 52_000
    assert run("train", *options, 0.052, "--embedding", 80).refused("needs 0.1", "--vocab-size")
    assert run("train", *options, 0.001).refused("too little")
    assert run("train", *options, "nan").refused("above 0")


def test_a_tight_budget_chooses_the_words_and_the_widths(tmp_path, large):
    lines = [" ".join(f"w{(n * step) % 9000}" for step in (1, 7, 11)) for n in range(9000)]
    fofe.train(lines, tmp_path / "m", max_size=0.3, **QUIET)
    stored = StoredModel.load(tmp_path / "m")
    assert (tmp_path / "m").stat().st_size <= 300_000 and stored.is_palettized
    assert len(stored.vocabulary) == 6000 and stored.architecture.embedding >= 32
    fofe.train(lines, tmp_path / "m", max_size=0.45, vocab_size=7000, **QUIET)
    stored = StoredModel.load(tmp_path / "m")
    assert len(stored.vocabulary) == 7000 and stored.architecture.hidden == (192,)
    assert (tmp_path / "m").stat().st_size <= 450_000


def test_a_run_that_began_with_more_words_than_its_budget_now_keeps_goes_on(tmp_path, monkeypatch):
    options = QUIET | {"preset": "tiny", "max_size": 0.2}
    first = fofe.train(TEXT, tmp_path / "m", **options)
    monkeypatch.setattr("fofe.training.api.affordable_words", lambda _: 50)
    assert fofe.train(TEXT, tmp_path / "m", resume=True, **options).vocabulary == first.vocabulary


def test_adapting_keeps_the_rows_and_groups_and_can_shed_rows(tmp_path, large):
    options = QUIET | {"preset": "tiny", "batch_tokens": 512}
    old = fofe.train(TEXT, tmp_path / "old", ngram_rows=2000, **options)
    lines = [f"w1 new{n % 300}" for n in range(900)] + TEXT[:500]
    new = fofe.train(lines, tmp_path / "new", init=tmp_path / "old", **options)
    fofe.train(lines, tmp_path / "cut", init=tmp_path / "old", max_size=0.1, **options)
    before, after, cut = (StoredModel.load(tmp_path / name) for name in ("old", "new", "cut"))
    assert after.ngram_keys.tolist() == before.ngram_keys.tolist()
    assert after.layout.groups > before.layout.groups and 0 < cut.ngram_rows < before.ngram_rows
    assert new.evaluate(TEXT[:500]).perplexity < 2 * old.evaluate(TEXT[:500]).perplexity
    assert (10.0 ** new.next_log_probs("w1")).sum() == pytest.approx(1, abs=1e-4)


def test_a_checkpoint_resumes_with_its_own_settings_once_its_preset_has_changed(
    tmp_path, large, monkeypatch
):
    options = QUIET | {"preset": "tiny"}
    fofe.train(TEXT, tmp_path / "unbroken", **options)
    with monkeypatch.context() as patched:
        share = Schedule.share_of_rate

        def stop(self, progress):
            if progress.step == 9:
                raise KeyboardInterrupt
            return share(self, progress)

        patched.setattr(Schedule, "share_of_rate", stop)
        for name in "_FIRST_CHECKPOINT", "_CHECKPOINT_EVERY", "_CHECKPOINT_COST":
            patched.setattr(f"fofe.training.loop.{name}", 0)
        with pytest.raises(KeyboardInterrupt):
            fofe.train(TEXT, tmp_path / "m", **options)

    monkeypatch.setattr(presets, "LARGE_TEXT", 10**9)
    monkeypatch.setitem(PRESETS, "tiny", PRESETS["base"])
    for change, cause in ({"preset": "small"}, "preset"), ({"max_size": 9}, "max_size"):
        with pytest.raises(fofe.FofeError, match=f"changed since then: {cause}"):
            fofe.train(TEXT, tmp_path / "m", resume=True, **options | change)
    for _ in range(2):  # the second finds it finished
        fofe.train(TEXT, tmp_path / "m", resume=True, **options)
        assert (tmp_path / "m").read_bytes() == (tmp_path / "unbroken").read_bytes()


def test_a_chosen_rate_or_batch_reaches_the_rows_too(large):
    with prepare(TEXT, Tokenizer(), fofe.Reading(), 1000) as store:
        usual = plan_for(Options("tiny"), store).recipe
        chosen = {"learning_rate": usual.learning_rate / 2, "batch_tokens": 4 * usual.batch_tokens}
        changed = plan_for(Options("tiny", chosen, minutes=600), store).recipe
    assert (changed.word_rate, changed.ngram_rate) == (usual.word_rate / 2, usual.ngram_rate / 2)
    assert changed.ngram_damping == usual.ngram_damping / 4
    assert changed.epochs == usual.epochs + 1


def test_a_released_run_is_told_from_one_of_another_preset():
    released = {"embedding": 48, "hidden": [96], "forgetting_factors": [0, 0.5, 0.9]}
    released |= {"learning_rate": 0.03, "weight_decay": 0.1, "batch_tokens": 4096, "epochs": 1}
    same, other = (resumed_plan(Options(name), released).settings() for name in ("tiny", "small"))
    assert changed_settings(released, same) == [] and not same["ngram_rows"]
    assert changed_settings(released, other) == ["embedding"]
