"""A FOFE model in pyctcdecode's beam search."""

import json
import math
from bisect import bisect_left
from collections.abc import Iterable
from functools import cached_property
from pathlib import Path
from typing import Any

from fofe.adapters.words import WordScorer
from fofe.engine.contract import NO_CONTEXT
from fofe.errors import FileError, check, require
from fofe.files import StrPath, make_folder, replace_atomically
from fofe.recognition.labels import Labels, LabelSource
from fofe.recognition.orthography import Orthography
from fofe.scoring.base import BaseModel
from fofe.scoring.model import Model, as_model, file_contents
from fofe.text.alphabet import has_unspaced, is_punctuation, unspaced_runs
from fofe.text.tokenizer import END, SPACE, UNKNOWN

__all__ = ["LanguageModel", "build_decoder", "load_decoder"]

_pyctcdecode = require("pyctcdecode", "pyctcdecode")
_Base: Any = require("pyctcdecode.language_model", "pyctcdecode").AbstractLanguageModel
_BaseDecoder: Any = _pyctcdecode.BeamSearchDecoderCTC

_USUAL_WORD = 6  # letters; an unknown prefix costs more beyond them, as in pyctcdecode's own model
_USUAL_LOG10 = -6.0  # of a prefix under a subword model; only what falls below it is charged
_WEIGHTS = "alpha", "beta", "unk_score_offset", "score_boundary"
_MODEL_FILE, _SETTINGS_FILE = "model.fofe", "attrs.json"
_ALPHABET_FILE, _MODEL_FOLDER = "alphabet.json", "language_model"  # as pyctcdecode names them


class _State(bytes):
    def get_mp_safe_state(self) -> "_State":
        return self


class LanguageModel(_Base):
    """Weights mean what they do in `pyctcdecode.build_ctcdecoder`.

    An unknown word costs what its spelling does, unless `unk_score_offset` is given. With
    `unigrams`, every other word counts as unknown. `labels` tell how the recogniser spells.
    The decoder merges beams that share their last `order` - 1 words.
    """

    _labels: Labels | None = None
    _unigrams: list[str] | None = None

    def __init__(
        self,
        model: BaseModel | StrPath,
        alpha: float = 0.5,
        beta: float = 1.5,
        unk_score_offset: float | None = None,
        score_boundary: bool = True,
        order: int = 6,
        *,
        labels: LabelSource | Labels | None = None,
        unigrams: Iterable[str] | None = None,
    ) -> None:
        for name, weight in (
            ("alpha", alpha),
            ("beta", beta),
            ("unk_score_offset", unk_score_offset),
        ):
            check(
                (hasattr(weight, "__float__") and not getattr(weight, "ndim", 0))
                or (weight is None and name == "unk_score_offset"),
                f"{name} must be a number, not {type(weight).__name__}. "
                "Pass a list of words by name, as `unigrams=`.",
            )
        check(not isinstance(unigrams, str), "`unigrams` takes the words, not a path. Give a list.")
        self._model, self._order = as_model(model), order
        self.alpha, self.beta = alpha, beta
        self.unk_score_offset, self.score_boundary = unk_score_offset, score_boundary
        self._unigrams = None if unigrams is None else list(unigrams) or None
        if labels is not None:
            self._labels = Labels.read(labels, or_last=True)
            self._scorer.orthography.report()

    def __getstate__(self) -> dict[str, Any]:
        derived = "_scorer", "_keys"
        return {name: value for name, value in vars(self).items() if name not in derived}

    @cached_property
    def _scorer(self) -> WordScorer:
        tokenizer, scorer = self._model.tokenizer, self._model.scorer
        if self._labels is None:
            return WordScorer(scorer, Orthography.of_text(tokenizer, tokenizer.vocabulary, scorer))
        return WordScorer(scorer, Orthography(tokenizer, self._labels, scorer))

    @cached_property
    def _keys(self) -> list[str]:
        """Of the words that are expected, in order."""
        orthography = self._scorer.orthography
        listed = self._unigrams
        words = [*listed, *orthography.respell(listed)] if listed else orthography.words()
        return sorted(set(orthography.key("\n".join(words)).split()))

    @cached_property
    def _unknown_log10(self) -> float:
        return self._model.scorer.step(NO_CONTEXT, UNKNOWN).log10_prob

    def _is_expected(self, word: str, whole: bool = True) -> bool:
        """Unless `whole`, whether an expected word begins so."""
        key = self._scorer.orthography.key(word)
        following = "".join(self._keys[(at := bisect_left(self._keys, key)) : at + 1])
        return following == key if whole else following.startswith(key)

    @property
    def order(self) -> int:
        return self._order

    def reset_params(self, **params: Any) -> None:
        for name in _WEIGHTS:
            if params.get(name) is not None:
                setattr(self, name, params[name])

    def get_start_state(self) -> bytes:
        return _State(self._model.scorer.start_state if self.score_boundary else NO_CONTEXT)

    def score_partial_token(self, partial_token: str) -> float:
        """Charge what can become no word, or beams would glue words together to put off paying."""
        weight, tokenizer = self.alpha * math.log(10), self._model.tokenizer
        if has_unspaced(partial_token):  # no delimiter may come, so score its words as they arrive
            return self.score(self.get_start_state(), partial_token)[0]
        if not self._keys:
            log10_prob = self._scorer.step(NO_CONTEXT, partial_token).log10_prob
            cost = self._scorer.cost(partial_token, None) if self.unk_score_offset is None else 0
            return weight * (min(0, log10_prob - _USUAL_LOG10) - cost)
        if self._is_expected(partial_token, whole=False):
            return 0.0
        orthography = self._scorer.orthography
        for cut in range(len(partial_token), 0, -1):
            if is_punctuation(partial_token[cut - 1]):  # finished words may stand before it
                before = partial_token[:cut]
                if not self._scorer.step(NO_CONTEXT, before).unknown:
                    return self.score_partial_token(partial_token[cut:])
                break
        if self.unk_score_offset is not None:
            return self.unk_score_offset * max(1, len(partial_token) / _USUAL_WORD)
        spelled = orthography.to_model(partial_token).replace(" ", "")
        return weight * (self._unknown_log10 - tokenizer.spelling_cost(spelled, whole=False))

    def _unknown_cost(self, word: str, unknown: bool) -> float:
        penalty = None if self.unk_score_offset is None else -self.unk_score_offset
        if unknown:
            return self._scorer.cost(word, penalty)
        if self._unigrams is None or self._is_expected(word):
            return 0.0
        words = self._scorer.orthography.to_model(word).split()
        unlisted = [w for w in words if not (self._is_expected(w) or is_punctuation(w))]
        if penalty is None:
            return sum(map(self._model.tokenizer.spelling_cost, unlisted))
        return penalty * len(unlisted)

    def _count(self, word: str) -> int:
        """How many words earn `beta`: one, but for punctuation and for unspaced text."""
        text = self._scorer.orthography.to_model(word)
        if not has_unspaced(text):
            return int(bool(text))
        whole = self._model.tokenizer.whole_words
        return len(text.split()) if whole else sum(map(len, unspaced_runs(text)[1::2]))

    def score(
        self, prev_state: bytes, word: str, is_last_word: bool = False
    ) -> tuple[float, bytes]:
        """An empty last word is a beam that ended on a space: it adds </s> and nothing else."""
        log10_prob, state, unknown = self._scorer.step(bytes(prev_state), word)
        log10_prob -= self._unknown_cost(word, unknown)
        if is_last_word and self.score_boundary:
            log10_prob += self._model.scorer.step(state, END)[0]
        return self.alpha * math.log(10) * log10_prob + self.beta * self._count(word), _State(state)

    def save_to_dir(self, filepath: StrPath) -> None:
        """Write a copy of the model's file, and the settings."""
        content = file_contents(self._model)
        settings = {name: getattr(self, name) for name in _WEIGHTS} | {
            "order": self._order,
            "lowercase": self._model.tokenizer.splitter.lowercase,
            "labels": self._labels and self._labels.saved(),
            "unigrams": self._unigrams,
        }
        text = json.dumps(settings, ensure_ascii=False, default=float)
        for name, data in (_MODEL_FILE, content), (_SETTINGS_FILE, text.encode()):
            with replace_atomically(make_folder(filepath) / name) as file:
                file.write(data)

    @classmethod
    def load_from_dir(cls, filepath: StrPath) -> "LanguageModel":
        try:
            settings = json.loads(Path(filepath, _SETTINGS_FILE).read_bytes())
            lowercase, labels = settings.pop("lowercase"), settings.pop("labels")
            if labels is not None:
                labels = Labels.from_saved(labels)
            model = Model(Path(filepath, _MODEL_FILE), lowercase=lowercase)
            return cls(model, labels=labels, **settings)
        except (OSError, ValueError, KeyError, TypeError, AttributeError) as error:
            raise _not_saved(filepath, error) from None


def _not_saved(folder: StrPath, error: Exception) -> FileError:
    return FileError(f"cannot read {folder} ({error}). Give a folder that `save_to_dir` wrote.")


class _Decoder(_BaseDecoder):
    """pyctcdecode's own class leaves half a folder if saving fails, and loads only KenLM."""

    def save_to_dir(self, filepath: StrPath) -> None:
        self._language_model.save_to_dir(Path(filepath, _MODEL_FOLDER))
        with replace_atomically(Path(filepath, _ALPHABET_FILE)) as file:
            file.write(self._alphabet.dumps().encode())

    @classmethod
    def load_from_dir(cls, filepath: StrPath, unigram_encoding: str | None = None) -> "_Decoder":
        try:
            alphabet = _pyctcdecode.Alphabet.loads(
                Path(filepath, _ALPHABET_FILE).read_text("utf-8")
            )
        except (OSError, ValueError) as error:
            raise _not_saved(filepath, error) from None
        return cls(alphabet, LanguageModel.load_from_dir(Path(filepath, _MODEL_FOLDER)))


def _alphabet(labels: Labels) -> Any:
    """The labels as pyctcdecode writes them: "" is a blank, and ⁇ an unknown character."""
    labels.check_for("pyctcdecode")
    pieces = labels.has_pieces
    delimiter, unknown = (SPACE, f"{SPACE}⁇{SPACE}") if pieces else (" ", "⁇")
    written = [
        unknown
        if name.lower() in (UNKNOWN, "[unk]", unknown) and index != labels.blank
        else delimiter * labels.spaced[index] + labels.texts[index]
        for index, name in enumerate(labels.names)
    ]
    return _pyctcdecode.Alphabet(written, pieces)


def build_decoder(
    labels: LabelSource,
    model: BaseModel | StrPath,
    alpha: float = 0.5,
    beta: float = 1.5,
    unk_score_offset: float | None = None,
    lm_score_boundary: bool = True,
    *,
    unigrams: Iterable[str] | None = None,
    blank: int | str | None = None,
    gap: int | str | None = None,
) -> Any:
    """A `BeamSearchDecoderCTC`, as `pyctcdecode.build_ctcdecoder` gives for a KenLM model.

    `labels` is a list, a mapping to indices, or a file of either. `blank` and `gap`, the word
    delimiter, are each a label or its index, and are found by their names unless given. If no label
    is the blank, it is an extra last column.
    """
    read = Labels.read(labels, blank, gap, or_last=True)
    language_model = LanguageModel(
        model, alpha, beta, unk_score_offset, lm_score_boundary, labels=read, unigrams=unigrams
    )
    return _Decoder(_alphabet(read), language_model)


def load_decoder(folder: StrPath) -> Any:
    """The decoder whose `save_to_dir` wrote this folder."""
    return _Decoder.load_from_dir(folder)
