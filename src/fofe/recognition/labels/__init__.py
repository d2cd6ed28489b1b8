"""A CTC recogniser's labels: which is the blank, and what each of the others writes."""

import logging
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import groupby, islice, product
from typing import Any, NamedTuple

from fofe.errors import InputError, check
from fofe.recognition.labels.blank import guessed_blank, label_index, named_blank
from fofe.recognition.labels.files import LabelSource, Listing, read_listing
from fofe.recognition.labels.pieces import (
    Marking,
    as_bytes,
    has_raw_bytes,
    is_byte_piece,
    is_tag,
    marking_of,
    valid_text,
    written_texts,
)
from fofe.text.alphabet import has_unspaced
from fofe.text.tokenizer import SPACE

__all__ = ["LabelSource", "Labels", "label_index", "read_names"]

log = logging.getLogger("fofe")

_DELIMITER = re.compile(r"\s+|[<\[](space|sp|spc)[>\]]", re.IGNORECASE)
_MOST_SHOWN = 60  # labels of one kind, in a description


def read_names(source: LabelSource) -> list[str]:
    """The labels by index, with no thought of what they write."""
    return read_listing(source).names


class _ByText(NamedTuple):
    """The labels that can stand at each place in a word, by their symbols."""

    first: dict[str, list[int]]
    later: dict[str, list[int]]
    may_end: frozenset[int]
    longest: int


@dataclass(frozen=True)
class Labels:
    """One entry for each column of a recogniser's emissions. `print` shows how they were read.

    Attributes:
        names: as the recogniser lists them.
        blank: the index of CTC's blank.
        texts: what each adds to a word; "" for the blank, a word delimiter, and the likes of <s>
            and <unk>. pieces.py says how a text holds part of a character.
        opens: whether a word boundary comes before it.
        spaced: whether that boundary is written as a space.
        closing: the labels that a space follows.
        other_readings: of the same source, for emissions with more or fewer columns.
    """

    names: tuple[str, ...]
    blank: int
    texts: tuple[str, ...]
    opens: tuple[bool, ...]
    spaced: tuple[bool, ...]
    closing: frozenset[int] = frozenset()
    other_readings: tuple["Labels", ...] = field(default=(), compare=False, repr=False)

    @classmethod
    def read(
        cls,
        source: "LabelSource | Labels",
        blank: int | str | None = None,
        gap: int | str | None = None,
        *,
        or_last: bool = False,
    ) -> "Labels":
        """From a list, a mapping from label to index, or a file that files.py reads.

        `blank` and `gap`, the word delimiter, are each a label or an index. By default they are
        found by their names. A `blank` one past the end is a last column that the source leaves
        out; with `or_last`, so is a blank that cannot be found.
        """
        if not isinstance(source, Labels):
            listing = read_listing(source)
        elif blank is None and gap is None:
            return source
        else:
            listing = Listing(list(source.names), source.blank, source.gap)
        blank = listing.blank if blank is None else blank
        gap = listing.delimiter if gap is None else gap
        delimiter = None if gap is None else label_index(listing.names, gap, "word delimiter")
        first, *others = _readings(listing, blank, delimiter, or_last)
        return replace(first, other_readings=tuple(others))

    @classmethod
    def of_columns(cls, names: Sequence[str], blank: int, delimiter: int | None = None) -> "Labels":
        """From the name of every column."""
        check(
            blank != delimiter,
            "the blank and the word delimiter are the same label. Pass another as either one.",
        )
        named = {index for index, name in enumerate(names) if _DELIMITER.fullmatch(name)}
        others = ["" if index == blank else name for index, name in enumerate(names)]
        marking = marking_of(others)
        if delimiter is not None:
            named.add(delimiter)
        elif "|" in names and " " not in names and marking is Marking.NONE:
            named.add(names.index("|"))
        named.discard(blank)
        texts, opens, spaced, closing = [], [], [], set()
        for index, written in enumerate(written_texts(others, marking)):
            written = "" if index == blank else " " if index in named else written
            texts.append(text := " ".join(written.split()))
            # WordPiece has no mark for a Chinese character, which is a word with no space before.
            unmarked = marking is Marking.HASHES or not written[:1].isspace()
            unspaced = unmarked and not named and has_unspaced(text[:1])
            unspaced &= marking is not Marking.HASHES or written[:1] == " "
            spaced.append(written[:1].isspace() and not unspaced)
            opens.append(spaced[-1] or unspaced)
            if text and written[-1].isspace():
                closing.add(index)
        return cls(
            tuple(names), blank, tuple(texts), tuple(opens), tuple(spaced), frozenset(closing)
        )

    def saved(self) -> list[Any]:
        """For JSON."""
        others = [labels.saved() for labels in self.other_readings]
        fields = self.names, self.blank, self.texts, self.opens, self.spaced
        return [*fields, sorted(self.closing), others]

    @classmethod
    def from_saved(cls, saved: Sequence[Any]) -> "Labels":
        """Older releases saved the first five fields alone."""
        names, blank, texts, opens, spaced, *newer = saved
        closing, others = newer or ((), ())
        fields = tuple(names), blank, tuple(texts), tuple(opens), tuple(spaced)
        return cls(*fields, frozenset(closing), tuple(map(cls.from_saved, others)))

    def __len__(self) -> int:
        return len(self.names)

    def for_columns(self, columns: int) -> "Labels":
        """The reading that has so many columns, or this one if none has."""
        return next((each for each in (self, *self.other_readings) if len(each) == columns), self)

    @cached_property
    def gaps(self) -> tuple[int, ...]:
        """The word delimiters: labels that separate two words and write nothing else."""
        return tuple(i for i, text in enumerate(self.texts) if self.spaced[i] and not text)

    @property
    def gap(self) -> int | None:
        """The first word delimiter that is no word piece, if there is one."""
        pieces = SPACE, "Ġ", "Ċ", "ĉ", "<0x", "</w>"
        return next((i for i in self.gaps if not self.names[i].startswith(pieces)), None)

    @property
    def has_pieces(self) -> bool:
        """Whether some label writes both a space and a part of a word."""
        pairs = zip(self.spaced, self.texts, strict=True)
        return bool(self.closing) or any(spaced and text for spaced, text in pairs)

    @property
    def separates_words(self) -> bool:
        return bool(self.closing) or any(self.opens)

    @cached_property
    def has_bytes(self) -> bool:
        """Whether some label writes only a part of a character."""
        return has_raw_bytes("".join(self.texts))

    @cached_property
    def letters(self) -> list[str]:
        """The texts that show which characters and which letter case the recogniser writes.

        Byte fallback could write any character, so it counts only where there is nothing else.
        """
        usable = [
            (name, "".join(char for char in text if not has_raw_bytes(char)))
            if self.has_bytes
            else (name, text)
            for name, text in zip(self.names, self.texts, strict=True)
            if text and not is_tag(text)
        ]
        return [text for name, text in usable if not is_byte_piece(name)] or [t for _, t in usable]

    def check_for(self, tool: str) -> None:
        """Refuse word pieces that another tool's search would join wrongly."""
        check(
            not (self.closing or self.has_bytes),
            f"{tool} cannot join word pieces that mark the end of a word, or that are bytes. "
            "Use fofe.CTCDecoder, which can.",
        )

    def text(self, path: Iterable[int]) -> str:
        """What a label for each frame reads as, once repeats are merged."""
        written = (
            " " * self.spaced[label] + self.texts[label] + " " * (label in self.closing)
            for label, _ in groupby(path)
        )
        return " ".join(valid_text(as_bytes("".join(written))).split())

    # Spelling

    def symbols(self, text: str) -> str:
        """The units in which texts are matched: characters, or if the labels have bytes, bytes."""
        return as_bytes(text).decode("latin-1") if self.has_bytes else text

    @cached_property
    def _by_text(self) -> _ByText:
        first: dict[str, list[int]] = {}
        later: dict[str, list[int]] = {}
        any_may_begin = bool(self.gaps or self.closing) or not any(self.spaced)
        for index, text in enumerate(map(self.symbols, self.texts)):
            if text and not self.spaced[index]:
                later.setdefault(text, []).append(index)
            if text and (self.opens[index] or any_may_begin):
                first.setdefault(text, []).append(index)
        may_end = frozenset(
            index
            for index in range(len(self))
            if index in self.closing or self.opens[index] or self.gaps or not self.closing
        )
        return _ByText(first, later, may_end, max(map(len, [*first, *later]), default=0))

    def spellings(self, word: str, most: int = 1) -> list[tuple[int, ...]]:
        """Up to `most` runs of labels whose texts make up the word, the shortest first."""
        (first, later, may_end, longest), word = self._by_text, self.symbols(word)
        if not word:
            return []
        if longest == 1 and not self.closing:
            choices = first.get(word[0], ()), *(later.get(char, ()) for char in word[1:])
            return list(islice(product(*choices), most))
        tails: list[list[tuple[int, ...]]] = [[] for _ in word] + [[()]]  # from each place on
        for start in reversed(range(len(word))):
            found = [
                (label, *tail)
                for end in range(min(start + longest, len(word)), start, -1)
                for label in (later if start else first).get(word[start:end], ())
                if (label in may_end if end == len(word) else label not in self.closing)
                for tail in tails[end]
            ]
            tails[start] = sorted(found, key=len)[:most]
        return tails[0]

    def spellable(self, words: Iterable[str]) -> list[bool]:
        """Whether each word has any `spellings`."""
        first, later, may_end, _ = self._by_text
        chars = set("".join([*first, *later]))
        # The characters that a label writes alone, wherever they are in a word.
        inner = {
            text
            for text, labels in later.items()
            if len(text) == 1
            and not (self.closing.issuperset(labels) or may_end.isdisjoint(labels))
        }
        initial = inner if self.closing else first.keys()
        if not self.has_bytes and chars == inner <= initial:
            return [word != "" and chars.issuperset(word) for word in words]
        return [
            (symbols[:1] in initial and inner.issuperset(symbols[1:]))
            or (chars.issuperset(symbols) and bool(self.spellings(word)))
            for word in words
            for symbols in [self.symbols(word)]
        ]

    # For the user

    def __str__(self) -> str:
        def listed(indices: Iterable[int]) -> str:
            shown = [f"{index} {self.names[index]!r}" for index in indices]
            more = f", and {len(shown) - _MOST_SHOWN:,} more" * (len(shown) > _MOST_SHOWN)
            return ", ".join(shown[:_MOST_SHOWN]) + more

        writing = [index for index, text in enumerate(self.texts) if text]
        silent = set(range(len(self))).difference(writing, self.gaps, [self.blank])
        kind = marking_of([name for i, name in enumerate(self.names) if i != self.blank]).value
        kind += "; with byte fallback" * any(map(is_byte_piece, self.names))
        rows = {
            "columns": f"{len(self):,}",
            "kind": kind,
            "blank": listed([self.blank]),
            "word delimiter": listed(self.gaps) or "none",
            "write nothing": listed(sorted(silent)),
            "tags": listed(index for index in writing if is_tag(self.texts[index])),
            "write text": listed(index for index in writing if not is_tag(self.texts[index])),
        }
        for other in self.other_readings:
            ends = f"the first is {other.names[0]!r}, and the last {other.names[-1]!r}"
            rows[f"if {len(other):,} columns"] = f"the blank is {other.blank}; {ends}"
        return "\n".join(f"{name:15} {value}" for name, value in rows.items() if value)


def _readings(
    listing: Listing, blank: Any, delimiter: int | None, or_last: bool
) -> Iterator[Labels]:
    """Each way to match the listed names to columns, the likeliest first. No two are as wide."""
    names, every = listing.names, [*listing.names, *listing.added]
    is_guess = False
    if blank is None and (blank := named_blank(every)) is None:
        if listing.padding in every:
            blank = listing.padding
        elif (blank := guessed_blank(names, delimiter)) is not None:
            is_guess = True
        elif or_last:
            blank = len(names)
        else:
            raise InputError(
                "cannot find the CTC blank among the labels. Pass its name or index as `blank=` "
                f"(--blank). If the labels leave it out, that is {len(names)} for a last column, "
                "as in NeMo and Keras, or 0 for a first one, as in PaddleOCR."
            )
    if blank not in every and str(blank) == str(len(names)) and not listing.added:
        yield Labels.of_columns([*names, ""], len(names), delimiter)
        return
    if listing.added and str(blank).startswith("-"):
        blank = label_index(names, blank, "blank")
    if blank not in every and str(blank) == str(len(every)):
        every.append("")
    # On a command line an index is a string too, and a digit is no blank.
    is_first = str(blank) == "0" and (isinstance(blank, int) or listing.is_character_file)
    index = 0 if is_first else label_index(every, blank, "blank")
    widths = range(max(len(names), index + 1), len(every) + 1)
    as_listed = [Labels.of_columns(every[:width], index, delimiter) for width in widths[:8]]
    if len(widths) > 8:
        as_listed.append(Labels.of_columns(every, index, delimiter))
    is_inner_guess = is_guess and 0 < index < len(names) - 1
    if is_guess and not (is_inner_guess and listing.is_character_file):
        log.log(
            logging.WARNING if is_inner_guess and "0" in names else logging.INFO,
            "the label '%s' is taken for the CTC blank. If wrong, pass `blank=` (--blank).",
            names[index],
        )
    # PaddleOCR puts the blank before its dictionary, and usually a space after it.
    is_unlisted = is_first and len(names[0]) == 1 and names[0] not in "_-∅ϵ"
    spaces = [[" "], []] if is_unlisted else [[" "]] if is_inner_guess else []
    shifted = None if delimiter is None else delimiter + 1
    prefixed = [Labels.of_columns(["", *names, *space], 0, shifted) for space in spaces]
    is_dictionary = is_inner_guess or names[0].isalnum() or not as_listed[0].separates_words
    yield from (
        prefixed + as_listed
        if listing.is_character_file and is_dictionary
        else as_listed + prefixed
    )
