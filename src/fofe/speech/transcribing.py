"""Samples in, timed words out: chunks, then utterances, then the search."""

from collections.abc import Iterable
from typing import Any, NamedTuple

from fofe.ctc.decoder import CTCDecoder, Word
from fofe.ctc.hotwords.lists import HotwordSource, frozen
from fofe.errors import check
from fofe.progress import stage
from fofe.scoring.state import State
from fofe.speech.audio import Audio, Resampler, check_rate, mono
from fofe.speech.chunks import AcousticModel, Chunker, Chunking, Logits
from fofe.speech.pauses import PauseFinder
from fofe.speech.transcript import TimedWord, Transcript, Utterance


class Update(NamedTuple):
    final: list[TimedWord]  # those that have become so since the last update
    tentative: list[TimedWord]  # all that follow them; they replace the last update's


class AudioStream:
    """One recording, transcribed as it arrives, for one thread at a time.

    The result does not depend on the pieces in which the samples come.
    """

    def __init__(
        self,
        model: AcousticModel,
        chunking: Chunking,
        decoder: CTCDecoder,
        hotwords: HotwordSource | None = None,
        sample_rate: int | None = None,
    ) -> None:
        check_rate(sample_rate := model.sample_rate if sample_rate is None else sample_rate)
        self._rate, self._frame_seconds = model.sample_rate, model.stride / model.sample_rate
        self._resampler = Resampler(sample_rate, model.sample_rate)
        self._chunker = Chunker(model, chunking)
        self._pauses = PauseFinder(model.labels, self._frame_seconds)
        self._decoder, self._hotwords = decoder, frozen(hotwords)
        self._context: State | None = None
        self._search = decoder.stream(self._hotwords)
        self._utterances: list[Utterance] = []
        self._frames = self._first_frame = 0  # of the recording, and before this utterance
        self._told = 0  # words of this utterance that an update has given as final
        self._finished = False

    def _timed(self, words: Iterable[Word]) -> list[TimedWord]:
        def seconds(frame: int) -> float:
            return round((self._first_frame + frame) * self._frame_seconds, 3)

        return [TimedWord(w.text, seconds(w.start), seconds(w.end), w.confidence) for w in words]

    def _newly_final(self) -> list[TimedWord]:
        words = self._search.final_words[self._told :]
        self._told += len(words)
        return self._timed(words)

    def _end_utterance(self) -> list[TimedWord]:
        text = self._search.finish()
        final = self._newly_final()
        if self._told:
            self._utterances.append(Utterance(text, self._timed(self._search.final_words)))
            if self._decoder.uses_context:
                self._context = self._decoder.context_after(text, self._context)
        self._search = self._decoder.stream(self._hotwords, context=self._context)
        self._first_frame, self._told = self._frames, 0
        return final

    def _decode(self, chunks: Iterable[Logits]) -> list[TimedWord]:
        final = []
        for chunk in chunks:
            for logits, ends_utterance in self._pauses.pieces(chunk):
                self._search.feed(logits)
                self._frames += len(logits)
                final += self._end_utterance() if ends_utterance else self._newly_final()
        return final

    def feed(self, samples: Any) -> Update:
        """Take (samples,) or (samples, channels), in any amount."""
        check(not self._finished, "this stream is finished. Start another with stream().")
        final = self._decode(self._chunker.feed(self._resampler.feed(mono(samples, True))))
        return Update(final, self._timed(self._search.tentative_words))

    def finish(self) -> Update:
        """End the recording. All its words are then final."""
        if self._finished:
            return Update([], [])
        self._finished = True
        final = self._decode(self._chunker.feed(self._resampler.finish()))
        final += self._decode([self._chunker.finish()])
        return Update(final + self._end_utterance(), [])

    @property
    def transcript(self) -> Transcript:
        """The utterances that have ended; after `finish`, all of them."""
        return Transcript(list(self._utterances), round(self._chunker.samples / self._rate, 3))


def transcribe(audio: Audio, stream: AudioStream, sample_rate: int) -> Transcript:
    with stage("transcribing", audio.seconds, "s of audio") as progress:
        for block in audio.blocks:
            stream.feed(block)
            progress.advance(len(block) / sample_rate)
        stream.finish()
    return stream.transcript
