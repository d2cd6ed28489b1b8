"""Lexicon CTC decoding: python decode_flashlight.py MODEL EMISSIONS.npy LABELS.json"""

import json
import sys
from pathlib import Path

import numpy as np

from fofe.adapters.flashlight import build_decoder

model, emissions, labels = sys.argv[1:]
decoder = build_decoder(json.loads(Path(labels).read_bytes()), model, blank=0)
print(decoder.decode(np.load(emissions)))
