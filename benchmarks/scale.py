"""Time and memory as the training text grows tenfold, at one vocabulary size.

Other options go to `fofe train`.
"""

import argparse
import os
import re
import tempfile
from pathlib import Path

from common import fofe_command, measure, print_machine, print_table

from fofe.reading.reader import read_lines


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("texts", type=Path, nargs="+")
    parser.add_argument("--small", type=int, default=3_000_000, help="words in the smaller text")
    parser.add_argument("--minutes", help="cut each run short, to measure all but the epoch")
    arguments, options = parser.parse_known_args()
    print_machine()
    with tempfile.TemporaryDirectory() as folder:
        os.environ["FOFE_CACHE"] = folder
        small, words = Path(folder, "small.txt"), 0
        with small.open("w", encoding="utf-8") as file:
            for line in read_lines(arguments.texts):
                print(line, file=file)
                if (words := words + len(line.split())) >= arguments.small:
                    break
        results = []
        length = ["--minutes", arguments.minutes] if arguments.minutes else ["--epochs", "1"]
        for texts in [small], arguments.texts:
            settings = "--vocab-size", 80_000, *length, "-o", Path(folder, "m"), *options
            usage = measure(fofe_command("train", *texts, *settings))
            count, preparing = re.findall(r"prepared ([\d,]+) tokens in ([\d.]+) s", usage.err)[0]
            tokens = int(count.replace(",", ""))
            results.append(
                (tokens, tokens / float(preparing), usage.seconds - float(preparing), usage.peak_mb)
            )
    rows = [[f"{value:,.0f}" for value in result] for result in results]
    ratios = [f"{large / small:.2f}×" for small, large in zip(*results, strict=True)]
    print_table(
        ["Tokens", "Preparing, tokens/s", "Training, s", "Peak memory, MB"], [*rows, ratios]
    )


if __name__ == "__main__":
    main()
