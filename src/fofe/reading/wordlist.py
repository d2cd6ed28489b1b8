"""Files with a word at the start of each line: lexicons, symbol tables and plain lists."""

import csv
import os
import re
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from fofe.errors import check
from fofe.files import StrPath
from fofe.reading.reader import PLAIN, Reading, numbered_lines
from fofe.text.markers import MARKERS

WordSource = StrPath | Iterable[str]

_VARIANT = re.compile(r"(?<=.)\(\d+\)$")  # CMUdict writes a second spelling as WORD(2)
_GRAPH_SYMBOL = re.compile(r"<eps>|#\d+")  # of Kaldi's words.txt
_JSON = re.compile(r'[\[{](".*)?')
_REMEDY = "Give a file with a word at the start of each line."


class Listed(NamedTuple):
    where: str
    word: str
    names: Sequence[str]  # of its labels; none if they are the word's own letters


def read_spellings(path: StrPath, reading: Reading = PLAIN) -> list[Listed]:
    """A tab follows each word, or a space, or else on every line a comma or a semicolon."""
    lines = [(where, line.strip()) for where, line in numbered_lines(path, reading)]
    lines = [(where, line) for where, line in lines if not line.startswith(";;;")]
    marks = (m for m in ",;" if all(m in line.split()[0][1:] for _, line in lines))
    delimiter = next(marks, None)
    listed = []
    for where, line in lines:
        if delimiter:
            word, *cells = next(csv.reader([line], delimiter=delimiter))
        else:
            word, *cells = line.split("\t" if "\t" in line else None, 1)
        names = " ".join(cells).partition(" # ")[0].split()  # CMUdict has comments so
        listed.append(Listed(where, _VARIANT.sub("", word.strip()), names))
    return listed


def read_words(source: WordSource, reading: Reading = PLAIN) -> tuple[str, ...]:
    """The distinct words of a file or an iterable, less the markers, which every model has."""
    if isinstance(source, str | os.PathLike):
        check(os.path.exists(source), f"there is no word list at {source}. {_REMEDY}")
        words = [listed.word for listed in read_spellings(source, Reading(reading.encoding))]
        check(
            not (words and _JSON.fullmatch(words[0]) and ".json" in os.fspath(source)),
            f"{source} is JSON. {_REMEDY} A tokenizer.json goes to --tokenizer.",
        )
    else:
        words = list(source) if isinstance(source, Iterable) else []
        check(all(isinstance(word, str) for word in words), f"a word is not a string. {_REMEDY}")
    if "<eps>" in words:
        words = [word for word in words if not _GRAPH_SYMBOL.fullmatch(word)]
    words = [word for word in words if word.strip() and word.lower() not in MARKERS]
    check(words, f"the word list is empty. {_REMEDY}")
    return tuple(dict.fromkeys(words))
