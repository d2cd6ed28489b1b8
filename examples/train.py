"""Train on a text file: python train.py TEXT MODEL"""

import sys

import fofe

text, output = sys.argv[1:]
model = fofe.train(text, output, preset="tiny", tokenizer="words", lowercase=True)
print(f"perplexity on the training text: {model.evaluate(text).perplexity:.1f}")
