"""What a search knows of labels and words, worked out once for a recogniser and a model.

A spelling is a string of symbols: the labels' own characters, or with a lexicon, chr(index) of each
label. The search finishes one unit at a time, which is a word, or a mark or clitic beside one.
"""

from collections.abc import Sequence
from enum import IntFlag
from itertools import islice, product
from typing import NamedTuple

from fofe.ctc.lexicon import Lexicon, Spelling
from fofe.errors import check
from fofe.recognition.labels import Labels
from fofe.recognition.orthography import Orthography
from fofe.scoring.base import BaseModel
from fofe.text.alphabet import APOSTROPHES, fold, has_unspaced
from fofe.text.tokenizer import END_ID, UNKNOWN_ID

_PIECE_SHARE = 0.5  # of their unigram scores, which overstate what a word's pieces cost in context
_CLITIC_HOSTS, _CLITICS = 2000, 12  # the most frequent of each are joined, as in "do" + "n't"


class Role(IntFlag):
    SILENT = 1  # writes nothing, and so acts as the blank does
    GAP = 2
    OPENS = 4  # may begin a unit; it goes on with the old one only towards a listed word
    ONLY_OPENS = 8
    SEPARATE = 16  # the unit that it begins counts as a word
    SPACED = 32  # and has a space before it
    CLOSES = 64  # any label may begin a unit after it


class Label(NamedTuple):
    roles: int
    symbols: str
    text: str
    model_text: str  # for a word that is not listed


class Entry(NamedTuple):
    symbols: str
    tokens: Sequence[int]
    guess: float  # its log10 score with no context
    spelling: float  # the cost of its unknown tokens
    word: int = 0  # with a lexicon, its place among the texts
    hot: int = 0  # its number among the hotwords, from 1
    model_text: str = ""  # as the model reads it, if it may have other tokens at a sentence's start


class Dictionary:
    """With no lexicon the vocabulary is open: `entries` are the words that the model knows."""

    def __init__(self, labels: Labels, model: BaseModel | None, lexicon: Lexicon | None) -> None:
        self.model, self.blank, self._labels = model, labels.blank, labels
        self.texts = list(dict.fromkeys(word for word, _ in lexicon or ()))
        self.orthography: Orthography | None = None
        if model is not None:
            self._unigram: list[float] = model.scorer.unigram.tolist()
            self.orthography = (
                Orthography.of_text(model.lexer, self.texts, model.scorer)
                if lexicon
                else Orthography(model.lexer, labels, model.scorer)
            )
            self.orthography.report()
        if lexicon:
            self._close(lexicon)
        else:
            self.labels = list(map(self._open_label, range(len(labels))))
            self.entries = self._known_words()

    def entry(self, symbols: str, text: str, word: int = 0) -> Entry:
        """Of a word as the recogniser writes it."""
        if self.model is None or self.orthography is None:
            return Entry(symbols, (), 0.0, 0.0, word)
        known = self.orthography.words().get(text)
        tokens = [known] if known is not None else self.orthography.ids(text, False).tolist()
        guess = sum(self._unigram[token] for token in tokens)
        if len(tokens) > 1 and not self.model.lexer.whole_words:
            guess *= _PIECE_SHARE
        spelling = 0.0
        if UNKNOWN_ID in tokens:
            spelling = self.model.lexer.unknown_cost(self.orthography.to_model(text))
        read = "" if self.model.lexer.whole_words else self.orthography.to_model(text)
        return Entry(symbols, tokens, guess - spelling, spelling, word, model_text=read)

    # An open vocabulary

    def _open_label(self, index: int) -> Label:
        labels, orthography = self._labels, self.orthography
        text, roles = labels.texts[index], Role(0)
        if not text:
            gap = Role.GAP | Role.OPENS | Role.ONLY_OPENS
            return Label(int(gap if labels.spaced[index] else Role.SILENT), "", "", "")
        if labels.spaced[index]:
            roles = Role.OPENS | Role.ONLY_OPENS | Role.SEPARATE | Role.SPACED
        elif labels.opens[index] or (self.model is not None and has_unspaced(text[0])):
            roles = Role.OPENS | Role.SEPARATE | Role.CLOSES
        if self.model is None or orthography is None:
            return Label(int(roles), text, text, "")
        if self.model.lexer.whole_words and all(map(orthography.is_mark, text)):
            return Label(int(roles | Role.OPENS | Role.CLOSES), text, text, "")
        return Label(int(roles), text, text, orthography.letters(text))

    def _known_words(self) -> list[Entry]:
        if self.model is None or self.orthography is None:
            return []
        words, lexer = self.orthography.words(), self.model.lexer
        entries = [Entry(text, (i,), self._unigram[i], 0.0) for text, i in words.items()]
        more = [label.text for label in self.labels if label.roles & Role.CLOSES]
        if lexer.tokenizer.kind == "chars":  # a letter and its marks are one token
            tokens = lexer.vocabulary[END_ID + 1 :]
            more += self.orthography.respell([t for t in tokens if len(t) > 1 and has_unspaced(t)])
        ranked = sorted(entries, key=lambda entry: -entry.guess)
        hosts = [entry.symbols for entry in ranked[:_CLITIC_HOSTS] if entry.symbols.isalpha()]
        clitics = (
            text
            for text in (entry.symbols for entry in ranked[:_CLITIC_HOSTS])
            if 1 < len(text) < 4 and (text[0] in APOSTROPHES or fold(text, False) == "n't")
        )
        more += map("".join, product(hosts, islice(clitics, _CLITICS)))
        return entries + [
            self.entry(text, text) for text in dict.fromkeys(more) if text not in words
        ]

    # A lexicon

    def symbols(self, spelling: Spelling) -> str:
        """Without the gaps at its ends, which the search takes as the words' boundaries."""
        return "".join(map(chr, spelling)).strip("".join(map(chr, self._labels.gaps)))

    def _close(self, lexicon: Lexicon) -> None:
        labels, place = self._labels, {text: index for index, text in enumerate(self.texts)}
        spelled = dict.fromkeys((self.symbols(spelling), word) for word, spelling in lexicon)
        self.entries = [
            self.entry(symbols, word, place[word]) for symbols, word in spelled if symbols
        ]
        check(self.entries, "the lexicon spells nothing but gaps. Give each word its labels.")
        used, gaps = set("".join(entry.symbols for entry in self.entries)), set(labels.gaps)
        # Whether its spellings are the words' own letters, and not their sounds.
        self.is_literal = 2 * sum(
            fold(labels.text(label for each in spelling for label in (each, labels.blank)), False)
            == fold(word, False)
            for word, spelling in lexicon[:200]
        ) > len(lexicon[:200])
        ends_in_gap = any(not gaps.isdisjoint(spelling) for _, spelling in lexicon)
        marked = ends_in_gap or labels.has_pieces or (self.is_literal and bool(gaps))

        def roles(index: int) -> Role:
            if index in gaps:
                return Role.GAP | Role.OPENS
            if not labels.texts[index] and chr(index) not in used:
                return Role.SILENT
            if labels.spaced[index]:
                return Role.OPENS | Role.ONLY_OPENS | Role.SEPARATE | Role.SPACED
            if labels.opens[index] and self.is_literal:
                return Role.OPENS | Role.SEPARATE | Role.CLOSES
            return Role(0) if marked else Role.OPENS | Role.SEPARATE | Role.SPACED

        self.labels = [Label(int(roles(index)), chr(index), "", "") for index in range(len(labels))]
