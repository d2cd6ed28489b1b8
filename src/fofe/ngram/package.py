"""KenLM's own Python package, which stays within reach after another has taken its name."""

import sys
from types import ModuleType

from fofe.errors import MissingExtraError, require

_real: ModuleType | MissingExtraError | None = None  # once it is displaced


def displace_kenlm(replacement: ModuleType) -> ModuleType | None:
    """Make `import kenlm` give `replacement`. Returns the real package, if it is installed."""
    global _real
    try:
        _real = real_kenlm()
    except MissingExtraError as error:
        _real = error
    sys.modules["kenlm"] = replacement
    return _real if isinstance(_real, ModuleType) else None


def real_kenlm() -> ModuleType:
    named = require("kenlm", "kenlm")  # under `fofe run`, this very import may displace it
    if isinstance(_real, MissingExtraError):
        raise MissingExtraError(*_real.args)
    return _real or named
