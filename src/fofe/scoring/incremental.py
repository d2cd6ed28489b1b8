"""Scoring word by word, from contexts that the caller keeps."""

from typing import NamedTuple

from fofe.engine.contract import NO_CONTEXT, Engine, Floats, Ids
from fofe.engine.token_ids import Lexer, as_text
from fofe.reading.charsets import split_lines
from fofe.reading.reader import is_blank
from fofe.text.tokenizer import START, UNKNOWN_ID


class Step(NamedTuple):
    log10_prob: float
    context: bytes
    unknown: bool


class Stepper:
    """A context is immutable bytes: `start` after <s>, or `NO_CONTEXT`. Scores are log10."""

    def __init__(self, engine: Engine, lexer: Lexer, document: bool) -> None:
        self.engine, self._lexer = engine, lexer
        self.start = engine.start_state()
        self.document = document  # whether context outlives </s>

    def run(self, context: bytes, ids: Ids) -> tuple[Floats, bytes]:
        """Each token's score, and the context after the last."""
        return self.engine.run(context, ids)

    def distribution(self, context: bytes) -> Floats:
        return self.engine.distribution(context)

    def step(self, context: bytes, word: str) -> Step:
        """A word's score is the sum of its tokens'."""
        if stepped := self.engine.step(context, word):
            return Step(*stepped, False)
        if word == START:
            return Step(0.0, self.start, False)
        ids = self._lexer.word_ids(word, context in (NO_CONTEXT, self.start))
        scores, context = self.run(context, ids)
        return Step(float(scores.sum(dtype=float)), context, UNKNOWN_ID in ids)

    def _opening(self, sentence: str | bytes, bos: bool) -> bytes:
        marked = bos or self._lexer.tokens(sentence[:1000])[:1] == [START]
        return self.start if marked else NO_CONTEXT

    def sentence(self, sentence: str | bytes, bos: bool, eos: bool) -> tuple[Ids, Floats]:
        """Each token's id and score."""
        ids = self._lexer.ids(sentence, eos)
        return ids, self.run(self._opening(sentence, bos), ids)[0]

    def after(self, text: str | bytes, bos: bool = True) -> bytes:
        """The context after `text`, where a line break ends a sentence, a blank line a document."""
        *earlier, last = split_lines(as_text(text) + " ")
        context = self._opening(text, bos)
        for line in earlier:
            ids = self._lexer.ids(line, eos=True)
            context = self.start if is_blank(line) else self.run(context, ids)[1]
        return self.run(context, self._lexer.ids(last[:-1]))[1]
