"""Decoding a recogniser's CTC output with a language model."""
