"""The experiments of Zhang, Jiang, Xu, Hou and Dai, and the corpora that they use."""
