"""A step never waits for its device. PyTorch's `meta` device stands in for a GPU."""

import time
from collections import Counter
from contextlib import nullcontext
from dataclasses import replace

import pytest
import torch
from texts import sentences
from torch.utils._python_dispatch import TorchDispatchMode
from torch.utils._pytree import tree_leaves

from fofe.training import loop
from fofe.training.config import presets
from fofe.training.config.options import Options
from fofe.training.machine import Machine
from fofe.training.optimizers import shampoo
from fofe.training.run import open_run
from fofe.training.schedule import Schedule

META = Machine(torch.device("meta"), torch.float32)
TEXT = [f"{line} word{index % 400}" for index, line in enumerate(sentences(900))]
# These check their result, or count their own indices, on the host.
WAITING = "eigh", "bincount", "repeat_interleave.Tensor", "unique", "masked_select"


class Reads(TorchDispatchMode):
    """Counts each operation that would wait for a GPU. A number that is read comes back as 1."""

    def __init__(self):
        super().__init__()
        self.counts, self.operations = Counter(), 0

    def __torch_dispatch__(self, operation, types, arguments=(), options=None):
        options, name = options or {}, str(operation)
        if any(getattr(value, "is_meta", False) for value in tree_leaves(arguments)):
            self.operations += 1
            copies = options.get("device", META.device) != META.device
            tags = {torch.Tag.data_dependent_output, torch.Tag.dynamic_output_shape}
            by_values = tags & set(operation.tags) and "aten.index." not in name
            if copies or by_values or any(part in name for part in WAITING):
                self.counts[name] += 1
            if "_local_scalar_dense" in name:
                return 1.0
        return operation(*arguments, **options)


def on_meta(preset, chosen, folder):
    options = Options(preset, {"batch_tokens": 128, "embedding": 16} | chosen)
    return open_run(options, TEXT, None, folder / "m", META)


@pytest.mark.parametrize(
    "preset, large, chosen",
    [
        ("small", False, {"context": "document"}),
        ("base", True, {"group_size": 16, "class_size": 16, "head_words": 16, "hidden": (16, 16)}),
        ("paper", False, {"sampled_words": 32}),
    ],
)
def test_a_step_reads_nothing(tmp_path, monkeypatch, preset, large, chosen):
    monkeypatch.setattr(presets, "LARGE_TEXT", 0 if large else 10**9)
    monkeypatch.setattr(torch, "autocast", lambda *_, **__: nullcontext())  # meta has none
    with on_meta(preset, chosen, tmp_path) as run:
        run.set_up(resume=False)
        text = run._batches()[0]
        with Reads() as reads:
            run.training.network.prepare(0.1, 0)
            loss, *_ = loop.take_step(run.training, text, shampoo.PERIOD, (1, 1), META)
            assert reads.operations > 100 and not reads.counts
            float(loss)
        assert reads.counts.total() == 1


def test_the_loop_reads_its_loss_once_in_many_steps(tmp_path, monkeypatch):
    steps = []

    def step(*_):
        steps.append(reads.counts.total())
        return torch.zeros((), device="meta"), 128, {}

    monkeypatch.setattr(loop, "take_step", step)
    monkeypatch.setattr(loop, "_validate", lambda *_: None)
    with on_meta("small", {}, tmp_path) as run, Reads() as reads:
        run.set_up(resume=False)
        text, valid = run._batches()
        schedule = Schedule(replace(run.recipe, epochs=1), text.steps, None)
        loop.fit(run.training, text, valid, schedule, META, 0, time.monotonic(), list, True)
    assert len(steps) > 32 and steps == [index // 32 for index in range(len(steps))]


@pytest.mark.parametrize("size, rank", [(1, 1), (40, 3), (200, 1), (200, 200)])
def test_the_inverse_root_by_products_equals_that_by_eigenvalues(size, rank):
    torch.manual_seed(0)
    rows = torch.randn(size, rank)
    covariance = rows @ rows.T / rows.square().sum(1).mean()
    expected = shampoo._by_eigenvalues(covariance)
    torch.testing.assert_close(shampoo._by_products(covariance), expected, atol=0.03, rtol=0.01)
