"""A model's tokeniser: text in, token ids out."""

from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from fofe.engine.contract import Ids, Vocabulary
from fofe.reading.lines import is_blank
from fofe.text.markers import MARKERS
from fofe.text.tokenizer import END, END_ID, SPACE, START, UNKNOWN, UNKNOWN_ID, Tokenizer

NO_IDS: Ids = np.zeros(0, np.uint32)
_ONLY_END: Ids = np.array([END_ID], np.uint32)


def as_text(sentence: str | bytes) -> str:
    if isinstance(sentence, bytes):
        return sentence.decode("utf-8", "replace")
    if not isinstance(sentence, str):
        raise TypeError(f"expected str or bytes, not {type(sentence).__name__}")
    return sentence


class ModelTokenizer:
    """The rules that split text, which are the `splitter`, joined to a vocabulary.

    <s> has no id, and is left out. A token that the vocabulary lacks has <unk>'s.
    """

    takes_pieces = False  # a text with ▁ in it is in the tokeniser's pieces already

    def __init__(self, table: Vocabulary, splitter: Tokenizer) -> None:
        self._table, self.splitter, self.whole_words = table, splitter, splitter.whole_words

    @property
    def tokenizer(self) -> Tokenizer:
        """The older name of `splitter`."""
        return self.splitter

    @cached_property
    def vocabulary(self) -> list[str]:
        return self._table.spellings().decode(errors="replace").split("\n")[:-1]

    @cached_property
    def pieces(self) -> list[str]:
        """By id; see `Tokenizer.pieces`."""
        return self.splitter.pieces(self.vocabulary)

    def shown(self, tokens: list[str]) -> list[str]:
        """As the user knows them."""
        return self.splitter.shown(tokens)

    def tokens(self, sentence: str | bytes) -> list[str]:
        return self.spaced(sentence).split()

    def spaced(self, sentence: str | bytes) -> str:
        """The tokens, with ASCII whitespace between them."""
        tokens = self._table.split(text := as_text(sentence))
        if tokens is not None:
            return tokens
        if self.takes_pieces and SPACE in text:
            return text.encode(errors="replace").decode()
        return self.splitter.spaced(text)

    def ready_ids(self, tokens: list[str]) -> Ids:
        """Of tokens that are already split."""
        return self._table.look_up(" ".join(tokens))

    def word_ids(self, word: str, at_sentence_start: bool) -> Ids:
        """The tokens that a word, or several, add to a sentence: one, or several, or none."""
        if self.splitter.is_imported:
            return self._table.look_up(self.splitter.spaced_word(as_text(word), at_sentence_start))
        if word == "" and self.whole_words:
            word = UNKNOWN
        spaced = self.spaced(word)
        inner = not at_sentence_start and spaced not in ("", START, END)
        if inner and self.splitter.has_space_before(spaced):
            spaced = f"{SPACE} {spaced}"
        return self._table.look_up(spaced)

    def _line_ids(self, line: str | bytes) -> Ids:
        return self._table.look_up(self.spaced(line))

    def ids(self, line: str | bytes, eos: bool = False, at_sentence_start: bool = True) -> Ids:
        """With `eos`, they end with one </s>."""
        if at_sentence_start or is_blank(as_text(line)):
            ids = self._line_ids(line)
        else:
            ids = self.word_ids(as_text(line), False)
        if eos and not (len(ids) and ids[-1] == END_ID):
            return np.concatenate([ids, _ONLY_END])
        return ids

    def sentence_ids(self, line: str) -> Ids:
        """What a line adds to running text: its tokens and </s>, or nothing if it has no words."""
        ids = NO_IDS if is_blank(line) else self.ids(line, eos=True)
        return ids if len(ids) and (ids[0] != END_ID or (ids != END_ID).any()) else NO_IDS

    def counted(self, ids: Ids) -> NDArray[np.bool_] | slice:
        """An index of those that have a score of their own, and so count as tokens."""
        return slice(None)

    def knows(self, word: str | bytes) -> bool:
        spaced = text if (text := as_text(word)) in MARKERS else self.spaced(text)
        if self.whole_words and len(spaced.split()) != 1:
            return False
        ids = self._table.look_up(spaced)
        return spaced == START or (len(ids) > 0 and UNKNOWN_ID not in ids)

    def spelling_cost(self, token: str, whole: bool = True) -> float:
        """What the token would cost beyond <unk> if it were unknown: minus log10 of its share.

        Unless `whole`, the share is that of all the tokens that begin so.
        """
        return self._table.spelling_cost(token.encode(errors="replace").decode(), whole)

    def unknown_cost(self, text: str | bytes) -> float:
        """The `spelling_cost` of all the unknown tokens of a text."""
        tokens = [token for token in self.tokens(text) if token != START]
        unknown = np.flatnonzero(self.ready_ids(tokens) == UNKNOWN_ID).tolist()
        return sum((self.spelling_cost(tokens[index]) for index in unknown), 0.0)


Lexer = ModelTokenizer  # its older name
