"""Lines to tokens. A model stores its tokeniser, so that scoring splits as training did."""

import io
import re
import unicodedata
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

from fofe.errors import InputError, check, check_count
from fofe.text.segments import characters, find_words, is_unspaced

START, END, UNKNOWN = "<s>", "</s>", "<unk>"
END_ID, UNKNOWN_ID = 1, 0  # in every vocabulary; KenLM too gives <unk> the id 0
SPACE = "▁"  # stands for a space among characters and subwords
KINDS = ("whitespace", "words", "chars", "subword")
LATEST_RULES = 2

_MARKER = re.compile(r"(</?s>|<unk>)")
_SURROGATE = re.compile("[\ud800-\udfff]")
# Soft hyphens, word joiners and marks of direction, which no reader sees.
_INVISIBLE = re.compile("[\u00ad\u061c\u200e\u200f\u202a-\u202e\u2060\u2066-\u2069\ufeff]")
_TURKIC_SHARE = 0.1  # of ı and İ among all forms of i; in Turkish it is over a third
_WHITESPACE = re.compile(r"\s")
_PIECE = 1 << 18  # characters of a long line that are split at once


def pieces_of(line: str) -> Iterator[str]:
    """Cut a line at whitespace, so that the tokens of a huge one are never all in memory."""
    start = 0
    while len(line) - start > _PIECE:
        space = _WHITESPACE.search(line, start + _PIECE, start + 2 * _PIECE)
        end = space.start() if space else start + 2 * _PIECE
        yield line[start:end]
        start = end
    yield line[start:]


@dataclass(frozen=True)
class Tokenizer:
    """Every kind composes accents (NFC), drops byte-order marks and keeps <s>, </s>, <unk>.

    This is the twin of csrc/text/, and defines it.
    """

    kind: str = "whitespace"
    lowercase: bool = False
    drop_punctuation: bool = False
    subwords: bytes = field(default=b"", repr=False)  # a serialised SentencePiece model
    rules: int = 1  # see segments.py
    dotless_i: bool = False  # I is the capital of ı, as in Turkish

    def __post_init__(self) -> None:
        check(self.kind in KINDS, f"unknown tokenizer '{self.kind}'. Use {', '.join(KINDS)}.")
        check(
            self.kind != "whitespace" or not self.drop_punctuation,
            "--drop-punctuation needs a tokenizer that finds it. Add --tokenizer words.",
        )
        check_count("the version of the tokenizer's rules", self.rules, 1, LATEST_RULES)

    def suited_to(self, lines: Sequence[str]) -> "Tokenizer":
        """With the letter case of the language that these lines are in."""
        text = unicodedata.normalize("NFC", "".join(lines))
        turkic, others = (sum(map(text.count, letters)) for letters in ("ıİ", "iI"))
        return replace(
            self, dotless_i=self.rules > 1 and turkic > _TURKIC_SHARE * (turkic + others)
        )

    @property
    def whole_words(self) -> bool:
        return self.kind in ("whitespace", "words")

    @cached_property
    def is_plain(self) -> bool:
        """Whether ASCII text needs nothing but splitting at whitespace."""
        return self.kind == "whitespace" and not self.lowercase

    @cached_property
    def processor(self) -> Any:
        import sentencepiece

        try:
            return sentencepiece.SentencePieceProcessor(model_proto=self.subwords)
        except RuntimeError:
            raise InputError("the subword model is damaged. Train the model again.") from None

    def lower(self, text: str) -> str:
        """In lower case, by the rules of the model's language."""
        if self.rules > 1 and not text.isascii():
            text = unicodedata.normalize("NFC", text).replace("İ", "i")
        return (text.replace("I", "ı") if self.dotless_i else text).lower()

    def normalize(self, text: str) -> str:
        if self.rules > 1 and not text.isascii():
            text = _INVISIBLE.sub("", text).replace("\u200b", " ")
        if self.lowercase:
            text = self.lower(text)
        if text.isascii():
            return text
        text = text.replace("\ufeff", "")
        if not text.isprintable():
            text = _SURROGATE.sub("\ufffd", text)
        return unicodedata.normalize("NFC", text)

    def words(self, text: str) -> list[str]:
        text = self.normalize(text)
        if self.kind != "words" and not self.drop_punctuation:
            return text.split()
        return find_words(text.replace("’", "'"), self.rules, not self.drop_punctuation)

    def has_space_before(self, word: str) -> bool:
        """Whether a token for a space comes before this word in mid-sentence."""
        return self.kind == "chars" and not (self.rules > 1 and is_unspaced(word[:1]))

    def _characters(self, text: str) -> list[str]:
        if text.isascii():
            return list(text.replace(" ", SPACE))
        tokens: list[str] = []
        for index, word in enumerate(text.split(" ")):
            if index and self.has_space_before(word):
                tokens.append(SPACE)
            tokens += characters(word, self.rules)
        return tokens

    def split(self, line: str) -> list[str]:
        words = self.words(line)
        if self.whole_words:
            return words
        parts = _MARKER.split(" ".join(words))  # text and markers by turns
        tokens: list[str] = []
        for index, part in enumerate(parts):
            if index % 2:
                tokens.append(part)
            elif self.kind == "subword":
                tokens += self.processor.encode(part.strip(), out_type=str)
            else:
                chars = self._characters(part)
                # The spaces around a sentence marker are no characters of the sentence.
                if index and parts[index - 1] != UNKNOWN and chars[:1] == [SPACE]:
                    del chars[0]
                if parts[index + 1 : index + 2] in ([START], [END]) and chars[-1:] == [SPACE]:
                    del chars[-1]
                tokens += chars
        return tokens

    def split_long(self, line: str) -> Iterator[list[str]]:
        """The same tokens as `split`, a bounded number at a time."""
        for index, piece in enumerate(pieces_of(line)):
            tokens = self.split(piece)
            if index and piece[:1].isspace() and tokens and self.has_space_before(tokens[0]):
                tokens.insert(0, SPACE)
            yield tokens

    def spaced(self, line: str) -> str:
        """The tokens with ASCII whitespace between them, as the scorers take them."""
        if self.is_plain and line.isascii():
            return line
        if len(line) <= _PIECE:
            return " ".join(self.split(line))
        return " ".join(" ".join(tokens) for tokens in self.split_long(line))

    def join(self, tokens: Sequence[str]) -> str:
        """Tokens back to readable text."""
        if self.kind == "subword":
            return str(self.processor.decode_pieces(list(tokens)))
        if self.kind == "chars":
            return "".join(tokens).replace(SPACE, " ")
        return " ".join(tokens)

    def with_subwords(self, lines: Iterable[str], size: int) -> "Tokenizer":
        """Learn about `size` subwords. Single bytes are among them, so no word is unknown."""
        import sentencepiece

        sample = [_MARKER.sub(" ", " ".join(self.words(line[:1000]))).strip() for line in lines]
        check(any(sample), "the training text is empty. Give a text with some words in it.")
        model = io.BytesIO()
        try:
            sentencepiece.SentencePieceTrainer.train(
                sentence_iterator=filter(None, sample),
                model_writer=model,
                model_type="bpe",
                vocab_size=size,
                hard_vocab_limit=False,
                byte_fallback=True,
                normalization_rule_name="identity",
                num_threads=1,
                minloglevel=2,
            )
        except RuntimeError:
            raise InputError(
                f"{size} subwords cannot hold this text's characters and the 256 bytes. "
                "Raise --vocab-size."
            ) from None
        return replace(self, subwords=model.getvalue())

    def closed_vocabulary(self) -> list[str]:
        """The tokens that a model must know whether or not its training text has them."""
        if self.kind != "subword":
            return []
        pieces = map(self.processor.id_to_piece, range(self.processor.get_piece_size()))
        return [piece for piece in pieces if not _MARKER.fullmatch(piece)]

    def __reduce__(self) -> tuple[Any, ...]:
        return Tokenizer, (
            self.kind,
            self.lowercase,
            self.drop_punctuation,
            self.subwords,
            self.rules,
            self.dotless_i,
        )
