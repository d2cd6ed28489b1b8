"""The public calls of every kind of model: KenLM's, and a few more."""

from collections.abc import Iterable, Iterator
from functools import cached_property
from itertools import islice
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fofe.engine.contract import NO_CONTEXT, TOKENS
from fofe.engine.token_ids import ModelTokenizer, as_text
from fofe.errors import check
from fofe.reading.charsets import split_lines
from fofe.reading.reader import PLAIN, Reading, Text, read_batches
from fofe.scoring.batch import BatchScorer, Evaluation, charged, power_of_ten
from fofe.scoring.incremental import Stepper
from fofe.scoring.predict import Predictor
from fofe.scoring.protocol import Context, Scorer
from fofe.scoring.state import FullScoreReturn, State
from fofe.scoring.word_calls import overwrite, word_calls
from fofe.text.tokenizer import UNKNOWN_ID

_LINES_AT_ONCE = 1 << 16


class BaseModel:
    """A facade over a `Scorer`. All scores are log10. Threads may share one.

    The rest of the package stands on its parts: `tokenizer`, `scorer`, `batch_scorer` and
    `predictor`.
    """

    def _stand_on(
        self, scorer: Scorer, batch_scorer: BatchScorer, order: int, pickled: tuple[Any, ...] = ()
    ) -> None:
        self.tokenizer, self.scorer, self.batch_scorer = scorer.tokenizer, scorer, batch_scorer
        self.order, self._calls = order, word_calls(scorer, batch_scorer, order, pickled)
        for derived in "predictor", "vocabulary":
            vars(self).pop(derived, None)

    # The parts' older names

    @property
    def lexer(self) -> ModelTokenizer:
        return self.tokenizer

    @property
    def stepper(self) -> Stepper:
        return Stepper(self.scorer)

    @property
    def tally(self) -> BatchScorer:
        return self.batch_scorer

    # Words

    @cached_property
    def vocabulary(self) -> list[str]:
        """Every token that can come next, by id: <unk>, </s>, and the rest."""
        return self.tokenizer.shown(self.tokenizer.vocabulary)

    def tokenize(self, sentence: str | bytes) -> list[str]:
        """Split as training did."""
        return self.tokenizer.shown(self.tokenizer.tokens(sentence))

    def __contains__(self, word: str | bytes) -> bool:
        return self.tokenizer.knows(word)

    # Whole sentences

    def score(
        self,
        sentence: str | bytes,
        bos: bool = True,
        eos: bool = True,
        spelling: bool = False,
        *,
        context: Context | None = None,
    ) -> float:
        """log10 of the sentence's probability: after <s> if `bos`, and with </s> if `eos`.

        An unknown word scores as <unk>, as in KenLM. With `spelling` it also costs its letters.

        `context` is the text so far, a sentence a line, which a model with document context
        remembers. Without `bos`, any model takes the sentence to go on with its last line.
        """
        return self._calls.score(sentence, bos, eos, spelling, context=context)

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
            scores += charged(self.batch_scorer.lines(batch, bos, eos, threads, spelling)).tolist()
        return scores

    def perplexity(self, sentence: str | bytes, spelling: bool = False) -> float:
        """Of one sentence, over its tokens and </s>. See `score` for `spelling`."""
        table = self.batch_scorer.lines([sentence], True, True, 1, spelling)
        return power_of_ten(-charged(table)[0] / table[0, TOKENS])

    def full_scores(
        self,
        sentence: str | bytes,
        bos: bool = True,
        eos: bool = True,
        *,
        context: Context | None = None,
    ) -> Iterator[tuple[float, int, bool]]:
        """(log10 probability, `order`, is unknown) for each token, then for </s> if `eos`.

        See `score` for `context`.
        """
        ids, scores = self.scorer.sentence(sentence, bos, eos, context)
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
        check(
            len(states) == len(words),
            "the states and the words differ in number. Give a word each.",
        )
        return self._calls.step_batch(states, words)

    # What comes next

    def next_log_probs(self, context: str | bytes = "", bos: bool = True) -> NDArray[np.float32]:
        """log10 probability of each token of `vocabulary` after `context`. They sum to 1."""
        return self.scorer.distribution(self.scorer.after(context, bos))

    @cached_property
    def predictor(self) -> Predictor:
        return Predictor(self.scorer)

    def suggest(
        self,
        context: str = "",
        k: int = 5,
        prefix: str = "",
        *,
        typos: bool = False,
        exclude: Iterable[str] = (),
        capitals: bool = True,
    ) -> list[tuple[str, float]]:
        """The `k` likeliest next words that start with `prefix`, with their scores, best first.

        Args:
            typos: forgive a wrong, missing, extra or swapped letter, at a cost to the score.
            exclude: words never to suggest, in any letter case.
            capitals: give words the capitals of `prefix`, and those that the model has learned. If
                too few words start with `prefix`, go on with those that differ in case alone.
        """
        context = as_text(context).rstrip(" \t")  # to some tokenisers a last space is a token
        state = self.predictor.state_after(context)
        return self.predictor.suggest(state, context, k, prefix, typos, capitals, exclude)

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
        state = self.scorer.after(context)
        tokens = self.predictor.sample(state, temperature, top_k, top_p, max_tokens, draws)
        begun = self.tokenizer.tokens(split_lines(context + " ")[-1][:-1])
        return self.tokenizer.splitter.join(begun + tokens)

    def evaluate(
        self, text: Text, reading: Reading = PLAIN, threads: int | None = None
    ) -> Evaluation:
        """Perplexity of a text: a path, paths, or an iterable of lines."""
        return Evaluation.of(self.batch_scorer.running(read_batches(text, reading), threads))
