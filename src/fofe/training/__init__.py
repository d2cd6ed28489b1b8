"""From text to a model file. Only `trainer` and what it imports need PyTorch."""
