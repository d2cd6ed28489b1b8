"""From next-token probabilities to suggested words and sampled text."""

import heapq
import operator
import re
import unicodedata
from collections.abc import Iterable
from dataclasses import replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from fofe.engine.token_ids import ModelTokenizer, as_text
from fofe.errors import InputError, check
from fofe.recognition.orthography import Orthography
from fofe.scoring.predict.completion import FullScan, best_first
from fofe.scoring.predict.letter_case import LetterCase
from fofe.scoring.protocol import Query, Scorer
from fofe.text.alphabet import has_unspaced
from fofe.text.segments import is_unspaced
from fofe.text.tokenizer import END_ID, SPACE, UNKNOWN_ID

_MOST_EXPANSIONS = 400  # of a search for words among characters or subwords
_MOST_WORDS = 1 << 30  # more than any vocabulary has


def _best(log10_probs: NDArray[np.float32], allowed: NDArray[np.bool_], k: int) -> list[int]:
    ids = np.flatnonzero(allowed)
    return list(ids[best_first(log10_probs[ids], k)].tolist())


def _is_attached(char: str) -> bool:
    """A vowel sign, an accent or a joiner, which belongs to the character before it."""
    return unicodedata.category(char)[0] == "M" or char in "\u200c\u200d"


def _is_letter(char: str) -> bool:
    """Whether it continues a word. An ideograph or a punctuation mark stands alone."""
    return _is_attached(char) or ((char.isalnum() or char in "'’") and not is_unspaced(char))


def _comparable(text: str) -> str:
    """A sigma is final only once its word has ended, and keyboards differ on the apostrophe."""
    return text.replace("ς", "σ").replace("’", "'")


def split_typed(tokenizer: ModelTokenizer, line: str) -> tuple[str, str]:
    """A line that is being typed, as a context and the beginning of its last word."""
    last = "" if line[-1:].isspace() else "".join(line.split()[-1:])
    before = line[: len(line) - len(last)]
    if not tokenizer.whole_words:
        # A Chinese character is a word, so it is finished as soon as it is typed.
        cut = max((at + 1 for at, char in enumerate(last) if is_unspaced(char)), default=0)
        return before + last[:cut], last[cut:]
    words = "\n" + _comparable("\n".join(tokenizer.vocabulary))
    unspaced, parts_words = has_unspaced(last), tokenizer.splitter.kind == "words"
    for cut in range(len(last) + unspaced):
        if cut and not (unspaced or (parts_words and not _is_letter(last[cut - 1]))):
            continue
        beginning = "\n" + re.escape(_comparable(tokenizer.splitter.normalize(last[cut:])))
        if re.search(beginning + "." * unspaced, words):
            finished = before + last[:cut]
            if unspaced:
                finished = Orthography.of_text(tokenizer, tokenizer.vocabulary).to_model(finished)
            return finished, last[cut:]
    return before, last


class Predictor:
    def __init__(self, scorer: Scorer) -> None:
        self._scorer, self._tokenizer = scorer, scorer.tokenizer
        self._splitter = self._tokenizer.splitter
        self._last_context: tuple[str, bytes] = "", scorer.start_state

    def state_after(self, context: str) -> bytes:
        """A keyboard gives one context again for each letter of a word."""
        earlier, state = self._last_context
        if context != earlier:
            self._last_context = context, (state := self._scorer.after(context))
        return state

    def _after(self, state: bytes, token: int) -> bytes:
        return self._scorer.advance([state], [token])[0]

    def suggest(
        self,
        state: bytes,
        context: str,
        k: int,
        prefix: str,
        typos: bool = False,
        capitals: bool = True,
        exclude: Iterable[str] = (),
    ) -> list[tuple[str, float]]:
        """See `BaseModel.suggest`. Only the context's last character is read."""
        if k < 1:
            raise InputError(f"the number of suggestions must be 1 or more; got {k}")
        if isinstance(exclude, str | bytes):
            raise TypeError("exclude takes many words; put one in a list")
        normalize, typed = self._splitter.normalize, as_text(prefix)
        if not typed.isascii():
            typed = replace(self._splitter, lowercase=False).normalize(typed)
        k, excluded = min(operator.index(k), _MOST_WORDS), [normalize(as_text(w)) for w in exclude]
        query = Query(typed, normalize(typed), k, bool(typos), bool(capitals), excluded)
        if not self._splitter.whole_words:
            check(
                not typos, "typos=True needs a model of whole words. Train with --tokenizer words."
            )
            return self._search(state, context[-1:].strip(), query)
        found = self._scorer.best_words(state, query)
        return self._full_scan.suggest(state, query) if found is None else found

    @cached_property
    def _full_scan(self) -> FullScan:
        return FullScan(self._scorer)

    @cached_property
    def _comparable(self) -> list[str]:
        """Each token's text, as a prefix is held against it."""
        return [_comparable(piece.lstrip(SPACE)) for piece in self._tokenizer.pieces]

    @cached_property
    def _pieces(self) -> tuple[list[str], NDArray[np.bool_], NDArray[np.bool_]]:
        """Each token's text; which ones go on with a word; which ones may open one."""
        pieces = self._tokenizer.pieces
        real = np.array(list(map(bool, pieces)))
        real[: END_ID + 1] = False
        going_on = real & np.array([_is_letter(piece[:1] or SPACE) for piece in pieces])
        return [piece.lstrip(SPACE) for piece in pieces], going_on, real & ~going_on

    def _search(self, state: bytes, last: str, query: Query) -> list[tuple[str, float]]:
        """Best first, so that words are finished in the order of their probability."""
        texts, going_on, opening = self._pieces
        k, prefix, letters = (
            query.k,
            _comparable(query.prefix),
            LetterCase(self._splitter.dotless_i),
        )
        excluded = set(map(letters.fold, query.exclude))
        if self._splitter.kind != "subword" and (not last or is_unspaced(last)):
            opening = opening | going_on  # no space need come first
        found: dict[str, float] = {}
        frontier: list[tuple[float, str, bool, bytes, int]] = [(0.0, "", False, state, -1)]
        for _ in range(_MOST_EXPANSIONS + 10 * (k + len(excluded))):
            if not frontier or len(found) == k:
                break
            cost, word, finished, state, token = heapq.heappop(frontier)
            if finished:
                if letters.fold(word) not in excluded:
                    shown = letters.restored(word, query.typed) if query.capitals else word
                    found.setdefault(shown, -cost)
                continue
            state = state if token < 0 else self._after(state, token)
            log10_probs = self._scorer.distribution(state)
            if word and len(word) >= len(prefix):
                ending = max(1 - float((10.0 ** log10_probs[going_on]).sum()), 1e-9)
                heapq.heappush(frontier, (cost - float(np.log10(ending)), word, True, b"", 0))
            allowed = opening if token < 0 else going_on
            if rest := prefix[len(word) :]:
                fits = [text.startswith(rest) or rest.startswith(text) for text in self._comparable]
                allowed = (
                    allowed | opening if word and not _is_letter(word[-1]) else allowed
                ) & np.array(fits)
            for token in _best(log10_probs, allowed, 2 * k + len(excluded) + 10):
                longer = word + texts[token]
                whole = bool(longer) and not _is_letter(longer[-1]) and len(longer) >= len(prefix)
                heapq.heappush(
                    frontier, (cost - float(log10_probs[token]), longer, whole, state, token)
                )
        return list(found.items())

    def sample(
        self,
        state: bytes,
        temperature: float,
        top_k: int | None,
        top_p: float,
        most: int,
        draws: "np.random.Generator",
    ) -> list[str]:
        check(temperature >= 0, f"the temperature cannot be negative; got {temperature}")
        check(top_k is None or top_k >= 1, f"top-k must be 1 or more; got {top_k}")
        check(0 < top_p <= 1, f"top-p must be above 0 and at most 1; got {top_p}")
        tokens: list[str] = []
        while len(tokens) < most:
            log10_probs = self._scorer.distribution(state).astype(float)
            log10_probs[UNKNOWN_ID] = -np.inf
            ids = np.argsort(-log10_probs, kind="stable")[:-1][: top_k if temperature else 1]
            mass = np.cumsum(10 ** ((log10_probs[ids] - log10_probs[ids[0]]) / (temperature or 1)))
            nucleus = mass[np.searchsorted(mass, top_p * mass[-1])]
            token = int(ids[np.searchsorted(mass, draws.random() * nucleus)])
            if token == END_ID:
                break
            tokens.append(self._tokenizer.vocabulary[token])
            state = self._after(state, token)
        return tokens
