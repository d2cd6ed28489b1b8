"""fofe filter."""

import logging
import sys
from pathlib import Path

import click

from fofe.cli import options as shared
from fofe.errors import check
from fofe.reading.reader import Reading, read_sources
from fofe.scoring.model import Model

log = logging.getLogger("fofe")


@click.command("filter")
@shared.model
@shared.texts
@click.option("--max-perplexity", type=float, help="Keep records at or below this.")
@click.option("--keep", type=float, metavar="SHARE", help="Keep this best share, as 0.3.")
@click.option(
    "--against", metavar="MODEL", help="Rank by cross-entropy difference to this general model."
)
@click.option("--max-difference", type=float, help="With --against; log10 per token. Default: 0.")
@shared.flag("--annotate", help="Add the score to each record.")
@shared.unknown_penalty
@click.option("--unigram-weight", default=0.0, help="Subtract this share of the unigram score.")
@click.option(
    "--markup-weight", default=1.0, help="Scale the charge for symbols and markup; 0 turns it off."
)
@shared.flag("--no-split-sentences", help="Score lines whole, though the model's text was split.")
@shared.lowercase
@shared.threads
@shared.reading
def filter_corpus(
    model: str,
    texts: list[Path],
    max_perplexity: float | None,
    keep: float | None,
    against: str | None,
    max_difference: float | None,
    annotate: bool,
    unknown_penalty: float | None,
    unigram_weight: float,
    markup_weight: float,
    no_split_sentences: bool,
    lowercase: bool,
    threads: int | None,
    reading: Reading,
) -> None:
    """Keep the lines or records that the model finds fluent, unchanged and in order.

    They are written in the form that they came in: a table with its header, Parquet as Parquet.
    """
    from fofe.filtering import records as jobs
    from fofe.filtering.filter import Filter
    from fofe.filtering.output import Output

    check(
        against is None or max_perplexity is None, "with --against, use --max-difference or --keep"
    )
    check(against is not None or max_difference is None, "--max-difference needs --against")
    check(keep is None or 0 < keep <= 1, f"--keep is a share, above 0 and at most 1; got {keep}")
    check(
        not (reading.split_sentences and no_split_sentences),
        "give --split-sentences or --no-split-sentences, not both",
    )
    threshold = max_perplexity if against is None else max_difference
    if threshold is None and keep is None and not annotate:
        if against is None:
            raise click.UsageError("give --max-perplexity, --keep, --against or --annotate")
        threshold = 0.0
    opened = Model(model, lowercase=lowercase)
    general = None if against is None else Model(against, lowercase=lowercase)
    scorer = Filter(
        opened, general, unknown_penalty, threads, unigram_weight, markup_weight=markup_weight
    )
    output = Output(read_sources(texts, reading), scorer.key if annotate else None)
    batches, settled = output.records(), reading.split_sentences or no_split_sentences
    if scorer.split_sentences and not settled:
        log.info("splitting each record into sentences, as the model's training text was")
        batches, settled = jobs.as_prose(batches), True
    scored = jobs.score_records(scorer, shared.advised_records(opened, batches, not settled))
    if threshold is not None or keep is not None:
        scored = jobs.with_text(scored)
    if keep is not None:
        scored = jobs.best_share(scored, keep)
    if threshold is not None:
        scored = jobs.at_most(scored, threshold)
    output.write(scored, sys.stdout)
    log.info("kept %s of %s records", f"{output.written:,}", f"{output.read:,}")
