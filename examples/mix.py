"""Mix in an n-gram file or another model: python mix.py MODEL SECOND HELD_OUT_TEXT TEST_TEXT"""

import sys

import fofe

path, second, held_out, test = sys.argv[1:]
model = fofe.Model(path)
mixture = fofe.Mixture(model, second).tuned(held_out)
print(f"alone: {model.evaluate(test).perplexity:.1f}")
print(f"mixture with {mixture.weight:.0%} of the second: {mixture.evaluate(test).perplexity:.1f}")
