"""The tokens that mean the same in every model."""

import re

MARKERS = START, END, UNKNOWN = "<s>", "</s>", "<unk>"
SPACE = "▁"  # stands for a space among characters and subwords
BYTE_PIECE = re.compile("<0x..>")  # SentencePiece's name for one byte
