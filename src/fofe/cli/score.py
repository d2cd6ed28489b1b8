"""fofe eval, fofe score and fofe query."""

import json
import sys
from collections.abc import Iterator
from dataclasses import asdict
from pathlib import Path

import click
import numpy as np

from fofe.cli import options as shared
from fofe.engine.contract import COLUMNS, LOG10_PROB, OOV, OOV_LOG10_PROB, TOKENS
from fofe.errors import check
from fofe.reading.reader import Reading, read_batches, read_lines, read_records
from fofe.scoring.batch import Evaluation, charged
from fofe.scoring.model import Model
from fofe.scoring.predict.keystrokes import Typist
from fofe.terminal import unescaped
from fofe.text.tokenizer import END, START, UNKNOWN_ID

_COLOURS = (
    (1, "green"),
    (2, "cyan"),
    (3, "yellow"),
    (4, "magenta"),
)  # up to this surprisal, in log10
_QUERY_LEVELS = {
    "0": ["summary"],
    "1": ["sentence", "summary"],
    "2": ["word", "sentence", "summary"],
}


def _may_be_prose(reading: Reading) -> bool:
    return not reading.split_sentences and reading.format is None


def _typed(batches: Iterator[list[str]], typist: Typist) -> Iterator[list[str]]:
    for lines in batches:
        for line in lines:
            typist.type(line)
        yield lines


@click.command("eval")
@shared.model
@shared.texts
@shared.as_json
@shared.flag("--keystrokes", help="Also the share of typing that three suggestions would save.")
@shared.mixing
@shared.lowercase
@shared.threads
@shared.reading
def evaluate(
    model: str,
    texts: list[Path],
    as_json: bool,
    keystrokes: bool,
    mixing: shared.Mixing,
    lowercase: bool,
    threads: int | None,
    reading: Reading,
) -> None:
    """Print a text's perplexity: 10 ** -(log10 probability / tokens).

    Tokens are the words, unknown ones (OOV) too, and one </s> for each line that is not blank.
    """
    opened = Model(model, lowercase=lowercase)
    scorer = mixing.scorer(opened, reading)
    batches = shared.advised(opened, read_batches(texts, reading), _may_be_prose(reading))
    typist = Typist(scorer)
    batches = _typed(batches, typist) if keystrokes else batches
    result = Evaluation.of(scorer.batch_scorer.running(batches, threads))
    if as_json:
        mixed = {} if isinstance(scorer, Model) else {"mix_weight": scorer.weight}
        saved = {"keystroke_savings": typist.savings} if keystrokes else {}
        print(json.dumps(asdict(result) | mixed | saved))
        return
    print(f"perplexity                {result.perplexity:.2f}")
    print(f"perplexity excluding OOV  {result.perplexity_excluding_oov:.2f}")
    print(f"tokens                    {result.tokens}")
    print(f"OOV                       {result.oov} ({result.oov / result.tokens:.2%})")
    if keystrokes:
        print(f"keystrokes saved          {typist.savings:.2%}")


def _token_scores(
    model: Model, line: str, markers: bool
) -> tuple[list[str], list[int], list[np.float32]]:
    ids, scores = model.scorer.sentence(line, markers, markers)
    tokens = [token for token in model.tokenizer.tokens(line) if token != START]
    return [*tokens, END][: len(ids)], ids.tolist(), list(scores)


def _explain(model: Model, lines: Iterator[str]) -> None:
    from rich.console import Console
    from rich.text import Text

    console = Console(soft_wrap=True)
    for line in lines:
        tokens, ids, scores = _token_scores(model, line, True)
        shown = Text(f"{sum(map(float, scores)):.6f} ")
        for token, word, score in zip(tokens, ids, scores, strict=True):
            colour = next((colour for most, colour in _COLOURS if -score <= most), "red")
            spelling = token if token.isprintable() else repr(token)[1:-1]
            shown.append(" ").append(spelling, colour + " underline" * (word == UNKNOWN_ID))
            shown.append(f"({score:.1f}{' OOV' * (word == UNKNOWN_ID)})", "dim")
        with console.capture() as captured:
            console.print(shown)
        print(captured.get(), end="", file=unescaped(sys.stdout), flush=True)


@click.command()
@shared.model
@shared.texts
@click.option("--bos/--no-bos", default=True, help="Start each line from <s>, as by default.")
@click.option("--eos/--no-eos", default=True, help="Score </s> after each line, as by default.")
@shared.flag("--spelling", help="Charge each unknown word for its letters, as well as for <unk>.")
@shared.flag("--explain", help="Show each word's score, coloured from green to red.")
@shared.mixing
@shared.lowercase
@shared.threads
@shared.reading
def score(
    model: str,
    texts: list[Path],
    bos: bool,
    eos: bool,
    spelling: bool,
    explain: bool,
    mixing: shared.Mixing,
    lowercase: bool,
    threads: int | None,
    reading: Reading,
) -> None:
    """Print one log10 probability for each line, or for each record, row or cue."""
    opened = Model(model, lowercase=lowercase)
    mix, field = mixing.mix, reading.field
    check(not (explain and mix), "--explain shows the FOFE model alone. Leave --mix out.")
    check(
        (bos and eos) or not (explain or field),
        "--no-bos and --no-eos cannot go with --explain or --field. Leave one out.",
    )
    check(not (spelling and explain), "--spelling cannot go with --explain. Leave one out.")
    scorer = mixing.scorer(opened, reading)
    prose = _may_be_prose(reading)
    batches = shared.advised(opened, read_batches(texts, reading, mark_documents=False), prose)
    if explain:
        _explain(opened, (line for lines in batches for line in lines))
        return
    records = (
        [record.sentences for record in batch]
        for batch in shared.advised_records(opened, read_records(texts, reading), prose)
    )
    batch_scorer = scorer.batch_scorer
    if field:
        columns = (charged(batch_scorer.records(batch, threads, spelling)) for batch in records)
    else:
        columns = (charged(batch_scorer.lines(b, bos, eos, threads, spelling)) for b in batches)
    for scores in columns:
        print("%.6f\n" * len(scores) % tuple(scores.tolist()), end="", flush=True)


@click.command()
@shared.model
@shared.texts
@shared.flag("-b", "flush", help="Do not buffer the output.")
@shared.flag("-n", "bare", help="Do not wrap lines in <s> and </s>.")
@click.option(
    "-v",
    "levels",
    multiple=True,
    type=click.Choice([*_QUERY_LEVELS["2"], *_QUERY_LEVELS]),
    help="What to print; repeatable. Default: all.",
)
@click.option(
    "-l",
    type=click.Choice(["lazy", "populate", "read", "parallel"]),
    expose_value=False,
    help="Accepted, and unused.",
)
@shared.lowercase
@shared.reading
def query(
    model: str,
    texts: list[Path],
    flush: bool,
    bare: bool,
    levels: tuple[str, ...],
    lowercase: bool,
    reading: Reading,
) -> None:
    """Score text with the flags and the output of KenLM's `query`."""
    shown = {name for level in levels or ["2"] for name in _QUERY_LEVELS.get(level, [level])}
    opened, total = Model(model, lowercase=lowercase), np.zeros(COLUMNS)
    for line in read_lines(texts, reading):
        row = opened.batch_scorer.lines([line], not bare, not bare, 1)[0]
        total += row
        if "word" in shown:
            for token, word, value in zip(*_token_scores(opened, line, not bare), strict=True):
                sys.stdout.write(f"{token}={word} {opened.order} {value!s}\t")
        if "sentence" in shown:
            sys.stdout.write(f"Total: {np.float32(row[LOG10_PROB])!s} OOV: {int(row[OOV])}")
        if shown != {"summary"}:
            print(flush=flush)
    if "summary" in shown:
        with np.errstate(all="ignore"):  # no tokens give nan, as in KenLM
            print(f"Perplexity including OOVs:\t{10 ** (-total[LOG10_PROB] / total[TOKENS])}")
            known = (total[OOV_LOG10_PROB] - total[LOG10_PROB]) / (total[TOKENS] - total[OOV])
            print(f"Perplexity excluding OOVs:\t{10**known}")
        print(f"OOVs:\t{int(total[OOV])}\nTokens:\t{int(total[TOKENS])}")
