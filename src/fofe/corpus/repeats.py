"""Telling copied text from the repeats that any text has.

A network learns a copy by heart, and then does far worse on new text. But "thank you" is frequent
because people say it, and a model should know. So a segment (see segments.py) is a copy if:

1. It is part of a passage of several segments that has come before.
2. It has come before, and is too long for that to be chance.
3. It is short, but the counts show that it was multiplied. In natural text, the number of distinct
   sentences that occur c times changes smoothly with c. Five shuffled copies put a spike at 5.

The first occurrence is never a copy, so the text keeps all its words.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fofe.corpus.ranges import Ids, Mask, covered
from fofe.corpus.segments import Hashes, Segments, powers
from fofe.corpus.writing import BLOCK, Block
from fofe.progress import Stage
from fofe.text.markers import SPACE
from fofe.text.tokenizer import END_ID, Tokenizer

# Of a text's tokens. Any text has some boilerplate and quotations: the Penn Treebank has 1%.
HARMLESS_SHARE = 0.03

_LONG_SEGMENT, _PASSAGE = 11, 50  # words, with </s>
_LEAST_IN_PASSAGE, _MOST_IN_PASSAGE = 3, 4096  # segments
_BYTES_IN_A_WORD = 5.5
_LEAST_EVIDENCE = 20  # distinct segments
_LARGEST_SPIKE = 10_000
_AT_ONCE = 1 << 18  # segments, which bounds the memory for sorting
_SIEVE = 1 << 21  # slots
_BASE = 0xD6E8FEB86659FD93


class _Repeated(NamedTuple):
    """The occurrences of values that have several. Those of each value are together, in order."""

    places: Ids
    earlier: Ids  # how many of the same value come before each
    counts: Ids


def _sieve_slots(values: Hashes) -> Ids:
    return (values >> np.uint64(8) & np.uint64(_SIEVE - 1)).view(np.int64)


def _perhaps_among(values: Hashes, others: Hashes) -> Ids:
    """The places of the `values` that are among the `others`, and of a few more."""
    sieve = np.zeros(_SIEVE, bool)
    sieve[_sieve_slots(others)] = True
    parts = range(0, len(values), _AT_ONCE)
    return np.flatnonzero(
        np.concatenate([sieve[_sieve_slots(values[at : at + _AT_ONCE])] for at in parts])
    )


def among(values: Hashes, ordered: Hashes) -> Ids:
    """The places of the `values` that are in a sorted array, which is not empty."""
    likely = _perhaps_among(values, ordered)
    return likely[ordered[np.searchsorted(ordered[:-1], values[likely])] == values[likely]]


def _repeated(hashes: Hashes, progress: Stage) -> Iterator[_Repeated]:
    """In lots, each with all the occurrences of its values. `progress` advances by 1 in all."""
    lots = min(-(-len(hashes) // _AT_ONCE), 255)
    lot_of = np.empty(len(hashes), np.uint8)
    for start in range(0, len(hashes), _AT_ONCE):
        part = slice(start, start + _AT_ONCE)
        lot_of[part] = (hashes[part] >> np.uint64(32)) * np.uint64(lots) >> np.uint64(32)
    for lot in range(lots):
        progress.advance(1 / lots)
        places = np.flatnonzero(lot_of == lot).astype(np.int64, copy=False)
        # Sorting values is far faster than sorting places, and most values occur once.
        ordered = np.sort(hashes[places])
        if not len(again := ordered[1:][ordered[1:] == ordered[:-1]]):
            continue
        places = places[_perhaps_among(hashes[places], again)]
        places = places[np.argsort(hashes[places])]
        values = hashes[places]
        is_first = np.append(True, values[1:] != values[:-1])
        # A stable sort would put each value's places in order, but takes thrice as long as this.
        offsets = np.cumsum(is_first, dtype=np.int64) * len(hashes)
        places = np.sort(places + offsets) - offsets
        starts = np.flatnonzero(is_first)
        counts = np.diff(starts, append=len(values))
        earlier = np.arange(len(values), dtype=np.int64) - np.repeat(starts, counts)
        several = (counts := np.repeat(counts, counts)) > 1
        yield _Repeated(places[several], earlier[several], counts[several])


def _passages(
    places: Ids, hashes: Hashes, weights: NDArray[np.uint16], least: int
) -> tuple[NDArray[np.uint16], Hashes]:
    """The length of the shortest passage that begins at each of these segments, or 0 for none.

    A passage's `places` are consecutive, and its `weights` add up to `least`. Also returns the
    hash of each passage that there is.
    """
    forward, inverse = powers(_BASE, min(len(places), _AT_ONCE + _MOST_IN_PASSAGE))
    lengths, passages = np.zeros(len(places), np.uint16), []
    for first in range(0, len(places), _AT_ONCE):
        near = places[first : first + _AT_ONCE + _MOST_IN_PASSAGE]
        totals = np.append(0, np.cumsum(weights[near], dtype=np.int64))
        starts = np.arange(min(len(near), _AT_ONCE), dtype=np.int64)
        ends = np.searchsorted(totals, totals[starts] + least)
        whole = ends <= np.minimum(len(near), starts + _MOST_IN_PASSAGE)
        starts, ends = starts[whole], ends[whole]
        whole = abs(near[ends - 1] - near[starts]) == ends - 1 - starts
        starts, ends = starts[whole], ends[whole]
        sums = np.append(np.uint64(0), np.cumsum(hashes[near] * forward[: len(near)]))
        lengths[first + starts] = ends - starts
        passages.append((sums[ends] - sums[starts]) * inverse[starts])
    return lengths, np.concatenate(passages)


def _in_repeated_passages(segments: Segments, least: int, progress: Stage) -> tuple[Mask, Mask]:
    """Also, whether each segment has an equal."""
    has_equal = np.zeros(len(segments.hashes), bool)
    weights = np.minimum(segments.known, np.uint16((least - 1) // (_LEAST_IN_PASSAGE - 1)))
    for places, earlier, _ in _repeated(segments.hashes, progress):
        has_equal[places] = True
        # "Yes" a thousand times over is a frequency and no passage, so close repeats weigh nothing.
        close = np.diff(segments.bounds[places], prepend=0) < least
        weights[places[close & (earlier > 0)]] = 0
    copies, candidates = np.zeros_like(has_equal), np.flatnonzero(has_equal)
    # Passages that are grown forwards miss the last few segments of a copy, and the reverse.
    for backwards in (False, True) if len(candidates) else ():
        places = candidates[::-1] if backwards else candidates
        lengths, passages = _passages(places, segments.hashes, weights, least)
        again = np.zeros(len(passages), bool)
        for found, earlier, counts in _repeated(passages, progress):
            again[found] = earlier < counts - 1 if backwards else earlier > 0
        del passages
        starts = np.flatnonzero(lengths)[again]
        copies[places] |= covered(starts, starts + lengths[starts], len(places))
    return copies, has_equal


def _median(tally: Ids) -> int:
    """`tally[c]` segments occur c times."""
    return int(np.searchsorted(np.cumsum(tally), tally.sum() / 2))


def _multipliers(tally: Ids, tally_of_long: Ids) -> Ids:
    """For each count, how many times over the short segments with that count were given."""
    smoothed = tally + _LEAST_EVIDENCE / 2
    spikes = 2 + np.flatnonzero(tally[2:-1] > 2 * np.sqrt(smoothed[1:-2] * smoothed[3:]))
    multipliers = np.zeros(len(tally), np.int64)
    for spike in spikes[::-1].tolist():
        multipliers[spikes[spikes % spike == 0]] = spike
    # Frequent sentences are too few to make spikes. They were multiplied as most of the text was.
    usual = multipliers[_median(tally)]
    if not usual and tally_of_long.sum() >= _LEAST_EVIDENCE:
        usual = min(_median(tally), _median(tally_of_long))
    return np.where(multipliers > 0, multipliers, max(usual, 1))


class Repeats(NamedTuple):
    copies: Mask  # by segment
    pairs: int  # how many distinct segments occur twice, outside repeated passages


def find_repeats(segments: Segments, tokens_in_a_word: float, progress: Stage) -> Repeats:
    progress.begin("comparing sentences", total=4)  # calls of `_repeated`
    least = round(_PASSAGE * tokens_in_a_word)
    copies, has_equal = _in_repeated_passages(segments, least, progress)
    is_long = segments.known >= _LONG_SEGMENT * tokens_in_a_word
    left = np.flatnonzero(has_equal & ~copies)
    counts, earlier = np.ones(len(left), np.uint32), np.zeros(len(left), np.uint32)
    for found in _repeated(segments.hashes[left], progress):
        counts[found.places], earlier[found.places] = found.counts, found.earlier

    capped = np.minimum(counts, _LARGEST_SPIKE + 1)
    tallies = []
    for chosen in np.ones_like(is_long), is_long:
        tallies.append(
            np.bincount(capped[chosen[left] & (earlier == 0)], minlength=_LARGEST_SPIKE + 2)
        )
        tallies[-1][1] += np.count_nonzero(chosen & ~has_equal)
    natural = np.where(is_long[left], 1, np.rint(counts / _multipliers(*tallies)[capped]))
    copies[left] = earlier >= np.maximum(natural, 1)
    return Repeats(copies, int(tallies[0][2]))


def tokens_in_a_word(tokenizer: Tokenizer, vocabulary: Sequence[str], counts: Ids) -> float:
    """Roughly, so that "long" means as much text in characters or subwords as in words."""
    if tokenizer.whole_words or not counts[END_ID + 1 :].any():
        return 1
    sizes = [len(token.replace(SPACE, " ").encode()) for token in vocabulary[END_ID + 1 :]]
    return max(1, _BYTES_IN_A_WORD / float(np.average(sizes, weights=counts[END_ID + 1 :])))


def without_copies(
    tokens: NDArray[np.uint32], documents: Ids, bounds: Ids, copies: Mask
) -> Iterator[Block]:
    """The blocks of a store's other tokens. What is left of a long sentence keeps its </s>."""
    after_end = True
    for start in range(1, len(tokens), BLOCK):
        ids = tokens[start : start + BLOCK]
        first, last = np.searchsorted(bounds, [start, start + len(ids) - 1])
        edges = np.clip(bounds[first - 1 : last + 1] + 1 - start, 0, len(ids))
        kept = np.flatnonzero(
            np.repeat(~copies[first - 1 : last], np.diff(edges)) | (ids == END_ID)
        )
        ends = np.append(after_end, ids[kept] == END_ID)
        kept, after_end = kept[~(ends[:-1] & ends[1:])], ends[-1]
        breaks = documents[slice(*np.searchsorted(documents, [start, start + len(ids)]))]
        yield Block(ids[kept], np.searchsorted(kept, breaks - start, "right"))
