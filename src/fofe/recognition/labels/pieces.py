"""The ways in which tokenisers mark word boundaries and bytes in the names of their pieces.

Each name is turned into the text that it writes, with real spaces. A byte that is only part of a
UTF-8 character is held as Python's "surrogateescape" holds it, as one of U+DC80 to U+DCFF.
"""

import re
from collections.abc import Sequence
from enum import Enum

from fofe.text.alphabet import has_unspaced
from fofe.text.tokenizer import SPACE

_BRACKETED = re.compile(r"<.*[^\W_].*>|\[.*[^\W_].*\]")
# Control tokens. Any other name in brackets, such as [laughter], is a tag, which is written.
_CONTROL = re.compile(
    r"[<\[](/?s|pad|unk|[bse]os|sos/eos|cls|sep|mask|eps|epsilon|sil|(ctc[_-]?)?(blank|bln?k)|ctc|b"
    r"|(unused|extra_id_|madeupword)\d*|\|.*\|)[>\]]",
    re.IGNORECASE,
)
_BYTE_PIECE = re.compile(r"<0x([0-9A-Fa-f]{2})>")
_CONTROL_CHARACTER = re.compile(r"[\x00-\x08\x0e-\x1b\x7f]")
_RAW_BYTE = re.compile("[\udc80-\udcff]")

# GPT-2 shows a printable Latin-1 byte as itself, and the others, in order, from U+0100 on.
_PRINTABLE = [*range(0x21, 0x7F), *range(0xA1, 0xAD), *range(0xAE, 0x100)]
_UNPRINTABLE = sorted(set(range(256)).difference(_PRINTABLE))
_BYTE_OF = {chr(byte): byte for byte in _PRINTABLE}
_BYTE_OF |= {chr(0x100 + place): byte for place, byte in enumerate(_UNPRINTABLE)}


class Marking(Enum):
    NONE = "characters or phonemes"
    SPACE = "word pieces, with ▁ for a space"
    HASHES = "word pieces, with ## before all but a word's first"
    AT_SIGNS = "word pieces, with @@ after all but a word's last"
    END_OF_WORD = "word pieces, with </w> after a word's last"
    BYTE_LEVEL = "byte-level word pieces, with Ġ for a space"


def is_tag(text: str) -> bool:
    """Whether a label's text notes an event, as [laughter] does, and is no part of a word."""
    return len(text) > 2 and bool(_BRACKETED.fullmatch(text))


def is_byte_piece(name: str) -> bool:
    return bool(_BYTE_PIECE.fullmatch(name))


def has_raw_bytes(text: str) -> bool:
    return bool(_RAW_BYTE.search(text))


def as_bytes(text: str) -> bytes:
    return text.encode(errors="surrogateescape")


def valid_text(data: bytes) -> str:
    """With U+FFFD for each byte that is part of no character."""
    return _RAW_BYTE.sub("\ufffd", data.decode(errors="surrogateescape"))


def _is_byte_level(names: Sequence[str]) -> bool:
    """Ġ is also a letter of Maltese, whose recognisers have some other word delimiter."""
    if not all(char in _BYTE_OF for name in names if not is_tag(name) for char in name.strip()):
        return False
    if "Ġ" in names and ("Ā" in names or {"|", " "}.isdisjoint(names)):
        return True
    return any(name.startswith("Ġ") and len(name) > 1 for name in names)


def marking_of(names: Sequence[str]) -> Marking:
    if any(SPACE in (name[:1], name[-1:]) for name in names):
        return Marking.SPACE
    if any(name.endswith("</w>") for name in names):
        return Marking.END_OF_WORD
    if _is_byte_level(names):
        return Marking.BYTE_LEVEL
    if any(name.startswith("##") and name.strip("#") for name in names):
        return Marking.HASHES
    if any(name.endswith("@@") and name.strip("@") for name in names):
        return Marking.AT_SIGNS
    return Marking.NONE


def written_texts(names: Sequence[str], marking: Marking) -> list[str]:
    """What each name writes, with a space at whichever end is a word boundary."""
    # FunASR marks only its Latin pieces with @@. Its Chinese characters have no spaces between.
    splits_unspaced = any(name.endswith("@@") and has_unspaced(name) for name in names)

    def written(name: str) -> str:
        if byte := _BYTE_PIECE.fullmatch(name):
            return bytes.fromhex(byte[1]).decode(errors="surrogateescape")
        if marking is Marking.END_OF_WORD and name.endswith("</w>"):
            return name.removesuffix("</w>") + " "
        if marking is Marking.SPACE:
            return name.replace(SPACE, " ")
        if _CONTROL.fullmatch(name):
            return ""
        if marking is Marking.BYTE_LEVEL and name == name.strip() and not is_tag(name):
            return bytes(map(_BYTE_OF.__getitem__, name)).decode(errors="surrogateescape")
        if marking is Marking.HASHES:
            return name[2:] if name.startswith("##") and len(name) > 2 else " " + name
        if marking is Marking.AT_SIGNS:
            if name.endswith("@@") and len(name) > 2:
                return name[:-2]
            return name + " " * (splits_unspaced or not has_unspaced(name))
        return name

    def without_controls(text: str) -> str:
        inner = text.strip()
        return text.replace(inner, "") if _CONTROL.fullmatch(inner) else text

    return [_CONTROL_CHARACTER.sub("", without_controls(written(name))) for name in names]
