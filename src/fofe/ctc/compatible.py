"""pyctcdecode 0.5.0's calls and results, on our own search. pyctcdecode need not be installed."""

import json
import logging
import re
from collections.abc import Collection, Iterable, Iterator
from dataclasses import asdict, replace
from functools import partial
from pathlib import Path
from typing import Any

from fofe.ctc.decoder import CTCDecoder
from fofe.ctc.for_transformers import acceptable_class
from fofe.ctc.hotwords.lists import HotwordSource, frozen
from fofe.ctc.transcribing import decode_each
from fofe.ctc.utterances import Utterance
from fofe.errors import FileError, InputError
from fofe.files import StrPath, make_folder, replace_atomically
from fofe.recognition.labels import Labels, LabelSource, read_names
from fofe.recognition.weights import DecodingWeights
from fofe.scoring.base import BaseModel
from fofe.scoring.model import Model, as_model, file_contents

log = logging.getLogger("fofe")

WordFrames = list[tuple[str, tuple[int, int]]]
BatchBeam = tuple[str, WordFrames, float, float]  # text, words, acoustic score, whole score
OutputBeam = tuple[str, None, WordFrames, float, float]  # with the place of a KenLM state

# pyctcdecode's defaults
_BEAM_WIDTH, _PRUNE_LOGP, _MIN_TOKEN_LOGP, _HOTWORD_WEIGHT = 100, -10.0, -5.0, 10.0
_PADDING = re.compile(r"|[<\[]pad[>\]]", re.IGNORECASE)
_MODEL_FILE, _SETTINGS_FILE = "model.fofe", "decoder.json"


def _threads(pool: Any) -> int | None:
    """The search runs off the GIL, so threads take the place of a pool's processes."""
    return 1 if pool is None else getattr(pool, "_processes", None)


def _beams(
    decoder: CTCDecoder, width: int, prune_logp: float, hotwords: list[str], logits: Any
) -> list[BatchBeam]:
    beams = decoder.decode_beams(logits, width, hotwords)
    return [
        (b.text, [(w.text, (w.start, w.end)) for w in b.words], b.acoustic_score, b.score)
        for b in beams
        if b.score >= beams[0].score + prune_logp
    ]


def _warn_of_state(state: object) -> None:
    if state is not None:
        log.warning("lm_start_state has no effect. To decode in parts, use CTCDecoder.stream.")


class BeamSearchDecoderCTC:
    """What `build_ctcdecoder` returns. `decoder` is the `CTCDecoder` beneath it."""

    def __init__(self, labels: Labels, model: BaseModel | None, weights: DecodingWeights) -> None:
        self._model, self.decoder = model, CTCDecoder(labels, model, weights=weights)
        self._last_hotwords: tuple[list[Any], list[Any]] = [], []  # given, and usable

    def __new__(cls, *arguments: Any, **named: Any) -> "BeamSearchDecoderCTC":
        return object.__new__(acceptable_class(cls) if cls is BeamSearchDecoderCTC else cls)

    def reset_params(
        self,
        alpha: float | None = None,
        beta: float | None = None,
        unk_score_offset: float | None = None,
        lm_score_boundary: bool | None = None,
    ) -> None:
        """Change the weights that are given. With no model there are none."""
        if self._model is None:
            return
        if lm_score_boundary is not None and not lm_score_boundary:
            log.warning(
                "lm_score_boundary has no effect: each utterance is scored as a sentence. "
                "Leave it out."
            )
        penalty = None if unk_score_offset is None else -unk_score_offset
        given = {"lm_weight": alpha, "word_bonus": beta, "unknown_penalty": penalty}
        changes = {name: float(value) for name, value in given.items() if value is not None}
        self.decoder = self.decoder.replace(weights=replace(self.decoder.weights, **changes))

    def _pruned(self, width: int, prune_logp: float, min_logp: float, hot: float) -> CTCDecoder:
        return self.decoder.replace(
            beam_width=width,
            beam_threshold=-prune_logp,
            label_threshold=-min_logp,
            hotword_weight=hot,
        )

    def _can_follow(self, hotwords: list[str]) -> bool:
        try:
            self.decoder.stream(hotwords)
        except InputError:
            return False
        return True

    def _usable(self, hotwords: HotwordSource | None) -> list[Any]:
        """To pyctcdecode, a hotword that the labels cannot spell is no error."""
        given, (last, usable) = list(frozen(hotwords)), self._last_hotwords
        if given != last:
            usable = given
            if not self._can_follow(given):
                usable = [each for each in given if self._can_follow([each])]
                left = [each for each in given if each not in usable]
                log.warning(
                    "the labels cannot spell the hotwords %s, which are left out. "
                    "Write them in the labels' letters.",
                    left,
                )
            self._last_hotwords = given, usable
        return usable

    def decode(
        self,
        logits: Any,
        beam_width: int = _BEAM_WIDTH,
        beam_prune_logp: float = _PRUNE_LOGP,
        token_min_logp: float = _MIN_TOKEN_LOGP,
        hotwords: Iterable[str] | None = None,
        hotword_weight: float = _HOTWORD_WEIGHT,
        lm_start_state: object = None,
    ) -> str:
        """The best text for (frames, labels) logits, log probabilities or probabilities."""
        _warn_of_state(lm_start_state)
        decoder = self._pruned(beam_width, beam_prune_logp, token_min_logp, hotword_weight)
        return decoder.decode(logits, self._usable(hotwords))

    def decode_beams(
        self,
        logits: Any,
        beam_width: int = _BEAM_WIDTH,
        beam_prune_logp: float = _PRUNE_LOGP,
        token_min_logp: float = _MIN_TOKEN_LOGP,
        prune_history: bool = False,
        hotwords: Iterable[str] | None = None,
        hotword_weight: float = _HOTWORD_WEIGHT,
        lm_start_state: object = None,
    ) -> list[OutputBeam]:
        """(text, None, [(word, (start, end))], acoustic score, whole score), the best first."""
        _warn_of_state(lm_start_state)
        decoder = self._pruned(beam_width, beam_prune_logp, token_min_logp, hotword_weight)
        beams = _beams(decoder, beam_width, beam_prune_logp, self._usable(hotwords), logits)
        return [(text, None, words, acoustic, score) for text, words, acoustic, score in beams]

    def decode_batch(
        self,
        pool: Any,
        logits_list: Iterable[Any],
        beam_width: int = _BEAM_WIDTH,
        beam_prune_logp: float = _PRUNE_LOGP,
        token_min_logp: float = _MIN_TOKEN_LOGP,
        hotwords: Iterable[str] | None = None,
        hotword_weight: float = _HOTWORD_WEIGHT,
    ) -> list[str]:
        """`decode` for each, on as many threads as `pool` has processes."""
        decoder = self._pruned(beam_width, beam_prune_logp, token_min_logp, hotword_weight)
        return decoder.decode_batch(
            list(logits_list), _threads(pool), hotwords=self._usable(hotwords)
        )

    def decode_beams_batch(
        self,
        pool: Any,
        logits_list: Iterable[Any],
        beam_width: int = _BEAM_WIDTH,
        beam_prune_logp: float = _PRUNE_LOGP,
        token_min_logp: float = _MIN_TOKEN_LOGP,
        prune_history: bool = False,
        hotwords: Iterable[str] | None = None,
        hotword_weight: float = _HOTWORD_WEIGHT,
    ) -> list[list[BatchBeam]]:
        """`decode_beams` for each, less the place of the state."""
        decoder = self._pruned(beam_width, beam_prune_logp, token_min_logp, hotword_weight)
        decode = partial(_beams, decoder, beam_width, beam_prune_logp, self._usable(hotwords))
        utterances = (Utterance("", f"logits {n}", each) for n, each in enumerate(logits_list))
        return [beams for _, beams in decode_each(decode, utterances, _threads(pool))]

    def cleanup(self) -> None:
        """Nothing is left to free: a model goes with its last decoder."""

    @classmethod
    def clear_class_models(cls) -> None:
        """Nothing is left to free: the class holds no models."""

    def save_to_dir(self, filepath: StrPath) -> None:
        """Write the labels, the weights and a copy of the model's file."""
        model, files = self._model, {}
        if model is not None:
            files[_MODEL_FILE] = file_contents(model)
        settings = {
            "labels": self.decoder.labels.saved(),
            "weights": asdict(self.decoder.weights),
            "model": None if model is None else {"lowercase": model.tokenizer.splitter.lowercase},
        }
        files[_SETTINGS_FILE] = json.dumps(settings).encode()
        for name, content in files.items():
            with replace_atomically(make_folder(filepath) / name) as file:
                file.write(content)

    @classmethod
    def load_from_dir(
        cls, filepath: StrPath, unigram_encoding: str | None = None
    ) -> "BeamSearchDecoderCTC":
        """The decoder whose `save_to_dir` wrote this folder."""
        try:
            settings = json.loads(Path(filepath, _SETTINGS_FILE).read_bytes())
            labels = Labels.from_saved(settings["labels"])
            weights = DecodingWeights(**settings["weights"])
            lowercase = settings["model"] and settings["model"]["lowercase"]
        except (OSError, ValueError, KeyError, TypeError) as error:
            raise FileError(
                f"cannot read {filepath} ({error}). Give a folder that fofe's `save_to_dir` wrote."
            ) from None
        if settings["model"] is None:
            return cls(labels, None, weights)
        return cls(labels, Model(Path(filepath, _MODEL_FILE), lowercase=lowercase), weights)


def _labels(source: LabelSource) -> Labels:
    """pyctcdecode's blank is "" or <pad>, else an underscore among letters, else a last column.

    It has no use for labels that name the blank otherwise, unless a last column follows them. So
    here the emissions' width decides whether such a name is the blank.
    """
    names = read_names(source)
    own = [index for index, name in enumerate(names) if _PADDING.fullmatch(name)]
    with_last = Labels.of_columns([*names, ""], len(names))
    if not own and "_" in names and not with_last.has_pieces:
        own = [names.index("_")]
    if len(own) > 1:  # the others write nothing, and so act as the blank does
        return Labels.of_columns(names, own[0])
    labels = Labels.read(names if isinstance(source, Iterator) else source, or_last=True)
    if own and labels.names[labels.blank] != "-":
        return labels
    if own or labels.names[labels.blank] in ("-", "∅", "_"):
        return Labels.of_columns(names, own[0]) if own else with_last
    return replace(labels, other_readings=(*labels.other_readings, with_last))


def build_ctcdecoder(
    labels: LabelSource,
    kenlm_model_path: BaseModel | StrPath | None = None,
    unigrams: Collection[str] | None = None,
    alpha: float = 0.5,
    beta: float = 1.5,
    unk_score_offset: float | None = None,
    lm_score_boundary: bool = True,
) -> BeamSearchDecoderCTC:
    """A decoder with pyctcdecode's methods, for a FOFE model or for none.

    If no label is a blank, it is one more last column. An unknown word is charged for its
    spelling, and `unk_score_offset` is minus the `unknown_penalty` on top of that. `unigrams` has
    no effect, as the model holds its own words, and nor has `lm_score_boundary`.
    """
    model = None if kenlm_model_path is None else as_model(kenlm_model_path)
    decoder = BeamSearchDecoderCTC(_labels(labels), model, DecodingWeights(0.0, 0.0))
    decoder.reset_params(alpha, beta, unk_score_offset, lm_score_boundary)
    return decoder
