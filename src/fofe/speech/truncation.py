"""Signs that an audio file has lost its end. FFmpeg reads such a file without complaint.

`kind` is FFmpeg's name for the container.
"""

import os
import struct
from typing import BinaryIO

_SIGNATURES = {b"RIFF": "WAV", b"RF64": "WAV", b"fLaC": "FLAC", b"OggS": "Ogg", b"ID3": "MP3"}
_UNKNOWN_SIZE = 0x7FFF0000  # programs that write WAV to a pipe state a size of 0, or at least this
_LONGEST_OGG_PAGE = 27 + 255 + 255 * 255


def container_of(start: bytes) -> str | None:
    """The name of the format that begins with these bytes."""
    return next((name for mark, name in _SIGNATURES.items() if start.startswith(mark)), None)


def states_length(path: str, kind: str) -> bool:
    """Whether the duration is in the header. Otherwise FFmpeg estimates it from the bit rate."""
    if kind != "mp3":
        return kind == "flac" or "mp4" in kind or "matroska" in kind
    with open(path, "rb") as file:
        head, tags = file.read(10), 0
        if head.startswith(b"ID3"):  # its size has seven bits in each byte
            tags = 10 + sum(byte << 7 * place for place, byte in enumerate(head[:5:-1]))
        file.seek(tags)
        first_frame = file.read(64)
    return any(mark in first_frame for mark in (b"Xing", b"Info", b"VBRI"))


def _wav_lacks_end(file: BinaryIO, size: int) -> bool:
    if not file.read(12).startswith(b"RIFF"):
        return False
    while len(header := file.read(8)) == 8:
        name, length = struct.unpack("<4sI", header)
        if name == b"data":
            # Some writers count the header in the data's length.
            return bool(size < length < _UNKNOWN_SIZE)
        file.seek(length + length % 2, os.SEEK_CUR)
    return True


def _ogg_lacks_end(file: BinaryIO, size: int) -> bool:
    """Whether the last page is incomplete. Many recorders never flag one as the stream's end."""
    file.seek(max(size - _LONGEST_OGG_PAGE, 0))
    tail = file.read()
    page = tail[max(tail.rfind(b"OggS\0"), 0) :]
    return len(page) < 27 or len(page) < 27 + page[26] + sum(page[27 : 27 + page[26]])


def lacks_end(path: str, kind: str) -> bool:
    """For the containers whose duration FFmpeg takes from what is left of the file."""
    if kind not in ("wav", "ogg"):
        return False
    with open(path, "rb") as file:
        return (_wav_lacks_end if kind == "wav" else _ogg_lacks_end)(file, os.path.getsize(path))
