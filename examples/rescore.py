"""Tune on lists with references, then re-rank another: python rescore.py MODEL"""

import sys

import fofe
from fofe import Hypothesis

model = fofe.Model(sys.argv[1])
dev = {
    "dev-1": [
        Hypothesis("the rose market slowly", -3.1),
        Hypothesis("the market rose slowly", -4.4),
    ]
}
weights = fofe.tune_rescoring(model, dev, {"dev-1": "the market rose slowly"})

test = {
    "test-1": [
        Hypothesis("the fell market sharply", -2.0),
        Hypothesis("the market fell sharply", -2.1),
    ]
}
print(weights, fofe.rescore(model, test, weights))
