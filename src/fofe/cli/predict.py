"""fofe suggest and fofe generate."""

import json
import re
import sys
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import click
import numpy as np

from fofe.cli import options as shared
from fofe.reading.reader import is_blank, read_lines
from fofe.scoring.model import Model
from fofe.scoring.predict import split_typed

# What would steer a terminal, or reorder its line. Joiners are a part of ordinary spelling.
_UNSAFE = re.compile("[\0-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069]")


def _typed_lines() -> Iterator[str]:
    with suppress(ImportError):
        import readline  # noqa: F401  (gives input() editing and history)
    print("Type some words; end with * to complete the last one. Ctrl-D leaves.", file=sys.stderr)
    with suppress(EOFError):
        while True:
            yield input("> ")
    print(file=sys.stderr)


@click.command()
@shared.model
@click.argument("context", nargs=-1, metavar="[WORDS]...")
@click.option("-k", "--top", "k", type=click.IntRange(1), default=5, help="How many words.")
@click.option("--prefix", default="", help="What is typed of the next word.")
@shared.flag("--typos", help="Forgive a wrong, missing, extra or swapped letter in that.")
@click.option("--exclude", multiple=True, metavar="WORD", help="Never suggest it; may be repeated.")
@shared.flag("-i", "--interactive", help="Prompt for lines; the default on a terminal.")
@shared.as_json
@shared.lowercase
def suggest(
    model: str,
    context: tuple[str, ...],
    k: int,
    prefix: str,
    typos: bool,
    exclude: tuple[str, ...],
    interactive: bool,
    as_json: bool,
    lowercase: bool,
) -> None:
    """Print the likeliest words after WORDS, or after each line of stdin, with their scores.

    A last word that ends in * is completed. A model with document context remembers earlier lines.
    """
    opened = Model(model, lowercase=lowercase)
    given = context not in ((), ("-",)) and not interactive
    prompting = interactive or sys.stdin.isatty()
    lines = [" ".join(context)] if given else _typed_lines() if prompting else read_lines("-")
    earlier: list[str] = []
    for line in lines:
        list(shared.advised(opened, [[line]]))
        words, typed = line, prefix
        if line.endswith("*"):
            words, typed = split_typed(opened.tokenizer, line[:-1])
        found = opened.suggest("\n".join([*earlier, words]), k, typed, typos=typos, exclude=exclude)
        if as_json:
            print(
                json.dumps([{"word": w, "log10_prob": p} for w, p in found], ensure_ascii=False),
                flush=True,
            )
        else:
            rows = "".join(
                f"{repr(word) if _UNSAFE.search(word) else word}\t{score:.4f}\n"
                for word, score in found
            )
            print(rows, end="" if given else "\n", flush=True)
        if opened.scorer.document:
            earlier = [] if is_blank(line) else [*earlier[-100:], words]


@click.command()
@shared.model
@click.argument("context", nargs=-1, metavar="[WORDS]...")
@click.option("-n", "--count", type=click.IntRange(1), default=1, help="How many sentences.")
@click.option("--temperature", default=1.0, help="Below 1 is tamer; 0 always takes the likeliest.")
@click.option("--top-k", type=int, help="Draw from this many likeliest tokens.")
@click.option("--top-p", default=1.0, help="Draw from the likeliest that hold this much.")
@click.option("--max-tokens", type=click.IntRange(1), default=100, help="Cut a sentence here.")
@click.option("--seed", type=click.IntRange(0), help="The same seed gives the same text.")
def generate(
    model: str, context: tuple[str, ...], count: int, seed: int | None, **sampling: Any
) -> None:
    """Sample sentences that begin with WORDS, one a line."""
    opened, draws = Model(model), np.random.default_rng(seed)
    for _ in range(count):
        print(opened.generate(" ".join(context), seed=draws, **sampling))
