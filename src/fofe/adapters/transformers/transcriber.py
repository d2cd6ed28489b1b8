"""`Transcriber`: a recording in, timed words and subtitles out."""

import os
from numbers import Real
from typing import Any

from fofe.adapters.transformers.acoustic import TransformersModel
from fofe.ctc.decoder import CTCDecoder
from fofe.ctc.hotwords.lists import HotwordSource
from fofe.errors import check
from fofe.files import StrPath
from fofe.progress import show_progress
from fofe.recognition.weights import DecodingWeights
from fofe.scoring.base import BaseModel
from fofe.scoring.model import as_model
from fofe.speech.audio import read_array, read_file
from fofe.speech.chunks import Chunking
from fofe.speech.transcribing import AudioStream, transcribe
from fofe.speech.transcript import Transcript

_LIVE_CONTEXT, _LIVE_MARGIN = 4.0, 0.3  # seconds; see `Chunking`


class Transcriber:
    """A transformers CTC model, and the beam search with a FOFE model behind it.

    Args:
        acoustic_model: a name on the Hugging Face hub, or a folder.
        model: a `Model`, its path, or a `Mixture`; None decodes without one.
        weights, lm_weight, word_bonus, beam_width: as for `CTCDecoder`.
        device: PyTorch's name for it. By default, a CUDA device if there is one.
        chunk_seconds: the most audio that the acoustic model takes at once.

    Attributes:
        decoder: the `CTCDecoder`. Another that has its `labels` may be put in its place.
    """

    def __init__(
        self,
        acoustic_model: StrPath,
        model: BaseModel | StrPath | None,
        *,
        weights: DecodingWeights | None = None,
        lm_weight: float | None = None,
        word_bonus: float | None = None,
        beam_width: int | None = None,
        device: Any = None,
        chunk_seconds: float = 20.0,
    ) -> None:
        check(
            isinstance(chunk_seconds, Real) and 2 <= chunk_seconds <= 600,
            f"chunk_seconds must be from 2 to 600; got {chunk_seconds!r}",
        )
        self._chunking = Chunking(chunk_seconds, 0.8 * chunk_seconds, 0.05 * chunk_seconds)
        opened = None if model is None else as_model(model)  # before the slower download
        self._acoustic = TransformersModel(acoustic_model, device)
        self.decoder = CTCDecoder(
            self._acoustic.labels,
            opened,
            weights=weights,
            lm_weight=lm_weight,
            word_bonus=word_bonus,
            beam_width=beam_width,
            emission_type="logits",
            visual_order=False,
        )

    def transcribe(
        self,
        audio: Any,
        sample_rate: int | None = None,
        *,
        hotwords: HotwordSource | None = None,
        partial: bool = False,
        progress: bool = False,
    ) -> Transcript:
        """The words of a recording of any length, with their times in seconds.

        Args:
            audio: the path of an audio or video file, or an array of samples.
            sample_rate: of an array.
            hotwords: as for `CTCDecoder`.
            partial: transcribe what there is of a file that is cut short, which is else an error.
            progress: show it on stderr.
        """
        is_file, wanted = isinstance(audio, str | os.PathLike), self._acoustic.sample_rate
        check(is_file or sample_rate, "an array does not say its rate. Pass it as `sample_rate`.")
        check(not (is_file and sample_rate), "a file says its own rate. Leave `sample_rate` out.")
        stream = AudioStream(self._acoustic, self._chunking, self.decoder, hotwords)
        with show_progress(progress):
            if sample_rate:
                return transcribe(read_array(audio, sample_rate, wanted), stream, wanted)
            return transcribe(read_file(audio, wanted, partial), stream, wanted)

    def stream(
        self, sample_rate: int, *, hotwords: HotwordSource | None = None, step_seconds: float = 2.0
    ) -> AudioStream:
        """Live audio. Each step runs the acoustic model on itself and the four seconds before."""
        check(
            isinstance(step_seconds, Real) and 0.1 <= step_seconds <= 600,
            f"step_seconds must be from 0.1 to 600; got {step_seconds!r}",
        )
        chunking = Chunking(step_seconds + _LIVE_CONTEXT, step_seconds, _LIVE_MARGIN, is_live=True)
        return AudioStream(self._acoustic, chunking, self.decoder, hotwords, sample_rate)
