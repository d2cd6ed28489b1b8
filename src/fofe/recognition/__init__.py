"""What decoding and rescoring share: labels, orthography, references, error rates, weights."""
