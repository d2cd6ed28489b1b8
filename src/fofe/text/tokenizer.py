"""Lines to tokens. A model stores its tokeniser, so that scoring splits as training did."""

import io
import re
import unicodedata
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cache, cached_property
from typing import Any

from fofe.errors import InputError, check

START, END, UNKNOWN = "<s>", "</s>", "<unk>"
END_ID, UNKNOWN_ID = 1, 0  # in every vocabulary; KenLM too gives <unk> the id 0
SPACE = "▁"  # stands for a space among characters and subwords
KINDS = ("whitespace", "words", "chars", "subword")

_MARKER = re.compile(r"(</?s>|<unk>)")
_SURROGATE = re.compile("[\ud800-\udfff]")
_WHITESPACE = re.compile(r"\s")
_PIECE = 1 << 18  # characters of a long line that are split at once


@cache
def _word_pattern(ascii_only: bool, punctuation: bool) -> Any:
    """Words with their inner apostrophes, numbers with their separators, single ideographs."""
    other = r"|\S" if punctuation else ""
    if ascii_only:  # the same rule, in the faster engine
        letters = "[a-zA-Z0-9]+"
        return re.compile(rf"{letters}(?:(?:'|(?<=\d)[.,](?=\d)){letters})*|</?s>|<unk>{other}")
    import regex

    single = r"\p{Han}\p{Hiragana}"
    letters = rf"[[\p{{L}}\p{{M}}\p{{N}}\u200c\u200d]--[{single}]]+"
    return regex.compile(
        rf"(?V1){letters}(?:(?:'|(?<=\d)[.,](?=\d)){letters})*|[{single}]|</?s>|<unk>{other}"
    )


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
    """Every kind composes accents (NFC), drops byte-order marks and keeps <s>, </s>, <unk>."""

    kind: str = "whitespace"
    lowercase: bool = False
    drop_punctuation: bool = False
    subwords: bytes = field(default=b"", repr=False)  # a serialised SentencePiece model

    def __post_init__(self) -> None:
        check(self.kind in KINDS, f"unknown tokenizer '{self.kind}'. Use {', '.join(KINDS)}.")
        check(
            self.kind != "whitespace" or not self.drop_punctuation,
            "--drop-punctuation needs a tokenizer that finds it. Add --tokenizer words.",
        )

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

    def normalize(self, text: str) -> str:
        if self.lowercase:
            text = text.lower()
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
        text = text.replace("’", "'")
        if not text.isascii():
            text = " ".join(text.split())  # the two engines differ on what a space is
        words: list[str] = _word_pattern(text.isascii(), not self.drop_punctuation).findall(text)
        return words

    def split(self, line: str) -> list[str]:
        words = self.words(line)
        if self.kind in ("whitespace", "words"):
            return words
        tokens: list[str] = []
        for part in _MARKER.split(" ".join(words)):
            if _MARKER.fullmatch(part):
                tokens.append(part)
            elif self.kind == "subword":
                tokens += self.processor.encode(part.strip(), out_type=str)
            else:
                tokens += part.replace(" ", SPACE)
        if self.kind == "chars" and (START in tokens or END in tokens):
            # The spaces around a sentence marker are no characters of the sentence.
            return re.sub(rf"(?:{SPACE} )?(</?s>)(?: {SPACE})?", r"\1", " ".join(tokens)).split()
        return tokens

    def split_long(self, line: str) -> Iterator[list[str]]:
        """The same tokens as `split`, a bounded number at a time."""
        for index, piece in enumerate(pieces_of(line)):
            tokens = self.split(piece)
            if self.kind == "chars" and index and piece[:1].isspace() and tokens:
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
        return Tokenizer, (self.kind, self.lowercase, self.drop_punctuation, self.subwords)
