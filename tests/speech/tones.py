"""Speech in which each label is a tone, and an acoustic model that hears it."""

import av
import numpy as np

from fofe.recognition.labels import Labels

RATE, STRIDE = 16_000, 320
NAMES = ["<pad>", "|", *"abcdefghijklmnopqrstuvwxyz"]
LETTER, REST = 2, 3  # frames of a tone, and of the quiet after it


def spoken(text, rate=RATE):
    """A full stop is a pause of 1.2 s."""
    times = np.arange(round(LETTER * STRIDE * rate / RATE)) / rate
    parts = [np.zeros(0)]
    for char in text:
        if char == ".":
            parts.append(np.zeros(round(1.2 * rate)))
        else:
            pitch = 200 + 100 * NAMES.index(char.replace(" ", "|"))
            parts += [
                0.5 * np.sin(2 * np.pi * pitch * times),
                np.zeros(len(times) * REST // LETTER),
            ]
    return np.concatenate(parts).astype(np.float32)


class ToneModel:
    """With `unsteady`, every other call places its labels two frames late, as real chunks may."""

    labels, sample_rate, stride = Labels.read(NAMES), RATE, STRIDE

    def __init__(self, unsteady=False):
        self.unsteady, self.lengths = unsteady, []

    def logits(self, samples):
        self.lengths.append(len(samples))
        frames = samples[: len(samples) // STRIDE * STRIDE].reshape(-1, STRIDE)
        heard = np.abs(np.fft.rfft(frames))[:, 4 : 4 + 2 * len(NAMES) : 2] / 8
        heard[:, 0] = 4
        best = heard.argmax(axis=1)
        if self.unsteady:
            best[1:][best[1:] == best[:-1]] = 0
            best = np.r_[0, 0, best][: len(best)] if len(self.lengths) % 2 else best
        return 12 * np.eye(len(NAMES), dtype=np.float32)[best]


def write(path, samples, codec, rate=RATE, layout="mono"):
    """`samples` are (samples,) or (samples, channels)."""
    with av.open(str(path), "w") as file:
        stream = file.add_stream(codec, rate=rate, layout=layout)
        if len(samples):
            packed = np.ascontiguousarray(samples, np.float32).reshape(1, -1)
            frame = av.AudioFrame.from_ndarray(packed, "flt", layout)
            frame.sample_rate, frame.pts = rate, 0
            file.mux(stream.encode(frame))
        file.start_encoding()
        file.mux(stream.encode(None))
    return path
