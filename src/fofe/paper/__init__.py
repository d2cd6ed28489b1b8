"""The experiments of Zhang, Jiang, Xu, Hou and Dai, and the corpora that they use."""

from fofe.renamed import old_submodules

__getattr__ = old_submodules(__name__)
