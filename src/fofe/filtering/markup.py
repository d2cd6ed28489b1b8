"""A charge for text that is largely symbols: HTML, JSON, CSS, wiki tables, rows of stars.

Punctuation is among a model's commonest tokens, so a run of it has a lower perplexity than prose.
"""

import re
import string
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

_MARKUP = "<>{}[]=|/\\#^~*&"  # rare in prose, so each counts in full
_PUNCTUATION_WEIGHT = 0.4  # of any other ASCII symbol
# Prose stays within these: so many symbols in any record, and this share of its characters.
_FREE_SYMBOLS, _FREE_SHARE = 2.0, 0.04
_COST = 15.0  # log10 per token, times the share of characters beyond that
_MOST_COST = 6.0

# ? stands for every character beyond ASCII, once the real ones have become !.
_IS_SYMBOL = bytes(chr(code) in string.punctuation.replace("?", "") for code in range(256))
_WEIGHTS = np.array([1 if chr(code) in _MARKUP else _PUNCTUATION_WEIGHT for code in range(128)])
_IN_A_WORD = np.array([chr(code).isalnum() or chr(code) == "?" for code in range(128)])
_MARKER = re.compile(rb"<(?:/?[sS]|unk|UNK)>")


def markup_costs(records: Sequence[Sequence[str]], alone: bool = False) -> NDArray[np.float64]:
    """What to add to each record's log10 perplexity. It is 0 for ordinary prose.

    With `alone`, a symbol that touches a letter or a digit is passed over. That suits a model that
    splits at spaces only, to which such a symbol is part of a word, and charged with its spelling.
    """
    # A byte for each character, and a line end after each record.
    texts = ["\n".join(record).replace("?", "!").encode("ascii", "replace") for record in records]
    lengths = np.fromiter(map(len, texts), np.int64, len(texts)) + 1
    data = b"\n".join([*texts, b""])
    data = _MARKER.sub(lambda marker: b" " * len(marker[0]), data)
    places = np.flatnonzero(np.frombuffer(data.translate(_IS_SYMBOL), bool))
    codes = np.frombuffer(data, np.uint8)
    if alone:
        places = places[~(_IN_A_WORD[codes[places - 1]] | _IN_A_WORD[codes[places + 1]])]
    owners = np.searchsorted(np.cumsum(lengths), places, "right")
    symbols = np.bincount(owners, _WEIGHTS[codes[places]], len(texts))
    excess = (symbols - _FREE_SYMBOLS) / lengths - _FREE_SHARE
    return np.clip(_COST * excess, 0, _MOST_COST)
