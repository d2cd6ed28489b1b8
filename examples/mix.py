"""Mix in an n-gram model: python mix.py MODEL NGRAM HELD_OUT_TEXT TEST_TEXT"""

import sys

import fofe

path, ngram, held_out, test = sys.argv[1:]
model = fofe.Model(path)
mixture = fofe.Mixture(model, ngram).tuned(held_out)
print(f"alone: {model.evaluate(test).perplexity:.1f}")
print(f"mixture with {mixture.weight:.0%} of the n-gram: {mixture.evaluate(test).perplexity:.1f}")
