"""The sets that the CTC benchmarks decode.

A set is a folder with labels.json (`labels`, `blank`, `word_gap`), perhaps lexicon.txt
(`word TAB labels`), and for each of dev and test an .npz (`logprobs`, `lengths`, `ids`)
and a .ref.txt (`id words`).
"""

import json
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fofe.recognition.error_rates import Comparison
from fofe.recognition.kinds import kind_of
from fofe.recognition.labels import Labels
from fofe.rescoring.nbest import read_keyed

_COMPARISON = Comparison(ignore_case=True)


class Split(NamedTuple):
    emissions: list[NDArray[np.float32]]
    references: list[str]

    @property
    def frames(self) -> int:
        return sum(map(len, self.emissions))

    @property
    def words(self) -> list[int]:
        return [len(_COMPARISON.units(reference)) for reference in self.references]

    def errors(self, texts: list[str]) -> list[int]:
        pairs = zip(self.references, texts, strict=True)
        return [_COMPARISON.errors(reference, [text])[0] for reference, text in pairs]


class Set(NamedTuple):
    folder: Path

    @property
    def name(self) -> str:
        return self.folder.resolve().name

    @property
    def labels(self) -> Labels:
        return Labels.read(self.folder / "labels.json")

    @property
    def delimiter(self) -> int:
        """The label that the recogniser writes between words; others may be named like one."""
        return self.labels.names.index(
            json.loads((self.folder / "labels.json").read_bytes())["word_gap"]
        )

    @property
    def lexicon(self) -> Path | None:
        path = self.folder / "lexicon.txt"
        return path if path.exists() else None

    @property
    def is_speech(self) -> bool:
        return bool(self.lexicon) or kind_of(self.labels, None) == "speech"

    def split(self, name: str) -> Split:
        references = read_keyed(self.folder / f"{name}.ref.txt")
        with np.load(self.folder / f"{name}.npz") as archive:
            frames, ends = archive["logprobs"].astype(np.float32), archive["lengths"].cumsum()
            return Split(np.split(frames, ends[:-1]), [references[id][1] for id in archive["ids"]])
