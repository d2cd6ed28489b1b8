"""A tokeniser of the user's own, run by the library that made it.

A vocabulary cannot hold an empty token or one with whitespace. Such a token is *spelled* as ␛ and
then its percent-encoding, and the tokeniser's unknown token as <unk>. Any other is its own
spelling, unless it could be taken for one of those.
"""

import json
import re
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from functools import cached_property, lru_cache
from urllib.parse import quote, unquote

from fofe.errors import FofeError, InputError, check, require
from fofe.text.markers import BYTE_PIECE, MARKERS, SPACE, UNKNOWN

_ESCAPE = "␛"
_UNSPELLABLE = re.compile(rf"\A(?:\Z|{_ESCAPE})|\s")
_MOST_IDS = 2_000_000
_ANCHOR = "a"  # stands for the text before a part that does not begin a line
_LONE_SPACE = re.compile(r"(?<=\S) (?=\S)")
_PART = 1 << 20  # characters of a long line that are split at once


def _escaped(token: str) -> str:
    return _ESCAPE + quote(token, safe="", errors="replace")


class Imported(ABC):
    """Takes text, and gives spellings."""

    def __init__(
        self, tokens: Sequence[str | None], unknown: int | None, specials: list[str]
    ) -> None:
        """`tokens` are by id, with None for an id that is not used. `specials` write no text."""
        self._specials = specials
        self._unknown_name = UNKNOWN if unknown is None else tokens[unknown] or UNKNOWN
        self.spellings = [UNKNOWN if token is None else self.spell(token) for token in tokens]
        check(set(self.spellings).difference(MARKERS), "it has no tokens")

    @abstractmethod
    def _ids(self, text: str) -> list[int]: ...

    @abstractmethod
    def _decode(self, tokens: list[str]) -> str: ...

    def spell(self, token: str) -> str:
        if token == self._unknown_name:
            return UNKNOWN
        return _escaped(token) if token == UNKNOWN or _UNSPELLABLE.search(token) else token

    def token(self, spelling: str) -> str:
        if spelling.startswith(_ESCAPE):
            return unquote(spelling[1:])
        return self._unknown_name if spelling == UNKNOWN else spelling

    def split(self, text: str) -> list[str]:
        return list(map(self.spellings.__getitem__, self._ids(text)))

    @cached_property
    def _anchor(self) -> list[str]:
        return self.split(_ANCHOR)

    def split_inner(self, text: str) -> list[str]:
        """Of text that comes after a word and a space, which some tokenisers mark."""
        spellings, skipped = self.split(f"{_ANCHOR} {text}"), len(self._anchor)
        return spellings[skipped:] if spellings[:skipped] == self._anchor else self.split(text)

    def split_long(self, line: str) -> Iterator[list[str]]:
        """The libraries take hundreds of bytes a character, so a huge line is cut between words."""
        start, split = 0, self.split
        while space := _LONE_SPACE.search(line, start + _PART):
            yield split(line[start : space.start()])
            start, split = space.end(), self.split_inner
        yield split(line[start:])

    def join(self, spellings: Sequence[str]) -> str:
        return self._decode(list(map(self.token, spellings)))

    def pieces(self, spellings: Sequence[str]) -> list[str]:
        """See `Tokenizer.pieces`."""
        silent = {*MARKERS, *map(self.spell, self._specials)}
        before = list(map(self.token, self._anchor))
        skipped = len(self._decode(before))

        def piece(spelling: str) -> str:
            if spelling in silent or BYTE_PIECE.fullmatch(spelling):
                return ""
            text = re.sub("^ ", SPACE, self._decode([*before, self.token(spelling)])[skipped:])
            return "" if re.search(r"[\s\ufffd]", text) else text

        return list(map(piece, spellings))


class _SentencePiece(Imported):
    def __init__(self, content: bytes) -> None:
        import sentencepiece

        self._processor = processor = sentencepiece.SentencePieceProcessor(model_proto=content)
        ids = range(processor.get_piece_size())
        tokens = processor.id_to_piece(list(ids))
        super().__init__(
            tokens, processor.unk_id(), [tokens[i] for i in ids if processor.is_control(i)]
        )

    def _ids(self, text: str) -> list[int]:
        return self._processor.encode(text)

    @cached_property
    def _taken(self) -> set[str]:
        return {*self.spellings, *MARKERS}

    def split(self, text: str) -> list[str]:
        """An unknown token is the text that it covers, as SentencePiece has it."""
        spellings = super().split(text)
        if UNKNOWN in spellings:
            for at, surface in enumerate(self._processor.encode(text, out_type=str)):
                if spellings[at] == UNKNOWN:
                    spelling = self.spell(surface)  # unknown letters may look like <s> or <pad>
                    spellings[at] = _escaped(surface) if spelling in self._taken else spelling
        return spellings

    def _decode(self, tokens: list[str]) -> str:
        return str(self._processor.decode_pieces(tokens))


class _HuggingFace(Imported):
    """Nothing is added to a text, cut from it, or left to chance."""

    def __init__(self, content: bytes) -> None:
        config = json.loads(content)
        config |= {"truncation": None, "padding": None}
        if (model := config["model"]).get("dropout"):
            model["dropout"] = None
        library = require("tokenizers", "tokenizers")
        tokenizer = library.Tokenizer.from_str(json.dumps(config))
        if hasattr(tokenizer, "compile"):  # from release 1 on
            tokenizer = tokenizer.compile()
        self._tokenizer = tokenizer
        size = max(tokenizer.get_vocab().values(), default=-1) + 1
        check(size <= _MOST_IDS, f"it has over {_MOST_IDS:,} ids")
        specials = [each["content"] for each in config.get("added_tokens") or [] if each["special"]]
        name = model.get("unk_token")
        super().__init__(
            list(map(tokenizer.id_to_token, range(size))),
            tokenizer.token_to_id(name) if name else model.get("unk_id"),
            specials,
        )

    def _ids(self, text: str) -> list[int]:
        try:
            return self._tokenizer.encode(text, add_special_tokens=False).ids
        except Exception as error:  # the library raises nothing narrower
            raise InputError(
                f"the tokenizer cannot split {text[:40]!r} ({error}). "
                "Give it an unknown token that is in its vocabulary."
            ) from None

    def _decode(self, tokens: list[str]) -> str:
        ids = [index for index in map(self._tokenizer.token_to_id, tokens) if index is not None]
        return str(self._tokenizer.decode(ids, skip_special_tokens=False))


_LIBRARIES: dict[str, Callable[[bytes], Imported]] = {
    "sentencepiece": _SentencePiece,
    "huggingface": _HuggingFace,
}
IMPORTED_KINDS = tuple(_LIBRARIES)


def kind_of(content: bytes) -> str:
    """By its first bytes. A SentencePiece model opens with a line feed, and so may JSON."""
    return "huggingface" if re.match(rb'(\xef\xbb\xbf)?\s*\{\s*"', content) else "sentencepiece"


@lru_cache(maxsize=2)  # a run makes several equal tokenisers, and a large one takes seconds to open
def open_imported(kind: str, content: bytes) -> Imported:
    """Raises InputError with the bare cause."""
    try:
        return _LIBRARIES[kind](content)
    except (FofeError, KeyboardInterrupt, SystemExit, MemoryError):
        raise
    except KeyError as error:
        raise InputError(f"it lacks {error}") from None
    except BaseException as error:  # even a panic in Rust, which is no Exception
        cause = "it does not parse" if kind == "sentencepiece" else " ".join(str(error).split())
        raise InputError(cause[:200]) from None
