"""A mixture's tokens, and what each of them is to its two parts.

The first part's tokeniser splits the text. If both parts then see the same tokens, the mixture's
vocabulary is the union of theirs, and they are mixed token by token. If not, as with subwords and
an n-gram model of words, they are mixed word by word.
"""

import threading
from dataclasses import replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from fofe.engine.contract import NO_CONTEXT, Floats, Ids
from fofe.engine.token_ids import ModelTokenizer, as_text
from fofe.scoring.protocol import Scorer
from fofe.text.markers import MARKERS
from fofe.text.tokenizer import END, END_ID, START, UNKNOWN, UNKNOWN_ID, Tokenizer

ABSENT = 0xFFFFFFFF  # in the place of an id: this token is nothing to that part

_MOST_REMEMBERED = 1 << 16  # words
_NEVER = 1e-30  # files write 1e-99 for an <unk> that they rule out, and KenLM supplies 1e-100
_ARPA_ROUNDING = 1e-5  # by how much a file's unigram probabilities may miss a sum of 1
_LEAST_UNLISTED = 1e-3  # well above that
_LOG10_SHARE_OF_UNKNOWN = -6.0  # word by word: of a part's <unk>, for a word that the other knows


def _probabilities(log10_probs: Floats) -> NDArray[np.float64]:
    return np.maximum(10 ** log10_probs.astype(float), _NEVER)


class JointVocabulary:
    """The first part's tokens, under their own ids, and then those that only the second has.

    Several may be one token to a part, as all that it lacks are its <unk>. They share that token's
    probability in proportion to the other part's unigram probabilities, so each part sums to 1.

    Args:
        capitals: the second part's words are in capitals.
        is_listed: its vocabulary is whole. If not, this one grows as its words are met.

    Attributes:
        ids, log10_shares: (tokens, 2), for each part.
    """

    def __init__(self, first: Scorer, second: Scorer, capitals: bool, is_listed: bool) -> None:
        self._first, self._second, self._capitals = first.tokenizer, second, capitals
        self._words, self._lock = list(first.tokenizer.vocabulary), threading.Lock()
        in_second = self._second_ids(self._words)
        theirs = _probabilities(second.unigram)
        others = self._pair_off(in_second, np.argsort(-theirs, kind="stable"))

        shared = np.unique(in_second[in_second != UNKNOWN_ID])
        unknown = theirs[UNKNOWN_ID]
        unshared = theirs[others].sum()
        if not is_listed and (left := 1 - theirs[shared].sum() - unknown) > _ARPA_ROUNDING:
            unshared = left
        if unknown <= _NEVER:  # the second part says nothing of the words that neither knows
            unknown = max(unshared, _LEAST_UNLISTED)
        self._log10_unshared = np.log10(unshared + unknown)

        ours = _probabilities(first.unigram)
        self.ids = np.column_stack([np.arange(len(ours)), in_second]).astype(np.uint32)
        self.log10_shares = np.zeros(self.ids.shape, np.float32)
        self.log10_shares[UNKNOWN_ID, 0] = np.log10(unknown) - self._log10_unshared
        self.log10_shares[:, 1] = np.log10(ours / np.bincount(in_second, ours)[in_second])
        self._own_ids = dict.fromkeys([UNKNOWN_ID, *shared.tolist()], UNKNOWN_ID)  # by the second's
        self._add(
            others, [second.tokenizer.vocabulary[i] for i in others], np.log10(theirs[others])
        )

    def _second_ids(self, tokens: list[str]) -> Ids:
        tokenizer = self._second.tokenizer
        if tokenizer.whole_words:
            cased = (t.upper() if self._capitals and t not in MARKERS else t for t in tokens)
            forms = (tokenizer.splitter.normalize(token).split() for token in cased)
            tokens = [form[0] if len(form) == 1 and form != [START] else UNKNOWN for form in forms]
        return np.array(tokenizer.ready_ids(tokens))

    def _as_first_writes(self, token: str) -> str:
        splitter = self._first.splitter
        if not splitter.whole_words:
            return token
        return splitter.normalize(splitter.lower(token) if self._capitals else token)

    def _pair_off(self, in_second: Ids, ranked: NDArray[np.intp]) -> list[int]:
        """Give "london" the second part's "London", and return its tokens that are left over."""
        unpaired = {self._words[i]: i for i in np.flatnonzero(in_second == UNKNOWN_ID)[1:].tolist()}
        vocabulary, others = self._second.tokenizer.vocabulary, []
        for token in ranked[~np.isin(ranked, in_second)].tolist():
            if (own := unpaired.pop(self._as_first_writes(vocabulary[token]), None)) is None:
                others.append(token)
            else:
                in_second[own] = token
        return others

    @cached_property
    def _by_text(self) -> dict[str, int]:
        return {word: index for index, word in enumerate(self._words)}

    def _add(
        self, tokens: list[int], texts: list[str], log10_unigrams: NDArray[np.float64]
    ) -> None:
        """Tokens that only the second part has."""
        first_id, zeros = len(self._words), np.zeros(len(tokens))
        self.ids = np.vstack([self.ids, np.column_stack([zeros, tokens]).astype(np.uint32)])
        shares = np.column_stack([np.minimum(log10_unigrams - self._log10_unshared, 0), zeros])
        self.log10_shares = np.vstack([self.log10_shares, shares.astype(np.float32)])
        for own, (token, text) in enumerate(zip(tokens, texts, strict=True), first_id):
            written = self._as_first_writes(text)
            self._words.append(text if written in self._by_text else written)
            self._by_text.setdefault(self._words[-1], own)
            self._own_ids[token] = own

    def _id_beyond_first(self, token: str) -> int:
        if (found := self._by_text.get(token)) is not None:
            return found
        theirs = int(self._second_ids([token])[0])
        with self._lock:
            if theirs not in self._own_ids:
                unigram = self._second.score([NO_CONTEXT], [theirs])
                self._add([theirs], [token], np.array(unigram))
        return self._own_ids[theirs]

    def spellings(self) -> bytes:
        return "\n".join([*self._words, ""]).encode()

    def split(self, text: object, /) -> str | None:
        return self._first.spaced(text) if isinstance(text, str) else None

    def look_up(self, tokens: str, /) -> Ids:
        ids = self._first.ready_ids([tokens])
        if ids.all():
            return ids
        texts = [token for token in tokens.split() if token != START]
        pairs = zip(ids.tolist(), texts, strict=True)
        return np.array([own or self._id_beyond_first(text) for own, text in pairs], np.uint32)

    def spelling_cost(self, token: str, whole: bool, /) -> float:
        return self._first.spelling_cost(token, whole)


class WordByWordTokenizer(ModelTokenizer):
    """A word is the first part's tokens for it, the second part's, and an end that mixes them.

    Only the end has a score. Which end it is tells which parts know the word; if neither does, it
    is <unk>. csrc/scoring/mixture.cpp numbers the tokens alike.

    Attributes:
        word_splitter: finds the words, as the first part's tokeniser does before it splits them.
    """

    _ENDS = UNKNOWN, END, "<word>", "<word-of-first>", "<word-of-second>"
    _END_IDS = (UNKNOWN_ID, 4), (3, 2)  # by whether the first part knows the word, and the second

    def __init__(self, first: ModelTokenizer, second: ModelTokenizer) -> None:
        self._parts, self.splitter, self.whole_words = (first, second), first.splitter, False
        finds_words = first.splitter.kind == "words" or first.splitter.drop_punctuation
        kind = "words" if finds_words else "whitespace"
        self.word_splitter: Tokenizer = replace(first.splitter, kind=kind, subwords=b"")
        self._first_ids = len(self._ENDS), len(self._ENDS) + len(first.vocabulary)
        self._remembered: dict[tuple[str, bool], list[int]] = {}

    @cached_property
    def vocabulary(self) -> list[str]:
        return [*self._ENDS, *self._parts[0].vocabulary, *self._parts[1].vocabulary]

    @cached_property
    def pieces(self) -> list[str]:
        """Only the first part's have a text, so its letters and case are the mixture's."""
        own = self._parts[0].pieces[END_ID + 1 :]
        return (
            [""] * (self._first_ids[0] + END_ID + 1) + own + [""] * len(self._parts[1].vocabulary)
        )

    def for_parts(self, ids: Ids) -> tuple[Ids, Floats]:
        """(tokens, 2): what each is to each part, and its log10 share of that."""
        own, shares = np.full((len(ids), 2), ABSENT, np.uint32), np.zeros((len(ids), 2), np.float32)
        first, second = self._first_ids
        own[ids == END_ID] = END_ID
        np.subtract(ids, first, out=own[:, 0], where=(first <= ids) & (ids < second))
        np.subtract(ids, second, out=own[:, 1], where=ids >= second)
        shares[ids == self._END_IDS[0][1], 0] = _LOG10_SHARE_OF_UNKNOWN
        shares[ids == self._END_IDS[1][0], 1] = _LOG10_SHARE_OF_UNKNOWN
        return own, shares

    def shown(self, tokens: list[str]) -> list[str]:
        return tokens

    def spaced(self, sentence: str | bytes) -> str:
        """The words."""
        return self.word_splitter.spaced(as_text(sentence))

    def _one_word(self, word: str, at_sentence_start: bool) -> list[int]:
        if word in (START, END):
            return [END_ID] * (word == END)
        first, second = (part.word_ids(word, at_sentence_start).tolist() for part in self._parts)
        if not first:
            return []
        end = self._END_IDS[UNKNOWN_ID not in first][bool(second) and UNKNOWN_ID not in second]
        offsets = self._first_ids
        return [*(offsets[0] + i for i in first), *(offsets[1] + i for i in second), end]

    def word_ids(self, word: str, at_sentence_start: bool) -> Ids:
        ids: list[int] = []
        for each in self.tokens(word):
            key = each, ids[-1] == END_ID if ids else at_sentence_start
            if (found := self._remembered.get(key)) is None:
                if len(self._remembered) > _MOST_REMEMBERED:
                    self._remembered.clear()
                found = self._remembered[key] = self._one_word(*key)
            ids += found
        return np.array(ids, np.uint32)

    def _line_ids(self, line: str | bytes) -> Ids:
        return self.word_ids(as_text(line), True)

    def ready_ids(self, tokens: list[str]) -> Ids:
        return self.word_ids(" ".join(tokens), True)

    def counted(self, ids: Ids) -> NDArray[np.bool_]:
        return ids < self._first_ids[0]

    def knows(self, word: str | bytes) -> bool:
        ids = self._line_ids(word)
        return as_text(word) == START or (len(ids) > 0 and UNKNOWN_ID not in ids)

    def spelling_cost(self, token: str, whole: bool = True) -> float:
        return self._parts[0].spelling_cost(token, whole)

    def unknown_cost(self, text: str | bytes) -> float:
        unknown = (word for word in self.tokens(text) if not self.knows(word))
        return sum(map(self._parts[0].unknown_cost, unknown), 0.0)


class JointTokenizer(ModelTokenizer):
    """Over a `JointVocabulary`."""

    word_splitter = None

    def __init__(self, first: Scorer, second: Scorer, capitals: bool, is_listed: bool) -> None:
        self._joint = JointVocabulary(first, second, capitals, is_listed)
        super().__init__(self._joint, first.tokenizer.splitter)

    def for_parts(self, ids: Ids) -> tuple[Ids, Floats]:
        """(tokens, 2): what each is to each part, and its log10 share of that."""
        return self._joint.ids[ids], self._joint.log10_shares[ids]


MixtureTokenizer = JointTokenizer | WordByWordTokenizer


def mixture_tokenizer(
    first: Scorer, second: Scorer, capitals: bool, is_listed: bool
) -> MixtureTokenizer:
    one, other = first.tokenizer, second.tokenizer
    alike = replace(one.splitter, split_sentences=other.splitter.split_sentences) == other.splitter
    by_word = isinstance(one, WordByWordTokenizer) or isinstance(other, WordByWordTokenizer)
    if by_word or not ((one.whole_words and other.whole_words) or alike):
        return WordByWordTokenizer(one, other)
    return JointTokenizer(first, second, capitals, is_listed)
