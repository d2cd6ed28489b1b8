"""Runs a CTC speech model over a corpus, and writes a set for benchmarks/ctc.py.

python benchmarks/audio/emissions.py librispeech LibriSpeech/test-clean test-clean
python benchmarks/audio/emissions.py speechocean speechocean762 speechocean

Every other speaker goes to dev, and the rest to test. Of speechocean762 it takes the adults. A run
that is stopped goes on from the utterances that it has finished.
"""

import argparse
import json
import shutil
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
import torch

from fofe.adapters.transformers.acoustic import TransformersModel
from fofe.speech.audio import read_file

ADULT, FROM_EACH_ADULT = 18, 12  # years; utterances, which make about 11,000 words in all


class Utterance(NamedTuple):
    speaker: str
    id: str
    audio: Path
    reference: str


def _table(path: Path) -> dict[str, str]:
    return dict(line.split(None, 1) for line in path.read_text("utf-8").splitlines())


def librispeech(folder: Path) -> Iterator[Utterance]:
    for path in folder.rglob("*.trans.txt"):
        for id, words in _table(path).items():
            yield Utterance(id.split("-")[0], id, path.with_name(f"{id}.flac"), words)


def speechocean(folder: Path) -> Iterator[Utterance]:
    for part in folder / "train", folder / "test":
        ages, speakers, files = (_table(part / name) for name in ("spk2age", "utt2spk", "wav.scp"))
        taken: Counter[str] = Counter()
        for id, words in _table(part / "text").items():
            taken[speakers[id]] += 1
            if int(ages[speakers[id]]) >= ADULT and taken[speakers[id]] <= FROM_EACH_ADULT:
                yield Utterance(speakers[id], id, folder / files[id], words)


def write_split(path: Path, utterances: list[Utterance], model: TransformersModel) -> None:
    (finished := path.with_suffix(".work")).mkdir(parents=True, exist_ok=True)
    for utterance in utterances:
        if not (file := finished / f"{utterance.id}.npy").exists():
            samples = np.concatenate(list(read_file(utterance.audio, model.sample_rate).blocks))
            logits = torch.from_numpy(model.logits(samples))
            np.save(finished / "partial.npy", logits.log_softmax(1).half().numpy())
            (finished / "partial.npy").rename(file)
    emissions = [np.load(finished / f"{utterance.id}.npy") for utterance in utterances]
    lines = (f"{utterance.id} {utterance.reference}\n" for utterance in utterances)
    path.with_suffix(".ref.txt").write_text("".join(lines), "utf-8")
    np.savez(
        path,
        logprobs=np.concatenate(emissions),
        lengths=list(map(len, emissions)),
        ids=[utterance.id for utterance in utterances],
    )
    shutil.rmtree(finished)


def main() -> None:
    corpora = {"librispeech": librispeech, "speechocean": speechocean}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("corpus", choices=corpora)
    parser.add_argument("folder", type=Path)
    parser.add_argument("set", type=Path)
    parser.add_argument("--acoustic-model", default="facebook/wav2vec2-base-960h")
    parser.add_argument(
        "--bfloat16", action="store_true", help="faster, on a processor that has the instructions"
    )
    given = parser.parse_args()
    utterances = sorted(corpora[given.corpus](given.folder))
    speakers = sorted({utterance.speaker for utterance in utterances})
    model = TransformersModel(given.acoustic_model, "cpu")
    for first, split in enumerate(("dev", "test")):
        if not (path := given.set / f"{split}.npz").exists():
            with torch.autocast("cpu", torch.bfloat16, given.bfloat16):
                write_split(path, [u for u in utterances if u.speaker in speakers[first::2]], model)
    labels = {"labels": list(model.labels.names), "blank": model.labels.blank, "word_gap": "|"}
    (given.set / "labels.json").write_text(json.dumps(labels))


if __name__ == "__main__":
    main()
