"""Speech and OCR want different weights. Unless the user names the kind, the labels suggest it."""

from fofe.errors import check
from fofe.recognition.labels import Labels

KINDS = "speech", "ocr"
_PIECE_MARKS = "▁", "Ġ", "##", "@@", "</w>"


def kind_of(labels: Labels, named: str | None) -> str:
    """csrc/capi/decoder.cpp guesses in the same way."""
    if named is not None:
        check(named in KINDS, f"kind must be 'speech' or 'ocr'; got {named!r}")
        return named
    names, blank = labels.names, labels.names[labels.blank]
    # One frame may hold a whole word piece, which a heavy model could drop however sure it is.
    if any(mark in name for name in names for mark in _PIECE_MARKS):
        return "ocr"
    if blank in ("<pad>", "[PAD]"):
        return "speech"
    return "ocr" if "0" in names or (labels.blank == 0 and not blank) else "speech"
