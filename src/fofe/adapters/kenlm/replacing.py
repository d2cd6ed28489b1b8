"""Taking the name `kenlm`, in this process or in all that a program starts."""

import copyreg
import os
import sys
from collections.abc import Mapping
from contextlib import suppress
from functools import cache
from importlib.machinery import ModuleSpec
from pathlib import Path
from types import ModuleType
from typing import Any

from fofe.adapters import kenlm
from fofe.adapters.kenlm.startup.fofe_kenlm_metadata import announce_kenlm
from fofe.ngram.package import displace_kenlm

_STARTUP = str(Path(__file__).with_name("startup"))
# These go on without KenLM if its import fails, and fail later for want of the name.
_OPTIONAL_IMPORTERS = "pyctcdecode.decoder", "pyctcdecode.language_model"


@cache
def _replacement() -> ModuleType:
    module = ModuleType("kenlm", kenlm.__doc__)
    vars(module).update({name: getattr(kenlm, name) for name in kenlm.__all__})
    module.__spec__ = ModuleSpec("kenlm", None, origin=kenlm.__file__)  # for `find_spec`
    module.__file__ = kenlm.__file__
    return module


def _rebind(real: ModuleType, replacement: ModuleType) -> None:
    """In the modules that have imported the real package, or names from it."""
    swaps = {id(real): replacement}
    for name in kenlm.__all__:
        if hasattr(real, name):
            swaps[id(getattr(real, name))] = getattr(replacement, name)
    for name, module in list(sys.modules.items()):
        if module is real or name.partition(".")[0] in ("fofe", "kenlm"):
            continue
        with suppress(AttributeError):
            names = object.__getattribute__(module, "__dict__")  # `vars` would wake a lazy module
            for key, value in list(names.items()):
                if id(value) in swaps:
                    names[key] = swaps[id(value)]


def _reopening(model: Any) -> tuple[Any, ...]:
    return kenlm.Model, (model.path,)


def replace_kenlm() -> None:
    """From here on, `import kenlm` opens fofe's files too. KenLM's own go to the real package.

    Modules that have imported it already are switched over. Call this before any model is opened:
    one from before goes on scoring sentences, but does not take the new `kenlm.State`.
    """
    replacement = _replacement()
    if real := displace_kenlm(replacement):
        _rebind(real, replacement)
        for kind in real.Model, real.LanguageModel:  # pickle looks for them under their names
            copyreg.pickle(kind, _reopening)
    announce_kenlm()
    for name in _OPTIONAL_IMPORTERS:
        if module := sys.modules.get(name):
            vars(module).setdefault("kenlm", replacement)


def replacing_environment(environment: Mapping[str, str]) -> dict[str, str]:
    """One in which every Python process calls `replace_kenlm` when it first imports kenlm."""
    folders = [_STARTUP, *filter(None, [environment.get("PYTHONPATH")])]
    return {**environment, "PYTHONPATH": os.pathsep.join(folders)}
