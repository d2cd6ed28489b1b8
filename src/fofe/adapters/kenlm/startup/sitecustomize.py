"""Run by each Python process under `fofe run`, which puts this folder first on PYTHONPATH.

It imports nothing of fofe until the program imports kenlm, and so costs other processes nothing.
"""

import importlib
import os
import sys
from importlib.machinery import ModuleSpec
from importlib.util import find_spec
from typing import Any


class _KenlmFinder:
    """A finder and a loader in one. Python takes whatever a loader leaves in `sys.modules`."""

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> Any:
        loader: Any = self
        return ModuleSpec(name, loader) if name == "kenlm" else None

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: Any) -> None:
        sys.meta_path.remove(self)
        del sys.modules["kenlm"]
        if find_spec("fofe"):
            importlib.import_module("fofe").replace_kenlm()
        else:
            sys.stderr.write(f"fofe: warning: {sys.executable} lacks fofe, so kenlm is KenLM.\n")
            importlib.import_module("kenlm")


def _run_the_shadowed() -> None:
    """The user's or the system's own sitecustomize."""
    here = os.path.dirname(os.path.abspath(__file__))
    sys.path[:] = [folder for folder in sys.path if os.path.abspath(folder) != here]
    this = sys.modules.pop("sitecustomize")
    try:
        if find_spec("sitecustomize"):
            importlib.import_module("sitecustomize")
    finally:
        sys.modules.setdefault("sitecustomize", this)


sys.meta_path.insert(0, _KenlmFinder())
importlib.import_module("fofe_kenlm_metadata").announce_kenlm()
_run_the_shadowed()
