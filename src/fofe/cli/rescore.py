"""fofe rescore."""

import json
import logging
import sys
from dataclasses import asdict
from typing import Any

import click

from fofe.cli import options as shared
from fofe.errors import check
from fofe.files import check_outputs, replace_atomically
from fofe.reading.reader import Reading
from fofe.scoring.model import Model

log = logging.getLogger("fofe")


def _write(path: str | None, lines: list[str]) -> None:
    text = "".join(line.rstrip() + "\n" for line in lines)
    if path is None or path == "-":
        sys.stdout.write(text)
        return
    with replace_atomically(path) as file:
        file.write(text.encode(errors="backslashreplace"))


@click.command()
@shared.model
@click.argument("nbest", default="-")
@click.option("--refs", metavar="FILE", help="Lines of `id words`, or .trn: tune, print errors.")
@click.option("--weights", metavar="FILE", help="Use these saved weights; do not tune.")
@click.option("--save-weights", metavar="FILE", help="Save the weights as JSON.")
@click.option("--lm-weight", type=float, help="Of the natural-log probability. Default: 0.3.")
@click.option("--word-bonus", type=float, help="Added for each word. Default: 0.")
@click.option(
    "--unknown-penalty",
    type=float,
    help="A flat log10 cost for an unknown word, not its spelling's.",
)
@click.option("--spelling-weight", type=float, help="Of unknown words' spelling cost. Default: 1.")
@click.option("--unigram-weight", type=float, help="Of the unigram score, subtracted. Default: 0.")
@shared.flag("--carry-context", help="Give a document model each recording's earlier text.")
@click.option(
    "--recordings", metavar="FILE", help="Lines of `id recording`. Default: ids less their number."
)
@click.option("-o", "--output", metavar="FILE", help="Write the best hypotheses here.")
@click.option("--format", help="tsv, csv, jsonl, moses, kaldi or espnet; kaldi is never guessed.")
@click.option("--ac-cost", metavar="FILE", help="Kaldi's acoustic costs.")
@click.option("--lm-cost", metavar="FILE", help="Kaldi's graph and LM costs.")
@click.option("--acoustic-scale", default=1 / 12, help="Of --ac-cost. Default: 1/12.")
@click.option("--costs", metavar="FILE", help="Write `id-rank cost`, as Kaldi reads it.")
@shared.as_json
@shared.mixing
@shared.lowercase
@shared.decoding
def rescore(
    model: str,
    nbest: str,
    refs: str | None,
    weights: str | None,
    save_weights: str | None,
    carry_context: bool,
    recordings: str | None,
    output: str | None,
    format: str | None,
    ac_cost: str | None,
    lm_cost: str | None,
    acoustic_scale: float,
    costs: str | None,
    as_json: bool,
    mixing: shared.Mixing,
    lowercase: bool,
    reading: Reading,
    **given: Any,
) -> None:
    """Re-rank n-best lists, and print `id words` for the best of each.

    NBEST is TSV or CSV (id, rank, score, words), JSON Lines, Vosk's results, a Moses list, a Kaldi
    archive or an ESPnet folder. Its letter case and punctuation need not be the model's.
    With --refs it prints the error rate instead, by word or for unspaced text by character, and
    tunes the weights unless some are given.
    A Kaldi archive with no costs beside it cannot be ranked, and gives the model's costs.
    """
    from fofe.recognition.recordings import read_recordings, recordings_by_id
    from fofe.rescoring.candidates import Candidates
    from fofe.rescoring.nbest import files_of, group, read_entries, read_references
    from fofe.rescoring.tuning import tuned_mixture, tuned_weights
    from fofe.rescoring.weights import RescoringWeights
    from fofe.scoring.mixture import Mixture

    check_outputs([save_weights, output, costs], files_of(nbest))
    given = {name: value for name, value in given.items() if value is not None}
    chosen = (RescoringWeights.load(weights) if weights else RescoringWeights()).replace(**given)
    check(
        mixing.mix or chosen.mix_weight is None,
        f"{weights} was tuned on a mixture. Pass its second model with --mix.",
    )
    tuning = refs is not None and not weights and not given

    archives = [
        (path, scale) for path, scale in ((ac_cost, acoustic_scale), (lm_cost, 1.0)) if path
    ]
    entries = read_entries(nbest, format, archives, reading)
    lists = group(entries)
    references = None if refs is None else read_references(refs, lists, reading)
    if recordings:
        in_order = read_recordings(recordings, lists, reading)
    else:
        in_order = recordings_by_id(lists) if carry_context else []
    weighted = mixing.mix_weight is not None or mixing.mix_tune is not None
    mixing = mixing if weighted else mixing._replace(mix_weight=chosen.mix_weight)
    scorer = mixing.scorer(Model(model, lowercase=lowercase), reading)
    if tuning and references and not weighted and isinstance(scorer, Mixture):
        scorer = tuned_mixture(scorer, references, in_order)
    hypotheses = {name: [entry.hypothesis for entry in ranked] for name, ranked in lists.items()}
    candidates = Candidates(scorer, hypotheses, in_order)

    if references is not None:
        errors = candidates.errors(references)
        chosen = tuned_weights(candidates, errors) if tuning else chosen
        report = candidates.error_rates(errors, chosen)
        settings = {name: value for name, value in asdict(chosen).items() if value is not None}
        comparison = candidates.comparison(references)
        rates = [f"{comparison.name} {name[4:]:11} {value:.2f}" for name, value in report.items()]
        lines = rates + [
            f"{name.replace('_', ' '):15} {value:g}" for name, value in settings.items()
        ]
        how = {"unit": comparison.unit, "compared": str(comparison)}
        as_object = json.dumps(report | settings | how, ensure_ascii=False)
        _write(None, [as_object] if as_json else lines)
    if save_weights:
        chosen.save(save_weights)
    unranked = format == "kaldi" and not archives and references is None
    if costs or unranked:
        ranked = (entry for each in lists.values() for entry in each)
        cost = dict(zip(ranked, candidates.costs(chosen), strict=True))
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
