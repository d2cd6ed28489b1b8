"""A training text as counts, stored tokens and batches."""

from fofe.renamed import old_submodules

__getattr__ = old_submodules(__name__)
