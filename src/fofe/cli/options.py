"""Arguments and options that several commands share."""

import logging
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, TypeVar

import typer
from typer import Argument, Option

from fofe.errors import check
from fofe.scoring.model import Model
from fofe.text.advice import advise_on_scoring
from fofe.text.reader import Reading, Record, read_records

if TYPE_CHECKING:
    from fofe.scoring.mixture import Mixture

log = logging.getLogger("fofe")

Number = TypeVar("Number", int, float)

ModelPath = Annotated[str, Argument(metavar="MODEL", help="A model file.")]
Texts = Annotated[
    list[str] | None,
    Argument(
        metavar="[TEXT]...", help="Files or folders; gz, bz2, xz and zst too. Default: stdin."
    ),
]
AsJson = Annotated[bool, Option("--json", help="Print JSON.")]
Threads = Annotated[int | None, Option(min=1, help="Default: all cores.")]

Encoding = Annotated[str | None, Option(help="The text's encoding. Default: detected.")]
SkipBadBytes = Annotated[bool, Option("--skip-bad-bytes", help="Drop invalid bytes and go on.")]
Field = Annotated[str | None, Option(help="Read JSON Lines, and take the text from this key.")]
SplitSentences = Annotated[
    bool,
    Option("--split-sentences", help="The text is prose: hard-wrapped, or a paragraph a line."),
]

TokenizerKind = Annotated[str | None, Option(help="whitespace (default), words, chars or subword.")]
Lowercase = Annotated[bool, Option("--lowercase", help="Put the text in lower case.")]
DropPunctuation = Annotated[bool, Option("--drop-punctuation", help="Keep only words and numbers.")]

Mix = Annotated[str | None, Option(metavar="NGRAM", help="Mix in this ARPA or KenLM binary model.")]
MixWeight = Annotated[float | None, Option(help="The n-gram model's share. Default: 0.25.")]
MixTune = Annotated[
    str | None, Option(metavar="TEXT", help="Tune that share on this held-out text.")
]
UnknownPenalty = Annotated[float | None, Option(help="Extra cost of an unknown word, in log10.")]


def paths(texts: list[str] | None) -> list[Path]:
    return list(map(Path, texts or ["-"]))


def numbers(
    text: str | None, kind: Callable[[str], Number], flag: str
) -> tuple[Number, ...] | None:
    if text is None:
        return None
    try:
        return tuple(map(kind, text.replace(",", " ").split()))
    except ValueError:
        raise typer.BadParameter(
            f"expected numbers with commas between; got '{text}'", param_hint=flag
        ) from None


def mixed(
    model: Model, ngram: str | None, weight: float | None, tune: str | None, reading: Reading
) -> "Model | Mixture":
    if ngram is None:
        check(
            weight is None and tune is None,
            "there is nothing to mix. Name an n-gram model with --mix.",
        )
        return model
    from fofe.scoring.mixture import Mixture

    check(weight is None or tune is None, "give --mix-weight or --mix-tune, not both")
    mixture = Mixture(model, ngram) if weight is None else Mixture(model, ngram, weight)
    if tune is not None:
        mixture = mixture.tuned(tune, reading)
        log.info("tuned the n-gram model's share: --mix-weight %g", mixture.weight)
    return mixture


def advised(model: Model, batches: Iterable[list[str]]) -> Iterator[list[str]]:
    """Pass batches of lines through, with a warning if the first does not suit the model."""
    pending = True
    for lines in batches:
        if pending and lines:
            advise_on_scoring(lines, model._tokenizer, model.__contains__)
            pending = False
        yield lines


def advised_records(model: Model, texts: list[Path], reading: Reading) -> Iterator[list[Record]]:
    for number, records in enumerate(read_records(texts, reading)):
        if not number:
            lines = [line for record in records[:500] for line in record.sentences]
            advise_on_scoring(lines, model._tokenizer, model.__contains__)
        yield records
