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


def emissions(labels, steps, blank=0, sure=0.999):
    """A frame for each step, then a blank one. A step is a label, or several with probabilities."""
    rows = np.zeros((len(steps), 2, len(labels)))
    rows[:, 1, blank] = 0.999
    for row, step in zip(rows, steps, strict=True):
        for label, share in (step if isinstance(step, dict) else {step: sure}).items():
            row[0, labels.index(label)] = share
    rows = rows.reshape(-1, len(labels))
    return np.log(rows + (1 - rows.sum(1, keepdims=True)) / len(labels)).astype(np.float32)


def doubt(text, at, shares):
    """The steps of a text, with these probabilities at one place."""
    return [*text[:at], shares, *text[at + 1 :]]
