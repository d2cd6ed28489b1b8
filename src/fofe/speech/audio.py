"""Files, arrays and raw streams as blocks of mono samples. PyAV decodes and resamples them."""

import logging
import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any, BinaryIO, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fofe.errors import FileError, InputError, check, check_count, require
from fofe.files import StrPath
from fofe.progress import stage
from fofe.speech import truncation

log = logging.getLogger("fofe")

Samples = NDArray[np.float32]  # mono, with full scale at 1

_BLOCK = 1 << 16  # samples
_MOST_CHANNELS = 64
_INTEGERS = {"int16": (0, 2**15), "int32": (0, 2**31), "uint8": (128, 2**7)}  # zero, full scale
_CANCELLED = 0.01  # the energy of the channels' mean over the loudest's, if they are out of phase
_MISSING_SECONDS = 0.25  # codecs pad by less than this


class Audio(NamedTuple):
    blocks: Iterable[Samples]
    seconds: float | None  # None for a pipe


def _av() -> Any:
    return require("av", "transformers")


def check_rate(rate: int) -> None:
    check_count("sample_rate", rate, 1000, 1_000_000)


class Resampler:
    """For one run of samples, which may come in any pieces."""

    def __init__(self, given: int, wanted: int) -> None:
        self.given = given
        self._filter = None if given == wanted else _av().AudioResampler("flt", "mono", wanted)

    def _filtered(self, frame: Any) -> Samples:
        assert self._filter is not None
        made = [each.to_ndarray()[0] for each in self._filter.resample(frame)]
        return np.concatenate([np.empty(0, np.float32), *made])

    def feed(self, samples: Samples) -> Samples:
        if self._filter is None or not len(samples):
            return samples
        frame = _av().AudioFrame.from_ndarray(np.ascontiguousarray(samples)[None], "flt", "mono")
        frame.sample_rate = self.given
        return self._filtered(frame)

    def finish(self) -> Samples:
        return np.empty(0, np.float32) if self._filter is None else self._filtered(None)


def _resampled(blocks: Iterable[tuple[Samples, int]], wanted: int) -> Iterator[Samples]:
    """Each block has its own rate, which changes where files have been joined."""
    resampler = Resampler(wanted, wanted)
    for samples, rate in blocks:
        if rate != resampler.given:
            yield resampler.finish()
            resampler = Resampler(rate, wanted)
        yield resampler.feed(samples)
    yield resampler.finish()


def _channels_last(given: Any, is_so: bool) -> NDArray[Any]:
    array = np.asarray(given.detach().cpu() if hasattr(given, "detach") else given)
    check(
        array.ndim in (1, 2) and (array.dtype.kind == "f" or array.dtype.name in _INTEGERS),
        f"cannot read audio from {type(given).__name__} of shape {array.shape} and type "
        f"{array.dtype}. Give a file's path, or an array of floats, int16, int32 or uint8.",
    )
    if array.ndim == 1 or not array.size:
        return array.reshape(-1, 1)
    array = array.T if array.shape[0] < array.shape[1] and not is_so else array
    check(
        array.shape[1] <= _MOST_CHANNELS,
        f"an array of shape {array.shape} is not audio. Give (samples,) or (samples, channels).",
    )
    return array


def mono(given: Any, channels_last: bool = False) -> Samples:
    """The mean of an array's channels, which by default are its shorter axis."""
    array = _channels_last(given, channels_last)
    zero, scale = _INTEGERS.get(array.dtype.name, (0, 1))
    samples: Samples = (array.mean(axis=1, dtype=np.float32) - zero) / scale
    check(np.isfinite(samples).all(), "the audio has NaN or infinite samples. Check its source.")
    return samples


def read_array(given: Any, rate: int, wanted: int) -> Audio:
    check_rate(rate)
    samples = mono(given)
    blocks = ((samples[at : at + _BLOCK], rate) for at in range(0, len(samples), _BLOCK))
    return Audio(_resampled(blocks, wanted), len(samples) / rate)


def read_raw(file: BinaryIO, channels: int) -> Iterator[Samples]:
    """Signed 16-bit little-endian samples with no header, each as soon as it arrives."""
    read, size = getattr(file, "read1", file.read), 2 * channels
    data = file.read(12)
    if kind := truncation.container_of(data):
        raise InputError(
            f"standard input holds {kind}, not raw samples. Give the file's name, or convert it: "
            "ffmpeg -i FILE -f s16le -ac 1 -ar 16000 -"
        )
    while True:
        whole = len(data) - len(data) % size
        yield mono(np.frombuffer(data[:whole], "<i2").reshape(-1, channels).mean(axis=1) / 2**15)
        if not (more := read(_BLOCK)):
            break
        data = data[whole:] + more
    if len(data) % size:
        log.warning("the input ends inside a sample. Is it 16-bit, with %d channel(s)?", channels)


@contextmanager
def _opened(path: str) -> Iterator[Any]:
    av = _av()
    try:
        # As a file and with no other protocol, or FFmpeg would follow URLs and playlists.
        container = av.open(
            f"file:{path}", options={"protocol_whitelist": "file"}, metadata_errors="replace"
        )
    except av.FFmpegError as error:
        raise InputError(
            f"cannot read {path} as audio ({error.strerror}). It is of another kind, or damaged. "
            "Give a WAV, FLAC, MP3, Ogg, M4A or video file."
        ) from None
    with container:
        check(container.streams.audio, f"{path} has no audio track. Give a recording.")
        check(
            container.streams.audio[0].codec_context is not None,
            f"FFmpeg has no decoder for the audio in {path}. Convert it to WAV or FLAC.",
        )
        yield container


class _Track:
    """A file's first audio track. `faults` has the times of what could not be decoded."""

    def __init__(self, container: Any) -> None:
        self._container, self._stream = container, container.streams.audio[0]
        self.seconds, self.faults = 0.0, list[float]()

    @property
    def delay(self) -> float:
        """By which a video's sound starts after its picture."""
        stream, container = self._stream, self._container
        if not container.streams.video or None in (stream.start_time, container.start_time):
            return 0.0
        return max(float(stream.start_time * stream.time_base) - container.start_time / 1e6, 0.0)

    @property
    def stated_seconds(self) -> float:
        stream, container = self._stream, self._container
        if stream.duration is None and len(container.streams) == 1:
            return float(container.duration or 0) / 1e6
        return float((stream.duration or 0) * stream.time_base)

    def _frames(self) -> Iterator[Any]:
        failure = _av().FFmpegError
        try:
            for packet in self._container.demux(self._stream):
                try:
                    yield from packet.decode()
                except failure:
                    self.faults.append(self.seconds)
        except failure:
            self.faults.append(self.seconds)

    def blocks(self) -> Iterator[tuple[NDArray[np.float32], int]]:
        """(samples, channels), and their rate."""
        setup, as_floats = None, None
        for frame in self._frames():
            channels = len(frame.layout.channels)
            if as_floats is None or setup != (frame.format.name, frame.layout.name, frame.rate):
                setup = frame.format.name, frame.layout.name, frame.rate
                as_floats = _av().AudioResampler("flt")
            self.seconds += frame.samples / frame.rate
            for made in as_floats.resample(frame):
                yield made.to_ndarray().reshape(-1, channels), frame.rate


def _report_damage(path: str, fault: str, partial: bool) -> None:
    if not partial:
        raise InputError(
            f"{path} {fault}. Copy it again, or pass partial=True (--partial) to transcribe what "
            "can be read."
        )
    log.warning("%s %s; the transcript has what could be read", path, fault)


def _survey(path: str, partial: bool) -> tuple[float, int | None]:
    """A file's length, and the one channel to use if their mean will not do.

    Decoding is far quicker than recognition, so a fault is found before the long work.
    """
    energies, of_mean = np.zeros(_MOST_CHANNELS), 0.0
    with _opened(path) as container, stage("checking the audio") as progress:
        track = _Track(container)
        progress.total = stated = track.stated_seconds
        for block, _ in track.blocks():
            block = block[:, :_MOST_CHANNELS].astype(float)
            energies[: block.shape[1]] += np.einsum("sc,sc->c", block, block)
            of_mean += float(np.square(block.mean(axis=1)).sum())
            progress.completed = track.seconds
        seconds, kind, delay = track.seconds, container.format.name, track.delay
    check(np.isfinite(of_mean), f"{path} has NaN or infinite samples. Check what wrote it.")
    if stated - seconds > _MISSING_SECONDS and truncation.states_length(path, kind):
        fault = f"is cut short or damaged: {seconds:.1f} of its {stated:.1f} seconds can be read"
        _report_damage(path, fault, partial)
    elif truncation.lacks_end(path, kind):
        _report_damage(path, f"is cut short after {seconds:.1f} seconds", partial)
    elif not seconds and (track.faults or kind != "wav"):
        raise InputError(f"{path} has no audio that can be decoded. Give a whole recording.")
    elif track.faults:  # such as the tags between joined MP3 files
        log.warning("%s has data that is not audio at %.1f s; it is skipped", path, track.faults[0])
    return delay + seconds, int(
        energies.argmax()
    ) if of_mean < _CANCELLED * energies.max() else None


def _file_blocks(path: str, channel: int | None) -> Iterator[tuple[Samples, int]]:
    with _opened(path) as container:
        track = _Track(container)
        for at in range(0, delay := round(track.delay * _BLOCK), _BLOCK):
            yield np.zeros(min(delay - at, _BLOCK), np.float32), _BLOCK
        for block, rate in track.blocks():
            if channel is not None and channel < block.shape[1]:
                yield mono(block[:, channel]), rate
            else:
                yield mono(block.mean(axis=1)), rate


def read_file(given: StrPath, wanted: int, partial: bool = False) -> Audio:
    """With `partial`, a file that is cut short gives a warning in place of an error."""
    path = os.fspath(given)
    if os.path.exists(path) and not os.path.isfile(path) and not os.path.isdir(path):
        return Audio(_resampled(_file_blocks(path, None), wanted), None)  # a pipe is read once
    try:
        with open(path, "rb") as file:
            check(file.read(1), f"{path} is empty. Give a recording.")
    except OSError as error:
        raise FileError(f"cannot read {path}: {error.strerror}. Give an audio file.") from None
    seconds, channel = _survey(path, partial)
    return Audio(_resampled(_file_blocks(path, channel), wanted), seconds)
