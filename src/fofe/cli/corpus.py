"""fofe filter."""

import logging
import sys
from collections.abc import Iterator
from typing import Annotated

import typer
from typer import Option

from fofe.cli import options as shared
from fofe.errors import check
from fofe.scoring.model import Model
from fofe.scoring.tally import UNKNOWN_PENALTY
from fofe.text.reader import Reading, Record

log = logging.getLogger("fofe")


def filter_corpus(
    model: shared.ModelPath,
    texts: shared.Texts = None,
    max_perplexity: Annotated[float | None, Option(help="Keep records at or below this.")] = None,
    keep: Annotated[
        float | None, Option(metavar="SHARE", help="Keep this best share, as 0.3.")
    ] = None,
    against: Annotated[
        str | None,
        Option(metavar="MODEL", help="Rank by cross-entropy difference to this general model."),
    ] = None,
    max_difference: Annotated[
        float | None, Option(help="With --against; log10 per token. Default: 0.")
    ] = None,
    annotate: Annotated[bool, Option("--annotate", help="Add the score to each record.")] = False,
    unknown_penalty: shared.UnknownPenalty = UNKNOWN_PENALTY,
    lowercase: shared.Lowercase = False,
    threads: shared.Threads = None,
    encoding: shared.Encoding = None,
    skip_bad_bytes: shared.SkipBadBytes = False,
    field: shared.Field = None,
    split_sentences: shared.SplitSentences = False,
) -> None:
    """Keep the lines or JSON records that the model finds fluent, unchanged and in order."""
    from fofe.jobs import filter as jobs

    check(
        against is None or max_perplexity is None, "with --against, use --max-difference or --keep"
    )
    check(against is not None or max_difference is None, "--max-difference needs --against")
    check(keep is None or 0 < keep <= 1, f"--keep is a share, above 0 and at most 1; got {keep}")
    threshold = max_perplexity if against is None else max_difference
    if threshold is None and keep is None and not annotate:
        if against is None:
            raise typer.BadParameter("give --max-perplexity, --keep, --against or --annotate")
        threshold = 0.0
    opened = Model(model, lowercase=lowercase)
    general = None if against is None else Model(against, lowercase=lowercase)
    scorer = jobs.Filter(opened, general, unknown_penalty or 0, threads)
    seen = kept = 0

    def counted() -> Iterator[list[Record]]:
        nonlocal seen
        reading = Reading(encoding, skip_bad_bytes, field, split_sentences)
        for records in shared.advised_records(opened, shared.paths(texts), reading):
            seen += len(records)
            yield records

    scored = jobs.score_records(scorer, counted())
    if threshold is not None or keep is not None:
        scored = jobs.with_text(scored)
    if keep is not None:
        scored = jobs.best_share(scored, keep)
    if threshold is not None:
        scored = jobs.at_most(scored, threshold)
    gap = ""  # a file's last line may lack its line end
    for records, scores in scored:
        for (raw, _), score in zip(records, scores.tolist(), strict=True):
            sys.stdout.write(
                gap + (jobs.annotated(raw, field and scorer.key, score) if annotate else raw)
            )
            gap = "" if raw.endswith(("\n", "\r")) else "\n"
        kept += len(records)
        sys.stdout.flush()
    log.info("kept %s of %s records", f"{kept:,}", f"{seen:,}")
