import sys
from dataclasses import replace

import numpy as np
import pytest
import torch
from conftest import SMALL, SMALL_FLAGS, finished
from hypothesis import given
from hypothesis import strategies as st
from texts import sentences

import fofe
from fofe.modelfile.stored import StoredModel
from fofe.network.dropout import Dropout
from fofe.paper.experiments import AS_PRINTED
from fofe.training.config.presets import PRESETS, Preset
from fofe.training.finish.temperature import fit_temperature
from fofe.training.schedule import Progress, Schedule

QUICK = SMALL | {"epochs": 1, "quiet": True}


def test_the_seed_decides_the_model_whatever_form_the_text_has(tmp_path, text, run):
    lines = text.read_text().splitlines(keepends=True)
    sources = {"path": text, "list": [str(text)], "lines": lines, "generator": iter(lines)}
    for name, source in sources.items():
        fofe.train(source, tmp_path / name, **QUICK)
    fofe.train(text, tmp_path / "other", seed=1, **QUICK)
    assert len({(tmp_path / name).read_bytes() for name in sources}) == 1
    assert (tmp_path / "other").read_bytes() != (tmp_path / "path").read_bytes()


def test_the_vocabulary_is_the_training_texts_most_frequent_words(tmp_path):
    lines = ["a a a <unk> b", "b a c"]
    model = fofe.train(lines, tmp_path / "m", valid=["z z z z"], vocab_size=4, **QUICK)
    assert model.vocabulary == ["<unk>", "</s>", "a", "b"]


@pytest.mark.parametrize("preset", PRESETS)
@pytest.mark.parametrize("lines", [["x"], ["one two", "two three", "three four", "four one"]])
def test_any_text_trains_with_any_preset(tmp_path, preset, lines):
    model = fofe.train(lines, tmp_path / "m", preset=preset, epochs=3, threads=1, quiet=True)
    assert -20 < model.score(lines[0]) < 0


def test_defaults_suit_the_text():
    recipe = PRESETS["small"].recipe
    usual, scarce, large = (
        recipe.suited_to(*size) for size in ((10**6, 10**4), (30_000, 8000), (10**8, 10**5))
    )
    assert usual == recipe and large.epochs == 1 and large.weight_decay < usual.weight_decay
    assert scarce.dropout > 4 * usual.dropout and scarce.epochs < usual.epochs


def test_four_lines_are_learned_by_heart(tmp_path):
    lines = ["the cat sat down", "a dog ran off", "my bird flew away", "our fish swam by"]
    model = fofe.train(lines, tmp_path / "m", preset="tiny", threads=1, quiet=True)
    assert [model.suggest(line.rsplit(" ", 1)[0], 1)[0][0] for line in lines] == [
        "down",
        "off",
        "away",
        "by",
    ]


def test_hidden_dropout_is_a_share_of_the_rate():
    dropout, ones = Dropout(), torch.ones(100, 1000)
    dropout.prepare(0.4, 0)
    for share in 1, 0.25, 1:
        dropped = dropout(ones, share)
        assert float((dropped == 0).float().mean()) == pytest.approx(0.4 * share, abs=0.01)
        assert float(dropped.mean()) == pytest.approx(1, abs=0.02)


@given(st.floats(0.5, 1.5))
def test_the_temperature_is_fitted_within_its_bounds(ideal):
    projection = torch.nn.Linear(1, 1)
    projection.load_state_dict({"weight": torch.ones(1, 1), "bias": torch.ones(1)})

    def perplexity():
        return 100 * np.exp((projection.weight.item() - ideal) ** 2)

    assert fit_temperature(projection, perplexity, perplexity()) == perplexity()
    expected = pytest.approx(min(max(ideal, 0.7), 1), abs=1e-3)
    assert projection.weight.item() == projection.bias.item() == expected


def test_an_overconfident_model_is_saved_with_its_temperature(tmp_path, monkeypatch):
    options = QUICK | {"epochs": 3, "batch_tokens": 64}
    valid = sentences(100, 5) + [" ".join(line.split()[::-1]) for line in sentences(30, 6)]
    fitted = fofe.train(sentences(300), tmp_path / "fitted", valid=valid, **options)
    monkeypatch.setattr("fofe.training.run._EPOCHS_WITHOUT_TEMPERATURE", 100)
    plain = fofe.train(sentences(300), tmp_path / "plain", valid=valid, **options)
    ours = fitted.evaluate(valid).perplexity
    assert ours < plain.evaluate(valid).perplexity
    stated = StoredModel.load(tmp_path / "fitted").training["validation_perplexity"]
    assert stated == pytest.approx(ours, rel=0.005)


def test_training_in_bfloat16(tmp_path, text, monkeypatch):
    monkeypatch.setenv("FOFE_PRECISION", "float32")
    single = fofe.train(text, tmp_path / "single", context="document", **QUICK)
    monkeypatch.setenv("FOFE_PRECISION", "bfloat16")
    half = fofe.train(text, tmp_path / "half", context="document", **QUICK)
    assert half.evaluate(text).perplexity == pytest.approx(
        single.evaluate(text).perplexity, rel=0.05
    )
    assert half.score("the") != single.score("the")


def test_training_on_samples_of_the_softmax_is_about_as_good(tmp_path, text, monkeypatch):
    architecture, recipe, _ = PRESETS["paper"]
    perplexities = []
    for size in (0, 48):
        sampling = Preset(architecture, replace(recipe, sampled_words=size))
        monkeypatch.setitem(PRESETS, "paper", sampling)
        model = fofe.train(
            text,
            tmp_path / "m",
            preset="paper",
            **QUICK | {"head_words": 0, "epochs": 12, "batch_tokens": 1024},
        )
        perplexities.append(model.evaluate(sentences(200, 5)).perplexity)
    assert perplexities[0] != perplexities[1] == pytest.approx(perplexities[0], rel=0.1)


def test_progress_lines_and_the_plot(run, tmp_path, text):
    done = run(
        "train",
        text,
        "-o",
        tmp_path / "$a_$.fofe",
        "--epochs",
        2,
        "--plot",
        tmp_path / "p.png",
        *SMALL_FLAGS,
    )
    assert done.ok == "" and "\x1b" not in done.err and "\r" not in done.err
    assert all(phrase in done.err for phrase in ("tokens/s", "left", "validation perplexity"))
    assert (tmp_path / "p.png").read_bytes().startswith(b"\x89PNG")
    assert sorted(path.name for path in tmp_path.iterdir()) == ["$a_$.fofe", "p.png"]


def test_a_time_budget_sets_the_pace():
    schedule = Schedule(PRESETS["small"].recipe, steps_per_epoch=10**6, seconds=110)
    shares = [
        schedule.share_of_rate(Progress(step=5, seconds=s, setup_seconds=10)) for s in (20, 60, 105)
    ]
    assert shares == pytest.approx([0.9, 0.5, 0.04], abs=0.02)
    assert schedule.done(Progress(step=5, seconds=110, setup_seconds=10)) >= 1


def test_even_a_spent_budget_gives_a_model(tmp_path, text):
    assert fofe.train(text, tmp_path / "m", minutes=1e-6, **SMALL).score("the") < 0


def test_the_papers_schedule_halves_six_times_after_a_gain_below_one():
    schedule, progress, shares = Schedule(AS_PRINTED, 10, None), Progress(), []
    perplexities = iter([200, 150, 149, 148.5, 120, 110, 109.9, 100, 90, 80])
    while schedule.done(progress) < 1:
        shares.append(schedule.share_of_rate(progress))
        progress.step += 10
        progress.validations.append([progress.step / 10, next(perplexities)])
        schedule.end_epoch(progress)
    assert shares == [1, 1, 1, 1, 1 / 2, 1 / 4, 1 / 8, 1 / 16, 1 / 32, 1 / 64]


@pytest.mark.parametrize("variant", ["default", "paper", "document", "subword", "rows"])
def test_adapting_adds_words_and_keeps_what_was_known(tmp_path, trained, variant):
    old = fofe.Model(trained(variant))
    lines = [f"the market sells item{n % 40}" for n in range(300)] + sentences(100)
    new = fofe.train(lines, tmp_path / "m", init=trained(variant), epochs=2, threads=1, quiet=True)
    assert new.vocabulary[: len(old.vocabulary)] == old.vocabulary and "item39" in new
    assert new.score("the market sells item7") > old.score("the market sells item7") + 1
    assert (
        new.evaluate(sentences(100, 5)).perplexity < 2 * old.evaluate(sentences(100, 5)).perplexity
    )
    assert (10.0 ** new.next_log_probs("the")).sum() == pytest.approx(1, abs=1e-4)


def test_bad_input_is_refused_and_the_old_model_stays(run, tmp_path, text, path):
    output = tmp_path / "m"
    output.write_bytes(b"precious")
    (tmp_path / "empty").write_text("\n \n")
    (tmp_path / "binary").write_bytes(np.random.default_rng(0).bytes(5000))
    cases = [
        ([tmp_path / "missing"], "no such file"),
        ([tmp_path / "empty"], "empty"),
        ([tmp_path / "binary"], "binary"),
        ([text, "--valid", tmp_path / "empty"], "validation text is empty"),
        ([text, "--factors", "0.5,1.5"], "[0, 1]"),
        ([text, "--hidden", "wide"], "numbers"),
        ([text, "--epochs", 0], "--epochs"),
        ([text, "--epochs", 1, "--minutes", 1], "not both"),
        ([text, "--preset", "huge"], "tiny, small"),
        ([text, "--vocab-size", 10**7], "2,000,000"),
        ([text, "--device", "abacus"], "--device cpu"),
        ([text, "--plot", tmp_path / "no" / "p.png"], "cannot write"),
        ([text, "--init", path, "--hidden", 7], "--init keeps"),
        ([output], "an input too"),
    ]
    for arguments, cause in cases:
        assert run("train", *arguments, "-o", output).refused(cause)
    assert output.read_bytes() == b"precious"
    unwritable = run("train", text, "-o", tmp_path / "no" / "m")
    assert unwritable.refused("cannot write") and "prepared" not in unwritable.err


def test_a_mistyped_path_in_a_list_is_not_taken_as_text(tmp_path):
    with pytest.raises(OSError, match="no such file"):
        fofe.train(["corpus.txt.gz"], tmp_path / "m")


def test_without_pytorch_scoring_works_and_training_names_the_extra(tmp_path, text, path, model):
    hidden = [sys.executable, "-c", "import sys; sys.modules['torch'] = None; import fofe.__main__"]
    assert finished([*hidden, "train", text, "-o", tmp_path / "m"]).refused("'train' extra")
    assert float(finished([*hidden, "score", path], input="the").ok) == pytest.approx(
        model.score("the")
    )
