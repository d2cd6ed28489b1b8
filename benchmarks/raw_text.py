"""What tokenising costs: raw prose against the same tokens ready split, under the same weights.

A model of each tokeniser is trained for one epoch on the start of TEXT, unless WORK holds it
already. The sentences that follow are scored. The two forms take turns.
"""

import argparse
import sys
import time
from collections.abc import Callable
from dataclasses import replace
from itertools import islice
from pathlib import Path
from statistics import median

from common import print_machine, print_table

import fofe
from fofe.modelfile.stored import StoredModel
from fofe.reading.reader import read_lines
from fofe.text.tokenizer import Tokenizer

WAYS: dict[str, Callable[[fofe.Model, list[str]], list[float]]] = {
    "`score`": lambda model, lines: [model.score(line) for line in lines],
    "`score_batch`, 1 thread": lambda model, lines: model.score_batch(lines, threads=1),
    "`score_batch`, 2 threads": lambda model, lines: model.score_batch(lines, threads=2),
}


def seconds(way: str, model: fofe.Model, lines: list[str]) -> float:
    fresh = [line.encode().decode() for line in lines]  # a str keeps its UTF-8 once asked for it
    began = time.perf_counter()
    WAYS[way](model, fresh)
    return time.perf_counter() - began


def compare(path: Path, lines: list[str], rounds: int) -> list[list[str]]:
    stored = StoredModel.load(path)
    raw = fofe.Model.from_stored(stored, path)
    ready = fofe.Model.from_stored(replace(stored, tokenizer=Tokenizer()), path)
    split = [" ".join(raw.tokenize(line)) for line in lines]
    if raw.score_batch(lines) != ready.score_batch(split):
        sys.exit(f"{path} scores the two forms differently, so their speeds cannot be compared.")
    tokens = sum(len(line.split()) + 1 for line in split)
    timings = [
        {way: (seconds(way, raw, lines), seconds(way, ready, split)) for way in WAYS}
        for _ in range(rounds)
    ]
    rates = {
        way: [tokens / median(t[way][form] for t in timings) for form in (0, 1)] for way in WAYS
    }
    kind, (_, one, two) = f"`{stored.tokenizer.kind}`", rates.values()
    return [
        *(
            [kind, way, f"{a / 1e3:,.0f}", f"{b / 1e3:,.0f}", f"{a / b:.2f}"]
            for way, (a, b) in rates.items()
        ),
        [kind, "2 threads over 1", f"{two[0] / one[0]:.2f}", f"{two[1] / one[1]:.2f}", ""],
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("text", type=Path, help="prose, hard-wrapped or a paragraph a line")
    parser.add_argument("work", type=Path)
    parser.add_argument("--preset", default="small")
    parser.add_argument("--sentences", type=int, default=30_000, help="to train on, and to score")
    parser.add_argument("--not-ascii", action="store_true", help="score only such sentences")
    parser.add_argument("--rounds", type=int, default=7)
    arguments = parser.parse_args()
    prose = filter(str.strip, read_lines(arguments.text, fofe.Reading(split_sentences=True)))
    train = list(islice(prose, arguments.sentences))
    wanted = (line for line in prose if not (arguments.not_ascii and line.isascii()))
    if not (lines := list(islice(wanted, arguments.sentences))):
        sys.exit("No sentences are left to score. Lower --sentences, or give a longer text.")
    arguments.work.mkdir(parents=True, exist_ok=True)
    paths = {
        kind: arguments.work / f"{arguments.preset}-{kind}.fofe" for kind in ("words", "subword")
    }
    for kind, path in paths.items():
        if not path.exists():
            options = {"tokenizer": kind, "lowercase": True, "epochs": 1, "threads": 1}
            fofe.train(iter(train), path, preset=arguments.preset, quiet=True, **options)
    print_machine()
    share = sum(not line.isascii() for line in lines) / len(lines)
    print(f"{len(lines):,} sentences, {share:.0%} of them not ASCII\n")
    print_table(
        ["Tokeniser", "", "Raw, k tokens/s", "Ready split", "Ratio"],
        [row for path in paths.values() for row in compare(path, lines, arguments.rounds)],
    )


if __name__ == "__main__":
    main()
