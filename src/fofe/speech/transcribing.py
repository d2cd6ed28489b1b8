"""Samples in, timed words out: chunks, then utterances, then the search."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np

from fofe.ctc.decoder import CTCDecoder, Word
from fofe.progress import stage
from fofe.scoring.state import State
from fofe.speech.audio import Audio
from fofe.speech.chunks import AcousticModel, Chunker, Chunking, Logits
from fofe.speech.pauses import PauseFinder
from fofe.speech.transcript import TimedWord, Transcript, Utterance


def timed(words: Iterable[Word], first_frame: int, frame_seconds: float) -> list[TimedWord]:
    def seconds(frame: int) -> float:
        return round((first_frame + frame) * frame_seconds, 3)

    return [TimedWord(w.text, seconds(w.start), seconds(w.end), w.confidence) for w in words]


def _between_pauses(chunks: Iterable[Logits], pauses: PauseFinder) -> Iterator[Logits]:
    held: list[Logits] = []
    for chunk in chunks:
        for logits, ends_utterance in pauses.pieces(chunk):
            held.append(logits)
            if ends_utterance:
                yield np.concatenate(held)
                held = []
    if held:
        yield np.concatenate(held)


def decode_utterances(
    chunks: Iterable[Logits],
    frame_seconds: float,
    decoder: CTCDecoder,
    hotwords: Sequence[Any] | None = None,
    carry_context: bool = False,
) -> Iterator[Utterance]:
    """Those that have words."""
    first_frame = 0
    context: State | None = None
    for logits in _between_pauses(chunks, PauseFinder(decoder.labels, frame_seconds)):
        best = decoder.decode_beams(logits, 1, hotwords, context=context)[0]
        if best.words:
            yield Utterance(best.text, timed(best.words, first_frame, frame_seconds))
            context = decoder.context_after(best.text, context) if carry_context else None
        first_frame += len(logits)


def transcribe(
    audio: Audio,
    model: AcousticModel,
    chunking: Chunking,
    decoder: CTCDecoder,
    hotwords: Sequence[Any] | None,
    carry_context: bool,
) -> Transcript:
    chunker = Chunker(model, chunking)
    with stage("transcribing", audio.seconds, "s of audio") as progress:

        def chunks() -> Iterator[Logits]:
            for block in audio.blocks:
                for logits in chunker.feed(block):
                    progress.completed = chunker.samples / model.sample_rate
                    yield logits
            yield chunker.finish()

        frame_seconds = model.stride / model.sample_rate
        found = list(decode_utterances(chunks(), frame_seconds, decoder, hotwords, carry_context))
    return Transcript(found, round(chunker.samples / model.sample_rate, 3))
