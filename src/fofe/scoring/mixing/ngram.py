"""An ARPA or KenLM binary file behind the scorer protocol. KenLM does the work."""

import mmap
import os
import struct
import threading
import unicodedata
from collections.abc import Iterator, Sequence
from itertools import chain, dropwhile, takewhile
from pathlib import Path
from typing import Any

import numpy as np

from fofe.engine.contract import FOREIGN_STATE, Floats, Ids
from fofe.engine.spelling import UNKNOWN_PENALTY
from fofe.engine.token_ids import ModelTokenizer
from fofe.errors import check
from fofe.ngram.package import real_kenlm
from fofe.reading.charsets import split_lines
from fofe.reading.reader import Reading, read_blocks
from fofe.reading.sources import read_bytes
from fofe.scoring.protocol import Scorer
from fofe.text.markers import MARKERS
from fofe.text.tokenizer import END, END_ID, START, UNKNOWN, UNKNOWN_ID, Tokenizer

_BINARY = b"mmap lm "
# In a binary file's header: whether its words are listed at its end, and how many there are.
_BINARY_HEADER = struct.Struct("<100x?7xQ")
_FEWEST_PIECES = 20  # fewer words may all be pieces by chance
_MOST_CACHED_STATES = 1 << 15
_START_ID, _NO_ID = 0xFFFFFFFE, 0xFFFFFFFF  # in a state
_ID = struct.Struct("<I")


def _arpa_words(path: Path) -> Iterator[str]:
    blocks = read_blocks(path, Reading(skip_bad_bytes=True))
    lines = (line.strip() for line in chain.from_iterable(map(split_lines, blocks)))
    section = dropwhile(lambda line: line != "\\1-grams:", lines)
    next(section, None)
    for line in takewhile(lambda line: not line.startswith("\\"), section):
        for cell in line.encode().split()[1:2]:  # as bytes, since only ASCII spaces separate words
            yield (word := cell.decode())
            yield unicodedata.normalize("NFC", word)  # as `open_ngram` may have given it to KenLM


def _binary_words(path: Path) -> list[str]:
    with path.open("rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as data:
        if data[: len(_BINARY)] != _BINARY:  # it is compressed
            return []
        has_words, count = _BINARY_HEADER.unpack_from(data)
        start = len(data)
        for _ in range(count + 1 if has_words else 0):  # a NUL ends each
            start = max(data.rfind(b"\0", 0, start), 0)
        return data[start:].decode(errors="replace").split("\0")


def source_of(ngram: Any) -> str:
    """The file that the user named. KenLM's own class, in an old pickle, has only `path`."""
    return getattr(ngram, "source", None) or os.fsdecode(ngram.path)


def _listed_words(ngram: Any) -> list[str]:
    """KenLM's Python module cannot list them, so they are read from the file, if it has them."""
    path = Path(source_of(ngram))
    if not os.path.isfile(path):
        return []
    binary = next(read_bytes(path), b"").startswith(_BINARY)
    words = dict.fromkeys(_binary_words(path) if binary else _arpa_words(path))
    return [word for word in words if word not in MARKERS and "\n" not in word and word in ngram]


def _are_among(words: list[str], tokens: list[str]) -> bool:
    return len(words) >= _FEWEST_PIECES and len(set(tokens).intersection(words)) > 0.8 * len(words)


class NgramVocabulary:
    """See `Vocabulary`. A word that the file does not list gets its id when it is first met."""

    def __init__(self, ngram: Any, listed: list[str], capitals: bool) -> None:
        self._ngram, self._capitals, self._lock = ngram, capitals, threading.Lock()
        self.words = [UNKNOWN, END, *listed]
        self._ids = {word: index for index, word in enumerate(self.words)}

    def spellings(self) -> bytes:
        return "\n".join([*self.words, ""]).encode()

    def split(self, text: object, /) -> str | None:
        return None

    def _id(self, word: str) -> int:
        if self._capitals and word not in MARKERS:
            word = word.upper()
        if word not in self._ids and word in self._ngram:
            with self._lock:
                self.words.append(word)
                self._ids.setdefault(word, len(self.words) - 1)
        return self._ids.get(word, UNKNOWN_ID)

    def look_up(self, tokens: str, /) -> Ids:
        return np.array([self._id(word) for word in tokens.split() if word != START], np.uint32)

    def spelling_cost(self, token: str, whole: bool, /) -> float:
        """A flat one: the file says nothing of spelling."""
        return UNKNOWN_PENALTY


class NgramScorer(Scorer):
    """See `Scorer`. A state is the ids of the last words, the oldest first.

    Args:
        ngram: from `open_ngram`.
        beside: the other model's tokeniser. If the file's words are its subwords or characters, as
            cc_net's are, it splits text for this one too.
        capitals: its words are in capitals, so any word is looked up so.
    """

    def __init__(self, ngram: Any, beside: ModelTokenizer, capitals: bool) -> None:
        listed = _listed_words(ngram)
        of_pieces = not beside.whole_words and _are_among(listed, beside.vocabulary)
        vocabulary = NgramVocabulary(ngram, listed, capitals and not of_pieces)
        tokenizer = ModelTokenizer(vocabulary, beside.splitter if of_pieces else Tokenizer())
        self._ngram, self._words, self._new_state = ngram, vocabulary.words, real_kenlm().State
        self.is_listed, self._layout = bool(listed), struct.Struct(f"<{ngram.order - 1}I")
        self._empty = _ID.pack(_NO_ID) * (ngram.order - 1)
        start = self._empty[_ID.size :] + _ID.pack(_START_ID)
        super().__init__(tokenizer, start, document=False)
        self._cached: dict[bytes, Any] = {}

    def _kenlm_state(self, state: bytes) -> Any:
        """Which must not be overwritten."""
        if (found := self._cached.get(state)) is not None:
            return found
        check(len(state) in (0, self._layout.size), FOREIGN_STATE)
        ngram, found, spare = self._ngram, self._new_state(), self._new_state()
        ngram.NullContextWrite(found)
        for token in self._layout.unpack(state or self._empty):
            if token == _START_ID:
                ngram.BeginSentenceWrite(found)
            elif token != _NO_ID:
                ngram.BaseScore(found, self._words[token], spare)
                found, spare = spare, found
        if len(self._cached) > _MOST_CACHED_STATES:
            self._cached.clear()
        self._cached[state] = found
        return found

    def score(self, states: Sequence[bytes], ids: Sequence[int]) -> list[float]:
        score, words, unused = self._ngram.BaseScore, self._words, self._new_state()
        return [
            score(self._kenlm_state(state), words[token], unused)
            for state, token in zip(states, ids, strict=True)
        ]

    def advance(self, states: Sequence[bytes], ids: Sequence[int]) -> list[bytes]:
        start, empty = self.start_state, self._empty
        return [
            start if token == END_ID else (state or empty)[_ID.size :] + _ID.pack(token)
            for state, token in zip(states, ids, strict=True)
        ]

    def distribution(self, state: bytes) -> Floats:
        score, before, unused = self._ngram.BaseScore, self._kenlm_state(state), self._new_state()
        return np.array([score(before, word, unused) for word in self._words], np.float32)

    def at_sentence_start(self, state: bytes) -> bool:
        check(len(state) in (0, self._layout.size), FOREIGN_STATE)
        return not state or self._layout.unpack(state)[-1] == _START_ID

    def run(self, state: bytes, ids: Ids) -> tuple[Floats, bytes]:
        score, words, tokens = self._ngram.BaseScore, self._words, ids.tolist()
        before, after, spare = self._kenlm_state(state), self._new_state(), self._new_state()
        scores = []
        for token in tokens:
            scores.append(score(before, words[token], after))
            before, after, spare = after, spare, after
            if token == END_ID:
                before = self._kenlm_state(self.start_state)
        remembered = tokens[-1:] if tokens[-1:] == [END_ID] else tokens[-self._ngram.order :]
        for token in remembered:
            (state,) = self.advance([state], [token])
        return np.array(scores, np.float32), state
