"""fofe rescore."""

import json
import logging
import sys
from dataclasses import asdict, replace
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from fofe.cli import options as shared
from fofe.errors import check
from fofe.files import check_writable, replace_atomically
from fofe.scoring.model import Model
from fofe.text.reader import Reading

log = logging.getLogger("fofe")


def _write(path: str | None, lines: list[str]) -> None:
    text = "".join(line.rstrip() + "\n" for line in lines)
    if path is None or path == "-":
        sys.stdout.write(text)
        return
    with replace_atomically(path) as file:
        file.write(text.encode(errors="backslashreplace"))


def rescore(
    model: shared.ModelPath,
    nbest: Annotated[
        str,
        Argument(
            help="TSV (id, rank, score, words), JSON Lines, a Kaldi archive or an ESPnet folder."
        ),
    ] = "-",
    refs: Annotated[
        str | None,
        Option("--refs", "--references", help="Lines of `id words`: tune, and print the WER."),
    ] = None,
    weights: Annotated[
        str | None, Option(metavar="FILE", help="Use these saved weights; do not tune.")
    ] = None,
    save_weights: Annotated[
        str | None, Option(metavar="FILE", help="Save the weights as JSON.")
    ] = None,
    lm_weight: Annotated[float | None, Option(help="Of the natural-log probability.")] = None,
    word_bonus: Annotated[float | None, Option(help="Added for each word.")] = None,
    unknown_penalty: shared.UnknownPenalty = None,
    output: Annotated[
        str | None, Option("--output", "-o", help="Write the best hypotheses here.")
    ] = None,
    format: Annotated[
        str | None, Option(help="tsv, jsonl, kaldi or espnet; kaldi is never guessed.")
    ] = None,
    ac_cost: Annotated[str | None, Option(metavar="FILE", help="Kaldi's acoustic costs.")] = None,
    lm_cost: Annotated[
        str | None, Option(metavar="FILE", help="Kaldi's graph and LM costs.")
    ] = None,
    acoustic_scale: Annotated[float, Option(help="Of --ac-cost.", show_default="1/12")] = 1 / 12,
    costs: Annotated[
        str | None, Option(metavar="FILE", help="Write `id-rank cost`, as Kaldi reads it.")
    ] = None,
    as_json: shared.AsJson = False,
    mix: shared.Mix = None,
    mix_weight: shared.MixWeight = None,
    mix_tune: shared.MixTune = None,
    lowercase: shared.Lowercase = False,
    encoding: shared.Encoding = None,
    skip_bad_bytes: shared.SkipBadBytes = False,
) -> None:
    """Re-rank n-best lists, and print `id words` for the best of each.

    With --refs it prints the word error rate instead, and tunes the weights unless some are given.
    A Kaldi archive with no costs beside it cannot be ranked, and gives the model's costs.
    """
    from fofe.jobs.nbest import group, read_entries, read_references
    from fofe.jobs.rescore import Candidates, RescoringWeights

    inputs = [Path(path) for path in (model, nbest, refs, ac_cost, lm_cost, mix) if path]
    for path in (save_weights, output, costs):
        if path and path != "-":
            check_writable(path, inputs)
    given = {"lm_weight": lm_weight, "word_bonus": word_bonus, "unknown_penalty": unknown_penalty}
    given = {name: value for name, value in given.items() if value is not None}
    chosen = replace(RescoringWeights.load(weights) if weights else RescoringWeights(), **given)  # type: ignore[arg-type]
    check(
        mix or chosen.mix_weight is None,
        f"{weights} was tuned with an n-gram model. Pass it with --mix.",
    )
    tuning = refs is not None and not weights and not given

    reading = Reading(encoding, skip_bad_bytes)
    archives = [
        (path, scale) for path, scale in ((ac_cost, acoustic_scale), (lm_cost, 1.0)) if path
    ]
    entries = read_entries(nbest, format, archives, reading)
    lists = group(entries)
    references = None if refs is None else read_references(refs, lists, reading)
    opened = Model(model, lowercase=lowercase)
    list(shared.advised(opened, [[entry.hypothesis.text for entry in entries[:500]]]))
    if mix_weight is None and mix_tune is None:
        mix_weight = chosen.mix_weight
    scorer = shared.mixed(opened, mix, mix_weight, mix_tune, reading)
    if (
        tuning
        and references
        and mix_weight is None
        and mix_tune is None
        and not isinstance(scorer, Model)
    ):
        scorer = scorer.tuned(iter(references.values()))
    candidates = Candidates(
        scorer, {name: [entry.hypothesis for entry in ranked] for name, ranked in lists.items()}
    )

    if references is not None:
        errors = candidates.errors(references)
        chosen = candidates.tune(errors) if tuning else chosen
        report = candidates.error_rates(errors, chosen)
        settings = {name: value for name, value in asdict(chosen).items() if value is not None}
        rates = [f"WER {name[4:]:11} {value:.2f}" for name, value in report.items()]
        lines = rates + [
            f"{name.replace('_', ' '):15} {value:g}" for name, value in settings.items()
        ]
        _write(None, [json.dumps(report | settings)] if as_json else lines)
    if save_weights:
        chosen.save(save_weights)
    unranked = format == "kaldi" and not archives and references is None
    if costs or unranked:
        ranked = (entry for each in lists.values() for entry in each)
        cost = dict(zip(ranked, candidates.costs(chosen.unknown_penalty), strict=True))
        _write(
            costs or output,
            [f"{entry.utterance}-{entry.rank} {cost[entry]:.4f}" for entry in entries],
        )
    if not unranked and (output or (references is None and costs != "-")):
        if references is None and not weights and not given:
            log.info("the weights are untuned; tune them with --refs and --save-weights")
        best = candidates.best(chosen).items()
        _write(
            output,
            [
                json.dumps({"id": n, "text": t}, ensure_ascii=False) if as_json else f"{n} {t}"
                for n, t in best
            ],
        )
