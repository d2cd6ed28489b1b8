"""What each part gives: `tiny` for two epochs, with one thing changed, on validation text.

DATA holds train.txt and valid.txt. Finished rows are kept in RESULTS, and skipped.
"""

import argparse
import json
import tempfile
import time
from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any
from unittest import mock

import numpy as np
from common import print_table

from fofe.nn import FOFE
from fofe.training.machine import machine
from fofe.training.plan import Plan
from fofe.training.presets import DOCUMENT_FACTOR, PRESETS
from fofe.training.run import open_run

NETWORK, RECIPE = PRESETS["tiny"]
DEEP = {"hidden": NETWORK.hidden * 2}
DOCUMENT = {
    "context": "document",
    "forgetting_factors": (*NETWORK.forgetting_factors, DOCUMENT_FACTOR),
}

# Changes to the architecture, to the recipe, and to parts that have no setting.
ROWS: dict[str, tuple[dict[str, Any], dict[str, Any], dict[str, Any]]] = {
    "`tiny`": ({}, {}, {}),
    "one factor, 0.7": ({"forgetting_factors": (0.7,)}, {}, {}),
    "no gate": ({"gated": False}, {}, {}),
    "no normalisation": ({}, {}, {"network.feedforward._Normalize.apply": lambda x: x}),
    "AdamW in place of Shampoo": ({}, {"optimizer": "adamw"}, {}),
    "AdamW's usual momentum, 0.9": ({}, {}, {"training.optimizers.rules._BETAS": (0.9, 0.99)}),
    "no families of words": ({}, {"family_rate": 0}, {}),
    "no damping of rare words": ({}, {"word_damping": 1e-8, "bias_damping": 1e-8}, {}),
    "random first word vectors": ({}, {"count_start": False}, {}),
    "classes by frequency": (
        {},
        {},
        {"training.start.order_words": lambda vectors, *_: np.arange(len(vectors))},
    ),
    "+ learned factors": (
        {},
        {},
        {
            "network.feedforward.FOFE": partial(FOFE, learn=True),
            "network.feedforward.fold": lambda *_: None,
        },
    ),
    "+ a second layer": (DEEP, {}, {}),
    "+ a second layer with FOFE": (DEEP | {"hidden_codes": True}, {}, {}),
    "+ document context": (DOCUMENT, {}, {}),
    "… without its slow code": ({"context": "document"}, {}, {}),
    "… with a cache blind to bursts": (DOCUMENT, {}, {"corpus.cache._LEAST_BURST": 1}),
    "… without its cache": (
        DOCUMENT,
        {},
        {"corpus.batches.Batches._cached": lambda _, at, *__: np.zeros(len(at), "f4")},
    ),
}


def validation_perplexity(name: str, data: Path, threads: int | None) -> float:
    network, recipe, patches = ROWS[name]
    plan = Plan(replace(NETWORK, **network), replace(RECIPE, **recipe), {"epochs": 2})
    with ExitStack() as stack:
        for target, value in patches.items():
            stack.enter_context(mock.patch(f"fofe.{target}", value))
        output = Path(stack.enter_context(tempfile.TemporaryDirectory()), "m")
        here = stack.enter_context(machine("cpu", threads))
        run = stack.enter_context(
            open_run(plan, data / "train.txt", data / "valid.txt", output, here)
        )
        run.set_up(resume=False)
        run.train(time.monotonic(), quiet=True)
        return run.training.progress.best


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("results", type=Path)
    parser.add_argument("--threads", type=int)
    arguments = parser.parse_args()
    results = json.loads(arguments.results.read_bytes()) if arguments.results.exists() else {}
    for name in ROWS:
        if name not in results:
            results[name] = validation_perplexity(name, arguments.data, arguments.threads)
            arguments.results.write_text(json.dumps(results))
    rows = (
        [name, f"{results[name]:.1f}", f"{results[name] / results['`tiny`'] - 1:+.1%}"]
        for name in ROWS
    )
    print_table(["Model", "Validation perplexity", "Change"], rows)


if __name__ == "__main__":
    main()
