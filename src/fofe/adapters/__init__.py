"""A model inside other tools. Each module needs the extra of its name."""

from fofe.renamed import old_submodules

__getattr__ = old_submodules(__name__)
