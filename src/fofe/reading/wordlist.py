"""Files with a word at the start of each line: lexicons, symbol tables and plain lists."""

import os
import re
import unicodedata
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from fofe.errors import check
from fofe.files import StrPath
from fofe.reading.lists import read_list
from fofe.reading.reader import PLAIN, Reading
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
    """A word is a row's first cell, or in a row of one cell what comes before the first space."""
    listed = []
    for where, cells in read_list(path, reading, phrases=False):
        while not cells[0]:  # an indented line
            del cells[0]
        word, *rest = cells if len(cells) > 1 else cells[0].split(None, 1)
        names = " ".join(rest).partition(" # ")[0].split()  # CMUdict has comments so
        if names:  # else its own letters must match the labels, in whichever form those are
            word = unicodedata.normalize("NFC", word)
        listed.append(Listed(where, _VARIANT.sub("", word), names))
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
