"""Checks on recordings, which are in LibriSpeech's layout: ID.flac beside a *.trans.txt.

python benchmarks/audio/checks.py whisper MODEL FOLDER --minutes 4
python benchmarks/audio/checks.py joined MODEL FOLDER --minutes 60

It has its own folder, since ../kernels.py would hide a package that transformers imports.
"""

import argparse
import random
import resource
import tempfile
import wave
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import torch
from rapidfuzz.distance import Levenshtein

from fofe.adapters.transformers import LogitsProcessor, Transcriber
from fofe.speech.audio import Samples, read_file

RATE = 16_000


def utterances(folder: Path, minutes: float) -> Iterator[tuple[Samples, str]]:
    """A seeded sample, with its references."""
    lines = (line for path in folder.rglob("*.trans.txt") for line in path.read_text().splitlines())
    references = dict(line.split(" ", 1) for line in lines)
    paths, left = sorted(folder.rglob("*.flac")), minutes * 60 * RATE
    for path in random.Random(0).sample(paths, len(paths)):
        if left <= 0:
            break
        samples = np.concatenate(list(read_file(path, RATE).blocks))
        left -= len(samples)
        yield samples, references[path.stem]


def whisper(given: argparse.Namespace) -> None:
    """Both sides pass through Whisper's English normaliser."""
    import transformers

    name = given.acoustic_model or "openai/whisper-tiny"
    processor = transformers.AutoProcessor.from_pretrained(name)
    network = transformers.AutoModelForSpeechSeq2Seq.from_pretrained(name)
    fusions = [], [LogitsProcessor(given.model, processor)]
    counts = []  # of each utterance: words, errors alone, errors with fusion
    for samples, reference in utterances(given.folder, given.minutes):
        features = processor(samples, sampling_rate=RATE, return_tensors="pt").input_features
        words = processor.tokenizer.normalize(reference).split()
        counts.append([len(words)])
        for fusion in fusions:
            ids = network.generate(features, language="en", num_beams=4, logits_processor=fusion)
            text = processor.tokenizer.normalize(processor.decode(ids[0], skip_special_tokens=True))
            counts[-1].append(Levenshtein.distance(words, text.split()))
    total, alone, fused = np.sum(counts, axis=0)
    drawn = np.random.default_rng(0).choice(counts, (10_000, len(counts))).sum(axis=1)
    low, high = np.percentile(100 * (drawn[:, 2] - drawn[:, 1]) / drawn[:, 0], [2.5, 97.5])
    print(f"{len(counts)} utterances, {total} words")
    for name, errors in ("alone", alone), ("with fusion", fused):
        print(f"{name}: WER {100 * errors / total:.2f} ({errors} errors)")
    print(f"95% interval of the difference: {low:+.2f} to {high:+.2f}")


def joined(given: argparse.Namespace) -> None:
    """One long file against its utterances. Run it at two lengths to compare the memory."""
    transcriber = Transcriber(given.acoustic_model or "facebook/wav2vec2-base-960h", given.model)
    words = []
    with tempfile.TemporaryDirectory() as folder:
        with wave.open(path := f"{folder}/joined.wav", "wb") as file:
            file.setparams((1, 2, RATE, 0, "NONE", ""))
            for samples, reference in utterances(given.folder, given.minutes):
                file.writeframes((samples * 2**15).astype("<i2").tobytes())
                words += reference.split()
        whole = transcriber.transcribe(path, progress=True)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    print(f"{whole.duration / 60:.1f} minutes, {len(words)} words, {peak:.0f} MB at most")
    each = utterances(given.folder, given.minutes)
    apart = " ".join(transcriber.transcribe(samples, RATE).text for samples, _ in each)
    for name, text in ("joined", whole.text), ("one by one", apart):
        edits = [edit.tag for edit in Levenshtein.editops(words, text.upper().split())]
        lost, added = edits.count("delete"), edits.count("insert")
        print(f"{name}: WER {100 * len(edits) / len(words):.2f}; {lost} lost, {added} added")


if __name__ == "__main__":
    checks = {"whisper": whisper, "joined": joined}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("check", choices=checks)
    parser.add_argument("model")
    parser.add_argument("folder", type=Path)
    parser.add_argument("--minutes", type=float, default=60)
    parser.add_argument("--acoustic-model")
    parser.add_argument("--bfloat16", action="store_true", help="as for emissions.py")
    arguments = parser.parse_args()
    with torch.autocast("cpu", torch.bfloat16, arguments.bfloat16):
        checks[arguments.check](arguments)
