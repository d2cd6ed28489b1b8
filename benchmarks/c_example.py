"""examples/c/score.c against `score_batch` on one thread. Run `make c` first."""

import argparse
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from statistics import median

from common import print_machine, print_table

import fofe

ROOT = Path(__file__).parents[1]


def built(package: Path, folder: str) -> Path:
    options = [f"-DCMAKE_PREFIX_PATH={package.resolve()}", "-DCMAKE_BUILD_TYPE=Release"]
    for command in ["-S", ROOT / "examples" / "c", "-B", folder, *options], ["--build", folder]:
        subprocess.run(["cmake", *command], check=True, stdout=subprocess.DEVNULL)
    return Path(folder, "score")


def compare(example: Path, path: Path, lines: list[str], rounds: int) -> list[str]:
    """Both count processor time, with the model just opened and the lines in memory."""
    text = "".join(f"{line}\n" for line in lines).encode()
    ours, theirs = [], []
    for _ in range(rounds):
        printed = subprocess.run([example, path], input=text, capture_output=True, check=True)
        ours.append(float(printed.stderr.split()[-2]))
        model, lines = fofe.Model(path), text.decode().splitlines()
        began = time.process_time()
        scores = model.score_batch(lines, threads=1)
        theirs.append(time.process_time() - began)
        if printed.stdout.decode().split() != [f"{score:.6f}" for score in scores]:
            sys.exit(f"the scores differ on {path}")
    tokens = len(lines) + sum(map(len, map(fofe.Model(path).tokenize, lines)))
    ratios = [python / c for c, python in zip(ours, theirs, strict=True)]
    speeds = [f"{tokens / median(seconds):,.0f}" for seconds in (ours, theirs)]
    return [path.name, *speeds, f"{median(ratios):.2f} ({min(ratios):.2f} to {max(ratios):.2f})"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("text", type=Path)
    parser.add_argument("models", type=Path, nargs="+", help="compact files")
    parser.add_argument("--package", type=Path, default=ROOT / "build" / "c" / "installed")
    parser.add_argument("--repeats", type=int, default=10, help="of the text, in each round")
    parser.add_argument("--rounds", type=int, default=21)
    arguments = parser.parse_args()
    lines = arguments.text.read_text("utf-8").splitlines() * arguments.repeats
    print_machine()
    with tempfile.TemporaryDirectory() as folder:
        example = built(arguments.package, folder)
        rows = [compare(example, path, lines, arguments.rounds) for path in arguments.models]
    print_table(["Model", "C, tokens/s", "`score_batch`, tokens/s", "Ratio of speeds"], rows)


if __name__ == "__main__":
    main()
