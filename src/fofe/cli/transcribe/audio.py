"""fofe transcribe with --acoustic-model: recordings, and raw audio on standard input."""

import json
import logging
import os
import sys
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import click

from fofe.errors import FileError, FofeError, InputError, check
from fofe.files import check_outputs, make_folder
from fofe.text.alphabet import has_unspaced

if TYPE_CHECKING:
    from fofe.adapters.transformers import Transcriber
    from fofe.speech.transcribing import Update
    from fofe.speech.transcript import TimedWord, Transcript

log = logging.getLogger("fofe")

_OPTIONS = [
    click.option(
        "--acoustic-model",
        metavar="NAME",
        help="A transformers CTC model or its folder, for audio.",
    ),
    click.option(
        "--format",
        type=click.Choice(["txt", "json", "srt", "vtt"]),
        help="Of a recording's transcript. Default: told by -o.",
    ),
    click.option("--partial", is_flag=True, help="Transcribe a recording that is cut short."),
    click.option("--device", metavar="NAME", help="For the acoustic model. Default: cuda or cpu."),
    click.option(
        "--sample-rate",
        type=click.IntRange(1000),
        metavar="HZ",
        help="Of raw audio. Default: 16000.",
    ),
    click.option(
        "--channels", type=click.IntRange(1, 64), metavar="N", help="Of raw audio. Default: 1."
    ),
]


def options(command: Callable[..., None]) -> Callable[..., None]:
    for option in reversed(_OPTIONS):
        command = option(command)
    return command


class AudioOptions(NamedTuple):
    acoustic_model: str | None
    format: str | None
    partial: bool
    device: str | None
    sample_rate: int | None
    channels: int | None


def refuse(given: dict[str, Any], reason: str) -> None:
    for name, value in given.items():
        check(value is None or value is False, f"--{name.replace('_', '-')} {reason}")


class _Captions:
    """Prints final words as they come, or with JSON each update."""

    def __init__(self, format: str | None) -> None:
        self._format = format
        self._last: TimedWord | None = None  # on the line
        self._tentative: list[TimedWord] = []

    def _before(self, word: "TimedWord") -> str:
        from fofe.speech.pauses import PAUSE

        if self._last is None:
            return ""
        if word.start - self._last.end >= PAUSE:
            return "\n"
        return "" if has_unspaced(self._last.text[-1:]) and has_unspaced(word.text[:1]) else " "

    def show(self, update: "Update") -> None:
        if self._format == "json" and (update.final or update.tentative != self._tentative):
            parts = {
                name: [w.described() for w in words] for name, words in update._asdict().items()
            }
            print(json.dumps(parts, ensure_ascii=False), flush=True)
        elif self._format == "txt":
            for word in update.final:
                print(self._before(word) + word.text, end="", flush=True)
                self._last = word
            if self._last and not update.tentative:
                print(flush=True)
                self._last = None
        self._tentative = update.tentative


class AudioJob:
    """Its names are checked when it is made, before the models are loaded."""

    def __init__(
        self, inputs: Sequence[str], output: str | None, as_json: bool, options: AudioOptions
    ) -> None:
        from fofe.speech.transcript import format_of

        self._inputs, self._options = inputs, options
        self._output = output = None if output == "-" else output
        if "-" in inputs:
            check(len(inputs) == 1, "standard input cannot be mixed with files. Give only -.")
            check(
                not sys.stdin.isatty(), "- reads raw audio. Pipe it in from a recorder or ffmpeg."
            )
        else:
            raw = {"sample_rate": options.sample_rate, "channels": options.channels}
            refuse(raw, "is for raw audio on standard input. A file states its own.")
        for path in inputs:
            if path != "-" and (os.path.isdir(path) or not os.path.exists(path)):
                raise FileError(f"cannot read {path}: there is no such file. Name audio files.")
        check(
            not as_json or options.format in (None, "json"),
            f"--json contradicts --format {options.format}. Give one of them.",
        )
        is_folder = output and (len(inputs) > 1 or os.path.isdir(output) or output.endswith(os.sep))
        named = format_of(output) if output else None
        self._format = options.format or ("json" if as_json else named or "txt")
        self._targets: list[str | Path | None] = [output] * len(inputs)
        if output and is_folder:
            check(
                not named or os.path.isdir(output),
                f"several recordings cannot share {output}. Give a folder as -o, and --format.",
            )
            folder = make_folder(output)
            self._targets = [folder / f"{Path(path).stem}.{self._format}" for path in inputs]
        check(
            output or len(inputs) == 1 or self._format in ("txt", "json"),
            "each recording's subtitles need their own file. Name a folder with -o.",
        )
        check_outputs(self._targets, inputs)

    def _write(self, transcript: "Transcript", path: str, target: str | Path | None) -> None:
        if target:
            transcript.save(target, self._format)
        elif len(self._inputs) == 1:
            print(transcript.formatted(self._format), end="")
        elif self._format == "json":
            line = {"id": Path(path).stem} | transcript.described()
            print(json.dumps(line, ensure_ascii=False), flush=True)
        else:
            print(f"{Path(path).stem}\t{transcript.text}", flush=True)

    def _live(self, transcriber: "Transcriber", hotwords: Sequence[Any]) -> None:
        """Ctrl-C is how a microphone's recording ends, so the transcript is still written."""
        from fofe.speech.audio import read_raw

        stream = transcriber.stream(self._options.sample_rate or 16_000, hotwords=hotwords)
        captions = _Captions("txt" if self._output else self._format)

        def finish() -> None:
            captions.show(stream.finish())
            if self._output or self._format in ("srt", "vtt"):
                self._write(stream.transcript, "-", self._targets[0])

        try:
            for samples in read_raw(sys.stdin.buffer, self._options.channels or 1):
                captions.show(stream.feed(samples))
        except KeyboardInterrupt:
            finish()
            raise
        finish()

    def run(self, transcriber: "Transcriber", hotwords: Sequence[Any]) -> None:
        """A bad file does not stop the others."""
        if "-" in self._inputs:
            return self._live(transcriber, hotwords)
        failed = 0
        for path, target in zip(self._inputs, self._targets, strict=True):
            try:
                transcript = transcriber.transcribe(
                    path, hotwords=hotwords, partial=self._options.partial, progress=True
                )
            except FofeError as error:
                if len(self._inputs) == 1:
                    raise
                log.warning("%s", error)
                failed += 1
            else:
                self._write(transcript, path, target)
        if failed:
            raise InputError(f"{failed} of {len(self._inputs)} recordings failed, as said above.")
