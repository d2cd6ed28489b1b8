"""A trained model, with KenLM's calls and a few more."""

import math
import os
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from itertools import islice
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fofe.engine.contract import LOG10_PROB, TOKENS, open_engine, usable_cores
from fofe.errors import check
from fofe.files import StrPath
from fofe.modelfile import container
from fofe.modelfile.stored import StoredModel
from fofe.scoring.predict import Predictor
from fofe.scoring.state import Config, FullScoreReturn, State
from fofe.scoring.tally import Evaluation, Table, power_of_ten
from fofe.text.decoding import split_lines
from fofe.text.reader import PLAIN, Reading, Text, is_blank, read_batches
from fofe.text.tokenizer import END, END_ID, SPACE, START, UNKNOWN, UNKNOWN_ID

_LINES_AT_ONCE = 1 << 16
_MOST_ORDER = 64

Ids = NDArray[np.uint32]


def _text(sentence: str | bytes) -> str:
    if isinstance(sentence, bytes):
        return sentence.decode("utf-8", "replace")
    if not isinstance(sentence, str):
        raise TypeError(f"expected str or bytes, not {type(sentence).__name__}")
    return sentence


class Model:
    """A model file, opened for scoring. All scores are log10. Threads may share one.

    Args:
        path: a file written by `fofe train` or `fofe export`, or a checkpoint.
        config: accepted for KenLM's sake, and unused.
        engine: an instruction set or "numpy"; by default $FOFE_ENGINE, or the fastest here.
        lowercase: put all input in lower case, even if training did not.
    """

    def __init__(
        self,
        path: StrPath | bytes,
        config: Config | None = None,
        *,
        engine: str | None = None,
        lowercase: bool = False,
    ) -> None:
        self._open(StoredModel.load(os.fsdecode(path)), os.fsdecode(path), engine)
        if lowercase:
            self._use_lowercase()

    @classmethod
    def _of(cls, stored: StoredModel, path: StrPath) -> "Model":
        model = cls.__new__(cls)
        model._open(stored, path, None)
        return model

    def _open(self, stored: StoredModel, path: StrPath, engine: str | None) -> None:
        self._engine, self.engine = open_engine(stored, engine)
        self.path = os.fsencode(os.path.abspath(path))
        self._spellings, self._checksum = stored.spellings(), stored.checksum
        self._tokenizer, self._document = stored.tokenizer, stored.architecture.document
        self._plain, self._start = stored.tokenizer.is_plain, self._engine.start_state()
        self._whole_words = stored.tokenizer.kind in ("whitespace", "words")
        self._as_spelled = self._whole_words  # a word of the vocabulary is its own token
        # FOFE has no order. This is how far back the slowest code still has 1% of its weight.
        slowest = min(float(stored.arrays["factors"].max()), 0.99)
        reach = math.ceil(math.log(0.01, slowest)) if slowest else 1
        self.order = min(reach + stored.architecture.order, _MOST_ORDER)

    def _use_lowercase(self) -> None:
        self._as_spelled &= self._tokenizer.lowercase
        self._tokenizer, self._plain = replace(self._tokenizer, lowercase=True), False

    def __repr__(self) -> str:
        return f"<Model from {os.path.basename(os.fsdecode(self.path))}>"

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.path,), (self._checksum, self._tokenizer.lowercase)

    def __setstate__(self, saved: tuple[str, bool]) -> None:
        if saved[1]:
            self._use_lowercase()
        if saved[0] not in ("", self._checksum):
            cause = "it has changed since this Model was pickled. Open it again."
            raise container.unreadable(os.fsdecode(self.path), cause)

    def __copy__(self) -> "Model":
        return self  # it never changes

    def __deepcopy__(self, memo: Any) -> "Model":
        return self

    @cached_property
    def vocabulary(self) -> list[str]:
        """Every token that can come next, by id: <unk>, </s>, and the rest."""
        return self._spellings.decode().split()

    def tokenize(self, sentence: str | bytes) -> list[str]:
        """Split as training did."""
        return self._tokenizer.split(_text(sentence))

    def __contains__(self, word: str | bytes) -> bool:
        spaced = self._spaced(word)
        if self._whole_words and len(spaced.split()) != 1:
            return False
        ids = self._engine.look_up(spaced)
        return spaced == START or (len(ids) > 0 and UNKNOWN_ID not in ids)

    def _spaced(self, sentence: str | bytes) -> str:
        return self._tokenizer.spaced(_text(sentence))

    def _ids(self, sentence: str | bytes, eos: bool) -> Ids:
        ids = self._engine.look_up(self._spaced(sentence))
        if eos and not (len(ids) and ids[-1] == END_ID):
            return np.append(ids, np.uint32(END_ID))
        return ids

    def _first_state(self, sentence: str | bytes, bos: bool) -> bytes:
        return self._start if bos or self.tokenize(sentence[:1000])[:1] == [START] else b""

    # Whole sentences

    def score(self, sentence: str | bytes, bos: bool = True, eos: bool = True) -> float:
        """log10 of the sentence's probability: after <s> if `bos`, and with </s> if `eos`."""
        if not (self._plain and type(sentence) is str and sentence.isascii()):
            sentence = self._spaced(sentence)
        return self._engine.score(sentence, bool(bos), bool(eos))

    def _score_lines(
        self, lines: Sequence[Any], bos: bool, eos: bool, threads: int | None
    ) -> Table:
        check(threads is None or threads >= 1, f"threads must be 1 or more; got {threads}")
        if self._plain:
            lines = [s if type(s) is str and s.isascii() else self._spaced(s) for s in lines]
        else:
            lines = [self._spaced(line) for line in lines]
        return self._engine.score_lines(
            tuple(lines), bool(bos), bool(eos), threads or usable_cores()
        )

    def score_batch(
        self,
        lines: Iterable[str | bytes],
        bos: bool = True,
        eos: bool = True,
        threads: int | None = None,
    ) -> list[float]:
        """`score` of each line, on `threads` threads (by default, all cores)."""
        if isinstance(lines, str | bytes):
            raise TypeError("score_batch takes many lines; use score for one")
        scores: list[float] = []
        lines = iter(lines)
        while batch := list(islice(lines, _LINES_AT_ONCE)):
            scores += self._score_lines(batch, bos, eos, threads)[:, LOG10_PROB].tolist()
        return scores

    def perplexity(self, sentence: str | bytes) -> float:
        """Of one sentence, over its tokens and </s>."""
        row = self._score_lines([sentence], True, True, 1)[0]
        return power_of_ten(-row[LOG10_PROB] / row[TOKENS])

    def full_scores(
        self, sentence: str | bytes, bos: bool = True, eos: bool = True
    ) -> Iterator[tuple[float, int, bool]]:
        """(log10 probability, `order`, is unknown) for each token, then for </s> if `eos`."""
        ids = self._ids(sentence, eos)
        scores, _ = self._engine.run(self._first_state(sentence, bos), ids)
        for score, word in zip(scores.tolist(), ids.tolist(), strict=True):
            yield score, self.order, word == UNKNOWN_ID

    # Word by word

    def BeginSentenceWrite(self, state: State) -> None:
        state._bytes = self._start

    def NullContextWrite(self, state: State) -> None:
        state._bytes = b""

    def _word_ids(self, state: bytes, word: str) -> Ids:
        """The tokens that a word adds to a sentence: one, or several, or none."""
        if word == "" and self._whole_words:
            word = UNKNOWN
        spaced = self._spaced(word)
        if (
            self._tokenizer.kind == "chars"
            and spaced not in ("", START, END)
            and state not in (b"", self._start)
        ):
            spaced = f"{SPACE} {spaced}"
        return self._engine.look_up(spaced)

    def _step(self, state: bytes, word: str) -> tuple[float, bytes, bool]:
        if self._as_spelled and (stepped := self._engine.step(state, word)):
            return *stepped, word == UNKNOWN
        return self._step_by_tokens(state, word)

    def _step_by_tokens(self, state: bytes, word: str) -> tuple[float, bytes, bool]:
        if word == START:
            return 0.0, self._start, False
        ids = self._word_ids(state, word)
        scores, state = self._engine.run(state, ids)
        return float(scores.sum(dtype=float)), state, UNKNOWN_ID in ids

    def BaseScore(self, in_state: State, word: str, out_state: State) -> float:
        """The word's score after `in_state`. Overwrites `out_state`, which may be `in_state`."""
        if self._as_spelled and (stepped := self._engine.step(in_state._bytes, word)):
            score, out_state._bytes = stepped
        else:
            score, out_state._bytes, _ = self._step_by_tokens(in_state._bytes, word)
        return score

    def BaseFullScore(self, in_state: State, word: str, out_state: State) -> FullScoreReturn:
        score, out_state._bytes, unknown = self._step(in_state._bytes, word)
        return FullScoreReturn(score, self.order, unknown)

    # What comes next

    def _state_after(self, context: str | bytes, bos: bool = True) -> bytes:
        """In `context`, a line break ends a sentence, and a blank line a document."""
        *earlier, last = split_lines(_text(context) + " ")
        state = self._first_state(context, bos)
        for line in earlier:
            state = (
                self._start if is_blank(line) else self._engine.run(state, self._ids(line, True))[1]
            )
        return self._engine.run(state, self._ids(last, False))[1]

    def next_log_probs(self, context: str | bytes = "", bos: bool = True) -> NDArray[np.float32]:
        """log10 probability of each token of `vocabulary` after `context`. They sum to 1."""
        return self._engine.distribution(self._state_after(context, bos))

    @cached_property
    def _predictor(self) -> Predictor:
        return Predictor(self._engine, self.vocabulary, self._tokenizer)

    def suggest(self, context: str = "", k: int = 5, prefix: str = "") -> list[tuple[str, float]]:
        """The `k` likeliest next words that start with `prefix`, with their scores, best first."""
        return self._predictor.suggest(self._state_after(context), _text(context), k, prefix)

    def generate(
        self,
        context: str = "",
        *,
        temperature: float = 1.0,
        top_k: int | None = None,
        top_p: float = 1.0,
        max_tokens: int = 100,
        seed: "int | np.random.Generator | None" = None,
    ) -> str:
        """The last sentence of `context`, sampled on to its end. <unk> is never drawn."""
        draws = np.random.default_rng(seed)
        state = self._state_after(context)
        tokens = self._predictor.sample(state, temperature, top_k, top_p, max_tokens, draws)
        return self._tokenizer.join(self.tokenize(split_lines(context + " ")[-1]) + tokens)

    # Documents and whole texts. `Mixture` tallies through the same two methods.

    def _tally(self, records: Sequence[Sequence[str]], threads: int | None = None) -> Table:
        """A row for each record, which is the sentences of one line or one document."""
        if all(len(record) == 1 for record in records):
            return self._score_lines([record[0] for record in records], True, True, threads)
        texts: list[str] = []
        firsts = []
        for record in records:
            firsts.append(len(texts))
            sentences = [self._spaced(line).strip().removesuffix(END).strip() for line in record]
            # A sentence goes on from the one before unless a blank line parts them.
            parts = "\n".join(sentences).split("\n\n")
            texts += [part.strip().replace("\n", f" {END} ") for part in parts if part.strip()] or [
                ""
            ]
        rows = self._engine.score_lines(tuple(texts), True, True, threads or usable_cores())
        return np.add.reduceat(rows, firsts)

    @cached_property
    def _unigram(self) -> NDArray[np.float64]:
        return self._engine.distribution(b"").astype(float)

    def _unigram_scores(self, texts: Iterable[str]) -> NDArray[np.float64]:
        """log10 probability of each text's tokens with no context at all."""
        return np.array([self._unigram[self._ids(text, False)].sum() for text in texts])

    def _tally_running(self, batches: Iterable[list[str]], threads: int | None) -> Iterator[Table]:
        """Rows that cover running text, in which a blank line is a break between documents."""
        state = self._start
        for lines in batches:
            if not self._document:
                rows = self._score_lines(lines, True, True, threads)
                yield rows[rows[:, TOKENS] > 1]
                continue
            for line in lines:
                if is_blank(line):
                    state = self._start
                elif len(ids := self._ids(line, True)) > 1:
                    scores, state = self._engine.run(state, ids)
                    unknown = scores[ids == UNKNOWN_ID]
                    yield np.array(
                        [
                            [
                                scores.sum(dtype=float),
                                unknown.sum(dtype=float),
                                len(ids),
                                len(unknown),
                            ]
                        ]
                    )

    def evaluate(
        self, text: Text, reading: Reading = PLAIN, threads: int | None = None
    ) -> Evaluation:
        """Perplexity of a text: a path, paths, or an iterable of lines."""
        return Evaluation.of(self._tally_running(read_batches(text, reading), threads))


class LanguageModel(Model):
    """KenLM's older name for `Model`."""


def as_model(model: Model | StrPath) -> Model:
    return model if isinstance(model, Model) else Model(model)
