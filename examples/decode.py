"""CTC beam search: python decode.py MODEL EMISSIONS.npy LABELS"""

import sys

import numpy as np

import fofe

model, path, labels = sys.argv[1:]  # the labels may be vocab.json or tokens.txt
decoder, emissions = fofe.CTCDecoder(labels, model), np.load(path)
print(decoder.decode(emissions))

for word in decoder.decode_beams(emissions, n=1)[0].words:
    print(f"frames {word.start:4} to {word.end:4}  {word.confidence:4.0%}  {word.text}")

stream = decoder.stream()
for start in range(0, len(emissions), 50):
    print("so far:", stream.feed(emissions[start : start + 50]))
print("in all:", stream.finish())
