"""How decoding time grows with hotwords, threads, labels and length, and what a stream holds.

SET is as in ctc_sets.py, with characters for labels and no lexicon. Only its dev half is read.
The two sides of a ratio take turns, and each time is the median of the rounds.
"""

import argparse
import json
import random
import sys
import time
from collections import Counter
from collections.abc import Callable, Iterator
from itertools import cycle
from pathlib import Path
from statistics import median

import numpy as np
from common import measure, memory_mb, print_machine, print_table
from ctc_sets import Set, Split
from numpy.typing import NDArray

import fofe
from fofe.recognition.labels import Labels
from fofe.text.tokenizer import SPACE

HOUR = 180_000  # frames, at wav2vec 2.0's 50 a second
CHUNK = 25  # half a second
MANY_LABELS, HOTWORDS = 5_000, 1_000


def hotwords(dev: Split) -> list[str]:
    """A tenth are the set's rarer words. The rest are made of two words' halves, like new names."""
    counts = Counter(" ".join(dev.references).lower().split())
    rare, draw = [word for word, n in counts.items() if n == 1 and len(word) > 5], random.Random(0)
    chosen = dict.fromkeys(draw.sample(rare, HOTWORDS // 10))
    while len(chosen) < HOTWORDS:
        chosen[draw.choice(rare)[:4] + draw.choice(rare)[-4:]] = None
    return list(chosen)


def with_pieces(labels: Labels, dev: Split) -> tuple[list[str], list[NDArray[np.float32]]]:
    """The same frames under many labels. The new ones are word pieces, which share a thousandth of
    each frame's probability, unevenly. So this measures the width, and not a harder search."""
    names = [SPACE if i in labels.gaps else name for i, name in enumerate(labels.names)]
    words = " ".join(dev.references).lower().split()
    pieces = Counter(
        marked[start:end]
        for marked in (SPACE + word for word in words)
        for start in range(len(marked))
        for end in range(start + 2, len(marked) + 1)
    )
    added = [piece for piece, _ in pieces.most_common(MANY_LABELS - len(names))]
    draw, widened = np.random.default_rng(0), []
    for frames in dev.emissions[:100]:  # 20 kB a frame
        shares = np.exp(2 * draw.standard_normal((len(frames), len(added)), np.float32))
        widened.append(np.hstack([frames, np.log(1e-3 * shares / shares.sum(1, keepdims=True))]))
    return names + added, widened


def chunks(dev: Split, frames: int) -> Iterator[NDArray[np.float32]]:
    """The utterances, over and over, as one recording."""
    joined = np.concatenate(dev.emissions)
    starts = cycle(range(0, len(joined) - CHUNK, CHUNK))
    return (joined[at : at + CHUNK] for at, _ in zip(starts, range(frames // CHUNK), strict=False))


def streamed(decoder: fofe.CTCDecoder, frames: NDArray[np.float32]) -> str:
    stream = decoder.stream()
    for start in range(0, len(frames), CHUNK):
        stream.feed(frames[start : start + CHUNK])
    return stream.finish()


def stream_memory(decoder: fofe.CTCDecoder, dev: Split) -> dict[str, float]:
    """MB by which the process, and the text, grow after the first tenth of an hour."""
    stream, marks = decoder.stream(), []
    for number, chunk in enumerate(chunks(dev, HOUR), 1):
        text = stream.feed(chunk)
        if number * CHUNK in (HOUR // 10, HOUR):
            marks.append((memory_mb("self", "RssAnon"), len(text.encode()) / 1e6))
    return dict(zip(("process", "text"), np.subtract(marks[1], marks[0]), strict=True))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("model", type=Path, metavar="MODEL")
    parser.add_argument("set", type=Path, metavar="SET")
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("--child", action="store_true", help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    data, model = Set(arguments.set), fofe.Model(arguments.model)
    dev, decoder = data.split("dev"), fofe.CTCDecoder(data.labels, model)
    if arguments.child:  # a fresh process has no freed memory in which growth could hide
        print(json.dumps(stream_memory(decoder, dev)))
        return

    def compared(name: str, this: Callable[[], object], base: Callable[[], object]) -> list[str]:
        seconds: tuple[list[float], list[float]] = [], []
        for _ in range(arguments.rounds):
            for job, times in zip((this, base), seconds, strict=True):
                began = time.perf_counter()
                job()
                times.append(time.perf_counter() - began)
        first, second = map(median, seconds)
        return [name, f"{first:.2f}", f"{second:.2f}", f"{first / second:.2f}"]

    print_machine()
    hot, (names, wide) = hotwords(dev), with_pieces(data.labels, dev)
    by_pieces = fofe.CTCDecoder(names, model, blank=data.labels.blank)
    hour = np.concatenate(list(chunks(dev, HOUR)))
    phrases, heavy = (
        list(map(" ".join, zip(hot, reversed(hot), strict=True))),
        dict.fromkeys(hot[:5], 10),
    )
    began = time.perf_counter()
    decoder.stream(hot)
    print(f"A new list of {len(hot):,} hotwords takes {time.perf_counter() - began:.2f} s, once.\n")
    rows = [
        compared(
            f"{len(hot):,} hotwords with each call, against none",
            lambda: [decoder.decode(each, hot) for each in dev.emissions],
            lambda: [decoder.decode(each) for each in dev.emissions],
        ),
        compared(
            f"{len(hot):,} hot phrases of two words, against none",
            lambda: [decoder.decode(each, phrases) for each in dev.emissions],
            lambda: [decoder.decode(each) for each in dev.emissions],
        ),
        compared(
            "Five hotwords at a weight of 10, against none",
            lambda: [decoder.decode(each, heavy) for each in dev.emissions],
            lambda: [decoder.decode(each) for each in dev.emissions],
        ),
        compared(
            "One thread, against two",
            lambda: decoder.decode_batch(dev.emissions, threads=1),
            lambda: decoder.decode_batch(dev.emissions, threads=2),
        ),
        compared(
            f"{len(names):,} labels, against {len(data.labels)}",
            lambda: [by_pieces.decode(each) for each in wide],
            lambda: [decoder.decode(each) for each in dev.emissions[: len(wide)]],
        ),
        compared(
            "An hour whole, against its ten tenths",
            lambda: decoder.decode(hour),
            lambda: [decoder.decode(tenth) for tenth in np.split(hour, 10)],
        ),
        compared(
            "An hour streamed, against its ten tenths",
            lambda: streamed(decoder, hour),
            lambda: [streamed(decoder, tenth) for tenth in np.split(hour, 10)],
        ),
    ]
    print_table(["", "Seconds", "Against", "Ratio"], rows)
    grown = json.loads(measure([sys.executable, *sys.argv, "--child"]).out)
    print(
        f"From 6 to 60 minutes, a stream's process grows by {grown['process']:.2f} MB, "
        f"and its text by {grown['text']:.2f} MB."
    )


if __name__ == "__main__":
    main()
