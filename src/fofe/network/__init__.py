"""The PyTorch modules, with no loop and no files."""

from fofe.renamed import old_submodules

__getattr__ = old_submodules(__name__)
