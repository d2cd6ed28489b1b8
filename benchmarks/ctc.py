"""Decode real CTC emissions with both adapters. FOLDER holds index.json and the arrays it names."""

import argparse
import json
from pathlib import Path

import numpy as np
from common import print_table
from rapidfuzz.distance import Levenshtein

import fofe
from fofe.adapters import flashlight, pyctcdecode


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("model", type=Path)
    parser.add_argument("folder", type=Path)
    parser.add_argument(
        "--words", type=Path, help="a text whose words a subword model may decode to"
    )
    arguments = parser.parse_args()
    model, rows = fofe.Model(arguments.model), []
    words = arguments.words and sorted(set(arguments.words.read_text("utf-8").split()))
    for clip in json.loads((arguments.folder / "index.json").read_bytes()):
        emissions, labels = np.load(arguments.folder / clip["file"]), clip["labels"]
        # pyctcdecode knows the blank as "", and takes <pad> for a second one.
        named = [
            "" if i == clip["blank"] else "⁇" * (i + 1) if x[:1] == "<" else x
            for i, x in enumerate(labels)
        ]
        decoders = {
            "pyctcdecode": pyctcdecode.build_decoder(named, model),
            "flashlight": flashlight.build_decoder(labels, model, blank=clip["blank"], words=words),
        }
        for name, decoder in decoders.items():
            decoded = decoder.decode(emissions)
            rows.append(
                [
                    clip["file"],
                    name,
                    Levenshtein.distance(decoded.split(), clip["transcript"].split()),
                    decoded,
                ]
            )
    print_table(["Clip", "Decoder", "Word errors", "Transcript"], rows)


if __name__ == "__main__":
    main()
