"""Copied text is stored once, natural repeats stay, and validation is kept apart from training."""

import logging
import random
from collections import Counter
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from texts import prose, sentences

import fofe
from fofe.corpus import repeats, segments
from fofe.corpus.batches import unit_bounds
from fofe.corpus.store import prepare
from fofe.corpus.validation import choose_split
from fofe.progress import stage
from fofe.text.tokenizer import END_ID, Tokenizer

PROSE = prose(600)
GREETINGS = ["yes"] * 200 + ["thank you"] * 100 + ["no not now"] * 20


def shuffled(lines, seed=0):
    return random.Random(seed).sample(lines, len(lines))


NATURAL = {
    "prose": PROSE,
    "with greetings": shuffled(PROSE + GREETINGS),
    "with greetings in a heap": GREETINGS + PROSE + ["yes", "no", "thank you"] * 100,
    "short sentences": sentences(3000),
    "in documents": [line for at in range(0, 600, 20) for line in [*PROSE[at : at + 20], ""]],
}


def stored(lines, drop=True, kind="whitespace", size=10**5, known=()):
    with prepare(lines, Tokenizer(kind), fofe.Reading(), size, known, drop_copies=drop) as store:
        return store


def units(store, chosen=None, document=False):
    """The sentences of the chosen units, counted."""
    spans = list(pairwise(unit_bounds(store, document).tolist()))
    spans = spans if chosen is None else [spans[at] for at in np.flatnonzero(chosen)]
    words = (store.vocabulary[id] for a, b in spans for id in store.tokens[a + 1 : b + 1])
    return Counter(filter(None, map(str.strip, " ".join(words).split("</s>"))))


@pytest.mark.parametrize("kind", ["whitespace", "chars"])
@pytest.mark.parametrize("name", NATURAL)
def test_natural_text_is_left_alone_and_is_what_is_left_of_its_copies(name, kind, caplog):
    lines = NATURAL[name]
    whole, once = stored(lines, False, kind), stored(lines, True, kind)
    assert not caplog.records
    thrice = stored([*lines, ""] * 3, True, kind)
    assert whole.fingerprint == once.fingerprint
    if name in ("prose", "in documents"):
        assert thrice.fingerprint == whole.fingerprint
        assert thrice.documents.tolist() == whole.documents.tolist()
        assert thrice.cuts.tolist() == whole.cuts.tolist()
    # A few short sentences may stay where two copies meet.
    assert units(thrice) >= units(whole) and (units(thrice) - units(whole)).total() < 10
    assert "67% of the training text" in caplog.text and "--keep-repeats" in caplog.text


@pytest.mark.parametrize("order", [shuffled, sorted])
@pytest.mark.parametrize("times", [2, 5])
@pytest.mark.parametrize("name", ["with greetings", "short sentences"])
def test_reordered_copies_leave_each_sentence_its_natural_frequency(name, times, order):
    assert units(stored(order(NATURAL[name] * times))) == Counter(NATURAL[name])


def test_one_part_that_is_copied_among_other_text():
    poem = [" ".join(line.split()[:4]) + " o" for line in prose(30, seed=5)]
    lines = [line for at in range(0, 600, 10) for line in PROSE[at : at + 10] + poem]
    assert units(stored(lines)) == Counter(PROSE + poem)
    assert units(stored(shuffled(PROSE + PROSE[:200] * 6))) == Counter(PROSE)
    notice = " ".join(["all rights reserved by the people who wrote it"] * 2)
    assert units(stored(shuffled(PROSE + GREETINGS + [notice] * 100))) == Counter(
        [*PROSE, *GREETINGS, notice]
    )


def test_a_text_drawn_again_and_again_from_one_source_is_thinned():
    left = units(stored(random.Random(0).choices(PROSE + GREETINGS, k=5 * 920)))
    assert sum(left[line] for line in PROSE) < 1.1 * len(PROSE) and 150 < left["yes"] < 270


def test_copies_within_one_long_line():
    once = stored([" ".join(PROSE)])
    found = stored([" ".join(["opening", *PROSE * 4]), "the end"])
    assert len(once) <= len(found) < 1.05 * len(once) and found.counts[END_ID] == 2


def test_sentences_that_differ_only_in_unknown_words_are_no_copies():
    lines = [" ".join(["the", *(f"w{at}-{n}" for n in range(15))]) for at in range(500)]
    assert not stored(lines, size=3).copied_tokens


def test_words_are_ranked_by_their_counts_without_the_copies():
    found = stored(PROSE + [" ".join(["zorvik"] * 12)] * 500, known=["<unk>", "</s>", "old"])
    assert found.vocabulary[2] == "old" and found.counts[found.vocabulary.index("zorvik")] == 12
    assert (np.diff(found.counts[3:]) <= 0).all()


@settings(max_examples=15)
@given(st.lists(st.tuples(st.integers(0, 90), st.integers(1, 60), st.booleans()), min_size=1))
def test_blocks_and_lots_change_nothing_and_no_sentence_is_lost(parts):
    lines = []
    for start, count, joined in parts[:8]:
        lines += [" ".join(PROSE[start : start + count])] if joined else PROSE[start:][:count]
    store, results = stored(lines, drop=False), []
    for block, lot in (1 << 17, 1 << 20), (300, 16):
        with pytest.MonkeyPatch.context() as patch, stage("") as progress:
            patch.setattr(segments, "BLOCK", block)
            patch.setattr(repeats, "BLOCK", block)
            patch.setattr(repeats, "_AT_ONCE", lot)
            bounds, hashes, known = found = segments.hash_segments(
                store.tokens, store.cuts, progress
            )
            copies = repeats.find_repeats(found, 1, progress).copies
            blocks = repeats.without_copies(store.tokens, store.documents, bounds, copies)
            left = np.concatenate([block.ids for block in blocks])
        results.append([each.tolist() for each in (bounds, hashes, known, copies, left)])
    assert results[0] == results[1]
    texts = [store.tokens[a + 1 : b + 1].tobytes() for a, b in pairwise(bounds)]
    assert len(set(texts)) == len(set(hashes)) == len(set(zip(texts, hashes, strict=True)))
    assert set(hashes[~copies]) == set(hashes) and set(left) == set(store.tokens)


@pytest.mark.parametrize("document", [False, True])
@pytest.mark.parametrize("copied", [PROSE * 10, PROSE + PROSE[::-1][::60] * 2, PROSE + PROSE[:300]])
def test_held_out_text_is_not_in_training_even_if_copies_are_kept(copied, document):
    store = stored(copied, drop=False)
    split = choose_split(store, None, document, keep_apart=True)
    trained, held = (units(store, side, document) for side in (split.training, split.validation))
    assert len(held) >= 10 and not held.keys() & trained.keys()
    assert len(trained) > 0.8 * len(PROSE)


def test_shuffled_copies_of_short_sentences_are_kept_apart_but_frequent_sentences_are_shared():
    lines = sentences(2000)
    store = stored(shuffled(lines * 4), drop=False)
    split = choose_split(store, None, False, keep_apart=True)
    shared = units(store, split.training).keys() & units(store, split.validation).keys()
    assert "the market fell sharply" in shared and min(map(lines.count, shared)) > 1


SHORT = [" ".join(line.split()[:6]) for line in PROSE]


@pytest.mark.parametrize(
    "training, given, said",
    [
        (PROSE[:500], PROSE[480:], "validating on the rest"),
        (PROSE, PROSE[:60], "training leaves that part out"),
        (PROSE, shuffled(PROSE)[:60], "training leaves that part out"),
        (SHORT, shuffled(SHORT)[:60], "training leaves that part out"),
        (PROSE, PROSE, "it is not used"),
    ],
)
def test_a_given_validation_text_is_kept_apart(training, given, said, caplog):
    store = stored(training)
    split = choose_split(store, stored(given, False, size=0, known=store.vocabulary), False, True)
    trained, held = units(store, split.training), units(split.given or store, split.validation)
    assert len(held) >= 20 and not held.keys() & trained.keys()
    assert [said in r.message for r in caplog.records if r.levelno >= logging.WARNING] == [True]


def test_a_validation_text_that_shares_sentences_by_chance_is_used_whole(caplog):
    store = stored(sentences(3000))
    given = stored(sentences(500, seed=1), False, size=0, known=store.vocabulary)
    split = choose_split(store, given, False, keep_apart=True)
    assert split.training is None and split.validation.all() and not caplog.records
