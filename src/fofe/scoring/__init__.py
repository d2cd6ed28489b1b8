"""Scoring with a model file. Nothing here imports PyTorch."""

from fofe.renamed import old_submodules

__getattr__ = old_submodules(__name__)
