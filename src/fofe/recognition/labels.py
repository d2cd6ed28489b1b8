"""A CTC recogniser's labels: which is the blank, and what each of the others writes."""

import json
import logging
import operator
import os
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import groupby, islice, product
from pathlib import Path
from typing import Any

from fofe.errors import FileError, InputError, check
from fofe.files import StrPath
from fofe.reading.charsets import split_lines
from fofe.reading.reader import read_blocks
from fofe.text.alphabet import has_unspaced
from fofe.text.tokenizer import SPACE

log = logging.getLogger("fofe")

LabelSource = Iterable[str] | Mapping[str, Any] | StrPath

_SPECIAL = re.compile(r"<.+>|\[.+\]")
_GAP = re.compile(r"\s+|[<\[](space|sp|spc)[>\]]", re.IGNORECASE)
# The surest names come first: a recogniser that has a <blank> pads with <pad>.
_BLANKS = [
    re.compile(rf"[<\[]({names})[>\]]{bare}", re.IGNORECASE)
    for names, bare in (("(ctc[_-]?)?(blank|blk)|b", "|"), ("eps|epsilon", ""), ("pad", ""))
]
_NUMBERED = re.compile(r"(.*?)[ \t]+(\d+)\s*")
_LOOKS_LIKE_JSON = re.compile(r'\s*[\[{]\s*"[^"\n]*"\s*[,:]')


def _in_order(pairs: Sequence[tuple[Any, Any]], where: str) -> list[Any]:
    """The labels of (label, index) pairs."""
    by_index: dict[int, Any] = {}
    for label, index in pairs:
        check(
            str(index).strip().isdecimal(),
            f"{where}: the index of {label!r} is not a whole number. "
            "Give a list of labels, or a mapping from each label to its index.",
        )
        earlier = by_index.setdefault(int(index), label)
        check(earlier == label, f"{where}: {earlier!r} and {label!r} have one index. Mend one.")
    missing = next((index for index in range(len(by_index)) if index not in by_index), None)
    check(
        missing is None,
        f"{where}: no label has the index {missing}. List every column of the emissions. If the "
        "numbers are counts, as in fairseq's dict.ltr.txt, list the labels alone, after "
        "<s>, <pad>, </s> and <unk>.",
    )
    return [by_index[index] for index in range(len(by_index))]


def _from_lines(lines: list[str], where: str) -> list[str]:
    numbered = [_NUMBERED.fullmatch(line) for line in lines if line.strip()]
    if numbered and all(numbered):
        names = _in_order([(pair[1].strip() or " ", pair[2]) for pair in numbered if pair], where)
        while names and re.fullmatch(r"#\d+", names[-1]):  # k2's symbols for its graphs
            names.pop()
        return names
    # Last spaces are a label only if nothing else parts words, or if they are exactly one space.
    parted = any(line.strip() == "|" or line.startswith((SPACE, "##")) for line in lines)
    while lines and not (lines[-1].strip() if parted and lines[-1] != " " else lines[-1]):
        lines.pop()
    if parted and lines[-1] == " ":
        log.warning(
            "%s: the last line is a space, and is read as a label. If wrong, remove it.", where
        )
    names = [line.strip(" \t") or line[:1] for line in lines]
    for number, name in enumerate(names, 1):
        check(
            len(name.split()) < 2,
            f"{where}, line {number}: {name!r} is not one label. "
            "Give one label a line, or a label and its index on every line.",
        )
        check(
            name.strip(" \t") or name not in names[: number - 1],
            f"{where}, line {number}: a second empty line, though each line is a label. Remove it.",
        )
    return names


def _whole_if_it_is(number: str) -> float:
    return int(float(number)) if float(number).is_integer() else float(number)


def _from_file(path: StrPath) -> Any:
    if not os.path.exists(path) or os.path.isdir(path):
        raise FileError(f"cannot read {path}: there is no such file. Give the file of labels.")
    try:
        text = "".join(read_blocks(Path(path))).lstrip("\ufeff")
    except InputError as error:  # its remedy is an option that labels do not have
        raise InputError(f"{str(error).rpartition('. ')[0]}. Save the labels as UTF-8.") from None
    check(text.strip(), f"{path} is empty. Give the recogniser's labels.")
    if not (_LOOKS_LIKE_JSON.match(text) or ".json" in Path(path).suffixes):
        return _from_lines(split_lines(text), str(path))
    try:
        return json.loads(text, parse_float=_whole_if_it_is)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is not JSON ({error}). Mend that place.") from None


def _is_letters(source: Any) -> bool:
    """Whether it is the labels themselves in one string, as in "_ abc", and no path."""
    return (
        isinstance(source, str)
        and len(set(source)) == len(source)
        and bool(re.search(r"[ |]", source))
        and not re.search(r"\.(txt|json)$", source)
        and not os.path.exists(source)
    )


def _load(source: Any) -> tuple[list[str], Any, Any]:
    """The names, and the blank and the gap if the source states them."""
    where, blank, gap = "the labels", None, None
    if isinstance(source, str | os.PathLike) and not _is_letters(source):
        where, source = str(source), _from_file(source)
    if isinstance(source, Mapping) and isinstance(source.get("labels"), list | tuple | Mapping):
        source, blank, gap = source["labels"], source.get("blank"), source.get("word_gap")
    if isinstance(source, Mapping):
        by_index = all(str(key).isdecimal() and isinstance(source[key], str) for key in source)
        source = _in_order([pair[:: -1 if by_index else 1] for pair in source.items()], where)
    names = list(source) if isinstance(source, Iterable) else []
    check(
        names and all(isinstance(name, str) for name in names),
        f"{where}: expected a string for each column of the emissions. "
        "Give a list of labels, a mapping from label to index, or a file of either.",
    )
    return list(map(str, names)), blank, gap


def read_names(source: LabelSource) -> list[str]:
    """The labels by index, with no thought of what they write."""
    return _load(source)[0]


def label_index(names: Sequence[str], given: Any, what: str) -> int:
    if isinstance(given, str) and given in names:
        return names.index(given)
    try:
        index = int(given) if isinstance(given, str) else operator.index(given)
    except (TypeError, ValueError):
        raise InputError(
            f"the {what} {given!r} is not among the labels. Give one of them, or its index."
        ) from None
    check(
        -len(names) <= index < len(names),
        f"the {what} must be the index of one of the {len(names)} labels; got {index}",
    )
    return index % len(names)


def _find_blank(names: Sequence[str], gap: int | None) -> int | None:
    for pattern in _BLANKS:
        found = [index for index, name in enumerate(names) if pattern.fullmatch(name)]
        check(
            len(found) < 2,
            f"the labels at {found} could each be the blank. Name it, or its index, as `blank`.",
        )
        if found == [1] and list(names[:4]) == ["<s>", "<pad>", "</s>", "<unk>"]:
            log.info("the labels are in fairseq's order, so <s> is taken for the blank")
            return 0
        if found:
            return found[0]
    # torchaudio's labels open with a hyphen, and DeepSpeech's have an underscore.
    for index, name in enumerate(names):
        if index != gap and name in (("_",) if index else ("_", "-", "∅")):
            log.info("the label '%s' is taken for the blank", name)
            return index
    return None


def _gaps(names: Sequence[str], blank: int, gap: int | None, has_pieces: bool) -> set[int]:
    gaps = {index for index, name in enumerate(names) if _GAP.fullmatch(name)}
    if gap is not None:
        gaps.add(gap)
    elif "|" in names and " " not in names and not has_pieces:
        gaps.add(names.index("|"))
    return gaps - {blank}


def _meaning(name: str, hashes: bool, has_gap: bool) -> tuple[str, bool, bool]:
    """The text of a label that is neither blank nor gap, and whether it opens and is spaced."""
    if hashes and name.startswith("##") and len(name) > 2:
        return name[2:], False, False
    text = name.lstrip(SPACE + " ")
    marked = text != name
    if _SPECIAL.fullmatch(text) or not text:
        return "", marked, marked
    if not marked and not has_gap and has_unspaced(text[0]):
        return text, True, False
    return text, marked or hashes, marked or hashes


@dataclass(frozen=True)
class Labels:
    """One entry for each column of a recogniser's emissions.

    Attributes:
        names: as the recogniser lists them.
        blank: the index of CTC's blank.
        texts: what each adds to a word; "" for the blank, a gap, and the likes of <s> and <unk>.
        opens: whether a word boundary comes before it.
        spaced: whether that boundary is written as a space.
    """

    names: tuple[str, ...]
    blank: int
    texts: tuple[str, ...]
    opens: tuple[bool, ...]
    spaced: tuple[bool, ...]

    @classmethod
    def read(
        cls,
        source: "LabelSource | Labels",
        blank: int | str | None = None,
        gap: int | str | None = None,
        *,
        or_last: bool = False,
    ) -> "Labels":
        """From a list, a mapping from label to index, or a file: JSON, or a label a line.

        `blank` and `gap` are each a label or an index, and by default are found by their names.
        A `blank` one past the end is a last column that the source leaves out; with `or_last`,
        so is a blank that cannot be found.
        """
        if isinstance(source, Labels):
            if blank is None and gap is None:
                return source
            names, its_blank, its_gap = list(source.names), source.blank, source.gap
        else:
            names, its_blank, its_gap = _load(source)
        blank, gap = its_blank if blank is None else blank, its_gap if gap is None else gap
        gap = None if gap is None else label_index(names, gap, "word gap")
        if blank is None and (blank := _find_blank(names, gap)) is None:
            check(
                or_last,
                "no label is named as a blank is. Name it, or its index, as `blank`; "
                f"if it is a last column that the labels leave out, its index is {len(names)}.",
            )
            blank = len(names)
        if blank not in names and str(blank) == str(len(names)):
            names.append("")
        blank = label_index(names, blank, "blank")
        check(blank != gap, "the blank and the word gap are one label. Name another for either.")
        foreign = [name for name in names if re.fullmatch(r"Ġ[a-z]{2,}|\w+(@@|</w>)", name)]
        check(
            not foreign,
            f"word pieces such as {foreign[:3]} cannot be read. "
            f"Write them with {SPACE} before a word's first piece, or ## before its others.",
        )
        hashes = any(name.startswith("##") and name.strip("#") for name in names)
        marks = any(name.startswith(SPACE) for name in names)
        gaps = _gaps(names, blank, gap, hashes or marks)
        meanings = [
            ("", index in gaps, index in gaps)
            if index == blank or index in gaps
            else _meaning(name, hashes and not marks, bool(gaps))
            for index, name in enumerate(names)
        ]
        texts, opens, spaced = zip(*meanings, strict=True)
        return cls(tuple(names), blank, texts, opens, spaced)

    def __len__(self) -> int:
        return len(self.names)

    @cached_property
    def gaps(self) -> tuple[int, ...]:
        """The labels that part two words and write nothing else."""
        return tuple(i for i, text in enumerate(self.texts) if self.spaced[i] and not text)

    @property
    def gap(self) -> int | None:
        """The first of `gaps` that is no word piece, if there is one."""
        return next((i for i in self.gaps if not self.names[i].startswith(SPACE)), None)

    @property
    def has_pieces(self) -> bool:
        """Whether some label both opens a spaced word and writes a part of it."""
        return any(spaced and text for spaced, text in zip(self.spaced, self.texts, strict=True))

    def text(self, path: Iterable[int]) -> str:
        """What a label for each frame reads as, once repeats are merged."""
        written = (" " * self.spaced[label] + self.texts[label] for label, _ in groupby(path))
        return " ".join("".join(written).split())

    @cached_property
    def _by_text(self) -> tuple[dict[str, list[int]], dict[str, list[int]], int]:
        """The labels that can begin a word, those that can go on with one, and the longest text."""
        first: dict[str, list[int]] = {}
        later: dict[str, list[int]] = {}
        for index, text in enumerate(self.texts):
            if text and not self.spaced[index]:
                later.setdefault(text, []).append(index)
            if text and (self.opens[index] or self.gaps or not any(self.spaced)):
                first.setdefault(text, []).append(index)
        return first, later, max(map(len, self.texts))

    def spellings(self, word: str, most: int = 1) -> list[tuple[int, ...]]:
        """Up to `most` runs of labels whose texts make up the word, the shortest first."""
        first, later, longest = self._by_text
        if longest == 1 and word:
            return list(
                islice(product(first.get(word[0], ()), *(later.get(c, ()) for c in word[1:])), most)
            )
        tails: list[list[tuple[int, ...]]] = [[] for _ in word] + [[()]]
        for start in reversed(range(len(word))):
            found = [
                (label, *tail)
                for end in range(min(start + longest, len(word)), start, -1)
                for label in (later if start else first).get(word[start:end], ())
                for tail in tails[end]
            ]
            tails[start] = sorted(found, key=len)[:most]
        return tails[0] if word else []

    def spellable(self, words: Iterable[str]) -> list[bool]:
        """Whether each word has any `spellings`."""
        first, later, longest = self._by_text
        letters, chars = {text for text in later if len(text) == 1}, set("".join(self.texts))
        if chars == letters <= first.keys():
            return [word != "" and chars.issuperset(word) for word in words]
        return [
            (word[:1] in first and letters.issuperset(word[1:]))
            or (longest > 1 and chars.issuperset(word) and bool(self.spellings(word)))
            for word in words
        ]
