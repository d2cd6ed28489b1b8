"""A model's tokeniser joined to its vocabulary: text in, token ids out."""

from functools import cached_property

import numpy as np

from fofe.engine.contract import Engine, Ids
from fofe.text.markers import MARKERS
from fofe.text.tokenizer import END, END_ID, SPACE, START, UNKNOWN, UNKNOWN_ID, Tokenizer


def as_text(sentence: str | bytes) -> str:
    if isinstance(sentence, bytes):
        return sentence.decode("utf-8", "replace")
    if not isinstance(sentence, str):
        raise TypeError(f"expected str or bytes, not {type(sentence).__name__}")
    return sentence


class Lexer:
    """<s> has no id, and is left out. A token that the vocabulary lacks has <unk>'s."""

    takes_pieces = False  # a text with ▁ in it is in the tokeniser's pieces already

    def __init__(self, engine: Engine, tokenizer: Tokenizer) -> None:
        self._engine, self.tokenizer, self.whole_words = engine, tokenizer, tokenizer.whole_words

    @cached_property
    def vocabulary(self) -> list[str]:
        return self._engine.spellings().decode(errors="replace").split("\n")[:-1]

    @cached_property
    def pieces(self) -> list[str]:
        """By id; see `Tokenizer.pieces`."""
        return self.tokenizer.pieces(self.vocabulary)

    def tokens(self, sentence: str | bytes) -> list[str]:
        return self.spaced(sentence).split()

    def spaced(self, sentence: str | bytes) -> str:
        """The tokens, with ASCII whitespace between them."""
        tokens = self._engine.split(text := as_text(sentence))
        if tokens is not None:
            return tokens
        if self.takes_pieces and SPACE in text:
            return text.encode(errors="replace").decode()
        return self.tokenizer.spaced(text)

    def ids(self, sentence: str | bytes, eos: bool = False) -> Ids:
        """With `eos`, they end with one </s>."""
        ids = self._engine.look_up(self.spaced(sentence))
        if eos and not (len(ids) and ids[-1] == END_ID):
            return np.append(ids, np.uint32(END_ID))
        return ids

    def ready_ids(self, tokens: list[str]) -> Ids:
        """Of tokens that are already split."""
        return self._engine.look_up(" ".join(tokens))

    def word_ids(self, word: str, opens_sentence: bool) -> Ids:
        """The tokens that a word adds to a sentence: one, or several, or none."""
        if self.tokenizer.is_imported:
            return self._engine.look_up(self.tokenizer.spaced_word(as_text(word), opens_sentence))
        if word == "" and self.whole_words:
            word = UNKNOWN
        spaced = self.spaced(word)
        inner = not opens_sentence and spaced not in ("", START, END)
        if inner and self.tokenizer.has_space_before(spaced):
            spaced = f"{SPACE} {spaced}"
        return self._engine.look_up(spaced)

    def knows(self, word: str | bytes) -> bool:
        spaced = text if (text := as_text(word)) in MARKERS else self.spaced(text)
        if self.whole_words and len(spaced.split()) != 1:
            return False
        ids = self._engine.look_up(spaced)
        return spaced == START or (len(ids) > 0 and UNKNOWN_ID not in ids)

    def spelling_cost(self, token: str, whole: bool = True) -> float:
        """What the token would cost beyond <unk> if it were unknown: minus log10 of its share.

        Unless `whole`, the share is that of all the tokens that begin so.
        """
        return self._engine.spelling_cost(token.encode(errors="replace").decode(), whole)

    def unknown_cost(self, text: str | bytes) -> float:
        """The `spelling_cost` of all the unknown tokens of a text."""
        tokens = [token for token in self.tokens(text) if token != START]
        unknown = np.flatnonzero(self.ready_ids(tokens) == UNKNOWN_ID).tolist()
        return sum((self.spelling_cost(tokens[index]) for index in unknown), 0.0)
