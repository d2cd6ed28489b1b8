from itertools import accumulate

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from synthetic import first_keys, saved, synthetic

import fofe
from fofe.engine.extension import engine_names
from fofe.modelfile.ngrams import NgramIndex, check_keys, followed, longest_keys

TEXTS = st.lists(st.integers(0, 4), min_size=1, max_size=40).map(np.array)


def key_of(*words):
    return sum((word + 1) << 42 - 21 * age for age, word in enumerate(reversed(words)))


def endings(words):
    """The n-grams that end the text, longest first. Only the first word of one may be </s>."""
    tails = (words[-n:].tolist() for n in (3, 2, 1) if n <= len(words))
    return [key_of(*tail) for tail in tails if 1 not in tail[1:]]


@given(TEXTS)
def test_a_key_is_the_last_three_words_back_to_the_sentences_start(words):
    expected = [endings(words[: end + 1])[0] for end in range(len(words))]
    assert longest_keys(words).tolist() == expected
    assert list(accumulate(words.tolist(), followed, initial=0))[1:] == expected


@given(TEXTS, TEXTS, st.integers(1, 30))
def test_the_longest_ngram_that_has_a_row_is_found(seen, words, rows):
    keys = first_keys(seen, rows).tolist()
    expected = [
        next((keys.index(key) for key in endings(words[: end + 1]) if key in keys), -1)
        for end in range(len(words))
    ]
    assert NgramIndex(np.array(keys)).longest_rows(longest_keys(words)).tolist() == expected


@pytest.mark.parametrize(
    "keys",
    [
        [key_of(2), key_of(2)],
        [key_of(9)],
        [key_of(2), key_of(9, 2)],
        [key_of(3, 2)],
        [key_of(2), key_of(2) + 1],
        [0],
        [-1],
    ],
)
def test_keys_that_make_no_table_are_refused(keys):
    check_keys(np.array([key_of(2), key_of(8, 2)]), words=9)
    with pytest.raises(fofe.FofeError, match="an n-gram"):
        check_keys(np.array(keys), words=9)


@pytest.mark.parametrize("engine", engine_names())
def test_a_row_changes_the_next_words_score_alone(tmp_path, engine):
    stored = synthetic(ngram_rows=3, group_size=16)
    stored.arrays["ngrams.keys"][:] = key_of(5), key_of(4, 5), key_of(3, 4, 5)
    rows = stored.arrays["ngrams.weight"]

    def scores(line):
        model = fofe.Model(saved(stored, tmp_path / "m"), engine=engine)
        return np.array([score for score, _, _ in model.full_scores(line)])

    for line, row in ("w2 w9 w5 w6 w7", 0), ("w2 w4 w5 w6 w7", 1), ("w3 w4 w5 w6 w7", 2):
        before = scores(line)
        rows[np.arange(3) != row] += 1
        assert (scores(line) == before).all()
        rows[row] += 1
        assert np.flatnonzero(scores(line) != before).tolist() == [3]
