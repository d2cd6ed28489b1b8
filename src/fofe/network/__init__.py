"""The PyTorch modules, with no loop and no files."""
