"""Interpolated modified Kneser-Ney: the baseline, and ARPA files for other tools."""
