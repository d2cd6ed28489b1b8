"""How long a model takes to open, and how much memory many workers need for it. Linux only.

Each worker is a fresh interpreter that opens the model and scores all of TEXT. Memory is the sum of
their proportional set sizes, less that of as many workers that have opened no model.
"""

import argparse
import subprocess
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from statistics import median

from common import environment, print_machine, print_table

WORKER = """import sys, time
import fofe._native
from fofe import Model
path, text = sys.argv[1:]
began = time.perf_counter()
model = Model(path) if path else None
seconds = time.perf_counter() - began
for line in open(text, encoding="utf-8"):
    model and model.score(line)
print(seconds, flush=True)
sys.stdin.read()
"""


@contextmanager
def workers(
    count: int, package: Path | None, model: Path | str, text: Path | str
) -> Iterator[dict[int, float]]:
    """Started together. Gives the seconds that each took to open the model, by its process id."""
    command = [sys.executable, "-c", WORKER, model, text]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with ExitStack() as stack:
        started = [
            stack.enter_context(subprocess.Popen(command, env=environment(package), **pipes))
            for _ in range(count)
        ]
        reports = {worker.pid: worker.stdout.readline() for worker in started}
        if not all(reports.values()):
            sys.exit(f"A worker failed with {model}; its message is above.")
        yield {process: float(report) for process, report in reports.items()}


def proportional_bytes(process: int) -> int:
    lines = Path(f"/proc/{process}/smaps").read_text().splitlines()
    return 1024 * sum(int(line.split()[1]) for line in lines if line.startswith("Pss:"))


def column(package: Path | None, model: Path, text: Path, count: int, rounds: int) -> list[str]:
    def load_ms() -> str:
        seconds = []
        for _ in range(rounds):
            with workers(1, package, model, "/dev/null") as opened:
                seconds += opened.values()
        return f"{1e3 * median(seconds):.0f}"

    def memory(path: Path | str, count: int) -> int:
        with workers(count, package, path, text) as running:
            return sum(map(proportional_bytes, running))

    alone = load_ms()
    with workers(1, package, model, "/dev/null"):
        beside_another = load_ms()
    size, held = model.stat().st_size, [memory(model, n) - memory("", n) for n in (1, count)]
    megabytes = (f"{each / 1e6:.1f} ({each / size:.2f} files)" for each in held)
    return [f"{size / 1e6:.2f}", alone, beside_another, *megabytes]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("model", type=Path, help="a compact file")
    parser.add_argument("text", type=Path)
    parser.add_argument(
        "--other",
        nargs=2,
        type=Path,
        metavar=("PACKAGE", "MODEL"),
        help="also measure the fofe that is installed in PACKAGE, with its own model",
    )
    parser.add_argument("--workers", type=int, default=8)
    parser.add_argument("--rounds", type=int, default=9)
    arguments = parser.parse_args()
    packages = {"this": (None, arguments.model)}
    if arguments.other:
        packages["other"] = arguments.other
    print_machine()
    columns = [
        column(package, model, arguments.text, arguments.workers, arguments.rounds)
        for package, model in packages.values()
    ]
    labels = ["File, MB", "Load, ms", "… while another process has it open", "1 worker, MB"]
    labels.append(f"{arguments.workers} workers, MB")
    print_table(["", *packages], zip(labels, *columns, strict=True))


if __name__ == "__main__":
    main()
