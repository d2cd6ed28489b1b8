"""What was said in a recording, and when."""

import json
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from fofe.errors import check
from fofe.files import StrPath, replace_atomically
from fofe.speech import subtitles

FORMATS = "txt", "json", "srt", "vtt"


class TimedWord(NamedTuple):
    text: str
    start: float  # seconds
    end: float
    confidence: float

    def described(self) -> dict[str, Any]:
        return self._asdict() | {"confidence": round(self.confidence, 4)}


class Utterance(NamedTuple):
    """The speech between two pauses."""

    text: str
    words: list[TimedWord]


def _tokens(utterance: Utterance) -> Iterator[subtitles.Token]:
    """Only the text shows which words have a space between them."""
    at = 0
    for word in utterance.words:
        space = " " * utterance.text.startswith(" ", at)
        at += len(space) + len(word.text)
        yield subtitles.Token(space + word.text, word.start, word.end)


def format_of(path: StrPath) -> str | None:
    ending = Path(path).suffix.lower().lstrip(".")
    return ending if ending in FORMATS else None


@dataclass(frozen=True)
class Transcript:
    """`duration` is the recording's, in seconds."""

    utterances: list[Utterance]
    duration: float

    @property
    def text(self) -> str:
        return " ".join(utterance.text for utterance in self.utterances)

    @property
    def words(self) -> list[TimedWord]:
        return [word for utterance in self.utterances for word in utterance.words]

    def described(self) -> dict[str, Any]:
        words = [word.described() for word in self.words]
        return {"text": self.text, "duration": self.duration, "words": words}

    def formatted(self, format: str) -> str:
        """The content of a "txt", "json", "srt" or "vtt" file. Text has an utterance a line."""
        check(format in FORMATS, f"the format must be one of {', '.join(FORMATS)}; got {format!r}")
        if format == "txt":
            return "".join(f"{utterance.text}\n" for utterance in self.utterances)
        if format == "json":
            return json.dumps(self.described(), ensure_ascii=False) + "\n"
        cues = subtitles.cues((list(_tokens(each)) for each in self.utterances), self.duration)
        return subtitles.as_srt(cues) if format == "srt" else subtitles.as_vtt(cues)

    def save(self, path: StrPath, format: str | None = None) -> None:
        """In UTF-8. By default the file's ending names the format."""
        format = format or format_of(path)
        check(
            format, f"cannot tell a format from the name {path}. End it in .{', .'.join(FORMATS)}."
        )
        content = self.formatted(str(format)).encode()
        with replace_atomically(path) as file:
            file.write(content)
