"""Which text to validate on, and keeping it apart from the text to train on.

A sentence that training also has makes validation look too good, and then an overfitted model is
chosen as the best. Short sentences that recur naturally are no such leak; see repeats.py.
"""

import logging
from typing import NamedTuple

import numpy as np

from fofe.corpus.batches import TOY_TOKENS, unit_bounds
from fofe.corpus.ranges import Ids, Mask, covered
from fofe.corpus.repeats import HARMLESS_SHARE, Repeats, among, find_repeats
from fofe.corpus.segments import Hashes, Segments, hash_segments
from fofe.corpus.store import Store
from fofe.corpus.writing import PIECE
from fofe.progress import stage

log = logging.getLogger("fofe")

_MOST_HELD_OUT = 50_000  # tokens
_MOST_GIVEN = 300_000  # tokens; a longer validation text is sampled
_TIMES_CHANCE, _BEYOND_CHANCE = 3, 10  # shared sentences that still pass as coincidence


class Split(NamedTuple):
    """The masks choose units of `unit_bounds`; None is all of them."""

    training: Mask | None
    validation: Mask | None
    given: Store | None = None  # the validation text, unless it comes from the training text

    @property
    def is_held_out(self) -> bool:
        return self.given is None and self.validation is not None

    @property
    def validates_on_training_text(self) -> bool:
        return self.given is None and self.validation is None


def _tokens(bounds: Ids, chosen: Mask) -> int:
    return int(bounds[1:].sum(where=chosen) - bounds[:-1].sum(where=chosen))


def _overlapped(bounds: Ids, other_bounds: Ids, chosen: Mask) -> Mask:
    """Which spans of one division of a text overlap the chosen spans of another."""
    starts = np.searchsorted(bounds, other_bounds[:-1][chosen], "right") - 1
    ends = np.searchsorted(bounds, other_bounds[1:][chosen])
    return covered(starts, ends, len(bounds) - 1)


def _compare(*stores: Store) -> tuple[list[Ids], Hashes, Repeats]:
    """The bounds of each store's segments; and the hashes and repeats of them all, in turn."""
    with stage("comparing the validation text", sum(map(len, stores)), "tokens") as progress:
        parts = [hash_segments(store.tokens, store.cuts, progress) for store in stores]
        bounds, whole = [part.bounds for part in parts], parts.pop(0)
        for part in parts:
            whole = Segments(
                np.append(whole.bounds, part.bounds[1:] + whole.bounds[-1]),
                np.append(whole.hashes, part.hashes),
                np.append(whole.known, part.known),
            )
        return bounds, whole.hashes, find_repeats(whole, stores[0].tokens_in_a_word, progress)


def _leaks(hashes: Hashes, repeats: Repeats, validated: Mask, check_chance: bool) -> Mask:
    """The segments, on either side, that the two sides share as copies."""
    kinds = np.unique(hashes[validated])
    places = among(hashes, kinds)
    kind, original = np.searchsorted(kinds, hashes[places]), ~repeats.copies[places]
    trained = ~validated[places]
    in_training = np.bincount(kind[trained], minlength=len(kinds))
    leaked = (np.bincount(kind[original], minlength=len(kinds)) == 1) & (in_training > 0)
    if check_chance:
        # Good and Turing tell how often new text repeats a sentence that training has once. Far
        # more often than that, and the validation text was drawn from the training text.
        met = int(np.count_nonzero((in_training == 1)[kind[~trained]]))
        expected = 2 * max(repeats.pairs - met, 0) * validated.sum() / (~validated).sum()
        if met > _TIMES_CHANCE * expected + _BEYOND_CHANCE:
            leaked |= in_training == 1
    leaks = np.zeros(len(hashes), bool)
    leaks[places] = leaked[kind]
    return leaks


def _keeps_half(bounds: Ids, chosen: Mask, dropped: Mask) -> bool:
    return 2 * _tokens(bounds, chosen & ~dropped) >= _tokens(bounds, chosen) > 0


def _held_out_units(store: Store, document: bool, count: int) -> Mask | None:
    """Short runs from all over the text; None if it is too small to spare any."""
    units = len(store) // PIECE if document else len(store.cuts)
    if len(store) < TOY_TOKENS or units < 20:
        return None
    period = min(units, max(20, len(store) // _MOST_HELD_OUT))
    run = max(1, min(8, units // (20 * period)))
    return np.resize(np.repeat(np.arange(period) == period // 2, run), count)


def _hold_out(store: Store, document: bool, keep_apart: bool) -> Split:
    units = unit_bounds(store, document)
    held = _held_out_units(store, document, len(units) - 1)
    if held is not None and not keep_apart:
        return Split(~held, held)
    if held is not None:
        (bounds,), hashes, repeats = _compare(store)
        held &= ~_overlapped(units, bounds, repeats.copies)
        if _tokens(units, held) and _tokens(bounds, ~repeats.copies) >= TOY_TOKENS:
            leaks = _leaks(hashes, repeats, _overlapped(bounds, units, held), check_chance=False)
            leaking = _overlapped(units, bounds, leaks)
            if _keeps_half(units, held, leaking):
                return Split(~held | leaking, held & ~leaking)
            if _keeps_half(units, ~held, leaking):
                return Split(~held & ~leaking, held)
        log.warning(
            "the training text repeats itself so much that none of it can be held out, so the "
            "validation perplexity will be far too low. Give more text, or --valid."
        )
    else:
        log.info("too little text to hold any out; validating on the training text")
    return Split(None, None)


def choose_split(store: Store, given: Store | None, document: bool, keep_apart: bool) -> Split:
    """Hold out some of `store`, unless a validation text is `given`.

    With `keep_apart`, what both sides have is dropped from validation, or if that would leave too
    little, from training.
    """
    if given is None:
        return _hold_out(store, document, keep_apart)
    units, stride = unit_bounds(given, document), -(-len(given) // _MOST_GIVEN)
    sampled = np.arange(len(units) - 1) // 16 % stride == 0
    if not keep_apart:
        return Split(None, sampled, given)

    (bounds, given_bounds), hashes, repeats = _compare(store, given)
    validated = np.arange(len(hashes)) >= len(bounds) - 1
    leaks = _leaks(hashes, repeats, validated, check_chance=True)
    share = _tokens(given_bounds, leaks[validated]) / len(given)
    found = f"{share:.0%} of the validation text is also in the training text"
    if share <= HARMLESS_SHARE:  # a published split keeps its figure
        if share >= 0.005:
            log.info("%s, which is little enough to be left in", found)
        return Split(None, sampled, given)
    if _keeps_half(units, sampled, leaking := _overlapped(units, given_bounds, leaks[validated])):
        log.warning("%s; validating on the rest. Give --valid a text of its own.", found)
        return Split(None, sampled & ~leaking, given)
    units = unit_bounds(store, document)
    leaking = _overlapped(units, bounds, leaks[~validated])
    if _keeps_half(units, np.ones_like(leaking), leaking):
        log.warning("%s; training leaves that part out. Give --valid a text of its own.", found)
        return Split(~leaking, sampled, given)
    log.warning("%s, so it is not used. Give --valid a text of its own, or leave it out.", found)
    return _hold_out(store, document, keep_apart)
