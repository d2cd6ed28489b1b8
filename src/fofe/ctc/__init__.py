"""Decoding a recogniser's CTC output with a language model."""

from fofe.renamed import old_submodules

__getattr__ = old_submodules(__name__)
