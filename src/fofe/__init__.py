"""Language models on the fixed-size ordinally-forgetting encoding, z_t = α·z_(t-1) + e_t.

The names here, `fofe.nn`, `fofe.adapters.*` and the command line are public. The rest may change.
"""

import importlib
import logging
from typing import TYPE_CHECKING, Any

from fofe.codes.decoding import (
    AmbiguousCodeError,
    DecodeError,
    NotACodeError,
    UnresolvableCodeError,
    decode,
)
from fofe.codes.encoding import encode, forgetting_matrix
from fofe.errors import FofeError
from fofe.reading.reader import Reading
from fofe.renamed import keep_old_paths, old_submodules
from fofe.scoring.model import LanguageModel, Model
from fofe.scoring.state import ARPALoadComplain, Config, FullScoreReturn, LoadMethod, State
from fofe.terminal import escape_message

if TYPE_CHECKING:
    from fofe.adapters.kenlm.replacing import replace_kenlm
    from fofe.codes.collisions import exceptional_alphas
    from fofe.ctc.compatible import build_ctcdecoder
    from fofe.ctc.decoder import CTCDecoder
    from fofe.exporting.export import export
    from fofe.filtering.filter import Filter
    from fofe.ngram.kneser_ney import KneserNey
    from fofe.recognition.weights import DecodingWeights
    from fofe.rescoring.rescore import Hypothesis, RescoringWeights, rescore, tune_rescoring
    from fofe.scoring.fusion import TokenScorer
    from fofe.scoring.mixture import Mixture
    from fofe.training.api import train

__version__ = "0.4.0"

keep_old_paths()
logging.getLogger("fofe").addFilter(escape_message)

# Imported on first use, so that scoring starts quickly.
_LAZY = {
    "build_ctcdecoder": "ctc.compatible",
    "CTCDecoder": "ctc.decoder",
    "DecodingWeights": "recognition.weights",
    "exceptional_alphas": "codes.collisions",
    "export": "exporting.export",
    "Filter": "filtering.filter",
    "Hypothesis": "rescoring.rescore",
    "RescoringWeights": "rescoring.rescore",
    "rescore": "rescoring.rescore",
    "tune_rescoring": "rescoring.rescore",
    "KneserNey": "ngram.kneser_ney",
    "Mixture": "scoring.mixture",
    "replace_kenlm": "adapters.kenlm.replacing",
    "TokenScorer": "scoring.fusion",
    "train": "training.api",
}

__all__ = [
    "ARPALoadComplain",
    "AmbiguousCodeError",
    "CTCDecoder",
    "Config",
    "DecodeError",
    "DecodingWeights",
    "Filter",
    "FofeError",
    "FullScoreReturn",
    "Hypothesis",
    "KneserNey",
    "LanguageModel",
    "LoadMethod",
    "Mixture",
    "Model",
    "NotACodeError",
    "Reading",
    "RescoringWeights",
    "State",
    "TokenScorer",
    "UnresolvableCodeError",
    "build_ctcdecoder",
    "decode",
    "encode",
    "exceptional_alphas",
    "export",
    "forgetting_matrix",
    "replace_kenlm",
    "rescore",
    "train",
    "tune_rescoring",
]


def __getattr__(name: str) -> Any:
    if name == "nn":
        return importlib.import_module("fofe.nn")
    if name in _LAZY:
        return getattr(importlib.import_module(f"fofe.{_LAZY[name]}"), name)
    return old_submodules(__name__)(name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
