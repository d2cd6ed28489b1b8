"""The C package that `make c` installed, called through ctypes."""

import ctypes as c
import os
from functools import cache
from pathlib import Path

import numpy as np
import pytest

PACKAGE = Path(os.environ.get("FOFE_C_PACKAGE", "")).resolve()
needs_package = pytest.mark.skipif("FOFE_C_PACKAGE" not in os.environ, reason="`make c` runs it")

NO_BOS, NO_EOS, READY, SPELLING, TYPOS, NO_CAPITALS = 1, 2, 4, 8, 16, 32


class Suggestion(c.Structure):
    _fields_ = ("word", c.c_char_p), ("score", c.c_double)


class Word(c.Structure):
    _fields_ = (
        ("text", c.c_char_p),
        ("start", c.c_size_t),
        ("end", c.c_size_t),
        ("confidence", c.c_double),
    )


class Beam(c.Structure):
    _fields_ = (
        ("text", c.c_char_p),
        ("score", c.c_double),
        ("acoustic_score", c.c_double),
        ("log10_prob", c.c_double),
        ("words", c.POINTER(Word)),
        ("word_count", c.c_size_t),
    )


class RefusedError(Exception):
    pass


POINTER, TEXT, SIZE, INT = c.c_void_p, c.c_char_p, c.c_size_t, c.c_int
SIGNATURES = {  # the result, and then the arguments
    "error": (TEXT,),
    "open": (POINTER, TEXT),
    "splits_text": (INT, POINTER),
    "vocabulary_size": (INT, POINTER),
    "index": (INT, POINTER, TEXT),
    "token": (TEXT, POINTER, INT),
    "tokenize": (c.c_ssize_t, POINTER, TEXT, INT, POINTER, SIZE),
    "score": (INT, POINTER, TEXT, INT, POINTER),
    "state_size": (SIZE, POINTER),
    "begin": (INT, POINTER, POINTER, SIZE, INT),
    "step": (INT, POINTER, POINTER, INT, POINTER, POINTER),
    "next_scores": (INT, POINTER, POINTER, POINTER, SIZE),
    "open_memory": (POINTER, TEXT, SIZE),
    "suggest": (c.c_ssize_t, POINTER, TEXT, TEXT, POINTER, SIZE, INT, POINTER, SIZE),
    "adapt": (POINTER, POINTER, TEXT, SIZE, SIZE),
    "learn": (INT, POINTER, TEXT, INT),
    "forget": (INT, POINTER, TEXT, INT),
    "save_learned": (INT, POINTER, TEXT),
    "decoder_open": (POINTER, POINTER, POINTER, SIZE, SIZE, POINTER, SIZE),
    "decoder_load": (POINTER, POINTER, TEXT),
    "decoder_load_memory": (POINTER, POINTER, TEXT, SIZE),
    "decode_beams": (POINTER, POINTER, POINTER, SIZE, SIZE, SIZE),
    "beams_count": (SIZE, POINTER),
    "beams_at": (c.POINTER(Beam), POINTER, SIZE),
    "decoder_set": (INT, POINTER, TEXT, c.c_double),
    "stream_open": (POINTER, POINTER),
    "stream_feed": (TEXT, POINTER, POINTER, SIZE, SIZE),
    "stream_finish": (c.POINTER(Beam), POINTER),
}


@cache
def library():
    return c.CDLL(next(PACKAGE.glob("lib/libfofe.*")))


def call(name, *arguments):
    """Of fofe_NAME. Text, paths and arrays are converted, and a failure is raised."""

    def converted(value):
        if isinstance(value, str | Path):
            return str(value).encode()
        return value.ctypes.data if isinstance(value, np.ndarray) else value

    function = library()[f"fofe_{name}"]
    function.restype, *function.argtypes = SIGNATURES[name]
    result = function(*map(converted, arguments))
    if result in (None, -1):
        raise RefusedError(call("error"))
    return result.decode() if isinstance(result, bytes) else result


def texts(items):
    """An array of strings, in which None is NULL."""
    return (TEXT * len(items))(*(item if item is None else item.encode() for item in items))


def opened(model):
    data = model.to_bytes()
    return call("open_memory", data, len(data))
