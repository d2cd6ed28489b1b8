"""Lexicon CTC decoding: python decode_flashlight.py MODEL EMISSIONS.npy LABELS"""

import sys

import numpy as np

from fofe.adapters.flashlight import build_decoder

model, emissions, labels = sys.argv[1:]  # the labels may be vocab.json or tokens.txt
decoder = build_decoder(labels, model)
print(decoder.decode(np.load(emissions)))
