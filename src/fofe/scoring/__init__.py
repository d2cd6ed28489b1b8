"""Scoring with a model file. Nothing here imports PyTorch."""
