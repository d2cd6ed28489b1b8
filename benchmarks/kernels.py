"""Each instruction set against this machine's int8 peak, and the extension against PyTorch.

The peak is the set's multiply-add instructions run on registers alone. A model's share counts only
the multiply-adds that its tokens need, and the time of the whole `score` call.
"""

import argparse
import math
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from statistics import median

import numpy as np
import torch
from common import print_machine, print_table

import fofe
from fofe.corpus.batches import Batches
from fofe.corpus.store import prepare
from fofe.engine.extension import native
from fofe.modelfile.stored import StoredModel
from fofe.network.weights import load_network


def rates(works: dict[str, Callable[[], float]], rounds: int) -> dict[str, float]:
    """Median work per second of each, taken in turns."""
    measured: dict[str, list[float]] = {name: [] for name in works}
    for _ in range(rounds):
        for name, work in works.items():
            began = time.perf_counter()
            measured[name].append(work() / (time.perf_counter() - began))
    return {name: median(values) for name, values in measured.items()}


def products(name: str) -> dict[str, Callable[[], float]]:
    def product(outputs: int, depth: int, rows: int) -> Callable[[], float]:
        rounds = int(2e9 / (outputs * depth * rows))
        return partial(native().repeat_product, name, outputs, depth, rows, rounds)

    shapes = {
        "640×320, 20 rows": (640, 320, 20),
        "256×64, 20 rows": (256, 64, 20),
        "256×64, 1 row": (256, 64, 1),
    }
    return {"peak": partial(native().spin, name, 4_000_000)} | {
        k: product(*v) for k, v in shapes.items()
    }


def scoring(path: Path, engine: str, lines: list[str]) -> Callable[[], float]:
    stored, model = StoredModel.load(path), fofe.Model(path, engine=engine)
    net, layout = stored.architecture, stored.layout
    ids = model.tokenizer.ids(" ".join(lines))
    dense = sum(map(math.prod, net.layer_shapes()[1:]))  # the first layer is precomputed
    dense += 0 if net.as_in_paper else net.embedding * net.hidden[-1]
    dense += layout.head_size * net.output_width
    below = (layout.group_size + layout.class_size) * net.output_width
    tails = int((ids >= layout.head_words).sum()) * below

    def work() -> float:
        for line in lines:
            model.score(line)
        return len(ids) * dense + tails  # the start state is ready made, and </s> is never fed

    return work


def versus_pytorch(path: Path, text: Path, rounds: int) -> list[str]:
    stored, model = StoredModel.load(path), fofe.Model(path)
    network, lines = load_network(stored), text.read_text("utf-8").splitlines()
    with prepare(text, stored.tokenizer, fofe.Reading(), 0, stored.vocabulary) as store:
        batches = list(Batches(store, np.arange(stored.layout.words), 1024))
    tokens, totals = sum(len(batch.targets) for batch in batches), {}

    @torch.inference_mode()
    def pytorch() -> float:
        totals["PyTorch"] = sum(float(network(batch).sum()) for batch in batches) / math.log(10)
        return tokens

    def extension() -> float:
        totals["extension"] = sum(model.score_batch(lines, threads=1))
        return tokens

    speed = rates({"PyTorch": pytorch, "extension": extension}, rounds)
    return [
        path.stem,
        *(f"{rate:,.0f}" for rate in speed.values()),
        f"{speed['extension'] / speed['PyTorch']:.1f}×",
        *(f"{10 ** (-total / tokens):.2f}" for total in totals.values()),
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("text", type=Path)
    parser.add_argument("models", type=Path, nargs="+")
    parser.add_argument("--rounds", type=int, default=5)
    arguments = parser.parse_args()
    torch.set_num_threads(1)
    print_machine()
    lines, rows = arguments.text.read_text("utf-8").splitlines(), []
    for name in native().instruction_sets():
        some = lines[:200] if name == "portable" else lines
        works = products(name) | {path.stem: scoring(path, name, some) for path in arguments.models}
        measured = rates(works, arguments.rounds)
        peak = measured.pop("peak")
        rows.append(
            [name, f"{peak / 1e9:.0f}", *(f"{rate / peak:.0%}" for rate in measured.values())]
        )
    print_table(["Kernels", "Peak, G multiply-adds/s", *measured], rows)
    print_table(
        [
            "Model",
            "PyTorch, tokens/s",
            "Extension, tokens/s",
            "Ratio",
            "PyTorch perplexity",
            "Extension perplexity",
        ],
        [versus_pytorch(path, arguments.text, 3) for path in arguments.models],
    )


if __name__ == "__main__":
    main()
