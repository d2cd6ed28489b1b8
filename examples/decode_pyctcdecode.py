"""CTC beam search: python decode_pyctcdecode.py MODEL EMISSIONS.npy LABELS"""

import sys

import numpy as np

from fofe.adapters.pyctcdecode import build_decoder

model, emissions, labels = sys.argv[1:]  # the labels may be vocab.json or tokens.txt
decoder = build_decoder(labels, model, alpha=0.5, beta=1.5)
print(decoder.decode(np.load(emissions)))
