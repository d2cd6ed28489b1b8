"""How well perplexity tells held-out sentences from junk: the area under the ROC curve."""

import argparse
import random
import string
from pathlib import Path

import numpy as np
from common import print_table
from versus_kenlm import RENAMED

import fofe
from fofe.scoring.mixture import open_ngram


def auc(good: list[float], junk: list[float]) -> float:
    """The chance that a good sentence has the lower perplexity; a tie counts half."""
    below, up_to = (np.searchsorted(sorted(good), junk, side) for side in ("left", "right"))
    return float((below + up_to).mean() / 2 / len(good))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("model", type=Path)
    parser.add_argument("text", type=Path, help="held-out sentences")
    parser.add_argument("--ngram", type=Path, help="as versus_kenlm.py builds it")
    arguments = parser.parse_args()
    draws = random.Random(0)
    real = [line.split() for line in arguments.text.read_text("utf-8").splitlines() if line]
    shuffled = [draws.sample(words, len(words)) for words in real]
    # A shuffle that changes nothing is no junk.
    real, shuffled = zip(
        *(pair for pair in zip(real, shuffled, strict=True) if pair[0] != pair[1]), strict=True
    )
    unknown = [
        ["".join(draws.choices(string.ascii_lowercase, k=8)) for _ in words] for words in real
    ]
    texts = [[" ".join(words) for words in kind] for kind in (real, shuffled, unknown)]

    filters = {
        "`fofe filter`": fofe.Filter(arguments.model),
        "… with `--unigram-weight 0.5`": fofe.Filter(arguments.model, unigram_weight=0.5),
        "… with `--unknown-penalty 0`": fofe.Filter(arguments.model, unknown_penalty=0),
    }
    scores = {name: [each.scores(lines) for lines in texts] for name, each in filters.items()}
    if arguments.ngram:
        ngram = open_ngram(arguments.ngram)
        scores["KenLM 5-gram"] = [
            [ngram.perplexity(line.replace("<unk>", RENAMED)) for line in lines] for lines in texts
        ]
    rows = (
        [name, *(f"{auc(good, kind):.3f}" for kind in junk)]
        for name, (good, *junk) in scores.items()
    )
    print_table([f"AUC over {len(real):,} sentences", "Shuffled", "Unknown words"], rows)


if __name__ == "__main__":
    main()
