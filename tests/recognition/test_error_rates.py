import pytest
from hypothesis import given
from hypothesis import strategies as st

from fofe.errors import InputError
from fofe.recognition.error_rates import Comparison, error_rate, plain_distance


@pytest.mark.parametrize(
    "reference, hypothesis, errors, length, how",
    [
        ("a b c d", "a x c d e", 2, 4, "by word, as written"),
        (
            "IT'S <unk> HERE",
            "its <unk> here",
            1,
            3,
            "by word, ignoring letter case",
        ),
        (
            "IT'S WELL KNOWN",
            "It’s well-known.",
            0,
            3,
            "by word, ignoring letter case and the punctuation - .",
        ),
        ("Go to Rome.", "Go to rome.", 1, 3, "by word, as written"),
        ("35 5", "3.5 5%", 2, 2, "by word, ignoring the punctuation ."),
        ("STRASSE ΛΟΓΟΣ", "straße λογος", 0, 2, "by word, ignoring letter case"),
        ("IŞIK İYİ", "ışık iyi", 0, 2, "by word, ignoring letter case"),
        ("café", "cafe\u0301", 0, 1, "by word, as written"),
        (
            "今天 天气 很 好 ok",
            "今天天气很号ok。",
            1,
            7,
            "by character, ignoring the punctuation 。",
        ),
        ("วัน นี้", "วันนี", 1, 3, "by character, as written"),
    ],
)
def test_only_what_both_sides_write_counts(reference, hypothesis, errors, length, how):
    rate = error_rate([reference], [hypothesis])
    assert (rate.errors, rate.length, str(rate.comparison)) == (errors, length, how)


def test_character_errors_of_spaced_text_count_its_spaces():
    texts = ["THE  SHIP"], ["theshap"]
    assert error_rate(*texts, Comparison.between(*texts, by_character=True)).percent == 25


def test_each_text_needs_its_reference():
    with pytest.raises(InputError, match="1 references for 2 texts"):
        error_rate(["a"], ["a", "b"])


@given(st.text("abc"), st.text("abc"))
def test_the_distance_without_the_extra_is_rapidfuzzs(first, second):
    peer = pytest.importorskip("rapidfuzz.distance").Levenshtein
    assert plain_distance(first, second) == peer.distance(first, second)
