"""SRT and WebVTT: a cue a record, less its number, times and markup."""

import html
import re
from collections.abc import Iterator
from itertools import groupby

from fofe.errors import check
from fofe.reading.lines import Lines, bare, is_blank

TIMES = re.compile(r"\ufeff?\s*\d+(:\d+)+([,.]\d+)?\s*--?>\s*\d+:\d+")

_MARKUP = re.compile(
    # A ruby annotation ends at </rt>, at the end of its ruby, or at the end of the cue.
    r"<rt(?:[\s.][^<>]*)?>.*?(?:</rt\s*>|(?=</ruby)|$)|<rp>.*?</rp>"
    r"|</?(?:[biucv]|font|lang|ruby|rb|rt|span)(?:[\s.][^<>]*)?>|<\d[\d:.]+>|\{\\[^{}]*\}",
    re.IGNORECASE,
)
_BREAK = re.compile(r"<br ?/?>|\\N")
_ENTITY = re.compile(r"&#?\w+;")
_NOT_SPOKEN = re.compile(r"(WEBVTT|NOTE|STYLE|REGION)(\s|$)")  # how such a block starts
_LONGEST_HEAD = 1000  # lines


class Subtitles:
    def __init__(self, lines: Lines) -> None:
        self._lines = lines
        self.is_webvtt = lines.first_filled().startswith("WEBVTT")
        head = self._up_to_a_cue([], _LONGEST_HEAD)
        self.head = "".join(head)  # as written
        check(
            len(head) < _LONGEST_HEAD and (self.is_webvtt or all(map(is_blank, head))),
            f"{lines.name} does not start as SRT or WebVTT subtitles do, with times such as "
            "00:00:01,000 --> 00:00:02,000. For plain text, leave --format out.",
        )

    def _up_to_a_cue(self, taken: list[str], most: int | None = None) -> list[str]:
        """Add lines to `taken`, and stop before the next cue's number or name."""
        start = len(taken)
        for line in self._lines:
            if not TIMES.match(line):
                taken.append(line)
                if len(taken) == most:
                    break
                continue
            end = len(taken)
            last = next((at for at in reversed(range(start, end)) if not is_blank(taken[at])), end)
            if self.is_webvtt:
                labelled = start < last == end - 1 and is_blank(taken[last - 1])
            else:
                labelled = last < end and bare(taken[last]).strip().isdecimal()
            end = last if labelled else end
            self._lines.put_back([*taken[end:], line])
            del taken[end:]
            break
        return taken

    def _spoken(self, lines: list[str]) -> str:
        blocks = [list(map(bare, block)) for _, block in groupby(lines, is_blank)]
        text = " ".join(
            " ".join(block)
            for index, block in enumerate(blocks)
            if not (index and self.is_webvtt and _NOT_SPOKEN.match(block[0]))
        )
        text = _MARKUP.sub("", _BREAK.sub(" ", text))
        return " ".join(_ENTITY.sub(lambda entity: html.unescape(entity[0]), text).split())

    def _cues(self) -> Iterator[tuple[str, str]]:
        taken: list[str] = []
        for line in self._lines:
            taken.append(line)
            if TIMES.match(line):
                start = len(taken)
                self._up_to_a_cue(taken)
                yield "".join(taken), self._spoken(taken[start:])
                taken = []

    def texts(self) -> Iterator[list[tuple[str, str]]]:
        """Batches of records: as written, and their text."""
        return self._lines.batched(self._cues())
