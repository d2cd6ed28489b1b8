"""fofe suggest and fofe generate."""

import json
import sys
from collections.abc import Iterator
from contextlib import suppress
from typing import Annotated

import numpy as np
from typer import Argument, Option

from fofe.cli import options as shared
from fofe.scoring.model import Model
from fofe.text.reader import is_blank, read_lines


def _typed_lines() -> Iterator[str]:
    with suppress(ImportError):
        import readline  # noqa: F401  (gives input() editing and history)
    print("Type some words; end with * to complete the last one. Ctrl-D leaves.", file=sys.stderr)
    with suppress(EOFError):
        while True:
            yield input("> ")
    print(file=sys.stderr)


def suggest(
    model: shared.ModelPath,
    context: Annotated[
        list[str] | None,
        Argument(metavar="[WORDS]...", help="The words so far. Default: each line of stdin."),
    ] = None,
    k: Annotated[int, Option("-k", "--top", min=1, help="How many words.")] = 5,
    prefix: Annotated[str, Option(help="What is typed of the next word.")] = "",
    interactive: Annotated[
        bool, Option("--interactive", "-i", help="Prompt; the default on a terminal.")
    ] = False,
    as_json: shared.AsJson = False,
    lowercase: shared.Lowercase = False,
) -> None:
    """Print the likeliest next words, each with its log10 probability.

    A last word that ends in * is completed. A model with document context remembers earlier lines.
    """
    opened = Model(model, lowercase=lowercase)
    given = context and context != ["-"] and not interactive
    lines = (
        [" ".join(context or [])]
        if given
        else _typed_lines()
        if interactive or sys.stdin.isatty()
        else read_lines("-")
    )
    earlier: list[str] = []
    for line in lines:
        list(shared.advised(opened, [[line]]))
        words, typed = line, prefix
        if line.endswith("*"):
            words, _, typed = line[:-1].rpartition(" ")
        found = opened.suggest("\n".join([*earlier, words]), k, typed)
        if as_json:
            print(
                json.dumps([{"word": w, "log10_prob": p} for w, p in found], ensure_ascii=False),
                flush=True,
            )
        else:
            rows = "".join(
                f"{word if word.isprintable() else repr(word)}\t{score:.4f}\n"
                for word, score in found
            )
            print(rows, end="" if given else "\n", flush=True)
        if opened._document:
            earlier = [] if is_blank(line) else [*earlier[-100:], words]


def generate(
    model: shared.ModelPath,
    context: Annotated[
        list[str] | None, Argument(metavar="[WORDS]...", help="How to begin.")
    ] = None,
    count: Annotated[int, Option("--count", "-n", min=1, help="How many sentences.")] = 1,
    temperature: Annotated[
        float, Option(help="Lower is tamer; 0 always takes the likeliest.")
    ] = 1.0,
    top_k: Annotated[int | None, Option(help="Draw from this many likeliest tokens.")] = None,
    top_p: Annotated[float, Option(help="Draw from the likeliest that hold this much.")] = 1.0,
    max_tokens: Annotated[int, Option(min=1, help="Cut a sentence here.")] = 100,
    seed: Annotated[int | None, Option(min=0, help="The same seed gives the same text.")] = None,
) -> None:
    """Sample sentences, one a line."""
    opened, draws = Model(model), np.random.default_rng(seed)
    for _ in range(count):
        start = " ".join(context or [])
        print(
            opened.generate(
                start,
                temperature=temperature,
                top_k=top_k,
                top_p=top_p,
                max_tokens=max_tokens,
                seed=draws,
            )
        )
