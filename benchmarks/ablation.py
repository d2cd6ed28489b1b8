"""What each part gives: `tiny` with one thing changed, on validation text.

DATA holds train.txt and valid.txt. The preset follows the text's size, and a row that would change
nothing in it is left out. Finished rows are kept in RESULTS, and skipped.
"""

import argparse
import json
import time
from contextlib import ExitStack
from pathlib import Path
from typing import Any, NamedTuple
from unittest import mock

import numpy as np
from common import print_table, scratch_run

from fofe.modelfile.ngrams import MASKS
from fofe.training.config.options import Options
from fofe.training.config.presets import LARGE_TEXT


class Row(NamedTuple):
    settings: dict[str, Any] = {}  # noqa: RUF012
    patches: dict[str, Any] = {}  # noqa: RUF012 (for parts that have no setting)
    only: str = ""  # "small" or "large", if it is for such a text alone


USUAL = "`tiny`"
UNFUSED = {"training.gradients.can_fuse": lambda *_: False}
DENSE = {"word_rate": 0, "family_rate": 0.3, "word_damping": 2e-5, "bias_damping": 2e-5}
DOCUMENT = {"context": "document"}
TWO, THREE = {"forgetting_factors": (0.55, 0.92)}, {"forgetting_factors": (0, 0.5, 0.9)}
ROWS = {
    USUAL: Row(),
    "no n-gram rows": Row({"ngram_rows": 0}),
    "no trigram rows, and as many others": Row(
        {}, {"training.init.ngrams.MASKS": MASKS[:2]}, "large"
    ),
    "two levels": Row({"group_size": 0, "class_size": 0}),
    "classes by frequency": Row(
        {}, {"training.init.start.order_words": lambda vectors, *_: np.arange(len(vectors))}
    ),
    "one factor, 0.7": Row({"forgetting_factors": (0.7,)}),
    "no factor 0": Row(TWO, only="small"),
    "+ factor 0": Row({"forgetting_factors": (0, 0.55, 0.92)}, only="large"),
    "no gate": Row({"gated": False}),
    "no normalisation": Row({}, UNFUSED | {"network.feedforward.Normalize.apply": lambda x: x}),
    "AdamW in place of Shampoo": Row({"optimizer": "adamw"}),
    "no damping of rare rows": Row(
        dict.fromkeys(("word_damping", "bias_damping", "ngram_damping"), 1e-8)
    ),
    "random first word vectors": Row({"count_start": False}),
    "no families of words": Row({"family_rate": 0}, only="small"),
    "+ AdamW over all words, with families": Row(DENSE, only="large"),
    "+ document context": Row(DOCUMENT),
    "… with its three usual factors alone": Row(DOCUMENT | THREE, only="small"),
    "… with its two usual factors alone": Row(DOCUMENT | TWO, only="large"),
}


def validation_perplexity(row: Row, data: Path, epochs: int, threads: int | None) -> float | None:
    options = Options("tiny", row.settings | {"epochs": epochs})
    with ExitStack() as stack:
        for target, value in row.patches.items():
            stack.enter_context(mock.patch(f"fofe.{target}", value))
        texts = data / "train.txt", data / "valid.txt"
        run = stack.enter_context(scratch_run(options, *texts, threads))
        if row.only == ("small" if len(run.store) >= LARGE_TEXT else "large"):
            return None
        run.set_up(resume=False)
        run.train(time.monotonic(), quiet=True)
        return run.training.progress.best


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("results", type=Path)
    parser.add_argument("--epochs", type=int, default=1)
    parser.add_argument("--threads", type=int)
    arguments = parser.parse_args()
    results = json.loads(arguments.results.read_bytes()) if arguments.results.exists() else {}
    for name, row in ROWS.items():
        if name not in results:
            results[name] = validation_perplexity(
                row, arguments.data, arguments.epochs, arguments.threads
            )
            arguments.results.write_text(json.dumps(results))
    rows = (
        [name, f"{results[name]:.1f}", f"{results[name] / results[USUAL] - 1:+.1%}"]
        for name in ROWS
        if results[name]
    )
    print_table(["Model", "Validation perplexity", "Change"], rows)


if __name__ == "__main__":
    main()
