"""Giving a trained model its corrections: score the text, estimate, select, tune and pack."""

import hashlib
import logging
import math
from dataclasses import replace
from pathlib import Path

import numpy as np

from fofe.engine.opening import open_stored
from fofe.modelfile.architecture import Architecture
from fofe.modelfile.corrections import MAX_SIGNATURE_BITS, Corrections
from fofe.modelfile.stored import StoredModel
from fofe.progress import stage
from fofe.training.config.budget import MB
from fofe.training.config.recipe import Recipe
from fofe.training.finish.corrections.estimation import Candidates, estimate
from fofe.training.finish.corrections.scoring import Floats, ScoredText, Spans, score
from fofe.training.finish.corrections.selection import FULL, LOOSE, Selection, by_context, inherited
from fofe.training.finish.corrections.tuning import tune_scales
from fofe.training.finish.corrections.work import Advance, Work

log = logging.getLogger("fofe")

_METHOD = 1  # raise it when the same network would give other work files
_LEAST_GAIN = 0.005  # of the perplexity; less is not worth the look-ups' time
# An inherited table's signatures cannot be lengthened. A text with more tokens than this for each
# of them would find its contexts mistaken for each other.
_TOKENS_FOR_SIGNATURE = 0.1
_SECONDS_FOR_TOKEN, _SECONDS_FOR_WEIGHT = 1e-6, 1.5e-11  # on one thread of a usual processor


def seconds_needed(net: Architecture, tokens: int, threads: int) -> float:
    """A rough guess, for a run that must end in time."""
    weights = sum(map(math.prod, net.layer_shapes())) + net.head_words * net.embedding
    return tokens * (_SECONDS_FOR_TOKEN + weights * _SECONDS_FOR_WEIGHT) / threads**0.9


def _perplexity(log10_probs: Floats) -> float:
    return 10 ** -float(log10_probs.mean(dtype=float))


def _scores(model: StoredModel, text: Spans) -> Floats:
    return score(open_stored(model, "", None, False).engine, model.architecture.document, text)


def _key(model: StoredModel, text: Spans, order: int) -> str:
    digest = hashlib.sha256(f"{_METHOD} {order} {text.store.fingerprint}".encode())
    for array in (text.starts, text.ends, model.arrays["words.weight"], model.arrays["words.bias"]):
        digest.update(array.tobytes())
    return digest.hexdigest()[:16]


def _candidates(
    model: StoredModel, text: Spans, order: int, folder: Path, threads: int
) -> list[Candidates]:
    """Pieces on disk, each in the order of `by_context`."""
    work = Work(folder, _key(model, text, order), threads)
    scored = ScoredText(text, work)
    scored.score(open_stored(model, "", None, False).engine, model.architecture.document)

    def of_partition(index: int, advance: Advance) -> Candidates:
        return by_context(estimate(text, *scored.partition(index), order, advance))

    work.make("finding corrections", "candidates", scored.sizes, of_partition)
    return [work.load("candidates", index) for index in range(len(scored.sizes))]


def add_corrections(
    network: StoredModel,
    old: Corrections | None,
    text: Spans,
    valid: Spans | None,
    recipe: Recipe,
    folder: Path,
    threads: int,
) -> StoredModel:
    """`network` is compact. Work that is found in `folder` is not done again, and is left there.

    The `old` corrections, of the model that was adapted, compete with the new ones for the bytes.
    Without a `valid` text, they are all that is kept.
    """
    if old and text.tokens > _TOKENS_FOR_SIGNATURE * 2**old.signature_bits:
        log.info("the new text is far larger than the first, so the corrections are made anew")
        old = None
    order, words = max(recipe.correction_order, old.order if old else 0), network.layout.words
    load, bits = (LOOSE, old.signature_bits) if old else (FULL, MAX_SIGNATURE_BITS)
    most_bytes, scales = int(recipe.correction_size * MB), np.ones(order, np.float32)
    below, kept = network, inherited(old) if old else []
    if kept:  # they are packed again, since their cells may be too narrow for the new words
        selection = Selection(kept, most_bytes, order, words, load, bits)
        below = network.with_corrections(selection.pack(scales, threads)[0])
    if valid is None:
        return below

    found = _candidates(below, text, order, folder, threads)
    with stage("tuning the corrections"):
        before = _scores(below, valid)
        selection = Selection(found + kept, most_bytes, order, words, load, bits)
        scales = tune_scales(valid, before, order, found, selection.threshold, threads)
    table, entries = selection.pack(scales, threads)
    del found, kept, selection
    model = network.with_corrections(table)
    with stage("validating the corrections"):
        without = _perplexity(before if below is network else _scores(network, valid))
        own = _perplexity(_scores(model, valid)) if entries else without
    # Inherited ones stay for the sake of the first model's text, of which validation has none.
    if not entries or (below is network and own > (1 - _LEAST_GAIN) * without):
        log.info("corrections would not help this model, so it has none")
        return network
    log.info(
        "%s corrections, in %.1f MB, take the validation perplexity from %.2f to %.2f",
        *(f"{entries:,}", model.correction_bytes / MB, without, own),
    )
    facts = {"corrections": entries, "network_perplexity": without, "validation_perplexity": own}
    return replace(model, training=model.training | facts)
