"""Re-ranking a recogniser's n-best lists."""

from fofe.renamed import old_submodules

__getattr__ = old_submodules(__name__)
