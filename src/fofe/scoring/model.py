"""A trained model, opened from its file."""

import math
import os
import pickle
from pathlib import Path
from typing import Any

import numpy as np

from fofe.engine.extension import engine_names
from fofe.engine.opening import Opened, open_file, open_stored
from fofe.engine.token_ids import ModelTokenizer
from fofe.errors import InputError
from fofe.files import StrPath
from fofe.modelfile import container
from fofe.modelfile.stored import StoredModel
from fofe.scoring.base import BaseModel
from fofe.scoring.batch import ModelBatchScorer
from fofe.scoring.incremental import ModelScorer
from fofe.scoring.state import Config, LoadMethod

_MOST_ORDER = 64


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

    def _assemble(self, opened: Opened, path: StrPath | bytes, chosen_engine: str | None) -> None:
        engine, self.engine, network, splitter, self._checksum = opened
        self._engine, self.path = engine, os.fsencode(os.path.abspath(path))
        self._saved = self._checksum, splitter.lowercase, chosen_engine
        scorer = ModelScorer(engine, ModelTokenizer(engine, splitter), network.document)
        # FOFE has no order. This is how far back the slowest code still has 1% of its weight.
        slowest = min(float(np.float32(max(network.forgetting_factors))), 0.99)
        reach = math.ceil(math.log(0.01, slowest)) if slowest else 1
        order = min(reach + network.order, _MOST_ORDER)
        self._stand_on(scorer, ModelBatchScorer(scorer), order, Model.__reduce__(self))
        # A Python frame would cost as much as the call. A subclass's own method still comes first.
        for name in ("score", "BeginSentenceWrite", "BaseScore", "BaseFullScore"):
            if getattr(type(self), name) is _PLAIN_METHODS[name]:
                setattr(self, name, getattr(self._calls, name))

    def __repr__(self) -> str:
        return f"<Model from {os.path.basename(os.fsdecode(self.path))}>"

    def __reduce__(self) -> tuple[Any, ...]:
        config = () if self._mapped else (Config(LoadMethod.READ),)
        return type(self), (self.path, *config), self._saved

    def __setstate__(self, saved: tuple[Any, ...]) -> None:
        checksum, lowercase, *engines = saved
        # Another machine may lack the instruction set, and all of them give the same scores.
        engine = next((name for name in engines if name in engine_names()), None)
        if engine or (lowercase and not self.tokenizer.splitter.lowercase):
            opened = open_file(os.fsdecode(self.path), engine, lowercase, self._mapped)
            self._assemble(opened, self.path, engine)
        if checksum not in ("", self._checksum):
            cause = "it has changed since this Model was pickled. Open it again."
            raise container.unreadable(os.fsdecode(self.path), cause)

    def __copy__(self) -> "Model":
        return self  # it never changes

    def __deepcopy__(self, memo: Any) -> "Model":
        return self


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
    pickle.loads(pickle.dumps(model))  # fails if the file has gone or changed
    return Path(os.fsdecode(model.path)).read_bytes()


def as_model(model: BaseModel | StrPath) -> BaseModel:
    """A path is opened."""
    if isinstance(model, BaseModel):
        return model
    if not isinstance(model, str | bytes | os.PathLike):
        raise TypeError(
            f"expected a fofe.Model, a fofe.Mixture or a model's path, not {type(model).__name__}"
        )
    return Model(model)
