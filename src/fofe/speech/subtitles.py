"""Timed words as SRT and WebVTT cues: two lines at most, broken at pauses and punctuation."""

import html
import math
import re
from collections.abc import Iterable, Iterator, Sequence
from itertools import accumulate, pairwise
from typing import NamedTuple

import regex
from rich.cells import cell_len

LINE_WIDTH = 42  # columns, of which a Chinese character takes two
LONGEST, _SHORTEST = 7.0, 1.0  # seconds on the screen
_READING_SPEED = 17  # columns a second
_CLOSING = tuple(".?!,;:…。？！，；：、،؟।")


class Token(NamedTuple):
    text: str  # with the space before it, if it has one
    start: float
    end: float


class Cue(NamedTuple):
    start: float
    end: float
    lines: tuple[str, ...]


def _fitting(token: Token) -> Iterator[Token]:
    """A token that is wider than a line, as a script without spaces may give, is cut evenly."""
    count = math.ceil(cell_len(token.text.strip()) / LINE_WIDTH)
    if count <= 1:
        yield token
        return
    characters = regex.findall(r"\X", token.text)
    size, step = math.ceil(len(characters) / (count + 1)), token.end - token.start
    for at in range(0, len(characters), size):
        first, last = at / len(characters), min((at + size) / len(characters), 1)
        text = "".join(characters[at : at + size])
        yield Token(text, token.start + first * step, token.start + last * step)


def _text(tokens: Sequence[Token]) -> str:
    return "".join(token.text for token in tokens).strip()


def _lines(tokens: Sequence[Token]) -> tuple[str, ...] | None:
    """One line, or the two that are most alike in width; None if two are too few."""
    if len(tokens) == 1 or cell_len(_text(tokens)) <= LINE_WIDTH:
        return (_text(tokens),)
    ends = list(accumulate(cell_len(token.text) for token in tokens))
    at = min(range(1, len(tokens)), key=lambda at: abs(2 * ends[at - 1] - ends[-1]))
    lines = _text(tokens[:at]), _text(tokens[at:])
    return lines if max(map(cell_len, lines)) <= LINE_WIDTH else None


def _cost_of_break(before: Token, after: Token) -> float:
    """From 0 at punctuation or a clear pause, to 1 in fluent speech."""
    if before.text.endswith(_CLOSING):
        return 0.0
    return 1 - min(max(after.start - before.end, 0) / 0.4, 1)


def _cues_of_utterance(tokens: Sequence[Token]) -> list[Cue]:
    """The cheapest breaks. A cue costs more the emptier it is, so no word is left on its own."""
    best: list[tuple[float, int, tuple[str, ...]]] = [(0.0, 0, ())]  # cost, last cue's start, lines
    for end in range(1, len(tokens) + 1):
        choices: list[tuple[float, int, tuple[str, ...]]] = []
        for start in reversed(range(end)):
            lines = _lines(tokens[start:end])
            if lines is None or (choices and tokens[end - 1].end - tokens[start].start > LONGEST):
                break
            emptiness = 1 - sum(map(cell_len, lines)) / (2 * LINE_WIDTH)
            cost = best[start][0] + emptiness**2
            cost += _cost_of_break(tokens[start - 1], tokens[start]) if start else 0
            choices.append((cost, start, lines))
        best.append(min(choices))
    made, end = [], len(tokens)
    while end:
        _, start, lines = best[end]
        made.append(Cue(tokens[start].start, tokens[end - 1].end, lines))
        end = start
    return made[::-1]


def cues(utterances: Iterable[Sequence[Token]], duration: float) -> list[Cue]:
    """Each stays until it can have been read, unless the next one or the end comes first."""
    spoken = [
        cue
        for tokens in utterances
        for cue in _cues_of_utterance([part for token in tokens for part in _fitting(token)])
    ]
    shown = []
    for cue, following in pairwise([*spoken, Cue(duration, duration, ())]):
        reading = max(sum(map(cell_len, cue.lines)) / _READING_SPEED, _SHORTEST)
        shown.append(cue._replace(end=min(max(cue.end, cue.start + reading), following.start)))
    return shown


def _times(cue: Cue, point: str) -> str:
    def written(seconds: float) -> str:
        whole, thousandths = divmod(round(seconds * 1000), 1000)
        return f"{whole // 3600:02}:{whole // 60 % 60:02}:{whole % 60:02}{point}{thousandths:03}"

    return f"{written(cue.start)} --> {written(cue.end)}"


def as_srt(cues: Iterable[Cue]) -> str:
    """SRT has no escapes, so an invisible word joiner breaks up what would be read as markup."""
    blocks = []
    for number, cue in enumerate(cues, 1):
        text = re.sub(r"<(?=\S)|\{(?=\S)|\\(?=[Nnh])|--(?=>)", "\\g<0>\u2060", "\n".join(cue.lines))
        blocks.append(f"{number}\n{_times(cue, ',')}\n{text}\n\n")
    return "".join(blocks)


def as_vtt(cues: Iterable[Cue]) -> str:
    blocks = (
        "\n".join([_times(cue, "."), *(html.escape(line, False) for line in cue.lines)])
        for cue in cues
    )
    return "".join(f"{block}\n\n" for block in ("WEBVTT", *blocks))
