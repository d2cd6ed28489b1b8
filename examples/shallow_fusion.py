"""Shallow fusion with an attention decoder: python shallow_fusion.py MODEL LOG_PROBS.npy

MODEL is trained with the recogniser's --tokenizer. The array is (steps, tokens), and stands in for
the decoder. For a transducer, pass `blank=` to the scorer: it scores 0 and keeps the state.
"""

import sys

import numpy as np

import fofe

scorer, recorded = fofe.TokenScorer(sys.argv[1]), np.load(sys.argv[2])


def search(lm_weight: float, width: int = 8) -> list[int]:
    texts, totals, states = [[]], np.zeros(1), [scorer.start()]
    finished = []
    for log_probs in recorded:  # a real decoder gives (beams, tokens) for `texts`; natural logs
        scores = totals[:, None] + log_probs + lm_weight * np.log(10) * scorer.scores(states)
        finished += zip(scores[:, scorer.end], ([*text, scorer.end] for text in texts), strict=True)
        scores[:, scorer.end] = -np.inf
        beams, ids = np.divmod(np.argsort(-scores, axis=None)[:width], scores.shape[1])
        texts = [[*texts[beam], token] for beam, token in zip(beams, ids, strict=True)]
        totals, states = scores[beams, ids], scorer.step([states[beam] for beam in beams], ids)
    return max(finished)[1]


for weight in 0.0, 0.3:
    print(f"weight {weight}:", *(scorer.tokens[token] for token in search(weight)))
