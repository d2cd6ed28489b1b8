"""Finding CTC's blank among a recogniser's labels."""

import logging
import operator
import re
from collections.abc import Sequence
from typing import Any

from fofe.errors import InputError, check

log = logging.getLogger("fofe")

_BLANK = r"(ctc[_ -]?)?(blank|bln?k)"
_SURE_NAME = re.compile(rf"|[<\[]({_BLANK}|ctc|b)[>\]]|_+{_BLANK}_*", re.IGNORECASE)
# In order, the surest first: a recogniser that has a <blank> pads with <pad>. A name without
# brackets could be a word piece, so it counts only at either end of the labels.
_OTHER_NAMES = [
    (re.compile(pattern, re.IGNORECASE), anywhere)
    for pattern, anywhere in (
        (_BLANK, False),
        (r"[<\[](eps|epsilon)[>\]]", True),
        (r"[<\[]pad[>\]]", True),
        (r"_*(pad|eps|epsilon)_*|[∅ϵ]", False),
    )
]
_FAIRSEQ_ORDER = ["<s>", "<pad>", "</s>", "<unk>"]


def label_index(names: Sequence[str], given: Any, what: str) -> int:
    """Of a label that is given by its name or by its index."""
    if isinstance(given, str) and given in names:
        return names.index(given)
    try:
        index = int(given) if isinstance(given, str) else operator.index(given)
    except (TypeError, ValueError):
        raise InputError(
            f"the {what} {given!r} is not among the labels. Give one of them, or its index."
        ) from None
    check(
        -len(names) <= index < len(names),
        f"the {what} must be the index of one of the {len(names)} labels; got {index}",
    )
    return index % len(names)


def named_blank(names: Sequence[str]) -> int | None:
    """The label that has one of the blank's usual names."""
    found = [index for index, name in enumerate(names) if _SURE_NAME.fullmatch(name)]
    check(
        len(found) < 2,
        f"the labels at {found} could each be the CTC blank. Pass its name or index as `blank=`.",
    )
    if found:
        return found[0]
    if list(names[:4]) == _FAIRSEQ_ORDER:
        log.info("the labels are in fairseq's order, so <s> is taken for the blank")
        return 0
    for pattern, anywhere in _OTHER_NAMES:
        for index in range(len(names)) if anywhere else (0, len(names) - 1):
            if pattern.fullmatch(names[index]):
                return index
    return None


def guessed_blank(names: Sequence[str], delimiter: int | None) -> int | None:
    """torchaudio's labels open with a hyphen, and deepspeech.pytorch's have an underscore."""
    for index, name in enumerate(names):
        if index != delimiter and name in (("_",) if index else ("_", "-")):
            return index
    return None
