"""transformers' `Wav2Vec2ProcessorWithLM` takes only a subclass of pyctcdecode's decoder."""

import sys
from contextlib import suppress
from functools import cache
from types import SimpleNamespace
from typing import Any


def _rebuilt(ours: type, state: dict[str, Any]) -> Any:
    decoder: Any = object.__new__(acceptable_class(ours))
    vars(decoder).update(state)
    return decoder


@cache
def _subclass(ours: type) -> type:
    from pyctcdecode import BeamSearchDecoderCTC
    from pyctcdecode.alphabet import BLANK_TOKEN_PTN, UNK_TOKEN, UNK_TOKEN_PTN

    def alphabet(self: Any) -> SimpleNamespace:
        """The processor looks here for each of its tokens, under pyctcdecode's name for it."""
        labels = self.decoder.labels
        names = [*labels.names, *[" "] * bool(labels.gaps)]
        names += ["" for name in labels.names if BLANK_TOKEN_PTN.match(name)]
        names += [UNK_TOKEN for name in labels.names if UNK_TOKEN_PTN.match(name)]
        return SimpleNamespace(labels=names)

    added = {"_alphabet": property(alphabet), "__reduce__": lambda s: (_rebuilt, (ours, vars(s)))}
    return type(ours.__name__, (ours, BeamSearchDecoderCTC), added)


def acceptable_class(ours: type) -> type:
    """pyctcdecode is slow to import and may warn, so only programs with transformers pay that."""
    if "transformers" in sys.modules:
        with suppress(ImportError):
            return _subclass(ours)
    return ours
