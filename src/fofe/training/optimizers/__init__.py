"""How gradients become steps."""

from fofe.renamed import old_submodules

__getattr__ = old_submodules(__name__)
