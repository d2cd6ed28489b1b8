"""Progress of long work, on stderr: a bar on a terminal, and occasional plain lines in a log.

The work reports to a `stage`, and need not know whether anyone is looking:

    with stage("counting words", len(lines), "lines") as progress:
        for line in lines:
            progress.advance()

Nothing is written unless a caller further up has opened `show_progress()`.
"""

import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar

# Seconds. A stage that ends sooner is never shown.
_FIRST_BAR, _BAR_EVERY = 0.5, 0.25
_FIRST_LINE, _LINE_EVERY = 2.0, 30.0
_LEAST_PAUSE = 0.05  # between lines, as a share of the time so far: a log of days stays short

_shown = ContextVar("shown", default=False)


def duration(seconds: float) -> str:
    minutes, seconds = divmod(round(seconds), 60)
    return f"{minutes // 60}:{minutes % 60:02}:{seconds:02}"


def _amount(value: float, unit: str) -> str:
    return f"{value / 1e6:,.1f} MB" if unit == "bytes" else f"{value:,.0f} {unit}"


class Stage:
    """How far one piece of work has come. Updating it only stores a number.

    Attributes:
        total: None if it is unknown, as a pipe's length is. There is then no estimate.
        note: shown after the name.
    """

    def __init__(self, name: str, total: float | None, unit: str, shown: bool) -> None:
        self._writes_lines = shown and not sys.stderr.isatty()
        self.begin(name, total, unit)

    def begin(self, name: str, total: float | None = None, unit: str = "") -> None:
        """Go on to the next part of the work, under its own name and with its own estimate."""
        self.name, self.total, self.unit, self.note = name, total, unit, ""
        self.completed = 0.0
        self._began = time.monotonic()
        self._timed_from = self._began, self.completed

    def advance(self, amount: float = 1) -> None:
        self.completed += amount

    def restart_estimate(self) -> None:
        """Leave the work so far out of the rate: it was resumed, or its first step was slow."""
        self._timed_from = time.monotonic(), self.completed

    def report(self) -> None:
        """Write a line to a log now. A bar is up to date anyway."""
        if self._writes_lines:
            with suppress(OSError, ValueError):  # the work matters more than a closed log
                sys.stderr.write(f"fofe: {self.line()}\n")
                sys.stderr.flush()

    @property
    def share(self) -> float | None:
        return min(self.completed / total, 1) if (total := self.total) else None

    def line(self) -> str:
        share = self.share
        return f"{self.name}{'' if share is None else f' {share:.0%}'}: {self.details()}"

    def details(self) -> str:
        now, (since, completed_then) = time.monotonic(), self._timed_from
        rate = (self.completed - completed_then) / max(now - since, 1e-9)
        parts = [self.note] if self.note else []
        if self.unit and rate > 0:
            parts += [_amount(self.completed, self.unit), f"{_amount(rate, self.unit)}/s"]
        if (total := self.total) and rate > 0:
            parts.append(f"{duration(max(total - self.completed, 0) / rate)} left")
        else:
            parts.append(f"{duration(now - self._began)} so far")
        return ", ".join(parts)


def _write_lines(progress: Stage, ended: threading.Event) -> None:
    name, waited, due = progress.name, 0.0, 0.0
    while not ended.wait(_FIRST_LINE):
        waited += _FIRST_LINE
        if progress.name != name:  # the next part has begun, and gets its time before a line
            name, waited, due = progress.name, 0.0, 0.0
        elif waited >= due:
            progress.report()
            # The first estimate is rough, so a second follows soon.
            due = waited + max(min(4 * waited, _LINE_EVERY), _LEAST_PAUSE * waited)


def _draw_bar(progress: Stage, ended: threading.Event) -> None:
    if ended.wait(_FIRST_BAR):
        return
    from rich.console import Console, Group
    from rich.live import Live
    from rich.progress_bar import ProgressBar
    from rich.text import Text

    def picture() -> Group:
        """On two lines, since the details alone may fill a narrow terminal."""
        share = progress.share
        bar = ProgressBar(1, share or 0, pulse=share is None)
        return Group(Text(progress.line()), bar)

    console = Console(stderr=True)
    with Live(console=console, auto_refresh=False, transient=True, redirect_stdout=False) as live:
        live.update(picture(), refresh=True)
        while not ended.wait(_BAR_EVERY):
            live.update(picture(), refresh=True)


@contextmanager
def show_progress(shown: bool = True) -> Iterator[None]:
    """Whether the stages inside this block are shown."""
    token = _shown.set(shown)
    try:
        yield
    finally:
        _shown.reset(token)


@contextmanager
def stage(name: str, total: float | None = None, unit: str = "") -> Iterator[Stage]:
    """One piece of work. Stages inside it are not shown.

    With a `unit`, the amount done and the rate are shown too; "bytes" are shown in MB.
    """
    progress, ended = Stage(name, total, unit, _shown.get()), threading.Event()
    if not _shown.get():
        yield progress
        return
    # Its own thread keeps the display alive through a long native call, or a pipe that is waiting.
    show = _draw_bar if sys.stderr.isatty() else _write_lines
    display = threading.Thread(target=show, args=(progress, ended), daemon=True)
    display.start()
    try:
        with show_progress(False):
            yield progress
    finally:
        ended.set()
        display.join()
