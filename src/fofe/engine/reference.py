"""The scorer in plain NumPy: the extension's reference, and the fallback where none is built."""

import math
from collections.abc import Iterator, Sequence
from functools import cached_property
from itertools import accumulate, islice
from typing import Any

import numpy as np

from fofe.engine.contract import COLUMNS, FOREIGN_STATE, NO_CONTEXT, TOKENS, Floats, Ids, Table
from fofe.engine.spelling import SpellingModel
from fofe.errors import check
from fofe.modelfile.corrections import follow_contexts
from fofe.modelfile.ngrams import NgramIndex, followed
from fofe.modelfile.stored import StoredModel
from fofe.reading.lines import is_blank
from fofe.text.tokenizer import END, END_ID, START, UNKNOWN_ID, Tokenizer, pieces_of

_BLOCK = 64  # tokens that pass through the layers together


def _log_softmax(logits: Floats) -> Floats:
    shifted = logits - logits.max(axis=-1, keepdims=True)
    return shifted - np.log(np.exp(shifted).sum(axis=-1, keepdims=True))


def _words(tokens: str) -> Iterator[str]:
    return (word for piece in pieces_of(tokens) for word in piece.split() if word != START)


class ReferenceEngine:
    """See `Engine`. A state is one NumPy record, and all zeros before any word."""

    def __init__(self, model: StoredModel, tokenizer: Tokenizer) -> None:
        self._tokenizer, self._vocabulary, self._spellings = (
            tokenizer,
            model.vocabulary,
            model.spellings(),
        )
        self._omitted = model.omitted
        self._as_spelled = tokenizer.whole_words and tokenizer == model.tokenizer
        self._net, self._layout = net, layout = model.architecture, model.layout
        self._w = {name: model.floats(name) for name in model.shapes()}
        self._ngrams = NgramIndex(model.ngram_keys) if model.ngram_rows else None
        self._corrections = corrections = model.corrections
        self._scales = {
            name: model.code_scales(name) for name in self._w if name.endswith("factors")
        }
        self._embedding = self._w[model.embedding_name]
        self._ids = {word: index for index, word in enumerate(model.vocabulary)}
        for kind in ("weight", "bias"):
            head_words = self._w[f"words.{kind}"][: layout.head_words]
            rest = self._w[f"groups.{kind}" if layout.groups else f"classes.{kind}"]
            self._w[f"head.{kind}"] = np.concatenate([head_words, rest])
        self._tag = model.checksum[:8].encode().ljust(8)
        self._record = np.dtype(
            [
                ("tag", "S8"),
                ("vector", "f4", (net.output_width,)),  # predicts the next word
                ("latest", "i4", (len(self._w.get("cache.decay", ())),)),  # id + 1, newest first
                ("factors", "f4", (net.order, len(net.forgetting_factors), net.embedding)),
                *((name, "f4", self._w[name].shape) for name in self._scales if name != "factors"),
                *([("ngram", "i8")] if self._ngrams else []),  # the latest one's key
                *([("contexts", "u8", (corrections.order - 1,))] if corrections else []),  # hashes
            ]
        )
        self._start = self.run(b"", np.array([END_ID], np.uint32))[1]

    def _open(self, state: bytes) -> Any:
        state = state or self._tag.ljust(self._record.itemsize, b"\0")
        check(
            state[:8] == self._tag and len(state) == self._record.itemsize,
            FOREIGN_STATE,
        )
        return np.frombuffer(state, self._record).copy()[0]

    def _linear(self, name: str, x: Floats, rows: slice = slice(None)) -> Floats:
        return x @ self._w[f"{name}.weight"][rows].T + self._w[f"{name}.bias"][rows]

    def _ngram_rows(self, state: Any, words: list[int]) -> Floats | int:
        """Move the state's n-gram past `words`, and return the row that each of them adds."""
        if not self._ngrams:
            return 0
        keys = list(accumulate(words, followed, initial=int(state["ngram"])))
        state["ngram"] = keys[-1]
        rows = self._ngrams.longest_rows(np.array(keys[1:], np.int64))
        return self._w["ngrams.weight"][rows] * (rows[:, None] >= 0)

    def _feed(self, state: Any, words: list[int]) -> Floats:
        """Move the state's codes past `words`, and return the output vector after each."""
        net = self._net
        keep = [word != END_ID or net.document for word in words]
        codes, factors = (
            np.empty((len(words), *state["factors"].shape), np.float32),
            self._w["factors"],
        )
        for t, word in enumerate(words):
            before = state["factors"] * keep[t]
            codes[t, 0] = (
                factors[:, None] * before[0] + self._embedding[word]
            )  # z_t = α z_(t-1) + e_t
            codes[t, 1:] = before[:-1]
            state["factors"] = codes[t]

        x: Any = (codes * self._scales["factors"][:, None]).reshape(len(words), -1)
        hidden = x
        for index, width in enumerate(net.hidden):
            sums, name = self._linear(f"layers.{index}", x), f"layers.{index}.factors"
            if not index:
                sums += self._ngram_rows(state, words)
            y = np.maximum(sums[:, :width], 0) * (sums[:, width:] if net.gated else 1)
            for t in range(len(words) if name in self._scales else 0):
                state[name] = y[t] = (
                    self._w[name] * state[name] * keep[t] + self._scales[name] * y[t]
                )
            x = hidden = hidden + y if index and net.residual else y
            if not net.as_in_paper:
                x = hidden / np.sqrt((hidden**2).mean(axis=1, keepdims=True) + 1e-5)
        return x if net.as_in_paper else self._linear("projection", x)

    def _within(self, name: str, vector: Floats, first: int, size: int) -> Floats:
        """The softmax of a group over its classes, or of a class over its words."""
        return _log_softmax(self._linear(name, vector, slice(first, first + size)))

    def _log_prob(self, head: Floats, vector: Floats, word: int) -> Floats:
        layout = self._layout
        if word < layout.head_words:
            return head[word]
        index, member = divmod(word - layout.head_words, layout.class_size)
        score = self._within("words", vector, word - member, layout.class_size)[member]
        if layout.groups:
            index, member = divmod(index, size := layout.group_size)
            score += self._within("classes", vector, index * size, size)[member]
        return head[layout.head_words + index] + score

    def _spread(self, name: str, vector: Floats, nodes: Floats, first: int, size: int) -> Floats:
        """The log-probabilities of a level's outputs, from those of its nodes."""
        logits = self._linear(name, vector, slice(first, None))
        filled = np.pad(logits, (0, -len(logits) % size), constant_values=-np.inf)
        return (nodes[:, None] + _log_softmax(filled.reshape(-1, size))).ravel()[: len(logits)]

    def _with_cache(
        self, log_probs: Floats, words: int | slice, vector: Floats, state: Any
    ) -> Floats:
        if not self._net.document or not len(seen := state["latest"][state["latest"] > 0] - 1):
            return log_probs
        weights = self._w["cache.decay"][: len(seen)] * self._w["cache.words"][seen]
        cached = np.bincount(seen, weights, self._layout.words)[words] / weights.sum()
        gate = min(0.5 + 0.5 * math.tanh(self._linear("cache.gate", vector)[0] / 2), 0.999)
        mixed: Floats = np.log((1 - gate) * np.exp(log_probs.astype(float)) + gate * cached)
        return mixed

    def start_state(self) -> bytes:
        return self._start

    def at_sentence_start(self, state: bytes) -> bool:
        if not state:
            return True
        if self._net.document:
            return bool(self._open(state)["latest"][0] == END_ID + 1)
        # The codes are exact, where the output vector's last bits depend on the block.
        return np.array_equal(self._open(state)["factors"], self._open(self._start)["factors"])

    def look_up(self, text: str) -> Ids:
        return np.fromiter((self._ids.get(word, UNKNOWN_ID) for word in _words(text)), np.uint32)

    def spellings(self) -> bytes:
        return self._spellings

    def split(self, text: object) -> str | None:
        usual = isinstance(text, str) and not self._tokenizer.is_imported
        return self._tokenizer.spaced(str(text)) if usual else None

    @cached_property
    def _spelling(self) -> SpellingModel:
        return SpellingModel(self._vocabulary, self._omitted)

    def spelling_cost(self, token: str, whole: bool) -> float:
        return self._spelling.cost(token, whole)

    def run(self, state: bytes, ids: Ids) -> tuple[Floats, bytes]:
        log_probs, opened = np.empty(len(ids), np.float32), self._open(state)
        if not len(ids):
            return log_probs, state
        for first in range(0, len(ids), _BLOCK):
            words = ids[first : first + _BLOCK].tolist()
            vectors = np.vstack([opened["vector"], self._feed(opened, words)])
            opened["vector"] = vectors[-1]
            heads = _log_softmax(self._linear("head", vectors[:-1]))
            for t, word in enumerate(words):
                score = self._log_prob(heads[t], vectors[t], word)
                log_probs[first + t] = self._with_cache(score, word, vectors[t], opened)
                if self._net.document:
                    opened["latest"] = np.append(word + 1, opened["latest"][:-1])
        if not state:
            log_probs[0] = self._w["unigram"][ids[0]]
        if self._corrections:
            hashes = follow_contexts(opened["contexts"], ids)
            log_probs[:] = self._corrections.corrected(hashes[:-1], ids, log_probs)
            opened["contexts"] = hashes[-1]
        return log_probs / np.float32(math.log(10)), opened.tobytes()

    def step(self, state: bytes, word: object) -> tuple[float, bytes] | None:
        if not (self._as_spelled and isinstance(word, str) and self._ids.get(word)):
            return None
        log10_probs, state = self.run(state, np.array([self._ids[word]], np.uint32))
        return float(log10_probs[0]), state

    def distribution(self, state: bytes) -> Floats:
        log_probs, opened = self._w["unigram"], self._open(state)
        if state:
            vector, layout = opened["vector"], self._layout
            words, nodes = np.split(_log_softmax(self._linear("head", vector)), [layout.head_words])
            if layout.groups:
                nodes = self._spread("classes", vector, nodes, 0, layout.group_size)
            rare = self._spread("words", vector, nodes, layout.head_words, layout.class_size)
            log_probs = self._with_cache(np.append(words, rare), slice(None), vector, opened)
        if self._corrections:
            log_probs = self._corrections.corrected_distribution(opened["contexts"], log_probs)
        return (log_probs / math.log(10)).astype(np.float32)

    def _line(
        self, state: bytes, tokens: str, eos: bool, spelling: bool
    ) -> tuple[list[float], bytes]:
        ids = self.look_up(tokens)
        if eos and not (len(ids) and ids[-1] == END_ID):
            ids = np.append(ids, np.uint32(END_ID))
        scores, state = self.run(state, ids)
        unknown = scores[ids == UNKNOWN_ID]
        spelled = (word for word in _words(tokens * spelling) if not self._ids.get(word))
        cost = sum(self.spelling_cost(word, True) for word in spelled)
        sums = scores.sum(dtype=float), unknown.sum(dtype=float)
        return [*sums, len(ids), len(unknown), cost, (ids != END_ID).any()], state

    def _row(self, lines: list[str], bos: bool, eos: bool, spelling: bool) -> Table:
        rows, state = [], self._start
        for tokens in lines:
            if len(lines) > 1 and all(word == END for word in _words(tokens)):
                state = state if tokens.strip() else self._start
                continue
            opened = bos or tokens[:1000].split()[:1] == [START]
            row, state = self._line(state if opened else NO_CONTEXT, tokens, eos, spelling)
            rows.append(row)
        return np.sum(rows, axis=0, dtype=float) if rows else self._row([""], bos, eos, spelling)

    def score_records(
        self,
        lines: tuple[Any, ...],
        sizes: Sequence[int] | None,
        bos: bool,
        eos: bool,
        ready: bool,
        spelling: bool,
        threads: int,
    ) -> Table:
        sizes = [1] * len(lines) if sizes is None else sizes
        table, remaining = np.zeros((len(sizes), COLUMNS)), iter(lines)
        for row, size in zip(table, sizes, strict=True):
            given = list(islice(remaining, size))
            record: list[Any] = given if ready else list(map(self.split, given))
            # A line that has lost all its tokens must not pass for a blank one.
            if None in record or (size > 1 and [*map(is_blank, record)] != [*map(is_blank, given)]):
                row[TOKENS] = np.nan
            else:
                row[:] = self._row(record, bos, eos, spelling)
        return table
