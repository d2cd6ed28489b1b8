"""Novels to lines like a speech recogniser's: no punctuation, titles spelled out, and broken
where a reader might pause, which is not at every full stop and not only there."""

import argparse
import random
import re
from collections.abc import Iterator
from pathlib import Path

from fofe.reading.reader import Reading, read_lines
from fofe.text.tokenizer import Tokenizer

SPOKEN = {"mr": "mister", "mrs": "missus", "dr": "doctor", "st": "saint"}
PAUSE = {"": 0.65, ";": 0.4, ":": 0.3, ",": 0.03}  # chance of a break after a sentence or a mark


def utterances(novels: Path) -> Iterator[str]:
    tokenizer, draws = Tokenizer("words", lowercase=True, drop_punctuation=True), random.Random(0)
    words: list[str] = []
    for sentence in read_lines(novels, Reading(split_sentences=True)):
        parts = re.split(r"([;:,])\W*\s", sentence)
        for clause, mark in zip(parts[::2], [*parts[1::2], ""], strict=True):
            words += [SPOKEN.get(word, word) for word in tokenizer.split(clause)]
            if len(words) > 2 and draws.random() < PAUSE[mark]:
                yield " ".join(words)
                words = []


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("novels", type=Path)
    parser.add_argument("output", type=Path)
    arguments = parser.parse_args()
    with arguments.output.open("w", encoding="utf-8") as file:
        file.writelines(line + "\n" for line in utterances(arguments.novels))
