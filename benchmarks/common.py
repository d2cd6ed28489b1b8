"""What the benchmarks share: running commands, measuring them, and printing tables.

A benchmark's workers may run under another release, so nothing of fofe is imported at the top.
"""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

if TYPE_CHECKING:
    from fofe.training.config.options import Options
    from fofe.training.run import Run


class Usage(NamedTuple):
    seconds: float
    peak_mb: float  # resident, less mapped files
    out: str
    err: str


def fofe_command(*arguments: object) -> list[str]:
    return [sys.executable, "-m", "fofe", *map(str, arguments)]


def memory_mb(process: int | str, field: str) -> float:
    """A field of Linux's /proc/PID/status, or 0 once the process has ended."""
    with suppress(OSError):
        for line in Path(f"/proc/{process}/status").read_text().splitlines():
            if line.startswith(f"{field}:"):
                return int(line.split()[1]) * 1024 / 1e6
    return 0.0


def environment(package: Path | None) -> dict[str, str]:
    """One in which `import fofe` finds the package in that folder; for None, this one."""
    if package is None:
        return dict(os.environ)
    if not (package / "fofe" / "__init__.py").exists():
        sys.exit(f"{package} holds no fofe. Give the folder of `pip install --target`.")
    return os.environ | {"PYTHONPATH": str(package.resolve())}


def measure(
    command: Sequence[object],
    stdin: Any = None,
    keep_output: bool = True,
    package: Path | None = None,
) -> Usage:
    """Run a command to its end, sampling its memory."""
    began, peak = time.perf_counter(), 0.0
    sink = subprocess.PIPE if keep_output else subprocess.DEVNULL
    process = subprocess.Popen(
        list(map(str, command)),
        stdin=stdin,
        stdout=sink,
        stderr=subprocess.PIPE,
        text=True,
        env=environment(package),
    )
    while True:
        peak = max(peak, memory_mb(process.pid, "RssAnon"))
        with suppress(subprocess.TimeoutExpired):
            out, err = process.communicate(timeout=0.05)
            break
    if process.returncode:
        sys.exit(f"{' '.join(map(str, command))} failed:\n{err}")
    return Usage(time.perf_counter() - began, peak, out or "", err)


@contextmanager
def scratch_run(
    options: "Options", text: Path, valid: Path | None, threads: int | None
) -> Iterator["Run"]:
    """A run on the CPU, not yet set up, whose files go when it ends."""
    from fofe.training.machine import machine
    from fofe.training.run import open_run

    with (
        tempfile.TemporaryDirectory() as folder,
        machine("cpu", threads) as here,
        open_run(options, text, valid, Path(folder, "m"), here) as run,
    ):
        yield run


def print_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    from fofe.paper.render import markdown_table

    print(markdown_table(header, rows), end="\n\n", flush=True)


def print_machine() -> None:
    from fofe.engine.extension import usable_cores
    from fofe.paper.runner import processor

    print(f"{processor()}, {usable_cores()} cores, load {os.getloadavg()[0]:.1f}\n", flush=True)
