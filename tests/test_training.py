import itertools
import json
import os
import signal
import socket
import subprocess
import sys
import time
from collections import Counter

import numpy as np
import pytest
from conftest import SMALL, SMALL_FLAGS, command, finished
from corpus import sentences
from hypothesis import given, settings
from hypothesis import strategies as st

import fofe
from fofe.modelfile import StoredModel
from fofe.settings import PRESETS
from fofe.text.tokenizer import Tokenizer
from fofe.training import batches as batching
from fofe.training import store as storing
from fofe.training.schedule import Progress, Schedule

QUICK = SMALL | {"epochs": 1, "quiet": True}


def prepared(lines, size=1000):
    return storing.prepare(lines, Tokenizer(), fofe.Reading(), size)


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


def test_training_in_bfloat16(tmp_path, text, monkeypatch):
    single = fofe.train(text, tmp_path / "single", context="document", **QUICK)
    monkeypatch.setenv("FOFE_PRECISION", "bfloat16")
    half = fofe.train(text, tmp_path / "half", context="document", **QUICK)
    assert half.evaluate(text).perplexity == pytest.approx(
        single.evaluate(text).perplexity, rel=0.05
    )
    assert half.score("the") != single.score("the")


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
    schedule, progress, shares = Schedule(PRESETS["paper"].recipe, 10, None), Progress(), []
    perplexities = iter([200, 150, 149, 148.5, 120, 110, 109.9, 100, 90, 80])
    while schedule.done(progress) < 1:
        shares.append(schedule.share_of_rate(progress))
        progress.step += 10
        progress.validations.append([progress.step / 10, next(perplexities)])
        schedule.end_epoch(progress)
    assert shares == [1, 1, 1, 1, 1 / 2, 1 / 4, 1 / 8, 1 / 16, 1 / 32, 1 / 64]


@settings(max_examples=25)
@given(
    st.lists(st.integers(1, 600), min_size=1, max_size=12),
    st.integers(20, 300),
    st.integers(1, 3),
    st.booleans(),
)
def test_an_epoch_has_each_token_once_after_its_true_context(lengths, size, ranks, document):
    ranks, words = min(ranks, *lengths), iter(range(10**6))
    lines = [" ".join(f"w{next(words)}" for _ in range(length)) for length in lengths]
    with prepared(lines, 10**5) as store, pytest.MonkeyPatch.context() as patch:
        patch.setattr(batching, "_UNITS_PER_SHARD", 5)
        ids = np.arange(len(store.vocabulary))
        cache = np.ones(len(ids), np.float32) if document else None
        epoch, seen = (
            batching.Batches(store, ids, max(size, 2 * ranks), seed=0, cache=cache),
            Counter(),
        )
        true_pairs = Counter(
            zip(store.tokens[:-1].tolist(), store.tokens[1:].tolist(), strict=True)
        )
        for step in range(epoch.steps, 2 * epoch.steps):
            for rank in range(ranks):
                batch, _ = epoch.batch(step, rank, ranks)
                before = batch.inputs[len(batch.inputs) - len(batch.targets) :]
                seen.update(zip(before.tolist(), batch.targets.tolist(), strict=True))
                for run in np.split(batch.inputs, np.cumsum(batch.lengths)[:-1]):
                    assert all(pair in true_pairs for pair in itertools.pairwise(run))
                    assert document or 1 not in run[1:]
    assert seen == true_pairs


@pytest.mark.parametrize("lines", [sentences(2000), [" ".join(sentences(2000))]])
def test_some_text_is_held_out_even_of_a_single_line(lines):
    with prepared(lines) as store:
        held = batching.hold_out(store, document=False)
        share = batching.Batches(store, np.arange(1000), 100, held).tokens / len(store)
    assert 0.02 < share < 0.08


def test_counting_in_bounded_memory_keeps_the_frequent_words(monkeypatch):
    monkeypatch.setattr(storing, "_COUNTED_WORDS", 10)
    monkeypatch.setattr("fofe.training.counting._TOKENS_AT_ONCE", 50)
    monkeypatch.setattr("fofe.training.counting._RUN", 20)
    with prepared([f"a once{n} b a" for n in range(500)], 4) as store:
        assert store.vocabulary == ["<unk>", "</s>", "a", "b"]
        assert store.tokens[1:].tolist() == [2, 0, 3, 2, 1] * 500


def test_tokens_are_cached_until_the_text_changes(run, tmp_path):
    text, outcomes = tmp_path / "text", []
    for content in ("cache me now", "cache me now", "cache me not"):
        text.write_text(content)
        os.utime(text, (0, 0))
        outcomes.append(
            "using the cached"
            in run("train", text, "-o", tmp_path / "m", "--epochs", 1, *SMALL_FLAGS).err
        )
    assert outcomes == [False, True, False] and "not" in fofe.Model(tmp_path / "m")


@pytest.mark.parametrize("variant", ["default", "paper", "document", "subword"])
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


def test_a_non_finite_loss_stops_the_run_with_the_last_good_model(run, tmp_path, text, monkeypatch):
    share = Schedule.share_of_rate
    monkeypatch.setattr(
        Schedule, "share_of_rate", lambda self, p: 1e30 if p.step > 50 else share(self, p)
    )
    assert run("train", text, "-o", tmp_path / "m", "--epochs", 3, *SMALL_FLAGS).refused(
        "not finite", "--learning-rate"
    )
    assert fofe.Model(tmp_path / "m").evaluate(text).perplexity < 20


@pytest.mark.parametrize("rate", [300, 1e30])
def test_a_run_that_explodes_does_not_replace_a_model(run, tmp_path, text, rate):
    (tmp_path / "m").write_bytes(b"precious")
    options = "--epochs", 1, "--learning-rate", rate, *SMALL_FLAGS
    assert run("train", text, "-o", tmp_path / "m", *options).refused("lower --learning-rate")
    assert (tmp_path / "m").read_bytes() == b"precious"


def test_a_full_disk_stops_the_run_and_leaves_the_old_model(run, tmp_path, text, path, monkeypatch):
    def full(_):
        raise OSError(28, "No space left on device")

    (tmp_path / "m").write_bytes(path.read_bytes())
    monkeypatch.setattr(os, "fsync", full)
    assert run("train", text, "-o", tmp_path / "m", "--epochs", 1, *SMALL_FLAGS).refused(
        "No space left"
    )
    assert [file.read_bytes() for file in tmp_path.iterdir()] == [path.read_bytes()]


@pytest.fixture
def signal_at(monkeypatch):
    """Sends this process a signal during the given steps."""

    def arm(number, *steps):
        dropout = Schedule.dropout

        def and_signal(self, progress):
            if progress.step in steps:
                os.kill(os.getpid(), number)
            return dropout(self, progress)

        monkeypatch.setattr(Schedule, "dropout", and_signal)

    return arm


@pytest.mark.parametrize(
    "number, flags",
    [
        (signal.SIGINT, []),
        (signal.SIGTERM, ["--preset", "paper"]),
        (signal.SIGINT, ["--context", "document"]),
    ],
)
def test_a_signal_saves_and_resuming_ends_as_an_unbroken_run(
    run, tmp_path, text, signal_at, number, flags
):
    options = [text, "--epochs", 3, "--dropout", 0.2, *flags, *SMALL_FLAGS]
    run("train", *options, "-o", tmp_path / "unbroken")
    signal_at(number, 7, 60)
    for _ in range(2):
        stopped = run("train", *options, "-o", tmp_path / "m", "--resume")
        assert stopped.code == 128 + number and "--resume" in stopped.err
        assert fofe.Model(tmp_path / "m").score("the") == fofe.Model(
            tmp_path / "m.checkpoint"
        ).score("the")
    assert run("train", *options, "-o", tmp_path / "m", "--resume", "--seed", 1).refused(
        "seed (was 0)"
    )
    assert run("train", text, *options, "-o", tmp_path / "m", "--resume").refused("training text")
    assert "resuming from step 61" in run("train", *options, "-o", tmp_path / "m", "--resume").err
    assert (tmp_path / "m").read_bytes() == (tmp_path / "unbroken").read_bytes()
    assert "nothing to resume" in run("train", *options, "-o", tmp_path / "m", "--resume").err


def test_an_interrupted_run_spares_a_finished_model_and_a_fresh_one_the_checkpoint(
    run, tmp_path, text, path, signal_at
):
    (tmp_path / "m").write_bytes(path.read_bytes())
    signal_at(signal.SIGINT, 3)
    assert "unchanged" in run("train", text, "-o", tmp_path / "m", *SMALL_FLAGS).err
    checkpoint = (tmp_path / "m.checkpoint").read_bytes()
    assert "starting afresh" in run("train", text, "-o", tmp_path / "m", *SMALL_FLAGS).err
    assert (tmp_path / "m").read_bytes() == path.read_bytes()
    assert (tmp_path / "m.checkpoint.old").read_bytes() == checkpoint


# Checkpoints at every step, so that a kill is likely to land in the middle of writing one.
EAGER = (
    "from fofe.training import loop; loop._FIRST_CHECKPOINT = loop._CHECKPOINT_EVERY = 0; "
    "loop._CHECKPOINT_COST = 0; import fofe.__main__"
)


def wait_for(path, *processes):
    deadline = time.monotonic() + 200
    while not path.exists():
        assert time.monotonic() < deadline and all(process.poll() is None for process in processes)
        time.sleep(0.01)
    time.sleep(0.2)


def test_resuming_after_kill_9(run, tmp_path, text):
    options = ["train", text, "--epochs", 4, *SMALL_FLAGS]
    with subprocess.Popen(
        [sys.executable, "-c", EAGER, *map(str, options), "-o", tmp_path / "m", "-q"]
    ) as process:
        wait_for(tmp_path / "m.checkpoint", process)
        process.kill()
    assert "resuming" in run(*options, "-o", tmp_path / "m", "--resume").err
    run(*options, "-o", tmp_path / "unbroken")
    assert (tmp_path / "m").read_bytes() == (tmp_path / "unbroken").read_bytes()
    assert len(list(tmp_path.iterdir())) == 2


def test_two_ranks_resume_after_one_is_killed_and_match_one_process(run, tmp_path, text):
    def free_port():
        with socket.socket() as probe:
            probe.bind(("127.0.0.1", 0))
            return str(probe.getsockname()[1])

    options = list(map(str, ["train", text, "--epochs", 4, "--dropout", 0, *SMALL_FLAGS, "-o"]))
    loopback = os.environ | {"GLOO_SOCKET_IFNAME": "lo0" if sys.platform == "darwin" else "lo"}
    meeting = loopback | {"MASTER_ADDR": "127.0.0.1", "MASTER_PORT": free_port(), "WORLD_SIZE": "2"}
    first, second = (
        subprocess.Popen(
            [sys.executable, "-c", EAGER, *options, tmp_path / "m"],
            env=meeting | {"RANK": rank},
            stderr=subprocess.PIPE,
            text=True,
        )
        for rank in "01"
    )
    with first, second:
        try:
            wait_for(tmp_path / "m.checkpoint", first, second)
        finally:
            second.kill()
        message = first.communicate(timeout=200)[1]
    assert first.returncode == 1 and "lost contact" in message and "Traceback" not in message

    torchrun = [
        "-m",
        "torch.distributed.run",
        "--nproc-per-node=2",
        "--master-addr=127.0.0.1",
        "--local-addr=127.0.0.1",
        f"--master-port={free_port()}",
    ]
    resumed = finished(
        [sys.executable, *torchrun, *command(*options, tmp_path / "m", "--resume")[1:]],
        env=loopback,
    )
    assert resumed.code == 0 and resumed.err.count("resuming") == 1, resumed.err
    run(*options, tmp_path / "alone")
    two, one = (
        json.loads(run("eval", tmp_path / name, text, "--json").ok)["perplexity"]
        for name in ("m", "alone")
    )
    assert two == pytest.approx(one, rel=0.03)
    assert StoredModel.load(tmp_path / "m").training["finished"]
