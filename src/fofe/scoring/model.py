"""A trained model, opened from its file."""

import copy
import math
import os
import pickle
from pathlib import Path
from typing import Any

import numpy as np

from fofe.engine.extension import engine_names
from fofe.engine.opening import (
    IN_MEMORY,
    Opened,
    header_and_arrays,
    open_bytes,
    open_file,
    open_stored,
)
from fofe.engine.token_ids import ModelTokenizer, as_text
from fofe.errors import FileError, InputError, check, check_count
from fofe.files import StrPath, replace_atomically
from fofe.modelfile import container
from fofe.modelfile.stored import StoredModel
from fofe.reading.charsets import split_lines
from fofe.reading.reader import Text, read_lines
from fofe.scoring.base import BaseModel
from fofe.scoring.batch import BatchScorer, ModelBatchScorer
from fofe.scoring.incremental import ModelScorer
from fofe.scoring.learning.learned_file import LEAST_CAPACITY, MOST_CAPACITY
from fofe.scoring.learning.scorer import AdaptedScorer
from fofe.scoring.state import Config, LoadMethod

_MOST_ORDER = 64
_FAST_CALLS = "score", "BeginSentenceWrite", "BaseScore", "BaseFullScore"


class Model(BaseModel):
    """A model file, opened for scoring. All scores are log10. Threads may share one.

    Args:
        path: a file written by `fofe train` or `fofe export`, or a checkpoint.
        config: KenLM's; see `Config`.
        engine: an instruction set or "numpy"; by default $FOFE_ENGINE, or the fastest here.
        lowercase: put all input in lower case, even if training did not.
    """

    _mapped = True

    def __init__(
        self,
        path: StrPath | bytes,
        config: Config | None = None,
        *,
        engine: str | None = None,
        lowercase: bool = False,
    ) -> None:
        mapped = getattr(config, "load_method", 0) not in (
            LoadMethod.READ,
            LoadMethod.PARALLEL_READ,
        )
        self._mapped = mapped
        self._assemble(open_file(os.fsdecode(path), engine, bool(lowercase), mapped), path, engine)

    @classmethod
    def from_stored(cls, stored: StoredModel, path: StrPath) -> "Model":
        """A model that is in memory already; `path` only names it."""
        model = cls.__new__(cls)
        cls._assemble(model, open_stored(stored, path, None, False), path, None)
        return model

    @classmethod
    def from_bytes(
        cls,
        data: bytes | bytearray | memoryview,
        *,
        engine: str | None = None,
        lowercase: bool = False,
    ) -> "Model":
        """Open a model file's contents, which are copied. Its `path` is empty."""
        if isinstance(data, str | os.PathLike):
            raise TypeError("from_bytes takes a file's contents; give a path to Model itself")
        data = data if isinstance(data, bytes) else memoryview(data).tobytes()
        model = cls.__new__(cls)
        cls._assemble(model, open_bytes(data, engine, bool(lowercase)), None, engine)
        return model

    def to_stored(self) -> StoredModel:
        """The opposite of `from_stored`. It is compact if it has learned, or has no file."""
        if self.path and not self.scorer.learns:
            return StoredModel.load(self._name())
        header, arrays = header_and_arrays(self._opened, self._learned())
        return StoredModel.parse(self._name(), header | {"checksum": self._checksum}, arrays)

    def _assemble(
        self, opened: Opened, path: StrPath | bytes | None, chosen_engine: str | None
    ) -> None:
        self._opened, self._engine, self.engine = opened, opened.engine, opened.name
        self.path = b"" if path is None else os.fsencode(os.path.abspath(path))
        self._checksum, network = opened.checksum, opened.architecture
        self._saved = self._checksum, opened.tokenizer.lowercase, chosen_engine
        tokenizer = ModelTokenizer(opened.engine, opened.tokenizer)
        self._base = scorer = ModelScorer(opened.engine, tokenizer, network.document)
        # FOFE has no order. This is how far back the slowest code still has 1% of its weight.
        slowest = min(float(np.float32(max(network.forgetting_factors))), 0.99)
        reach = math.ceil(math.log(0.01, slowest)) if slowest else 1
        order = min(reach + network.order, _MOST_ORDER)
        self._stand_on(scorer, ModelBatchScorer(scorer), order, self._recipe())
        # A Python frame would cost as much as the call. A subclass's own method still comes first.
        for name in _FAST_CALLS:
            if getattr(type(self), name) is _PLAIN_METHODS[name]:
                setattr(self, name, getattr(self._calls, name))
        if opened.learned:
            self._restore(opened.learned, self._name())

    def _name(self) -> str:
        return os.fsdecode(self.path) or IN_MEMORY

    # Learning

    def _use(self, scorer: AdaptedScorer) -> None:
        self._stand_on(scorer, BatchScorer(scorer), self.order)
        for name in _FAST_CALLS:
            vars(self).pop(name, None)

    def _restore(self, learned: bytes, source: str, max_ngrams: int = 0) -> None:
        try:
            self._use(AdaptedScorer.restored(self._base, learned, max_ngrams))
        except ValueError as error:
            raise FileError(
                f"cannot read what was learned from {source}: {error}. Give what save_learned "
                "wrote, or learn the text again."
            ) from None

    def _adapted_scorer(self) -> AdaptedScorer:
        if not isinstance(self.scorer, AdaptedScorer):
            raise InputError("this model never changes. Make one that learns with model.adapted().")
        return self.scorer

    def _changing(self) -> AdaptedScorer:
        self._use(scorer := self._adapted_scorer().successor())
        return scorer

    def _learned(self) -> bytes:
        return self.scorer.learner.serialize() if isinstance(self.scorer, AdaptedScorer) else b""

    def _twin(self) -> "Model":
        other = object.__new__(type(self))
        vars(other).update(vars(self))
        return other

    def adapted(
        self,
        lines: Text = (),
        *,
        learned: StrPath | bytes | None = None,
        max_ngrams: int | None = None,
    ) -> "Model":
        """A model that also knows the words and phrases of `lines`, and can `learn` more.

        This one is left as it is, and the two share their weights.

        Args:
            lines: a path, paths, or an iterable of sentences.
            learned: the file that `save_learned` wrote, or its contents, to begin from. By default
                it begins from what this model has learned.
            max_ngrams: the most to keep, at about 100 bytes each; at first 100,000.
        """
        if max_ngrams is not None:
            check_count("max_ngrams", max_ngrams, LEAST_CAPACITY, MOST_CAPACITY)
        saved, source = (
            (self._learned(), self._name()) if learned is None else _read_learned(learned)
        )
        Model._restore(other := self._twin(), saved, source, max_ngrams or 0)
        scorer = Model._changing(other)
        for line in read_lines(lines):
            scorer.learn(line)
        return other

    def learn(self, sentence: str | bytes) -> None:
        """Take in one more sentence, or a sentence a line. The model must come from `adapted`.

        No other thread may use this object meanwhile. `copy.copy` gives one that stays as it is.
        """
        lines, scorer = split_lines(as_text(sentence)), self._changing()
        for line in lines:
            scorer.learn(line)

    def forget(self, word: str | bytes) -> bool:
        """Drop a learned word in any letter case, and its phrases. False if there was none."""
        tokens = self.tokenizer.spaced(word)
        if self.tokenizer.splitter.is_imported:  # within a sentence, it has other tokens
            inner = self.tokenizer.word_ids(as_text(word), False).tolist()
            tokens = " ".join([tokens, *(self.tokenizer.vocabulary[token] for token in inner)])
        return self._changing().learner.forget(tokens)

    def to_bytes(self) -> bytes:
        """What `save` would write, for `from_bytes`."""
        return container.serialize(*header_and_arrays(self._opened, self._learned()))

    def save_learned(self, path: StrPath) -> None:
        """Write only what it has learned, for `adapted`. A failure leaves the old file whole."""
        learned = self._adapted_scorer().learner.serialize()
        check(
            not is_model_file(path), f"{path} is a model, and would be lost. Choose another name."
        )
        with replace_atomically(path) as file:
            file.write(learned)

    def save(self, path: StrPath) -> None:
        """Write a compact file, with what it has learned. A failure leaves the old file whole."""
        container.write(path, *header_and_arrays(self._opened, self._learned()))
        if self.path and os.path.realpath(path) == os.path.realpath(self._name()):
            self._saved = "", *self._saved[1:]  # its file has changed, but holds the same weights

    # Copies

    def __repr__(self) -> str:
        adapted = ", adapted" * self.scorer.learns
        return f"<Model from {os.path.basename(self._name())}{adapted}>"

    def _recipe(self) -> tuple[Any, ...]:
        """For a pickle of the model, less what it has learned."""
        if not self.path:
            return type(self).from_bytes, (_Contents(self._opened),), self._saved
        config = () if self._mapped else (Config(LoadMethod.READ),)
        return type(self), (self.path, *config), self._saved

    def __reduce__(self) -> tuple[Any, ...]:
        make, arguments, saved = self._recipe()
        return make, arguments, (*saved, learned) if (learned := self._learned()) else saved

    def __setstate__(self, saved: tuple[Any, ...]) -> None:
        checksum, lowercase, *rest = saved
        # Another machine may lack the instruction set, and all of them give the same scores.
        engine = next((name for name in rest[:1] if name in engine_names()), None)
        if engine or (lowercase and not self.tokenizer.splitter.lowercase):
            if self.path:
                opened = open_file(self._name(), engine, lowercase, self._mapped)
            else:
                opened = open_bytes(
                    self._opened.given or self._opened.contents(), engine, lowercase
                )
            self._assemble(opened, self.path or None, engine)
        if self.path and checksum not in ("", self._checksum):
            cause = "it has changed since this Model was pickled. Open it again."
            raise container.unreadable(self._name(), cause)
        for learned in rest[1:]:
            self._restore(learned, "a pickle")

    def __copy__(self) -> "Model":
        if not isinstance(self.scorer, AdaptedScorer):
            return self  # it never changes
        self.scorer.shared = True
        return self._twin()

    def __deepcopy__(self, memo: Any) -> "Model":
        return self.__copy__()


class _Contents:
    """Pickles as the bytes of a model's file, which are not made until then."""

    def __init__(self, opened: Opened) -> None:
        self._opened = opened

    def __reduce__(self) -> tuple[Any, ...]:
        return bytes, (self._opened.given or self._opened.contents(),)


def _read_learned(source: StrPath | bytes) -> tuple[bytes, str]:
    """Its bytes, and its name."""
    if isinstance(source, bytes | bytearray | memoryview):
        learned, name = bytes(source), IN_MEMORY
    else:
        try:
            learned, name = Path(source).read_bytes(), os.fspath(source)
        except OSError as error:
            raise FileError(f"cannot read {source}: {error.strerror}. Check the path.") from None
    if not learned:
        raise FileError(f"{name} is empty. To begin with nothing learned, leave `learned` out.")
    return learned, name


_PLAIN_METHODS = dict(vars(BaseModel))


class LanguageModel(Model):
    """KenLM's older name for `Model`."""


def is_model_file(path: StrPath | bytes) -> bool:
    """Whether it begins as one of fofe's files does, whatever its name. A pipe is not read."""
    if not os.path.isfile(path):
        return False
    try:
        with open(path, "rb") as file:
            return file.read(10)[8:] == b'{"'  # after the length of a safetensors header
    except OSError:
        return False


def file_contents(model: BaseModel) -> bytes:
    """The model's file, to be saved beside a decoder's settings."""
    if not isinstance(model, Model):
        raise InputError("a Mixture has no one file to save. Pickle the decoder instead.")
    if model.scorer.learns or not model.path:
        return model.to_bytes()
    pickle.loads(pickle.dumps(model))  # fails if the file has gone or changed
    return Path(os.fsdecode(model.path)).read_bytes()


def as_model(model: BaseModel | StrPath) -> BaseModel:
    """A path is opened. A model that learns is taken as it is now."""
    if isinstance(model, BaseModel):
        return copy.copy(model) if model.scorer.learns else model
    if not isinstance(model, str | bytes | os.PathLike):
        raise TypeError(
            f"expected a fofe.Model, a fofe.Mixture or a model's path, not {type(model).__name__}"
        )
    return Model(model)
