"""Code written for KenLM, with one line changed: python kenlm_style.py MODEL"""

import sys

import fofe as kenlm

model = kenlm.Model(sys.argv[1])
sentence = "the market fell sharply"
print(model.score(sentence), model.perplexity(sentence))

state, following, total = kenlm.State(), kenlm.State(), 0.0
model.BeginSentenceWrite(state)
for word in [*sentence.split(), "</s>"]:
    total += model.BaseScore(state, word, following)
    state, following = following, state
print("word by word, the same:", abs(total - model.score(sentence)) < 1e-4)
