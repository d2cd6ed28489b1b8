"""The weights of the word cache in document context: one for each age, and one for each word."""

import numpy as np
from numpy.typing import NDArray

CACHE_FACTOR = 0.995
CACHE_WORDS = 512
_FREQUENT = 1e-3  # the probability at which a word's weight is halved
_SOON = 200  # tokens
_USUAL_BURST, _PRIOR_EXAMPLES, _LEAST_BURST = 0.2, 10, 0.02


def cache_decay() -> NDArray[np.float32]:
    return (CACHE_FACTOR ** np.arange(CACHE_WORDS)).astype(np.float32)


def cache_weights(unigram: NDArray[np.float32], sample: NDArray[np.int64]) -> NDArray[np.float32]:
    """Favours words that are rare, and that come again soon more often than chance would have it.

    `unigram` holds natural-log probabilities, and `sample` is running text.
    """
    probs, places = np.exp(unigram.astype(float)), sample.argsort(kind="stable")
    words = sample[places]
    again = (np.diff(words) == 0) & (np.diff(places) < _SOON)
    seen, repeated = (np.bincount(ids, minlength=len(probs)) for ids in (words, words[1:][again]))
    by_chance = seen * -np.expm1(-_SOON * probs)
    bursts = (repeated - by_chance + _USUAL_BURST * _PRIOR_EXAMPLES) / (
        seen - by_chance + _PRIOR_EXAMPLES
    )
    return (bursts.clip(_LEAST_BURST, 1) / (1 + probs / _FREQUENT)).astype(np.float32)
