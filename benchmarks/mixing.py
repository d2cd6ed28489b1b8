"""The speed of CTC decoding with a mixture, as a share of that with each of its models alone.

SET is a folder as in ctc_sets.py, whose dev utterances are decoded on one thread. Each SECOND is a
model, an ARPA file or a KenLM binary.
"""

import argparse
import time
from pathlib import Path

import numpy as np
from common import print_machine, print_table
from ctc_sets import Set, Split

import fofe
from fofe.scoring.model import is_model_file


def seconds(decoder: fofe.CTCDecoder, split: Split) -> float:
    began = time.process_time()
    decoder.decode_batch(split.emissions, 1)
    return time.process_time() - began


def compare(data: Set, mixture: fofe.Mixture, parts: list[fofe.Model], rounds: int) -> list[str]:
    """In turns, so that a change in the machine's load meets them all."""
    split = data.split("dev")
    decoders = [fofe.CTCDecoder(data.labels, model) for model in (mixture, *parts)]
    times = np.array([[seconds(each, split) for each in decoders] for _ in range(rounds + 1)])[1:]
    ratios = (times[:, 1:] / times[:, :1]).T
    cells = [f"{np.median(each):.2f} ({each.min():.2f} to {each.max():.2f})" for each in ratios]
    return [*cells, ""][:2]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("first", type=Path)
    parser.add_argument("seconds", type=Path, nargs="+", metavar="second")
    parser.add_argument("--sets", type=Path, nargs="+", required=True, metavar="SET")
    parser.add_argument("--rounds", type=int, default=7)
    arguments = parser.parse_args()
    first, sets = fofe.Model(arguments.first), list(map(Set, arguments.sets))
    print_machine()
    rows = []
    for second in arguments.seconds:
        mixture = fofe.Mixture(first, second)
        parts = [first, fofe.Model(second)] if is_model_file(second) else [first]
        for data in sets:
            rows.append([second.name, data.name, *compare(data, mixture, parts, arguments.rounds)])
    print_table(["Mixed with", "Set", "Against the first alone", "Against the second alone"], rows)


if __name__ == "__main__":
    main()
