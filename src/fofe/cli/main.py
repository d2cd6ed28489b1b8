"""The `fofe` program: its commands, and how each kind of failure ends it."""

import logging
import os
import sys
from typing import Any

import click

import fofe
from fofe.cli import codes, corpus, models, paper, predict, rescore, run, score, train, transcribe
from fofe.cli.guard import guarded
from fofe.errors import FofeError
from fofe.terminal import EscapingStream, visible

_JOBS = {
    "Make a model": (train.demo, train.train, models.export, models.info, train.ngram),
    "Score text": (score.evaluate, score.score, score.query, corpus.filter_corpus),
    "Improve a recogniser's output": (
        transcribe.transcribe,
        transcribe.show_labels,
        rescore.rescore,
    ),
    "Replace KenLM in a program": (run.run,),
    "Predict": (predict.suggest, predict.generate),
    "The paper": (codes.encode, codes.decode, codes.collisions, paper.data, paper.reproduce),
}


class _Messages(logging.Handler):
    """Writes to whatever stderr is at the time, so that a progress bar can make room."""

    def __init__(self) -> None:
        super().__init__()
        self._warned: set[str] = set()

    def emit(self, record: logging.LogRecord) -> None:
        kind = "warning: " if record.levelno >= logging.WARNING else ""
        if kind:
            if record.getMessage() in self._warned:  # a text may be looked at more than once
                return
            self._warned.add(record.getMessage())
        if kind or os.environ.get("RANK", "0") == "0":  # under torchrun, one rank reports
            print(f"fofe: {kind}{record.getMessage()}", file=sys.stderr)


def _drop_output() -> None:
    """Python flushes stdout on its way out, and would complain a second time."""
    os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


class _Program(click.Group):
    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        """By job, each with the whole first paragraph of its help, which is wrapped and not cut."""
        width = max(map(len, self.commands))
        for job, commands in _JOBS.items():
            rows = [
                (str(command.name).ljust(width), str(command.help).split("\n\n")[0])
                for command in commands
            ]
            with formatter.section(job):
                formatter.write_dl(rows)

    def invoke(self, ctx: click.Context) -> Any:
        try:
            super().invoke(ctx)
            return sys.stdout.flush()
        except BrokenPipeError:  # the reader, such as `head`, has all that it wants
            return _drop_output()
        except KeyboardInterrupt as stop:
            print(f"fofe: {str(stop) or 'stopped'}", file=sys.stderr)
            ctx.exit(128 + getattr(stop, "signal_number", 2))
        except FofeError as error:
            message = str(error)
        except MemoryError:
            message = "out of memory. Use less text, a smaller vocabulary or a lower order."
        except OSError as error:
            _drop_output()
            message = f"{error}. Check that the output can be written and has free space."
        print(f"fofe: error: {visible(message)}", file=sys.stderr)
        ctx.exit(1)


@click.group(
    cls=_Program,
    commands=[guarded(command) for commands in _JOBS.values() for command in commands],
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
@click.version_option(fofe.__version__, message="fofe %(version)s")
def program() -> None:
    """Train a small language model on your text, on a CPU, and score with it as KenLM does.

    TEXT is files or folders, plain or compressed; - or none means stdin. Scores are log10.
    Results go to stdout, and messages to stderr.
    """


def _restart_in_utf8() -> None:
    """Under an ASCII locale, Python can hold an argument as text or as a path, but not as both."""
    arguments = sys.argv[1:]
    if (
        sys.getfilesystemencoding() == "ascii"
        and not "".join(arguments).isascii()
        and sys.orig_argv[-len(arguments) :] == arguments  # not some program that calls this one
        and sys.orig_argv[1:3] != ["-X", "utf8"]
    ):
        os.execv(sys.executable, [sys.executable, "-X", "utf8", *sys.orig_argv[1:]])


def main() -> None:
    _restart_in_utf8()
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):  # UTF-8 whatever the locale, and line ends as they came
            stream.reconfigure(encoding="utf-8", errors="backslashreplace", newline="\n")
    if sys.stdout.isatty():  # a pipe or a file gets the text exactly
        sys.stdout = EscapingStream(sys.stdout)
    log = logging.getLogger("fofe")
    log.handlers, log.propagate = [_Messages()], False
    log.setLevel(logging.INFO)
    program(prog_name="fofe")
