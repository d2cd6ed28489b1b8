"""Re-ranking a recogniser's n-best lists, and tuning the weights that do it."""

import logging
from collections.abc import Hashable, Mapping

from fofe.errors import check
from fofe.files import StrPath
from fofe.recognition.hypothesis import Hypothesis
from fofe.recognition.recordings import recordings_by_id, recordings_by_name
from fofe.rescoring.candidates import Candidates, Lists, references_for
from fofe.rescoring.tuning import tuned_mixture, tuned_weights
from fofe.rescoring.weights import RescoringWeights
from fofe.scoring.base import BaseModel
from fofe.scoring.mixture import Mixture
from fofe.scoring.model import as_model

__all__ = ["Hypothesis", "RescoringWeights", "rescore", "tune_rescoring"]

log = logging.getLogger("fofe")


def _in_order(
    lists: Lists, carry_context: bool, recordings: Mapping[str, Hashable] | None
) -> list[list[str]]:
    if recordings is not None:
        return recordings_by_name(recordings, lists)
    return recordings_by_id(lists) if carry_context else []


def rescore(
    model: BaseModel | StrPath,
    lists: Lists,
    weights: RescoringWeights | None = None,
    *,
    carry_context: bool = False,
    recordings: Mapping[str, Hashable] | None = None,
) -> dict[str, str]:
    """The best text of each list.

    Args:
        model: a `Model`, its path, or a `Mixture`.
        lists: each utterance's id, to its `Hypothesis`es.
        carry_context: score each list after the texts chosen earlier in its recording. An id is
            taken as its recording's name and then a number.
        recordings: the same, with each id's recording given, in the order of the utterances.
    """
    weights = weights or RescoringWeights()
    candidates = Candidates(as_model(model), lists, _in_order(lists, carry_context, recordings))
    if weights.mix_weight not in (None, candidates.mix_weight):
        log.warning(
            "these weights were tuned on a Mixture whose weight was %g, which this model's is not. "
            "Use Mixture(first, second, weights.mix_weight).",
            weights.mix_weight,
        )
    return candidates.best(weights)


def tune_rescoring(
    model: BaseModel | StrPath,
    lists: Lists,
    references: Mapping[str, str],
    *,
    tune_mix_weight: bool = False,
    carry_context: bool = False,
    recordings: Mapping[str, Hashable] | None = None,
) -> RescoringWeights:
    """The weights that give these lists the fewest errors, of words or of unspaced characters.

    With `tune_mix_weight`, a mixture's own weight is first fitted to the references; it comes back
    as `mix_weight`. See `rescore` for the other arguments.
    """
    model, in_order = as_model(model), _in_order(lists, carry_context, recordings)
    check(
        isinstance(model, Mixture) or not tune_mix_weight,
        "only a Mixture has a mix weight to tune. Give one, or leave `tune_mix_weight` out.",
    )
    references = references_for(lists, references)
    if tune_mix_weight and isinstance(model, Mixture):
        model = tuned_mixture(model, references, in_order)
    candidates = Candidates(model, lists, in_order)
    return tuned_weights(candidates, candidates.errors(references))
