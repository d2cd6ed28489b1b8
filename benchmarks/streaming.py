"""`fofe score` as a program: its start, a large file, a pipe, and one huge line."""

import argparse
import subprocess
import tempfile
import time
from itertools import cycle, islice
from pathlib import Path
from statistics import median

from common import fofe_command, measure, print_machine, print_table

import fofe


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("model", type=Path)
    parser.add_argument(
        "text", type=Path, help="a large plain text; it is repeated to fill the pipe"
    )
    parser.add_argument("--pipe-mb", type=int, default=1000)
    arguments = parser.parse_args()
    command, text = fofe_command("score", arguments.model), arguments.text
    lines, model = text.read_text("utf-8").splitlines(), fofe.Model(arguments.model)
    print_machine()

    starts = []
    for _ in range(9):
        began = time.perf_counter()
        subprocess.run(command, input=b"the market fell\n", capture_output=True, check=True)
        starts.append(time.perf_counter() - began)
    began = time.perf_counter()
    model.score_batch(lines)
    batch = time.perf_counter() - began
    program = measure([*command, text], keep_output=False).seconds
    print_table(
        [
            "One line, s",
            "The file: `score_batch`, s",
            "The file: `fofe score`, s",
            "Ratio of speeds",
        ],
        [[f"{median(starts):.2f}", f"{batch:.1f}", f"{program:.1f}", f"{batch / program:.2f}"]],
    )

    rows = []
    for megabytes in arguments.pipe_mb // 10, arguments.pipe_mb:
        feed = 'while cat "$0"; do :; done | head -c "$1"'
        with subprocess.Popen(
            ["sh", "-c", feed, text, f"{megabytes}000000"], stdout=subprocess.PIPE
        ) as source:
            usage = measure([*command, "--skip-bad-bytes"], source.stdout, keep_output=False)
        rows.append(
            [f"{megabytes:,} MB from a pipe", f"{usage.seconds:.1f}", f"{usage.peak_mb:.0f}"]
        )
    with tempfile.NamedTemporaryFile("w", encoding="utf-8") as file:
        for words in 500_000, 5_000_000:
            every = (word for line in cycle(lines) for word in line.split())
            Path(file.name).write_text(" ".join(islice(every, words)), "utf-8")
            usage = measure([*command, file.name])
            rows.append(
                [f"one line of {words:,} words", f"{usage.seconds:.1f}", f"{usage.peak_mb:.0f}"]
            )
    print_table(["Input", "Seconds", "Peak memory, MB"], rows)


if __name__ == "__main__":
    main()
