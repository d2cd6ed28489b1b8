"""What a search knows of labels and words, worked out once for a recogniser and a model.

A spelling is a string of symbols: the labels' own characters or bytes, or with a lexicon,
chr(index) of each label. The search finishes one unit at a time. A unit is a word, or a punctuation
mark or clitic beside one, which the model may read as a token of its own.
"""

import unicodedata
from collections.abc import Sequence
from enum import IntFlag
from functools import lru_cache
from itertools import islice, product
from typing import NamedTuple

from fofe.ctc.lexicon import Lexicon, Spelling
from fofe.errors import check
from fofe.recognition.labels import Labels
from fofe.recognition.labels.pieces import as_bytes, has_raw_bytes, is_tag
from fofe.recognition.orthography import Orthography
from fofe.scoring.base import BaseModel
from fofe.text.alphabet import APOSTROPHES, fold, has_unspaced
from fofe.text.tokenizer import END_ID, UNKNOWN_ID

_PIECE_SHARE = 0.5  # of their unigram scores, which overstate what a word's pieces cost in context
_CLITIC_HOSTS, _CLITICS = 2000, 12  # the most frequent of each are joined, as in "do" + "n't"
_FRAGMENT_COST = 1.0  # log10, of a byte or a jamo in an unknown word, for want of a better figure
_IN_CODES = "#%&/@\\_"  # punctuation to Unicode, but not to a reader
_CJK_LEAD_BYTES = "\udce3", "\udce9"  # of kana, and of most Chinese characters


class Role(IntFlag):
    SILENT = 1  # writes nothing, and so acts as the blank does
    DELIMITER = 2
    MAY_OPEN = 4  # may begin a unit; it goes on with the old one only towards a listed word
    MUST_OPEN = 8
    NEW_WORD = 16  # the unit that it begins counts as a word
    SPACED = 32  # and has a space before it
    MAY_CLOSE = 64  # any label may begin a unit after it
    ENDS_WORD = 128  # whatever follows it is a WORD_START
    PROTECTED = 256  # the model cannot judge it; see search/protection.py
    MAKES_CODE = 512  # the word around it is protected too
    CAPITAL = 1024  # among labels of both cases; two in a row make a code
    WORD_START = MAY_OPEN | MUST_OPEN | NEW_WORD | SPACED


class Label(NamedTuple):
    roles: int
    symbols: str = ""
    text: bytes = b""  # as it is written out
    model_text: bytes = b""  # as the model reads it, in a word that is not listed
    spelling_cost: float = 0.0  # in an unknown word, beyond that of `model_text`
    caseless: str = ""  # the symbols by which hotwords are matched


class Entry(NamedTuple):
    symbols: str
    tokens: Sequence[int]
    unigram: float = 0.0  # its log10 score with no context, less `spelling_cost`
    spelling_cost: float = 0.0  # of its unknown tokens
    word: int = 0  # with a lexicon, its place among the texts
    hotword: int = 0  # its number among the hotwords, from 1
    model_text: str = ""  # as the model reads it, if it may have other tokens at a sentence's start


@lru_cache(1 << 14)
def _folded(char: str) -> str:
    return char if has_raw_bytes(char) else fold(char, False)


def caseless(text: str) -> str:
    """Folded character by character, so that the result for a word joins those for its pieces."""
    return text.lower() if text.isascii() else "".join(map(_folded, text))


class Dictionary:
    """With no lexicon the vocabulary is open: `entries` are the words that the model knows."""

    def __init__(self, labels: Labels, model: BaseModel | None, lexicon: Lexicon | None) -> None:
        self.model, self.blank, self._labels = model, labels.blank, labels
        self.texts = list(dict.fromkeys(word for word, _ in lexicon or ()))
        self.orthography: Orthography | None = None
        if model is not None:
            self._unigram: list[float] = model.scorer.unigram.tolist()
            self.orthography = (
                Orthography.of_text(model.tokenizer, self.texts, model.scorer)
                if lexicon
                else Orthography(model.tokenizer, labels, model.scorer)
            )
            self.orthography.report()
        if lexicon:
            self._use_lexicon(lexicon)
        else:
            self.labels = list(map(self._open_label, range(len(labels))))
            self.entries = self._known_words()

    def entry(self, symbols: str, text: str, word: int = 0) -> Entry:
        """Of a word as the recogniser writes it."""
        if self.model is None or self.orthography is None:
            return Entry(symbols, (), word=word)
        if (known := self.orthography.words().get(text)) is not None:
            return Entry(symbols, (known,), self._unigram[known], word=word)
        tokenizer, read = self.model.tokenizer, self.orthography.to_model(text)
        tokens = tuple(self.orthography.ids(text, False).tolist())
        unigram = sum(self._unigram[token] for token in tokens)
        if len(tokens) > 1 and not tokenizer.whole_words:
            unigram *= _PIECE_SHARE
        cost = tokenizer.unknown_cost(read) if UNKNOWN_ID in tokens else 0.0
        read = "" if tokenizer.whole_words else read
        return Entry(symbols, tokens, unigram - cost, cost, word, model_text=read)

    # An open vocabulary

    def comparable(self, text: str) -> str:
        return self.orthography.comparable(text) if self.orthography else text

    def _boundary_roles(self, index: int) -> Role:
        labels = self._labels
        text, roles = labels.texts[index], Role.ENDS_WORD if index in labels.closing else Role(0)
        if labels.spaced[index]:
            return roles | Role.WORD_START
        if _CJK_LEAD_BYTES[0] <= text[0] <= _CJK_LEAD_BYTES[1]:
            return roles | Role.MAY_OPEN | Role.NEW_WORD
        if labels.opens[index] or (self.model is not None and has_unspaced(text[0])):
            roles |= Role.MAY_OPEN | Role.NEW_WORD
            return roles if has_raw_bytes(text[-1]) else roles | Role.MAY_CLOSE
        return roles

    @staticmethod
    def _protection(text: str, orthography: Orthography) -> Role:
        """The model can judge only the letters that it has seen, their accents, and apostrophes."""
        kinds = {unicodedata.category(char)[0] for char in text if char not in APOSTROPHES}
        if not is_tag(text) and (kinds & {"N", "S"} or any(char in _IN_CODES for char in text)):
            return Role.PROTECTED | Role.MAKES_CODE
        roles = Role.CAPITAL if text.isupper() and orthography.has_both_cases else Role(0)
        is_protected = kinds & {"P", "S"} or not orthography.has_seen(text)
        return roles | Role.PROTECTED if is_protected else roles

    def _open_label(self, index: int) -> Label:
        labels, orthography = self._labels, self.orthography
        if not (text := labels.texts[index]):
            delimiter = Role.DELIMITER | Role.MAY_OPEN | Role.MUST_OPEN
            return Label(int(delimiter if labels.spaced[index] else Role.SILENT))
        roles, compared = self._boundary_roles(index), self.comparable(text)
        model_text, cost = "", 0.0
        if self.model is not None and orthography is not None:
            roles |= self._protection(text, orthography)
            whole_words = self.model.tokenizer.whole_words
            if is_tag(text) or (whole_words and all(map(orthography.is_mark, text))):
                roles |= Role.MAY_OPEN | Role.MAY_CLOSE
            elif whole_words and (has_raw_bytes(text) or orthography.is_split_syllable(text)):
                cost = _FRAGMENT_COST * len(text)
            else:
                model_text = orthography.letters(text)
        symbols, folded = labels.symbols(compared), labels.symbols(caseless(compared))
        return Label(int(roles), symbols, as_bytes(text), as_bytes(model_text), cost, folded)

    def _known_words(self) -> list[Entry]:
        if self.model is None or self.orthography is None:
            return []
        words, tokenizer = self.orthography.words(), self.model.tokenizer
        symbols, texts = self._labels.symbols, self._labels.texts
        more = [
            self.comparable(text)
            for text, label in zip(texts, self.labels, strict=True)
            if (label.roles & Role.MAY_CLOSE or " " in text) and not has_raw_bytes(text)
        ]
        more += self.orthography.respelled_words()
        if tokenizer.splitter.kind == "chars":  # a letter and its marks are one token
            tokens = tokenizer.vocabulary[END_ID + 1 :]
            more += self.orthography.respell([t for t in tokens if len(t) > 1 and has_unspaced(t)])
        common = sorted(words, key=lambda text: -self._unigram[words[text]])[:_CLITIC_HOSTS]
        clitics = (
            text
            for text in common
            if 1 < len(text) < 4 and (text[0] in APOSTROPHES or fold(text, False) == "n't")
        )
        more += map("".join, product(filter(str.isalpha, common), islice(clitics, _CLITICS)))
        return [Entry(symbols(text), (i,), self._unigram[i]) for text, i in words.items()] + [
            # A tag that the model lacks is no word, and it reads on as if the tag were not there.
            Entry(symbols(text), ()) if is_tag(text) else self.entry(symbols(text), text)
            for text in dict.fromkeys(more)
            if text and text not in words
        ]

    # A lexicon

    def symbols(self, spelling: Spelling) -> str:
        """Without the word delimiters at its ends, which the search takes as the word's bounds."""
        return "".join(map(chr, spelling)).strip("".join(map(chr, self._labels.gaps)))

    def _use_lexicon(self, lexicon: Lexicon) -> None:
        labels, place = self._labels, {text: index for index, text in enumerate(self.texts)}
        spelled = dict.fromkeys((self.symbols(spelling), word) for word, spelling in lexicon)
        self.entries = [
            self.entry(symbols, word, place[word]) for symbols, word in spelled if symbols
        ]
        check(
            self.entries,
            "the lexicon's spellings hold nothing but word delimiters. Give each word its labels.",
        )
        used, delimiters = set("".join(entry.symbols for entry in self.entries)), set(labels.gaps)
        # Whether its spellings are the words' own letters, and not their sounds.
        self.is_literal = 2 * sum(
            fold(labels.text(label for each in spelling for label in (each, labels.blank)), False)
            == fold(word, False)
            for word, spelling in lexicon[:200]
        ) > len(lexicon[:200])
        marks_boundaries = (
            labels.has_pieces
            or (self.is_literal and bool(delimiters))
            or any(not delimiters.isdisjoint(spelling) for _, spelling in lexicon)
        )

        def roles(index: int) -> Role:
            if index in delimiters:
                return Role.DELIMITER | Role.MAY_OPEN
            if chr(index) not in used and (is_tag(text := labels.texts[index]) or not text):
                return Role.SILENT
            ends = Role.ENDS_WORD if index in labels.closing else Role(0)
            if labels.spaced[index]:
                return ends | Role.WORD_START
            if labels.opens[index] and self.is_literal:
                return ends | Role.MAY_OPEN | Role.NEW_WORD | Role.MAY_CLOSE
            return ends if marks_boundaries else Role.MAY_OPEN | Role.NEW_WORD | Role.SPACED

        self.labels = [Label(int(roles(i)), chr(i), caseless=chr(i)) for i in range(len(labels))]
