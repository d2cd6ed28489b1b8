"""The speed of CTC decoding with a mixture, as a share of that with its first model alone.

SET is a folder as in ctc_sets.py, whose dev utterances are decoded on one thread. Each SECOND is a
model, an ARPA file or a KenLM binary.
"""

import argparse
import time
from pathlib import Path
from statistics import median

from common import print_machine, print_table
from ctc_sets import Set, Split

import fofe


def seconds(decoder: fofe.CTCDecoder, split: Split) -> float:
    began = time.process_time()
    decoder.decode_batch(split.emissions, 1)
    return time.process_time() - began


def compare(data: Set, first: fofe.Model, mixture: fofe.Mixture, rounds: int) -> str:
    """In turns, so that a change in the machine's load meets both."""
    split = data.split("dev")
    decoders = [fofe.CTCDecoder(data.labels, model) for model in (first, mixture)]
    times = [[seconds(decoder, split) for decoder in decoders] for _ in range(rounds + 1)][1:]
    ratios = [alone / mixed for alone, mixed in times]
    return f"{median(ratios):.2f} ({min(ratios):.2f} to {max(ratios):.2f})"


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
        rows.append(
            [second.name, *(compare(each, first, mixture, arguments.rounds) for each in sets)]
        )
    print_table(["Mixed with", *(each.name for each in sets)], rows)


if __name__ == "__main__":
    main()
