"""Emissions for audio of any length, from an acoustic model that takes some seconds at a time."""

from collections.abc import Iterator
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from fofe.recognition.labels import Labels
from fofe.speech.audio import Samples

Logits = NDArray[np.float32]  # (frames, labels)

_SILENT = 2e-4  # from peak to peak: the dither of 16-bit audio
_NEVER = -30.0  # a logit


class AcousticModel(Protocol):
    labels: Labels
    sample_rate: int
    stride: int  # samples from one frame to the next

    def logits(self, samples: Samples, /) -> Logits:
        """Frame i begins at sample i · stride. The last frame or two may be missing."""


class Chunking(NamedTuple):
    """In seconds. A seam lies one to three margins before the end of the earlier chunk."""

    length: float
    step: float  # at most the length less four margins
    margin: float


def _middle_of_longest_run(marked: NDArray[np.bool_]) -> int | None:
    edges = np.flatnonzero(np.diff(marked, prepend=False, append=False)).reshape(-1, 2)
    return int(edges[np.diff(edges).argmax()].sum()) // 2 if len(edges) else None


def seam(earlier: Logits, later: Logits, blank: int) -> int:
    """The frame at which to pass from one chunk's reading of some frames to the next one's.

    Two chunks may place a label a frame or two apart, and a seam between those places would
    double it or lose it. So the seam is as far as can be from any label of either.
    """
    first, second = earlier.argmax(axis=1), later.argmax(axis=1)
    for marked in (first == blank) & (second == blank), first == second:
        if (middle := _middle_of_longest_run(marked)) is not None:
            return middle
    return len(first) // 2


class Chunker:
    """Runs the model on overlapping chunks, and gives each frame once.

    The result does not depend on the pieces in which the samples come.
    """

    def __init__(self, model: AcousticModel, chunking: Chunking) -> None:
        self._model = model
        rate = model.sample_rate / model.stride
        # All of these count frames.
        self._length, self._step, self._margin = (max(round(s * rate), 1) for s in chunking)
        self._end = self._step  # of the next chunk
        if self._length - self._step <= 4 * self._margin + 2:  # no one is waiting for the first
            self._end = self._length
        self._start = 0  # of the next chunk, and of the held samples
        self._given = 0
        self._held: list[Samples] = []
        self._rest: Logits = np.empty((0, len(model.labels)), np.float32)  # after those given
        self.samples = 0  # taken so far

    def _logits(self, samples: Samples) -> Logits:
        """Models scale their input to one loudness, and would find words in the faintest noise."""
        if len(samples) and np.ptp(samples) > _SILENT:
            return self._model.logits(samples)
        shape = len(samples) // self._model.stride, len(self._model.labels)
        logits = np.full(shape, _NEVER, np.float32)
        logits[:, self._model.labels.blank] = 0
        return logits

    def _join(self, samples: Samples) -> None:
        later = self._logits(samples)[self._given - self._start :]
        shared = min(len(self._rest), len(later), 2 * self._margin)
        at = seam(self._rest[:shared], later[:shared], self._model.labels.blank)
        self._rest = np.concatenate([self._rest[:at], later[at:]])

    def feed(self, samples: Samples) -> Iterator[Logits]:
        self._held.append(samples)
        self.samples += len(samples)
        stride = self._model.stride
        while self.samples > self._end * stride:
            held = self._held[0] if len(self._held) == 1 else np.concatenate(self._held)
            self._join(held[: (self._end - self._start) * stride])
            count = max(self._end - 3 * self._margin - self._given, 0)
            ready, self._rest = self._rest[:count], self._rest[count:]
            self._given += len(ready)
            self._end += self._step
            start = min(max(self._end - self._length, 0), self._given)
            self._held, self._start = [held[(start - self._start) * stride :]], start
            yield ready

    def finish(self) -> Logits:
        self._join(np.concatenate([np.empty(0, np.float32), *self._held]))
        return self._rest
