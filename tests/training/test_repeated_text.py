"""Training on text that repeats, and adapting to a little text."""

import random
import re

import pytest
from conftest import SMALL_FLAGS
from texts import prose

import fofe
from fofe.modelfile.stored import StoredModel
from fofe.training import api
from fofe.training.schedule import Schedule

QUIET = {"threads": 1, "quiet": True}
TINY = QUIET | {"preset": "tiny", "embedding": 16, "hidden": 16}
TEST, TEXT = prose(900)[:150], prose(900)[150:]


def perplexity(model, lines=TEST):
    return model.evaluate(iter(lines), threads=1).perplexity


@pytest.fixture(scope="module")
def general(tmp_path_factory):
    return fofe.train(TEXT, tmp_path_factory.mktemp("general") / "m", **TINY)


def test_shuffled_copies_train_as_well_as_one(tmp_path, general, caplog):
    model = fofe.train(random.Random(0).sample(TEXT * 6, 6 * len(TEXT)), tmp_path / "m", **TINY)
    assert perplexity(model) < 1.05 * perplexity(general)
    assert "83% of the training text repeats" in caplog.text


def test_a_file_named_twice_counts_once_unless_its_repeats_are_kept(run, tmp_path):
    (text := tmp_path / "text").write_text("\n".join(TEXT[:300]))
    options = "--epochs", 1, *SMALL_FLAGS, "-o"
    assert "repeats" not in run("train", text, *options, tmp_path / "once").err
    for _ in range(2):  # the second finds the tokens in the cache
        assert "50% of the" in run("train", text, text, *options, tmp_path / "twice").err
    assert (tmp_path / "once").read_bytes() == (tmp_path / "twice").read_bytes()
    run("train", text, text, "--keep-repeats", *options, tmp_path / "kept")
    once, kept = (StoredModel.load(tmp_path / name).training for name in ("once", "kept"))
    assert kept["text_tokens"] == 2 * once["text_tokens"]


def test_validation_is_honest_when_repeats_are_kept(tmp_path):
    model = fofe.train(TEXT * 4, tmp_path / "m", keep_repeats=True, epochs=3, **TINY)
    stated = StoredModel.load(tmp_path / "m").training["validation_perplexity"]
    assert perplexity(model, TEXT[:150]) < 0.8 * stated
    assert stated == pytest.approx(perplexity(model), rel=0.25)


def test_a_toy_text_keeps_its_copies_only_if_the_epochs_are_given(tmp_path, caplog):
    tokens = []
    for options in {}, {"epochs": 1}:
        fofe.train(TEXT[:20] * 20, tmp_path / "m", **TINY | options)
        tokens.append(StoredModel.load(tmp_path / "m").training["text_tokens"])
    assert tokens[1] == 20 * tokens[0] and "none of it can be held out" in caplog.text


def stop_at(monkeypatch, step):
    share = Schedule.share_of_rate

    def stop(self, progress):
        if progress.step == step:
            raise KeyboardInterrupt
        return share(self, progress)

    monkeypatch.setattr(Schedule, "share_of_rate", stop)
    for name in "_FIRST_CHECKPOINT", "_CHECKPOINT_EVERY", "_CHECKPOINT_COST":
        monkeypatch.setattr(f"fofe.training.loop.{name}", 0)


def test_a_run_that_began_with_the_whole_text_resumes_with_it(tmp_path, monkeypatch):
    def train(lines):
        fofe.train(lines, tmp_path / "m", resume=True, epochs=1, **TINY)
        return StoredModel.load(tmp_path / "m").training["text_tokens"]

    once = sum(len(line.split()) + 1 for line in TEXT[:200])
    with monkeypatch.context() as patched, pytest.raises(KeyboardInterrupt):
        options = api.Options
        patched.setattr(
            api, "Options", lambda *given, **named: options(*given, **named | {"repeats": None})
        )
        stop_at(patched, 2)
        train(TEXT[:200] * 2)
    assert train(TEXT[:200] * 2) == train(TEXT[:200] * 2) == 2 * once
    assert train(TEXT[:200] * 3) == once  # another text, so another run


def changes(said):
    """The gain and the loss that a run reports, as ratios of perplexity."""
    found = (re.search(rf"{what}: .*?([+-]\d+)%", said) for what in ("gained", "lost"))
    return [1 + int(each[1]) / 100 for each in found]


@pytest.mark.parametrize("count", [1, 10, 100])
def test_a_few_sentences_are_learned_without_forgetting(run, tmp_path, general, count):
    mine = [f"{line} zorvik" for line in prose(count, seed=3)]
    done = run(
        "train",
        "--init",
        general.path.decode(),
        "-o",
        tmp_path / "m",
        "--threads",
        1,
        stdin="\n".join(mine),
    )
    adapted = fofe.Model(tmp_path / "m")
    assert "zorvik" in adapted and perplexity(adapted) < 1.1 * perplexity(general)
    assert (
        changes(done.err)[0] < (1 if count == 1 else 0.95)
        and "too short to validate on" in done.err
    )


def test_adapting_stops_in_time_and_says_what_it_gained_and_lost(run, tmp_path, general):
    StoredModel.load(general.path.decode()).with_corrections({}).save(tmp_path / "network")
    general = fofe.Model(tmp_path / "network")  # the report is of the network alone
    lines = [" ".join(line.split()[::-1]) for line in prose(350, seed=4)]
    (tmp_path / "valid").write_text("\n".join(lines[:100]))
    options = "--init", general.path.decode(), "--valid", tmp_path / "valid", "--threads", 1
    said = run("train", *options, "-o", tmp_path / "m", stdin="\n".join(lines[100:])).err
    assert "before adapting" in said and "stopping after" in said
    adapted, (gain, loss) = fofe.Model(tmp_path / "m"), changes(said)
    assert gain < 0.9 and 1 < loss == pytest.approx(
        perplexity(adapted) / perplexity(general), rel=0.15
    )


def test_an_adaptation_resumes_as_an_unbroken_one(tmp_path, general, monkeypatch):
    lines, options = prose(30, seed=5), QUIET | {"init": general.path.decode()}
    fofe.train(lines, tmp_path / "unbroken", **options)
    with monkeypatch.context() as patched, pytest.raises(KeyboardInterrupt):
        stop_at(patched, 3)
        fofe.train(lines, tmp_path / "m", **options)
    fofe.train(lines, tmp_path / "m", resume=True, **options)
    assert (tmp_path / "m").read_bytes() == (tmp_path / "unbroken").read_bytes()
