"""CTC beam search: python decode_pyctcdecode.py MODEL EMISSIONS.npy LABELS.json"""

import json
import sys
from pathlib import Path

import numpy as np

from fofe.adapters.pyctcdecode import build_decoder

model, emissions, labels = sys.argv[1:]
decoder = build_decoder(json.loads(Path(labels).read_bytes()), model, alpha=0.5, beta=1.5)
print(decoder.decode(np.load(emissions)))
