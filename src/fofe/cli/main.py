"""The `fofe` program: its commands, and how each kind of failure ends it."""

import functools
import logging
import os
import sys
from collections.abc import Callable
from typing import Annotated, Any

import typer

import fofe
from fofe.cli import codes, corpus, models, paper, predict, rescore, score, train
from fofe.errors import FofeError

_COMMANDS: dict[str, Callable[..., None]] = {
    "demo": train.demo,
    "train": train.train,
    "eval": score.evaluate,
    "score": score.score,
    "query": score.query,
    "rescore": rescore.rescore,
    "filter": corpus.filter_corpus,
    "suggest": predict.suggest,
    "generate": predict.generate,
    "info": models.info,
    "export": models.export,
    "ngram": train.ngram,
    "encode": codes.encode,
    "decode": codes.decode,
    "collisions": codes.collisions,
    "reproduce": paper.reproduce,
}


class _Messages(logging.Handler):
    """Writes to whatever stderr is at the time, so that a progress bar can make room."""

    def emit(self, record: logging.LogRecord) -> None:
        kind = "warning: " if record.levelno >= logging.WARNING else ""
        if kind or os.environ.get("RANK", "0") == "0":  # under torchrun, one rank reports
            print(f"fofe: {kind}{record.getMessage()}", file=sys.stderr)


def _drop_output() -> None:
    """Python flushes stdout on its way out, and would complain a second time."""
    os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def _ending_cleanly(command: Callable[..., None]) -> Callable[..., None]:
    @functools.wraps(command)
    def run(*arguments: Any, **options: Any) -> None:
        try:
            command(*arguments, **options)
            sys.stdout.flush()
            return
        except BrokenPipeError:  # the reader, such as `head`, has all that it wants
            _drop_output()
            return
        except KeyboardInterrupt as stop:
            print(f"fofe: {stop or 'stopped'}", file=sys.stderr)
            raise typer.Exit(128 + getattr(stop, "signal_number", 2)) from None
        except FofeError as error:
            message = str(error)
        except MemoryError:
            message = "out of memory. Use less text, a smaller vocabulary or a lower order."
        except OSError as error:
            _drop_output()
            message = f"{error}. Check that the output can be written and has free space."
        print(f"fofe: error: {message}", file=sys.stderr)
        raise typer.Exit(1)

    return run


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"fofe {fofe.__version__}")
        raise typer.Exit


def _before_any(
    version: Annotated[
        bool,
        typer.Option(
            "--version", callback=_print_version, is_eager=True, help="Print the version."
        ),
    ] = False,
) -> None:
    """Train a small language model on your text, on a CPU, and score with it as KenLM does.

    Scores are log10. Results go to stdout and messages to stderr; - or no file means stdin.
    """


def build_app(only: str | None = None) -> typer.Typer:
    """Building a command takes milliseconds, so a known one is built alone."""
    app = typer.Typer(
        callback=_before_any,
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
        context_settings={"help_option_names": ["-h", "--help"]},
    )
    for name in [only] if only in _COMMANDS else _COMMANDS:
        app.command(name)(_ending_cleanly(_COMMANDS[name]))
    if only not in _COMMANDS:
        data = typer.Typer(
            help="Write one of the paper's corpora.", no_args_is_help=True, rich_markup_mode=None
        )
        data.command("ptb")(_ending_cleanly(paper.ptb))
        data.command("enwik")(_ending_cleanly(paper.enwik))
        app.add_typer(data, name="data")
    return app


def main() -> None:
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):  # UTF-8 whatever the locale, and line ends as they came
            stream.reconfigure(encoding="utf-8", errors="backslashreplace", newline="\n")
    log = logging.getLogger("fofe")
    log.handlers, log.propagate = [_Messages()], False
    log.setLevel(logging.INFO)
    build_app(sys.argv[1] if len(sys.argv) > 1 else None)(prog_name="fofe")
