"""One scale for the values of each order, tuned on the validation text."""

import numpy as np
from numpy.typing import NDArray

from fofe.modelfile.corrections import follow_contexts
from fofe.training.finish.corrections.estimation import MOST_TOTAL, Candidates
from fofe.training.finish.corrections.scoring import Floats, Ids, Spans
from fofe.training.parallel import in_threads

_SCALES = np.arange(3, 14, dtype=np.float32) / 10
_PULL = 20  # nats for each squared unit away from 1; it steadies a short text's choice
_WORD_BITS = 21


def _places(ordered: NDArray[np.integer], wanted: NDArray[np.integer]) -> tuple[Ids, Ids]:
    """Which of `wanted` are in `ordered`, and where."""
    places = np.searchsorted(ordered[:-1], wanted)
    found = np.flatnonzero(ordered[places] == wanted)
    return found, places[found]


def _terms(
    valid: Spans, order: int, pieces: list[Candidates], threshold: float, threads: int
) -> tuple[Floats, Floats]:
    """(lengths, tokens), twice: the total of each token's context, and its own value there."""
    positions = valid.positions()
    windows = valid.ids[
        valid.store.tokens[np.maximum(positions[:, None] + np.arange(1 - order, 1), 0)]
    ]
    hashes = follow_contexts(np.zeros(order - 1, np.uint64), windows.ravel())[order - 1 :: order]
    contexts, context_of = np.unique(hashes.T.ravel(), return_inverse=True)
    ngrams, ngram_of = np.unique(
        context_of << _WORD_BITS | np.tile(windows[:, -1], order - 1), return_inverse=True
    )

    def met(piece: Candidates) -> tuple[Ids, Floats, Ids, Floats]:
        found, places = _places(contexts, np.ascontiguousarray(piece["context"]))
        values = piece["value"][found] * (piece["priority"][found] >= np.float32(threshold))
        own, ngram_places = _places(ngrams, places << _WORD_BITS | piece["word"][found])
        distinct, index = np.unique(places, return_inverse=True)
        return distinct, np.bincount(index, values).astype(np.float32), ngram_places, values[own]

    totals, values = np.zeros(len(contexts), np.float32), np.zeros(len(ngrams), np.float32)
    for places, sums, ngram_places, own in in_threads(met, pieces, threads):
        totals[places], values[ngram_places] = sums, own
    return totals[context_of].reshape(order - 1, -1), values[ngram_of].reshape(order - 1, -1)


def tune_scales(
    valid: Spans,
    log10_probs: Floats,
    order: int,
    pieces: list[Candidates],
    threshold: float,
    threads: int,
) -> Floats:
    """By the length of the context; 1 for length 0, which inherited entries have."""
    totals, values = _terms(valid, order, pieces, threshold, threads)
    below = np.maximum(10**log10_probs, 1e-30)

    def loss(scales: Floats) -> float:
        probs = below
        for total, value, scale in zip(totals, values, scales, strict=True):
            capped = scale * MOST_TOTAL / np.maximum(scale * total, MOST_TOTAL)
            probs = (1 - capped * total) * probs + capped * value
        return float(_PULL * ((scales - 1) ** 2).sum() - np.log(probs).sum(dtype=float))

    scales = np.ones(order - 1, np.float32)
    for length in 2 * list(range(order - 1)):
        trials = np.tile(scales, (len(_SCALES), 1))
        trials[:, length] = _SCALES
        scales = min(trials, key=loss)
    return np.append(np.float32(1), scales)
