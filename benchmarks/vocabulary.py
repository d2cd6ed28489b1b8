"""Training speed at a small and a large vocabulary, on one text and one thread.

Each figure is the median of fresh processes, which take turns. With --other, the fofe that is
installed in that folder is measured too, with its own preset of the same name.
"""

import argparse
import sys
from dataclasses import fields
from pathlib import Path
from statistics import median
from typing import Any

from common import measure, print_machine, print_table, scratch_run


def options_of(preset: str, words: int) -> Any:
    """As the release at hand states them."""
    try:
        from fofe.training.config.options import Options
    except ImportError:
        from fofe.training.plan import Plan
        from fofe.training.presets import PRESETS

        named = {"preset": preset} if "preset" in {field.name for field in fields(Plan)} else {}
        return Plan(*PRESETS[preset][:2], vocab_size=words, **named)
    return Options(preset, vocab_size=words)


def rate(text: Path, preset: str, words: int) -> float:
    with scratch_run(options_of(preset, words), text, None, 1) as run:
        run.set_up(resume=False)
        return median(run.tokens_per_second() for _ in range(3))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("text", type=Path)
    parser.add_argument("--preset", default="small")
    parser.add_argument("--words", type=int, nargs="+", default=[10_000, 80_000])
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("--other", type=Path, metavar="PACKAGE")
    parser.add_argument("--child", action="store_true", help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if arguments.child:
        print(rate(arguments.text, arguments.preset, arguments.words[0]))
        return

    print_machine()
    packages = {"this fofe": None} | ({"the other": arguments.other} if arguments.other else {})
    rates: dict[tuple[str, int], list[float]] = {}
    command = sys.executable, __file__, arguments.text, "--preset", arguments.preset, "--child"
    for _ in range(arguments.rounds):
        for words in arguments.words:
            for name, package in packages.items():
                usage = measure([*command, "--words", words], package=package)
                rates.setdefault((name, words), []).append(float(usage.out))
    print_table(
        ["Tokens/s", *(f"{words:,} words" for words in arguments.words)],
        (
            [name, *(f"{median(rates[name, words]):,.0f}" for words in arguments.words)]
            for name in packages
        ),
    )


if __name__ == "__main__":
    main()
