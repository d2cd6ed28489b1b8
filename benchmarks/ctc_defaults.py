"""Errors with each kind's default weights, and how well confidence tells the wrong words.

SET is a folder with labels.json, test.npz and test.ref.txt, as in ctc_sets.py.
"""

import argparse
import json
from pathlib import Path

import numpy as np
from common import print_table
from rapidfuzz.distance import Levenshtein

import fofe
from fofe.recognition.error_rates import error_rate


def area_under_curve(decoder: fofe.CTCDecoder, emissions: list, references: list[str]) -> float:
    right, wrong = [], []
    for rows, reference in zip(emissions, references, strict=True):
        words = decoder.decode_beams(rows, 1)[0].words
        texts = [word.text.lower() for word in words]
        for run in Levenshtein.opcodes(texts, reference.lower().split()):
            confidences = (word.confidence for word in words[run.src_start : run.src_end])
            (right if run.tag == "equal" else wrong).extend(confidences)
    return float(np.sign(np.subtract.outer(right, wrong)).mean() + 1) / 2


def measured(folder: Path, model: fofe.Model) -> list[str]:
    labels = json.loads((folder / "labels.json").read_text())["labels"]
    by_id = dict(line.split(" ", 1) for line in (folder / "test.ref.txt").read_text().splitlines())
    with np.load(folder / "test.npz") as file:
        emissions = np.split(file["logprobs"], np.cumsum(file["lengths"])[:-1])
        references = [by_id[str(id)] for id in file["ids"]]
    decoders = [fofe.CTCDecoder(labels, None)]
    decoders += [fofe.CTCDecoder(labels, model, kind=kind) for kind in ("speech", "ocr")]
    rates = [error_rate(references, decoder.decode_batch(emissions)) for decoder in decoders]
    area = area_under_curve(fofe.CTCDecoder(labels, model), emissions, references)
    return [
        folder.name,
        f"{rates[0].length:,}",
        *(f"{r.percent:.2f}" for r in rates),
        f"{area:.3f}",
    ]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("model", type=fofe.Model)
    parser.add_argument("sets", nargs="+", type=Path, metavar="SET")
    given = parser.parse_args()
    header = ["Set", "Words", "WER, no model", "As speech", "As OCR", "Confidence, AUC"]
    print_table(header, [measured(folder, given.model) for folder in given.sets])
