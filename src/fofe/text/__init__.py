"""Lines to tokens: tokenisers, and where words and characters begin and end."""

from fofe.renamed import old_submodules

__getattr__ = old_submodules(__name__)
