"""Emissions that say one thing and sound a little more like another."""

import string

import numpy as np

LABELS = ["", " ", *string.ascii_lowercase]
SPOKEN, HEARD = "the market fell sharply", "the marcet fall sharply"


def recording(spoken, heard=None):
    """Two frames a letter. Where `heard` differs, its letter has 0.6 and the true one 0.4."""
    frames = np.full((2 * len(spoken), len(LABELS)), 1e-6, np.float32)
    frames[1::2, 0] = 1
    for at, (truth, mistake) in enumerate(zip(spoken, heard or spoken, strict=True)):
        frames[2 * at, LABELS.index(truth)] += 0.4
        frames[2 * at, LABELS.index(mistake)] += 0.6
    return np.log(frames)
