"""Shallow fusion in transformers' `generate`, word by word, so that any model suits any tokeniser.

A text is worth the score of its finished words and an estimate for its last, which may go on. A
token earns the change that it makes to that worth. Over a whole text the estimates cancel.
"""

import math
from bisect import bisect_left
from functools import lru_cache
from numbers import Real
from typing import Any

import numpy as np

from fofe.errors import check, check_count
from fofe.files import StrPath
from fofe.recognition.orthography import Orthography
from fofe.scoring.base import BaseModel
from fofe.scoring.model import as_model
from fofe.text.tokenizer import END_ID, UNKNOWN_ID

_LEAST_UNKNOWN = -8.0  # log10. Without a floor, the model would overrule names and numbers.
_BONUS_PER_WEIGHT = 4.0  # makes up most of a word's usual cost, which would favour short texts
_TAIL = 6  # tokens; enough to complete any character
_REMEMBERED = 1 << 13


class _Words:
    """Log10 scores of words in the recogniser's spelling."""

    def __init__(self, model: BaseModel, sample: list[str]) -> None:
        self._scorer, self._tokenizer = model.scorer, model.tokenizer
        self._orthography = Orthography.of_text(model.tokenizer, sample, model.scorer)
        words = self._tokenizer.vocabulary if self._tokenizer.whole_words else []
        keys = [word.casefold() for word in words]
        order = sorted(range(END_ID + 1, len(keys)), key=keys.__getitem__)
        self._keys, self._unigrams = [keys[i] for i in order], model.scorer.unigram[order]
        self.step = lru_cache(_REMEMBERED)(self._step)

    def _step(self, state: bytes, word: str) -> tuple[float, bytes, bool]:
        """Its score, the state after it, and whether the model reads anything of it."""
        ids = self._orthography.ids(word, self._scorer.at_sentence_start(state))
        scores, after = self._scorer.run(state, ids)
        score = float(scores.sum())
        if unknown := int((ids == UNKNOWN_ID).sum()):
            spelling = self._tokenizer.unknown_cost(self._orthography.to_model(word))
            room = float(scores[ids == UNKNOWN_ID].sum()) - unknown * _LEAST_UNKNOWN
            score -= min(spelling, max(room, 0))
        return score, after, bool(len(ids))

    def look_ahead(self, word: str) -> float:
        """The best unigram score among the longer words that begin so."""
        key = word.casefold().lstrip("\"'“‘(")
        first, last = (bisect_left(self._keys, key + end) for end in ("\0", "\U0010ffff"))
        return float(self._unigrams[first:last].max(initial=-np.inf)) if key else -math.inf


class LogitsProcessor:
    """Adds `weight` · ln p + `word_bonus` for each word to the scores in `generate`.

    It reads each hypothesis from its tokens, so one serves any beams, batches and calls. A sentence
    begins after the last special token, such as those of Whisper's prompt. Timestamps are skipped.

    Args:
        model: a `Model`, its path, or a `Mixture`. Its case and punctuation need not match.
        tokenizer: the generating model's, or a processor that has it.
        weight: of the model's natural-log probability.
        word_bonus: by default, four times the weight.
        candidates: how many of each hypothesis's likeliest next tokens are scored. The others are
            charged as the worst of these is.
    """

    def __init__(
        self,
        model: BaseModel | StrPath,
        tokenizer: Any,
        weight: float = 0.2,
        *,
        word_bonus: float | None = None,
        candidates: int = 16,
    ) -> None:
        check(
            isinstance(weight, Real) and 0 <= weight < math.inf,
            f"weight must be a finite number, 0 or more; got {weight!r}",
        )
        bonus = _BONUS_PER_WEIGHT * weight if word_bonus is None else word_bonus
        check(
            isinstance(bonus, Real) and math.isfinite(bonus),
            f"word_bonus must be a finite number; got {bonus!r}",
        )
        check_count("candidates", candidates, 1, 1_000_000)
        tokenizer = getattr(tokenizer, "tokenizer", tokenizer)
        check(
            hasattr(tokenizer, "all_special_ids"),
            f"`tokenizer` is a {type(tokenizer).__name__}. Pass one from AutoTokenizer.",
        )
        self._tokenizer, self._candidates = tokenizer, candidates
        self._weight, self._bonus = weight * math.log(10), bonus
        self._end = (
            tokenizer.sep_token_id if tokenizer.eos_token_id is None else tokenizer.eos_token_id
        )
        self._special = (set(tokenizer.all_special_ids) - {tokenizer.unk_token_id}) | {self._end}
        opened = as_model(model)
        self._scorer = opened.scorer
        sample = range(0, len(tokenizer), max(len(tokenizer) // 2000, 1))
        self._words = _Words(opened, [self._text([token]) for token in sample])

    def _text(self, ids: list[int]) -> str:
        """Less a last character that is not yet whole."""
        text = self._tokenizer.decode(
            ids, skip_special_tokens=True, clean_up_tokenization_spaces=False
        )
        return str(text).rstrip("\ufffd")

    def _worth(self, state: bytes, text: str, is_whole: bool = False) -> float:
        words, total = text.split(), 0.0
        for number, word in enumerate(words, 1):
            score, state, counts = self._words.step(state, word)
            if counts and number == len(words) and not (is_whole or text[-1].isspace()):
                score = max(score, self._words.look_ahead(word))
            total += self._weight * score + self._bonus * counts
        return (
            total + self._weight * self._scorer.score([state], [END_ID])[0] if is_whole else total
        )

    def _gains(self, ids: list[int], tokens: list[int]) -> list[float]:
        start = next((at for at in range(len(ids), 0, -1) if ids[at - 1] in self._special), 0)
        ids, state = ids[start:], self._scorer.start_state
        text = self._text(ids)
        words = text.split()
        last = words.pop() if words and not text[-1].isspace() else ""
        for word in words:
            state = self._words.step(state, word)[1]
        tail = ids[-_TAIL:]
        written, before = len(self._text(tail)), self._worth(state, last)

        def worth(token: int) -> float:
            if token == self._end:
                return self._worth(state, last, is_whole=True)
            if token >= len(self._tokenizer):  # an output layer may be padded
                return before
            return self._worth(state, last + self._text([*tail, token])[written:])

        return [worth(token) - before for token in tokens]

    def __call__(self, input_ids: Any, scores: Any) -> Any:
        """Takes tensors of (hypotheses, length) and (hypotheses, tokens); gives the new scores."""
        likeliest = scores.topk(min(self._candidates, scores.shape[1])).indices
        rows = zip(input_ids.tolist(), likeliest.tolist(), strict=True)
        gains = scores.new_tensor([self._gains(ids, tokens) for ids, tokens in rows])
        return scores + gains.amin(1, keepdim=True).expand_as(scores).scatter(1, likeliest, gains)
