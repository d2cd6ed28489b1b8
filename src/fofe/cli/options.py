"""Arguments and options that several commands share."""

import functools
import logging
from collections.abc import Callable, Iterable, Iterator
from dataclasses import fields
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple, cast

import click

from fofe.errors import check
from fofe.reading.reader import Reading, Record
from fofe.reading.sentences import split_sentences
from fofe.scoring.model import Model
from fofe.text.advice import advise_on_scoring, advise_on_splitting

if TYPE_CHECKING:
    from fofe.scoring.mixture import Mixture

log = logging.getLogger("fofe")

Command = Callable[..., None]
Decorator = Callable[[Command], Command]


def flag(*names: str, help: str) -> Decorator:
    return click.option(*names, is_flag=True, help=help)


def numbers(*names: str, kind: type, help: str) -> Decorator:
    """An option whose value is numbers with commas between."""

    def parse(_context: Any, _option: Any, text: str | None) -> tuple[Any, ...] | None:
        try:
            return None if text is None else tuple(map(kind, text.replace(",", " ").split()))
        except ValueError:
            raise click.BadParameter(
                f"expected numbers with commas between; got '{text}'"
            ) from None

    return click.option(*names, callback=parse, metavar="N,...", help=help)


def _bundle(name: str, kind: Any, keys: Iterable[str], *options: Decorator) -> Decorator:
    """Add options that reach the command as one argument."""

    def decorate(command: Command) -> Command:
        @functools.wraps(command)
        def bundled(**given: Any) -> None:
            parts = {key: given.pop(key) for key in keys if key in given}
            command(**given, **{name: kind(**parts)})

        return functools.reduce(
            lambda inner, add: add(inner), reversed(options), cast(Command, bundled)
        )

    return decorate


class Mixing(NamedTuple):
    mix: str | None
    mix_weight: float | None
    mix_tune: str | None

    def scorer(self, model: Model, reading: Reading) -> "Model | Mixture":
        ngram, weight, tune = self
        if ngram is None:
            check(
                weight is None and tune is None,
                "there is nothing to mix. Name a second model with --mix.",
            )
            return model
        from fofe.scoring.mixture import Mixture

        check(weight is None or tune is None, "give --mix-weight or --mix-tune, not both")
        mixture = Mixture(model, ngram) if weight is None else Mixture(model, ngram, weight)
        if tune is not None:
            mixture = mixture.tuned(tune, reading)
            log.info("tuned the second model's share: --mix-weight %g", mixture.weight)
        return mixture


model = click.argument("model")
texts = click.argument(
    "texts",
    nargs=-1,
    metavar="[TEXT]...",
    callback=lambda _c, _a, names: list(map(Path, names or "-")),
)
as_json = flag("--json", "as_json", help="Print JSON.")
threads = click.option(
    "--threads", type=click.IntRange(1), metavar="N", help="Default: all usable cores."
)
device = click.option(
    "--device", default="cpu", help="cpu (default); cuda and mps (PyTorch 2.10+) are untested."
)
lowercase = flag("--lowercase", help="Put the text in lower case.")
tokenizer = click.option(
    "--tokenizer",
    metavar="NAME|FILE",
    help="whitespace (default), words, chars, subword, a SentencePiece model or a tokenizer.json.",
)
vocab = click.option("--vocab", metavar="FILE", help="Only these words: a list or a lexicon.")
drop_punctuation = flag("--drop-punctuation", help="Keep only words and numbers.")
unknown_penalty = click.option(
    "--unknown-penalty",
    type=float,
    help="A flat log10 cost for each unknown word. Default: the cost of its letters.",
)

_DECODING = (
    click.option("--encoding", help="The text's encoding. Default: detected."),
    flag("--skip-bad-bytes", help="Drop invalid bytes and go on."),
)
decoding = _bundle("reading", Reading, ["encoding", "skip_bad_bytes"], *_DECODING)
reading = _bundle(
    "reading",
    Reading,
    [field.name for field in fields(Reading)],
    click.option(
        "--field",
        metavar="KEY",
        help="The text is under this key of JSON Lines, or in this column of CSV, TSV or Parquet.",
    ),
    click.option(
        "--format", help="kaldi (an id before each line), subtitles (SRT, WebVTT) or lines."
    ),
    flag("--split-sentences", help="The text is prose: hard-wrapped, or a paragraph a line."),
    flag("--skip-bad-records", help="Skip and count records that cannot be read."),
    *_DECODING,
)
mixing = _bundle(
    "mixing",
    Mixing,
    Mixing._fields,
    click.option("--mix", metavar="MODEL", help="Mix in this ARPA, KenLM binary or fofe model."),
    click.option("--mix-weight", type=float, help="The second model's share. Default: 0.25."),
    click.option("--mix-tune", metavar="TEXT", help="Tune that share on this held-out text."),
)


def _advise(model: Model, lines: list[str], may_be_prose: bool) -> None:
    advise_on_scoring(lines, model.tokenizer.splitter, model.__contains__)
    if may_be_prose:
        sample = [line[:2000] for line in lines[:100]]
        sentences = list(split_sentences(sample))
        advise_on_splitting(sample, sentences, model.tokenizer.splitter, model.score)


def advised(
    model: Model, batches: Iterable[list[str]], may_be_prose: bool = False
) -> Iterator[list[str]]:
    """Pass batches of lines through, with a warning if the first does not suit the model."""
    pending = True
    for lines in batches:
        if pending and lines:
            _advise(model, lines, may_be_prose)
            pending = False
        yield lines


def advised_records(
    model: Model, batches: Iterable[list[Record]], may_be_prose: bool = False
) -> Iterator[list[Record]]:
    for number, records in enumerate(batches):
        if not number:
            lines = [line for record in records[:500] for line in record.sentences]
            _advise(model, lines, may_be_prose)
        yield records
