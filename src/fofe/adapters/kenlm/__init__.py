"""What `import kenlm` gives after `fofe.replace_kenlm()`: one `Model` for both kinds of file."""

import os
from collections.abc import Callable
from typing import Any

from fofe.adapters.kenlm.stock_pyctcdecode import assist_pyctcdecode
from fofe.engine.contract import FOREIGN_STATE, NO_CONTEXT
from fofe.errors import InputError, MissingExtraError
from fofe.files import StrPath
from fofe.modelfile.container import unreadable
from fofe.ngram.package import real_kenlm
from fofe.scoring import model as ours
from fofe.scoring.state import ARPALoadComplain, Config, FullScoreReturn, LoadMethod, State
from fofe.scoring.word_calls import overwrite

__all__ = [
    "ARPALoadComplain",
    "Config",
    "FullScoreReturn",
    "LanguageModel",
    "LoadMethod",
    "Model",
    "State",
]


class _Ours(ours.Model):
    """cc_net and datatrove run SentencePiece themselves, as KenLM needs, and hand over pieces."""

    def __init__(self, path: bytes, config: Any = None) -> None:
        super().__init__(path, config)
        self.tokenizer.takes_pieces = self.tokenizer.splitter.kind == "sentencepiece"


class _Carried(bytes):
    """One of KenLM's states, as the context of one of ours. Its bytes are that state's hash."""

    state: Any


class _NGram:
    """KenLM's model, on our states."""

    def __init__(self, kenlm: Any, path: bytes, config: Any) -> None:
        settings = kenlm.Config()
        for name in vars(Config()) if config is not None else ():
            setattr(settings, name, getattr(config, name))
        self._model = model = kenlm.Model(path, settings)
        self._new_state = kenlm.State
        self.path, self.order = model.path, model.order
        self.score, self.perplexity = model.score, model.perplexity
        self.full_scores = model.full_scores

    def __contains__(self, word: str | bytes) -> bool:
        return word in self._model

    def _read(self, state: State) -> Any:
        if not isinstance(state, State):
            raise TypeError(f"expected a State, not {type(state).__name__}")
        if isinstance(context := state.context, _Carried):
            return context.state
        if context != NO_CONTEXT:
            raise InputError(FOREIGN_STATE)
        self._model.NullContextWrite(empty := self._new_state())
        return empty

    def _write(self, state: State, call: Callable[..., Any], *arguments: Any) -> Any:
        """Always into a new state of KenLM's, since copies of ours share the old one."""
        result = call(*arguments, theirs := self._new_state())
        context = _Carried(b"%d" % hash(theirs))
        context.state = theirs
        overwrite(state, context)
        return result

    def BeginSentenceWrite(self, state: State) -> None:
        self._write(state, self._model.BeginSentenceWrite)

    def NullContextWrite(self, state: State) -> None:
        self._write(state, self._model.NullContextWrite)

    def BaseScore(self, in_state: State, word: str, out_state: State) -> Any:
        return self._write(out_state, self._model.BaseScore, self._read(in_state), word)

    def BaseFullScore(self, in_state: State, word: str, out_state: State) -> FullScoreReturn:
        full = self._write(out_state, self._model.BaseFullScore, self._read(in_state), word)
        return FullScoreReturn(full.log_prob, full.ngram_length, full.oov)


def _is_kenlms(path: bytes) -> bool:
    """By content, since libraries fix the names. What cannot be read, our own reader explains."""
    if not os.path.isfile(path):
        return os.path.exists(path) and not os.path.isdir(path)  # a pipe, which only KenLM reads
    try:
        with open(path, "rb") as file:
            start = file.read(10)
    except OSError:
        return False
    return bool(start) and start[8:] != b'{"'  # after the length of a safetensors header


def _open(path: bytes, config: Any) -> Any:
    if not _is_kenlms(path):
        assist_pyctcdecode()
        return _Ours(path, config)
    try:
        return _NGram(real_kenlm(), path, config)
    except MissingExtraError as error:
        cause = f"it is not a fofe model. If it is an ARPA or KenLM binary file, {error}"
        raise unreadable(os.fsdecode(path), cause) from None


class _Forwarded:
    """A call of the opened model. After its first use it is the instance's own, and costs nothing.

    So a subclass may override it, and reach it through `super()`.
    """

    def __set_name__(self, owner: type, name: str) -> None:
        self._name = name

    def __get__(self, model: "Model | None", owner: type) -> Any:
        if model is None:
            return self
        call = getattr(model.opened, self._name)
        if getattr(type(model), self._name) is self:
            setattr(model, self._name, call)
        return call

    def __call__(self, model: "Model", *arguments: Any, **named: Any) -> Any:
        return getattr(model.opened, self._name)(*arguments, **named)


class Model:
    """KenLM's `Model`. `opened` is the `fofe.Model`, if the file is one."""

    def __init__(self, path: StrPath | bytes, config: Any = None) -> None:
        self.opened = _open(os.fsencode(path), config)
        self.path, self.order = self.opened.path, self.opened.order

    score = _Forwarded()
    perplexity = _Forwarded()
    full_scores = _Forwarded()
    BeginSentenceWrite = _Forwarded()
    NullContextWrite = _Forwarded()
    BaseScore = _Forwarded()
    BaseFullScore = _Forwarded()

    def __contains__(self, word: str | bytes) -> bool:
        return word in self.opened

    def __repr__(self) -> str:
        return f"<Model from {os.path.basename(os.fsdecode(self.path))}>"

    def __reduce__(self) -> tuple[Any, ...]:
        return Model, (self.path,)


class LanguageModel(Model):
    """KenLM's older name for `Model`."""
