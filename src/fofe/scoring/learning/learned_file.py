"""What a model has learned, as it is stored. docs/prediction.md has the layout.

It names words by their spellings, so it outlives the model. This is the reference implementation
of csrc/learning/learned_file.cpp.
"""

import struct
import zlib
from itertools import chain
from typing import NamedTuple

from fofe.errors import check

NO_WORD = 2**32 - 1
LEAST_CAPACITY, MOST_CAPACITY = 100, 10_000_000

_SIGNATURE, _VERSION = b"FOFELRND", 1
_HEADER = struct.Struct("<8s5I")
_DAMAGED = "it is damaged"

Word = tuple[str, str, int]  # its spelling, how the user writes it, and the votes for that
# The earlier and the last word of a context, a word and its weight. Words are indexes, or NO_WORD.
# A row with no word has its context's count for a weight.
Row = tuple[int, int, int, int]


class LearnedFile(NamedTuple):
    capacity: int
    words: list[Word]
    rows: list[Row]
    recent: list[int]  # the latest first

    @classmethod
    def parse(cls, data: bytes) -> "LearnedFile":
        """Raises ValueError, with the cause, if the bytes are not whole."""
        check(data.startswith(_SIGNATURE), "it is not a file of learned words")
        check(len(data) >= _HEADER.size, _DAMAGED)
        _, version, capacity, row_count, recent_count, text_bytes = _HEADER.unpack_from(data)
        check(version <= _VERSION, "its format is newer than this fofe reads")
        recent_at = _HEADER.size + 16 * row_count
        text_at = recent_at + 4 * recent_count
        check(len(data) == text_at + text_bytes + 4, _DAMAGED)
        check(zlib.crc32(data[:-4]) == int.from_bytes(data[-4:], "little"), _DAMAGED)
        fields = data[text_at:-4].decode(errors="replace").split()
        check(len(fields) % 3 == 0 and all(map(str.isdecimal, fields[2::3])), _DAMAGED)
        words = list(zip(fields[::3], fields[1::3], map(int, fields[2::3]), strict=True))
        rows = list(struct.iter_unpack("<4I", data[_HEADER.size : recent_at]))
        recent = list(struct.unpack_from(f"<{recent_count}I", data, recent_at))
        named = {index for row in rows for index in row[:3] if index != NO_WORD}.union(recent)
        check(max(named, default=-1) < len(words), _DAMAGED)
        check(LEAST_CAPACITY <= capacity <= MOST_CAPACITY, _DAMAGED)
        return cls(capacity, words, rows, recent)

    def serialize(self) -> bytes:
        text = "".join(f"{word} {form} {votes}\n" for word, form, votes in self.words).encode()
        numbers = [*chain.from_iterable(self.rows), *self.recent]
        sizes = _VERSION, self.capacity, len(self.rows), len(self.recent), len(text)
        data = _HEADER.pack(_SIGNATURE, *sizes) + struct.pack(f"<{len(numbers)}I", *numbers) + text
        return data + zlib.crc32(data).to_bytes(4, "little")
