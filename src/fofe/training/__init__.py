"""From text to a model file."""

from fofe.renamed import old_submodules

__getattr__ = old_submodules(__name__)
