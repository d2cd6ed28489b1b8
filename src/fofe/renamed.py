"""Modules that have moved since a release. Old imports and old pickles find them through here."""

import importlib
import sys
from collections.abc import Callable
from importlib.machinery import ModuleSpec
from importlib.util import find_spec
from types import CodeType, ModuleType
from typing import Any

# Old path: today's path, both under `fofe.`. When a module moves again, update the right side.
RENAMED = {
    "adapters.lexicon": "adapters.flashlight.lexicon",
    "adapters.replacing": "adapters.kenlm.replacing",
    "adapters.startup": "adapters.kenlm.startup",
    "adapters.startup.fofe_kenlm_metadata": "adapters.kenlm.startup.fofe_kenlm_metadata",
    "adapters.stock_pyctcdecode": "adapters.kenlm.stock_pyctcdecode",
    "container": "modelfile.container",
    "corpus.stand_ins": "corpus.singletons",
    "ctc.emissions": "recognition.emissions",
    "ctc.trail": "ctc.search.backtrace",
    "ctc.weights": "recognition.weights",
    "jobs.export": "exporting.export",
    "jobs.filter": "filtering.filter",
    "jobs.nbest": "rescoring.nbest",
    "jobs.onnx_graph": "exporting.onnx_graph",
    "jobs.rescore": "rescoring.rescore",
    "layout": "modelfile.layout",
    "network.excerpt": "network.gathered",
    "network.folding": "network.first_layer",
    "network.levels": "network.softmax",
    "network.sums": "network.embedding_bag",
    "paper.rows": "paper.experiments",
    "rescoring.formats": "recognition.formats",
    "rescoring.formats.archives": "recognition.formats.archives",
    "rescoring.formats.columns": "recognition.formats.columns",
    "rescoring.formats.entry": "recognition.formats.entry",
    "rescoring.formats.objects": "recognition.formats.objects",
    "rescoring.formats.references": "recognition.formats.references",
    "scoring.engine": "engine.opening",
    "scoring.lexer": "engine.token_ids",
    "scoring.match": "recognition.coverage",
    "scoring.orthography": "recognition.orthography",
    "scoring.packing": "modelfile.int8",
    "scoring.reference": "engine.reference",
    "scoring.stepper": "scoring.incremental",
    "scoring.tally": "scoring.batch",
    "settings": "modelfile.architecture",
    "text.codepages": "reading.codepages",
    "text.decoding": "reading.charsets",
    "text.error_rates": "recognition.error_rates",
    "text.forms": "reading.detection",
    "text.imported": "text.external",
    "text.jsonlines": "reading.formats.jsonlines",
    "text.labels": "recognition.labels",
    "text.lines": "reading.lines",
    "text.parquet": "reading.formats.parquet",
    "text.reader": "reading.reader",
    "text.rows": "reading.delimited",
    "text.sentences": "reading.sentences",
    "text.sources": "reading.sources",
    "text.subtitles": "reading.formats.subtitles",
    "text.tables": "reading.formats.tables",
    "text.wordlist": "reading.wordlist",
    "training.balance": "training.finish.activation_scaling",
    "training.batches": "corpus.batches",
    "training.budget": "training.config.budget",
    "training.cache": "corpus.cache",
    "training.classes": "training.init.classes",
    "training.counting": "corpus.counting",
    "training.dropout": "network.dropout",
    "training.families": "training.optimizers.families",
    "training.folding": "network.first_layer",
    "training.network": "network.feedforward",
    "training.ngrams": "training.init.ngrams",
    "training.optimizers.rows": "training.optimizers.adagrad",
    "training.output": "network.output",
    "training.plan": "training.config.plan",
    "training.presets": "training.config.presets",
    "training.recipe": "training.config.recipe",
    "training.recurrent": "network.recurrent",
    "training.sampling": "network.sampling",
    "training.shampoo": "training.optimizers.shampoo",
    "training.start": "training.init.start",
    "training.store": "corpus.store",
    "training.sums": "network.embedding_bag",
    "training.temperature": "training.finish.temperature",
    "training.weights": "network.weights",
}
_EMPTIED_PACKAGES = {"jobs"}  # nothing is left of these but the old paths beneath them


def _is_old(module: str) -> bool:
    root, _, path = module.partition(".")
    return root == "fofe" and (path in RENAMED or path in _EMPTIED_PACKAGES)


def _new_path(module: str) -> str:
    return "fofe." + RENAMED[module.removeprefix("fofe.")]


def old_submodules(package: str) -> Callable[[str], Any]:
    """A `__getattr__` for a package, under which `fofe.text.reader` is still an attribute."""

    def getattr_(name: str) -> ModuleType:
        if _is_old(f"{package}.{name}"):
            return importlib.import_module(f"{package}.{name}")
        raise AttributeError(f"module '{package}' has no attribute '{name}'")

    return getattr_


class _OldPaths:
    """A finder and a loader in one. An old path yields the very module that the new one does."""

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        if not _is_old(name):
            return None
        loader: Any = self
        return ModuleSpec(name, loader, is_package=name.removeprefix("fofe.") in _EMPTIED_PACKAGES)

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        name = module.__name__
        if hasattr(module, "__path__"):
            vars(module)["__getattr__"] = old_submodules(name)
        else:  # Python hands the importer whatever a loader leaves in `sys.modules`
            sys.modules[name] = importlib.import_module(_new_path(name))

    def get_code(self, name: str) -> CodeType | None:
        """For `python -m`."""
        spec: Any = find_spec(_new_path(name))
        return spec.loader.get_code(spec.name)


def keep_old_paths() -> None:
    """First in line, so that a folder left behind by an older install cannot answer instead."""
    if not any(isinstance(finder, _OldPaths) for finder in sys.meta_path):
        sys.meta_path.insert(0, _OldPaths())
