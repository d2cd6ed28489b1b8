"""Next words, completions and samples: python suggest.py MODEL"""

import sys

import fofe

model = fofe.Model(sys.argv[1])
print(model.suggest("the market", k=3))
print(model.suggest("the market", k=3, prefix="fe"))
print(model.suggest("the market", k=3, prefix="flel", typos=True))
print(model.adapted(["the market met Zorvik"]).suggest("the", k=3, prefix="Zo"))
print(model.generate("the market", top_p=0.9, seed=0))
