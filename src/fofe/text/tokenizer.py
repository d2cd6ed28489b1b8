"""Lines to tokens. A model stores its tokeniser, so that scoring splits as training did."""

import io
import os
import re
import unicodedata
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

from fofe.errors import FileError, InputError, check, check_count
from fofe.files import StrPath
from fofe.text.external import IMPORTED_KINDS, Imported, kind_of, open_imported
from fofe.text.markers import BYTE_PIECE, END, MARKERS, SPACE, START, UNKNOWN
from fofe.text.segments import characters, find_words, is_unspaced

END_ID, UNKNOWN_ID = 1, 0  # in every vocabulary; KenLM too gives <unk> the id 0
KINDS = ("whitespace", "words", "chars", "subword")
LATEST_RULES = 3

_MARKER = re.compile(r"(</?s>|<unk>)")
_SURROGATE = re.compile("[\ud800-\udfff]")
# Soft hyphens, word joiners and marks of direction, which no reader sees.
_INVISIBLE = re.compile("[\u00ad\u061c\u200e\u200f\u202a-\u202e\u2060\u2066-\u2069\ufeff]")
_TURKIC_SHARE = 0.1  # of ı and İ among all forms of i; in Turkish it is over a third
_WHITESPACE = re.compile(r"\s")
_PIECE = 1 << 18  # characters of a long line that are split at once
_LARGEST_FILE = 1 << 28  # bytes
_NOT_A_NAME = "the tokenizer must be a name or a path. Save yours to a file, and name that."
_FILES = "a SentencePiece model or a Hugging Face tokenizer.json"


def pieces_of(line: str) -> Iterator[str]:
    """Cut a line at whitespace, so that the tokens of a huge one are never all in memory."""
    start = 0
    while len(line) - start > _PIECE:
        space = _WHITESPACE.search(line, start + _PIECE, start + 2 * _PIECE)
        end = space.start() if space else start + 2 * _PIECE
        yield line[start:end]
        start = end
    yield line[start:]


def _read_imported(path: StrPath) -> tuple[str, bytes]:
    try:
        with open(path, "rb") as file:
            content = file.read(_LARGEST_FILE)
    except OSError as error:
        raise FileError(f"cannot read {path}: {error.strerror}. Name {_FILES}.") from None
    try:
        check(content, "it is empty")
        open_imported(kind := kind_of(content), content)
    except InputError as error:
        raise InputError(
            f"{path} is not a tokenizer: {error}. Name {_FILES}. A list of words goes to --vocab."
        ) from None
    return kind, content


@dataclass(frozen=True)
class Tokenizer:
    """Each of `KINDS` composes accents (NFC), drops byte-order marks and keeps <s>, </s>, <unk>.

    This is the reference implementation of csrc/text/. A user's own tokeniser gets the text as it
    is, and its tokens are escaped here; see external.py.
    """

    kind: str = "whitespace"
    lowercase: bool = False
    drop_punctuation: bool = False
    subwords: bytes = field(default=b"", repr=False)  # a SentencePiece model or tokenizer.json
    rules: int = 1  # the version of the splitting rules; see segments.py
    dotless_i: bool = False  # I is the capital of ı, as in Turkish
    split_sentences: bool = False  # the training text was prose, and was split into sentences

    def __post_init__(self) -> None:
        check(
            self.kind in KINDS or (self.is_imported and self.subwords),
            f"unknown tokenizer '{self.kind}'. Use {', '.join(KINDS)}, or the path of {_FILES}.",
        )
        check(
            self.kind != "whitespace" or not self.drop_punctuation,
            "--drop-punctuation needs a tokenizer that splits it off. Add --tokenizer words.",
        )
        check_count("the version of the splitting rules", self.rules, 1, LATEST_RULES)

    @classmethod
    def named(cls, name: StrPath, lowercase: bool, drop_punctuation: bool) -> "Tokenizer":
        """As --tokenizer takes it: one of `KINDS`, or a file."""
        check(isinstance(name, str | os.PathLike), _NOT_A_NAME)
        kind, content = str(name), b""
        if name not in KINDS and os.path.exists(name):
            kind, content = _read_imported(name)
        return cls(kind, lowercase, drop_punctuation, content, LATEST_RULES)

    def is_named(self, name: StrPath) -> bool:
        """Whether --tokenizer with this name or file would give such a one."""
        other = Tokenizer.named(name, False, False)
        return other.kind == self.kind and other.subwords in (b"", self.subwords)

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

    @property
    def is_imported(self) -> bool:
        return self.kind in IMPORTED_KINDS

    @cached_property
    def imported(self) -> Imported:
        try:
            return open_imported(self.kind, self.subwords)
        except InputError as error:
            raise InputError(
                f"cannot open the model's tokenizer: {error}. If a newer release of its library "
                "wrote it, upgrade that; if not, train the model again."
            ) from None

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

    def _for_library(self, text: str) -> str:
        """Changed only as the options ask."""
        if self.drop_punctuation:
            return " ".join(self.words(text))
        text = self.lower(text) if self.lowercase else text
        return text if text.isascii() else _SURROGATE.sub("\ufffd", text)

    def split(self, line: str) -> list[str]:
        if self.is_imported:
            return self.imported.split(self._for_library(line))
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
        if self.is_imported:
            yield from self.imported.split_long(self._for_library(line))
            return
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

    def spaced_word(self, word: str, opens_sentence: bool) -> str:
        """What a word adds to a sentence, by a library's rules. A marker stands for itself."""
        if word in MARKERS:
            return word
        if not self.is_imported:
            return self.spaced(word)
        split = self.imported.split if opens_sentence else self.imported.split_inner
        return " ".join(split(text)) if (text := self._for_library(word).strip()) else ""

    def shown(self, tokens: list[str]) -> list[str]:
        """As the user knows them."""
        return list(map(self.imported.token, tokens)) if self.is_imported else tokens

    def pieces(self, tokens: list[str]) -> list[str]:
        """The text of each, with ▁ for a space before it; empty if it is no text, as a byte is."""
        if self.is_imported:
            return self.imported.pieces(tokens)
        if self.kind != "subword":
            return tokens
        return ["" if BYTE_PIECE.fullmatch(token) else token for token in tokens]

    def join(self, tokens: Sequence[str]) -> str:
        """Tokens back to readable text."""
        if self.is_imported:
            return self.imported.join(tokens)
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
        if self.is_imported:
            return [token for token in self.imported.spellings if token not in MARKERS]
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
            self.split_sentences,
        )
