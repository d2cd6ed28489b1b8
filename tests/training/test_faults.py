"""Runs that diverge, fill the disk, or are stopped or killed."""

import json
import os
import signal
import socket
import subprocess
import sys
import time
from functools import partial
from types import SimpleNamespace

import numpy as np
import pytest
import torch
from conftest import SMALL_FLAGS, command, finished
from texts import prose

import fofe
from fofe.modelfile import container
from fofe.modelfile.stored import StoredModel
from fofe.training import loop, machine
from fofe.training.schedule import Schedule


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
    assert run("train", "-", *options, "-o", tmp_path / "m", "--resume", stdin="more").refused(
        "training text"
    )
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


@pytest.mark.parametrize("epochs, step, copies", [(1, 20, []), (2, 50, ["float16"])])
def test_a_checkpoint_holds_the_ngram_embeddings_once_and_at_most_half_again(
    run, tmp_path, text, signal_at, monkeypatch, epochs, step, copies
):
    monkeypatch.setattr(loop, "_steps_between_validations", lambda *_: 5)
    signal_at(signal.SIGINT, step)
    run("train", text, "-o", tmp_path / "m", "--epochs", epochs, "--ngram-rows", 99, *SMALL_FLAGS)
    table = StoredModel.load(tmp_path / "m").arrays["ngrams.weight"]
    arrays = container.read(tmp_path / "m.checkpoint")[1].values()
    assert sorted(a.dtype.name for a in arrays if a.shape == table.shape) == [*copies, "float32"]
    from_checkpoint = StoredModel.load(tmp_path / "m.checkpoint").compact()
    assert np.array_equal(from_checkpoint.arrays["ngrams.weight"], table)


def test_an_overfitted_run_gives_the_weights_of_its_best_epoch(tmp_path, monkeypatch):
    monkeypatch.setattr("fofe.training.run._EPOCHS_WITHOUT_TEMPERATURE", 100)
    seen, validate = [], loop.perplexity
    monkeypatch.setattr(
        loop, "perplexity", lambda *given: seen.append(validate(*given)) or seen[-1]
    )
    lines = prose(200)
    valid = [" ".join(sorted(line.split())) for line in prose(60, seed=1)]  # order is of no use
    options = {"epochs": 8, "ngram_rows": 500, "dropout": 0, "weight_decay": 0, "quiet": True}
    options |= {"embedding": 16, "hidden": 32, "batch_tokens": 256, "threads": 1}
    model = fofe.train(lines, tmp_path / "m", valid=valid, **options)
    assert seen[-1] > 1.03 * min(seen)
    assert model.evaluate(valid).perplexity == pytest.approx(min(seen), rel=0.01)


@pytest.mark.parametrize("tokens", [10**6, 2 * 10**7, 15 * 10**7, 10**10])
@pytest.mark.parametrize("validated", [50_000, 300_000])
def test_validation_within_an_epoch_is_a_small_part_of_it(tokens, validated):
    text = SimpleNamespace(tokens=tokens, steps=tokens // 8192)
    every = loop._steps_between_validations(text, SimpleNamespace(tokens=validated))
    within = (text.steps - 1) // every
    assert within * validated < 0.02 * tokens and within < 10 and (within or tokens < 10**8)


# Checkpoints at every step, so that a kill is likely to land in the middle of writing one.
EAGER = (
    "from fofe.training import loop; loop._FIRST_CHECKPOINT = loop._CHECKPOINT_EVERY = 0; "
    "loop._CHECKPOINT_COST = 0; import fofe.__main__"
)
# So that each step meets only some of the words' classes and of the n-grams' rows.
AS_IF_LARGE = "from fofe.training import presets; presets.LARGE_TEXT = 0; "


def wait_for(path, *processes):
    deadline = time.monotonic() + 200
    while not path.exists():
        assert time.monotonic() < deadline and all(process.poll() is None for process in processes)
        time.sleep(0.01)
    time.sleep(0.2)


def test_no_file_that_a_run_writes_or_moves_may_be_an_input(tmp_path, text, path):
    for name in "m.checkpoint", "m.checkpoint.old", "p.png":
        (tmp_path / name).write_bytes(path.read_bytes())
    for name in "m.checkpoint", "m.checkpoint.old", "p.png":
        for role in "init", "valid":
            with pytest.raises(fofe.FofeError, match="an input too"):
                fofe.train(text, tmp_path / "m", plot=tmp_path / "p.png", **{role: tmp_path / name})
    with pytest.raises(fofe.FofeError, match="two outputs"):
        fofe.train(text, tmp_path / "q.png", plot=tmp_path / "q.png")
    assert [file.read_bytes() for file in tmp_path.iterdir()] == 3 * [path.read_bytes()]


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


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return str(probe.getsockname()[1])


def two_ranks():
    """The environment in which they meet."""
    loopback = os.environ | {"GLOO_SOCKET_IFNAME": "lo0" if sys.platform == "darwin" else "lo"}
    return loopback | {"MASTER_ADDR": "127.0.0.1", "MASTER_PORT": free_port(), "WORLD_SIZE": "2"}


@pytest.mark.parametrize(
    "changes, causes",
    [
        ({"GLOO_SOCKET_IFNAME": "nosuch0"}, ["nosuch0", "Set GLOO_SOCKET_IFNAME"]),
        ({"MASTER_PORT": ""}, ["cannot join", "MASTER_PORT"]),
        ({"RANK": "2"}, ["RANK is 2, but WORLD_SIZE is 2"]),
        ({"WORLD_SIZE": "two"}, ["WORLD_SIZE is 'two'"]),
    ],
)
def test_a_failed_start_names_its_cause(run, tmp_path, text, monkeypatch, changes, causes):
    for name, value in (two_ranks() | {"RANK": "0"} | changes).items():
        monkeypatch.setenv(name, value)
    if "GLOO_SOCKET_IFNAME" in changes:  # a store in memory, so as not to wait for another rank
        join = partial(torch.distributed.init_process_group, rank=0, world_size=2)
        monkeypatch.setattr(
            torch.distributed,
            "init_process_group",
            partial(join, store=torch.distributed.HashStore()),
        )
    done = run("train", text, "-o", tmp_path / "m")
    assert done.refused(*causes) and "--resume" not in done.err


@pytest.mark.parametrize(
    "device, gpus, chosen",
    [("cuda", 4, 3), ("cuda:0", 4, 3), ("cuda:5", 8, 5), ("cuda:0", 1, 0), ("cuda", 2, None)],
)
def test_each_rank_takes_its_own_gpu(monkeypatch, device, gpus, chosen):
    monkeypatch.setenv("LOCAL_RANK", "3")
    monkeypatch.setattr(torch.cuda, "device_count", lambda: gpus)
    monkeypatch.setattr(torch.cuda, "set_device", lambda _: None)
    monkeypatch.setattr(torch, "zeros", lambda *_, **__: torch.ones(1))
    if chosen is None:
        with pytest.raises(fofe.FofeError, match="--nproc-per-node 2"):
            machine._open_device(device)
    else:
        assert machine._open_device(device) == torch.device("cuda", chosen)


@pytest.mark.parametrize(
    "other, causes",
    [
        ("a c b", ["rank 1 differs from rank 0 in its training text"] * 2),
        (None, ["rank 1 stopped: cannot read", "no such file"]),
    ],
)
def test_ranks_with_different_texts_are_refused(tmp_path, other, causes):
    (tmp_path / "0").write_text("a b c")
    if other:
        (tmp_path / "1").write_text(other)
    meeting = two_ranks()
    ranks = [
        subprocess.Popen(
            command("train", tmp_path / rank, "-o", tmp_path / "m", *SMALL_FLAGS),
            env=meeting | {"RANK": rank},
            stderr=subprocess.PIPE,
            text=True,
        )
        for rank in "01"
    ]
    try:
        messages = [rank.communicate(timeout=200)[1] for rank in ranks]
    finally:
        for rank in ranks:
            rank.kill()
    for rank, message, cause in zip(ranks, messages, causes, strict=True):
        assert rank.returncode == 1 and cause in message and "--resume" not in message
    assert not (tmp_path / "m").exists()


def test_two_ranks_resume_after_one_is_killed_and_match_one_process(
    run, tmp_path, text, monkeypatch
):
    sizes = "--embedding", 16, "--head-words", 8, "--class-size", 16
    options = list(map(str, ["train", text, "--epochs", 4, *SMALL_FLAGS, *sizes, "-o"]))
    meeting = two_ranks()
    first, second = (
        subprocess.Popen(
            [sys.executable, "-c", AS_IF_LARGE + EAGER, *options, tmp_path / "m"],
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
        env=meeting,
    )
    assert resumed.code == 0 and resumed.err.count("resuming") == 1, resumed.err
    monkeypatch.setattr("fofe.training.config.presets.LARGE_TEXT", 0)
    run(*options, tmp_path / "alone")
    two, one = (
        json.loads(run("eval", tmp_path / name, text, "--json").ok)["perplexity"]
        for name in ("m", "alone")
    )
    assert two == pytest.approx(one, rel=0.03)
    stored = StoredModel.load(tmp_path / "m")
    assert stored.training["finished"] and stored.ngram_rows and stored.layout.classes
