"""A trained model, with KenLM's calls and a few more."""

import math
import os
from collections.abc import Iterable, Iterator
from functools import cached_property
from itertools import islice
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fofe.engine.contract import NO_CONTEXT, TOKENS
from fofe.engine.opening import Opened, open_file, open_stored
from fofe.engine.token_ids import Lexer, as_text
from fofe.errors import check
from fofe.files import StrPath
from fofe.modelfile import container
from fofe.modelfile.stored import StoredModel
from fofe.reading.charsets import split_lines
from fofe.reading.reader import PLAIN, Reading, Text, read_batches
from fofe.scoring.batch import Evaluation, ModelTally, charged, power_of_ten
from fofe.scoring.incremental import Stepper
from fofe.scoring.predict import Predictor
from fofe.scoring.state import Config, FullScoreReturn, LoadMethod, State
from fofe.scoring.word_calls import overwrite, word_calls
from fofe.text.tokenizer import UNKNOWN_ID

_LINES_AT_ONCE = 1 << 16
_MOST_ORDER = 64


class Model:
    """A model file, opened for scoring. All scores are log10. Threads may share one.

    Args:
        path: a file written by `fofe train` or `fofe export`, or a checkpoint.
        config: KenLM's; see `Config`.
        engine: an instruction set or "numpy"; by default $FOFE_ENGINE, or the fastest here.
        lowercase: put all input in lower case, even if training did not.

    This is a face. The package's own jobs stand on its parts: `lexer`, `stepper` and `tally`.
    """

    def __init__(
        self,
        path: StrPath | bytes,
        config: Config | None = None,
        *,
        engine: str | None = None,
        lowercase: bool = False,
    ) -> None:
        mapped = getattr(config, "load_method", 0) not in (
            LoadMethod.READ,
            LoadMethod.PARALLEL_READ,
        )
        self._assemble(open_file(os.fsdecode(path), engine, bool(lowercase), mapped), path)

    @classmethod
    def from_stored(cls, stored: StoredModel, path: StrPath) -> "Model":
        """A model that is in memory already; `path` only names it."""
        model = cls.__new__(cls)
        cls._assemble(model, open_stored(stored, path, None, False), path)
        return model

    def _assemble(self, opened: Opened, path: StrPath | bytes) -> None:
        engine, self.engine, network, tokenizer, self._checksum = opened
        self._engine, self.path = engine, os.fsencode(os.path.abspath(path))
        self.lexer = Lexer(engine, tokenizer)
        self.stepper = Stepper(engine, self.lexer, network.document)
        self.tally = ModelTally(engine, self.lexer, self.stepper)
        # FOFE has no order. This is how far back the slowest code still has 1% of its weight.
        slowest = min(float(np.float32(max(network.forgetting_factors))), 0.99)
        reach = math.ceil(math.log(0.01, slowest)) if slowest else 1
        self.order = min(reach + network.order, _MOST_ORDER)
        self._calls = word_calls(self.stepper, self.tally, self.order, Model.__reduce__(self))
        # A Python frame would cost as much as the call. A subclass's own method still comes first.
        for name in ("score", "BeginSentenceWrite", "BaseScore", "BaseFullScore"):
            if getattr(type(self), name) is _OWN_METHODS[name]:
                setattr(self, name, getattr(self._calls, name))

    def __repr__(self) -> str:
        return f"<Model from {os.path.basename(os.fsdecode(self.path))}>"

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.path,), (self._checksum, self.lexer.tokenizer.lowercase)

    def __setstate__(self, saved: tuple[str, bool]) -> None:
        if saved[1] and not self.lexer.tokenizer.lowercase:
            self._assemble(open_file(os.fsdecode(self.path), None, True), self.path)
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
        return self.lexer.tokenizer.shown(self.lexer.vocabulary)

    def tokenize(self, sentence: str | bytes) -> list[str]:
        """Split as training did."""
        return self.lexer.tokenizer.shown(self.lexer.tokens(sentence))

    def __contains__(self, word: str | bytes) -> bool:
        return self.lexer.knows(word)

    # Whole sentences

    def score(
        self, sentence: str | bytes, bos: bool = True, eos: bool = True, spelling: bool = False
    ) -> float:
        """log10 of the sentence's probability: after <s> if `bos`, and with </s> if `eos`.

        An unknown word scores as <unk>, as in KenLM. With `spelling` it also costs its letters.
        """
        return self._calls.score(sentence, bos, eos, spelling)

    def score_batch(
        self,
        lines: Iterable[str | bytes],
        bos: bool = True,
        eos: bool = True,
        threads: int | None = None,
        spelling: bool = False,
    ) -> list[float]:
        """`score` of each line, on `threads` threads (by default, all cores)."""
        if isinstance(lines, str | bytes):
            raise TypeError("score_batch takes many lines; use score for one")
        scores: list[float] = []
        lines = iter(lines)
        while batch := list(islice(lines, _LINES_AT_ONCE)):
            scores += charged(self.tally.lines(batch, bos, eos, threads, spelling)).tolist()
        return scores

    def perplexity(self, sentence: str | bytes, spelling: bool = False) -> float:
        """Of one sentence, over its tokens and </s>. See `score` for `spelling`."""
        table = self.tally.lines([sentence], True, True, 1, spelling)
        return power_of_ten(-charged(table)[0] / table[0, TOKENS])

    def full_scores(
        self, sentence: str | bytes, bos: bool = True, eos: bool = True
    ) -> Iterator[tuple[float, int, bool]]:
        """(log10 probability, `order`, is unknown) for each token, then for </s> if `eos`."""
        ids, scores = self.stepper.sentence(sentence, bos, eos)
        for score, word in zip(scores.tolist(), ids.tolist(), strict=True):
            yield score, self.order, word == UNKNOWN_ID

    # Word by word

    def BeginSentenceWrite(self, state: State) -> None:
        self._calls.BeginSentenceWrite(state)

    def NullContextWrite(self, state: State) -> None:
        overwrite(state, NO_CONTEXT)

    def BaseScore(self, in_state: State, word: str, out_state: State) -> float:
        """The word's score after `in_state`. Overwrites `out_state`, which may be `in_state`."""
        return self._calls.BaseScore(in_state, word, out_state)

    def BaseFullScore(self, in_state: State, word: str, out_state: State) -> FullScoreReturn:
        return self._calls.BaseFullScore(in_state, word, out_state)

    def step_batch(
        self, states: Iterable[State], words: Iterable[str]
    ) -> tuple[list[float], list[State]]:
        """`BaseScore` of each word after its own state: the scores, and new states.

        The network runs once for each distinct state that is new, and for all of them together.
        """
        if isinstance(words, str | bytes):
            raise TypeError("step_batch takes many words; use BaseScore for one")
        states, words = tuple(states), tuple(words)
        check(len(states) == len(words), "the states and the words differ in number. Pair them.")
        return self._calls.step_batch(states, words)

    # What comes next

    def next_log_probs(self, context: str | bytes = "", bos: bool = True) -> NDArray[np.float32]:
        """log10 probability of each token of `vocabulary` after `context`. They sum to 1."""
        return self.stepper.distribution(self.stepper.after(context, bos))

    @cached_property
    def _predictor(self) -> Predictor:
        return Predictor(self.stepper, self.lexer)

    def suggest(self, context: str = "", k: int = 5, prefix: str = "") -> list[tuple[str, float]]:
        """The `k` likeliest next words that start with `prefix`, with their scores, best first."""
        context = as_text(context).rstrip(" \t")  # to some tokenisers a last space is a token
        return self._predictor.suggest(self.stepper.after(context), context, k, prefix)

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
        draws, context = np.random.default_rng(seed), context.rstrip(" \t")
        state = self.stepper.after(context)
        tokens = self._predictor.sample(state, temperature, top_k, top_p, max_tokens, draws)
        begun = self.lexer.tokens(split_lines(context + " ")[-1][:-1])
        return self.lexer.tokenizer.join(begun + tokens)

    def evaluate(
        self, text: Text, reading: Reading = PLAIN, threads: int | None = None
    ) -> Evaluation:
        """Perplexity of a text: a path, paths, or an iterable of lines."""
        return Evaluation.of(self.tally.running(read_batches(text, reading), threads))


_OWN_METHODS = dict(vars(Model))


class LanguageModel(Model):
    """KenLM's older name for `Model`."""


def as_model(model: Model | StrPath) -> Model:
    return model if isinstance(model, Model) else Model(model)
