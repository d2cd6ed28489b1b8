"""Word errors of unedited pyctcdecode after `fofe.replace_kenlm()`, beside our adapter's.

Both get the same labels, model, weights and beam, and neither gets a list of words.
ctc_sets.py says what a SET holds.
"""

import argparse
from pathlib import Path

import pyctcdecode
from common import print_table
from ctc_report import Point, interval
from ctc_sets import Set

import fofe
from fofe.adapters.pyctcdecode import build_decoder


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("model", metavar="MODEL")
    parser.add_argument("set", type=Path, metavar="SET")
    parser.add_argument("--split", default="test")
    parser.add_argument("--alpha", type=float, default=0.2)
    parser.add_argument("--beta", type=float, default=4.0)
    parser.add_argument("--unk-score-offset", type=float, default=-10.0)
    parser.add_argument("--beam-width", type=int, default=32)
    arguments = parser.parse_args()

    data = Set(arguments.set)
    split, read = data.split(arguments.split), data.labels
    labels = ["" if index == read.blank else name for index, name in enumerate(read.names)]
    weights = {name: getattr(arguments, name) for name in ("alpha", "beta", "unk_score_offset")}
    fofe.replace_kenlm()
    decoders = {
        "our adapter": build_decoder(labels, arguments.model, **weights),
        "stock pyctcdecode": pyctcdecode.build_ctcdecoder(labels, arguments.model, **weights),
    }
    points = {}
    for name, decoder in decoders.items():
        texts = [decoder.decode(each, arguments.beam_width) for each in split.emissions]
        points[name] = Point(split.errors(texts), 0.0)

    words, base = split.words, points["our adapter"]
    rows = []
    for name, point in points.items():
        low, high = interval(point, base, words)
        difference = f"{point.wer(words) - base.wer(words):+.2f} ({low:+.2f} to {high:+.2f})"
        rows.append([name, f"{point.wer(words):.2f}", "" if point is base else difference])
    print_table([f"{data.name}, {sum(words):,} words", "WER", "Difference"], rows)


if __name__ == "__main__":
    main()
