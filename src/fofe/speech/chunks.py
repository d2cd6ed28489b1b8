"""Emissions for audio of any length, from an acoustic model that takes some seconds at a time."""

from collections.abc import Iterator
from typing import NamedTuple, Protocol

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from fofe.recognition.labels import Labels
from fofe.speech.audio import Samples

Logits = NDArray[np.float32]  # (frames, labels)

_SILENT = 2e-4  # from peak to peak: the dither of 16-bit audio
_NEVER = -30.0  # a logit
# A pause is this many seconds, all this much weaker in power than the sound on both sides of it.
_PAUSE, _PAUSE_POWER = 0.45, 10**-2.0
_BESIDE_PAUSE = 2.0  # seconds, which are also the least that a pause cuts off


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
    is_live: bool = False  # someone is waiting, so the first chunk is one step long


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


def first_pause(samples: Samples, stride: int, rate: float, least: int) -> int | None:
    """The quietest frame of the first pause from frame `least` on. `rate` is frames a second."""
    power = samples[: len(samples) // stride * stride].reshape(-1, stride).var(axis=1)
    width, side = max(round(_PAUSE * rate), 1), max(round(_BESIDE_PAUSE * rate), 1)
    first = max(least, side)
    if len(power) < first + width + side:
        return None
    within, beside = (sliding_window_view(power, n).max(axis=1) for n in (width, side))
    starts = np.arange(first, len(power) - width - side + 1)
    around = np.minimum(np.maximum.accumulate(power)[starts], beside[starts + width])
    if not len(quiet := starts[within[starts] < _PAUSE_POWER * around]):
        return None
    run = quiet[quiet - quiet[0] == np.arange(len(quiet))]
    return int(run[within[run].argmin()]) + width // 2


class Chunker:
    """Runs the model on chunks, and gives each frame once.

    A chunk ends at a pause if it has one, since a model does best on one utterance of one voice,
    as in its training. Otherwise, and in live audio, it overlaps the next.

    The result does not depend on the pieces in which the samples come.
    """

    def __init__(self, model: AcousticModel, chunking: Chunking) -> None:
        self._model = model
        rate = self._rate = model.sample_rate / model.stride
        # All of these count frames.
        seconds = chunking.length, chunking.step, chunking.margin
        self._length, self._step, self._margin = (max(round(s * rate), 1) for s in seconds)
        self._is_live = chunking.is_live
        self._end = self._step if self._is_live else self._length  # of the next chunk
        self._start = 0  # of the next chunk, and of the held samples
        self._given = 0
        self._held: list[Samples] = []
        self._rest: Logits = np.empty((0, len(model.labels)), np.float32)  # after those given
        self.samples = 0  # taken so far

    def _logits(self, samples: Samples) -> Logits:
        """Models scale their input to one loudness, and would find words in the faintest noise."""
        if len(samples) and np.ptp(samples) > _SILENT:
            return self._model.logits(samples)
        return self._blanks(len(samples) // self._model.stride)

    def _blanks(self, frames: int) -> Logits:
        logits = np.full((frames, len(self._model.labels)), _NEVER, np.float32)
        logits[:, self._model.labels.blank] = 0
        return logits

    def _join(self, samples: Samples) -> None:
        later = self._logits(samples)[self._given - self._start :]
        shared = min(len(self._rest), len(later), 2 * self._margin)
        at = seam(self._rest[:shared], later[:shared], self._model.labels.blank)
        self._rest = np.concatenate([self._rest[:at], later[at:]])

    def _up_to_pause(self, held: Samples) -> Logits | None:
        """The frames before the next chunk's first pause, at which the one after it will start."""
        stride, seen = self._model.stride, self._given + len(self._rest) - self._start
        chunk = held[: (self._end - self._start) * stride]
        if self._is_live or (frames := first_pause(chunk, stride, self._rate, seen)) is None:
            return None
        self._join(held[: frames * stride])
        self._held, self._start = [held[frames * stride :]], self._start + frames
        missing = self._blanks(self._start - self._given - len(self._rest))
        ready, self._rest = np.concatenate([self._rest, missing]), self._rest[:0]
        self._given, self._end = self._start, self._start + self._length
        return ready

    def feed(self, samples: Samples) -> Iterator[Logits]:
        self._held.append(samples)
        self.samples += len(samples)
        stride = self._model.stride
        while self.samples > self._end * stride:
            held = self._held[0] if len(self._held) == 1 else np.concatenate(self._held)
            if (ready := self._up_to_pause(held)) is not None:
                yield ready
                continue
            self._join(held[: (self._end - self._start) * stride])
            count = max(self._end - 3 * self._margin - self._given, 0)
            ready, self._rest = self._rest[:count], self._rest[count:]
            self._given += len(ready)
            self._end += self._step
            start = min(max(self._end - self._length, 0), self._given)
            self._held, self._start = [held[(start - self._start) * stride :]], start
            yield ready

    def finish(self) -> Logits:
        self._held, parts = [np.concatenate([np.empty(0, np.float32), *self._held])], []
        while (ready := self._up_to_pause(self._held[0])) is not None:
            parts.append(ready)
        self._join(self._held[0])
        return np.concatenate([*parts, self._rest])
