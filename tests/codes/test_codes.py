import itertools
import json
import random
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import fofe
from fofe.codes import collisions

GOLDEN = (5**0.5 - 1) / 2


def test_the_papers_examples():
    a = 0.7
    assert fofe.encode([0, 1, 2], vocab_size=3, alpha=a) == pytest.approx([a**2, a, 1])
    assert fofe.encode("ABCBC", alpha=a) == pytest.approx([a**4, a + a**3, 1 + a**2])
    assert fofe.decode([0.49, 0.7, 1.0], alpha=a) == [0, 1, 2]
    assert fofe.decode(fofe.encode("ABCBC"), vocabulary="ABC") == list("ABCBC")


@given(
    st.lists(st.lists(st.integers(0, 4), min_size=1, max_size=9), min_size=1, max_size=3),
    st.floats(0, 1),
)
def test_the_matrix_form_and_the_sparse_form_are_the_recurrence(batch, alpha):
    codes = np.concatenate([fofe.encode(ids, 5, alpha, prefixes=True) for ids in batch])
    one_hot = np.eye(5)[np.concatenate(batch)]
    np.testing.assert_allclose(
        fofe.forgetting_matrix(list(map(len, batch)), alpha) @ one_hot, codes, atol=1e-12
    )
    for sparse in (
        fofe.encode(batch[-1], alpha=alpha, sparse=True),
        fofe.encode(batch[-1], alpha=alpha, sparse=True, prefixes=True)[-1],
    ):
        assert [sparse.get(i, 0) for i in range(5)] == pytest.approx(codes[-1])


@given(st.lists(st.integers(0, 5), max_size=18), st.sampled_from([0.25, 0.4, 0.5, 0.55, 0.7, 0.83]))
def test_decoding_inverts_encoding(ids, alpha):
    assert fofe.decode(fofe.encode(ids, 6, alpha), alpha) == ids


@given(
    st.lists(st.integers(0, 3), max_size=300),
    st.fractions(0, 1, max_denominator=50).filter(lambda a: 0 < a < 1),
)
def test_fractions_work_at_any_length(ids, alpha):
    assert fofe.decode(fofe.encode(ids, alpha=alpha, sparse=True), alpha) == ids


@given(
    st.lists(st.integers(0, 2), max_size=90),
    st.sampled_from([0.1, 0.5, GOLDEN, 0.6, 1.0]),
    st.sampled_from([np.float32, np.float64]),
)
def test_decoding_never_guesses(ids, alpha, dtype):
    ids = ids[:12] if alpha in (GOLDEN, 1.0) else ids
    try:
        assert fofe.decode(fofe.encode(ids, 3, alpha).astype(dtype), alpha) == ids
    except fofe.AmbiguousCodeError as error:
        assert ids in error.candidates or len(error.candidates) == 20
    except fofe.UnresolvableCodeError:
        assert len(ids) > 5


def test_a_sentence_decodes_from_a_huge_sparse_vocabulary():
    ids = random.Random(0).choices([*range(10**9, 10**9 + 30), 7, 7, 7, 7], k=35)
    assert fofe.decode(fofe.encode(ids, sparse=True)) == ids


def test_the_golden_ratio_is_ambiguous_exactly_where_codes_coincide():
    sequences = [list(ids) for ids in itertools.product([0, 1], repeat=6)]
    codes = [fofe.encode(ids, 2, GOLDEN) for ids in sequences]
    for ids, code in zip(sequences, codes, strict=True):
        twins = [
            other
            for other, theirs in zip(sequences, codes, strict=True)
            if np.allclose(code, theirs)
        ]
        if twins == [ids]:
            assert fofe.decode(code, GOLDEN) == ids
        else:
            with pytest.raises(fofe.AmbiguousCodeError) as raised:
                fofe.decode(code, GOLDEN)
            assert sorted(raised.value.candidates) == twins


@pytest.mark.parametrize(
    "code, alpha",
    [
        ([0.3, 1], 0.7),
        ([0.85, 0.85], 0.7),
        ([-1, 2], 0.5),
        ([np.nan], 0.5),
        ([50.0], 0.7),
        ([Fraction(3, 4), Fraction(3, 4)], Fraction(1, 2)),
        ([Fraction(1, 3), 1], Fraction(1, 2)),
    ],
)
def test_what_is_no_code(code, alpha):
    with pytest.raises(fofe.NotACodeError):
        fofe.decode(code, alpha)


def test_limits_of_precision_and_of_search(monkeypatch):
    with pytest.raises(fofe.UnresolvableCodeError, match="exact fractions"):
        fofe.decode(fofe.encode([0, 1] * 40, 2, 0.5), 0.5)
    monkeypatch.setattr("fofe.codes.decoding.MAX_SEARCH", 10_000)
    with pytest.raises(fofe.UnresolvableCodeError, match="search"):
        fofe.decode(fofe.encode(random.Random(0).choices([0, 1], k=60), 2, 0.95), 0.95)


def test_exceptional_factors_are_the_roots_of_the_appendix():
    assert fofe.exceptional_alphas(2) == pytest.approx([GOLDEN])
    polynomials = (np.roots([*terms, -1]) for terms in itertools.product([0, 1], repeat=7))
    roots = {
        round(r.real, 9)
        for each in polynomials
        for r in each
        if abs(r.imag) < 1e-9 and 0.5 < r.real < 0.999
    }
    assert fofe.exceptional_alphas(7) == pytest.approx(sorted(roots))


def test_the_appendix_misses_some_ambiguous_factors():
    alpha = min(root.real for root in np.roots([1, -1, -1, -1, 1]) if abs(root.imag) < 1e-9)
    assert abs(fofe.exceptional_alphas(5) - alpha).min() > 1e-3
    with pytest.raises(fofe.AmbiguousCodeError):
        fofe.decode(fofe.encode("ABBBA", alpha=alpha), alpha)


def close_pairs(codes, epsilon):
    return int((abs(codes[:, None] - codes).max(axis=2) < epsilon).sum() - len(codes)) // 2


def test_the_simulation():
    assert [row.histories for row in collisions.simulate([0.7])] == [15_162, 1_516, 148]
    codes = np.array([fofe.encode(ids, 2, 0.65) for ids in itertools.product([0, 1], repeat=9)])
    assert next(collisions.simulate([0.65], [0.01], 9)).pairs == close_pairs(codes, 0.01) > 0


@pytest.mark.parametrize("alpha", [0.55, 0.62, 0.8, 0.95, 1.0])
def test_a_scan_equals_brute_force(alpha):
    draw = random.Random(0)
    text = [draw.choices("abc", [6, 3, 1], k=draw.randrange(1, 16)) for _ in range(120)]
    prefixes = sorted({tuple(line[: n + 1]) for line in text for n in range(len(line))})
    codes = np.array([fofe.encode(prefix, alpha=alpha, vocabulary="abc") for prefix in prefixes])
    older = codes - np.array([[prefix[-1] == symbol for symbol in "abc"] for prefix in prefixes])
    row = next(collisions.scan(text, [alpha], [0.0123]))
    assert row[2:] == (
        len(prefixes),
        close_pairs(codes, 0.0123),
        (abs(older - 1) < 0.0123).any(axis=1).sum(),
    )


def test_the_commands(run):
    assert json.loads(run("encode", 0, 1, 2, "--vocab-size", 3).ok) == pytest.approx([0.49, 0.7, 1])
    assert run("decode", 0.49, 0.7, 1, "--vocabulary", "A,B,C").ok == "A B C\n"
    for alpha, line in ("0.7", 'to "be" or not to 語\n'), ("9/10", "a b " * 400 + "c\n"):
        assert (
            run("decode", "--alpha", alpha, stdin=run("encode", "--alpha", alpha, stdin=line).ok).ok
            == line
        )
    assert run("decode", 1, 1, "--alpha", GOLDEN).refused("ambiguous", "0 0 1", "1 1 0")
    assert run("decode", 0.3, 1).refused("not a FOFE code")
    assert run("encode", "a", "--alpha", 2).refused("[0, 1]")
    assert len(json.loads(run("collisions", "--length", 8, "--json").ok)) == 30
    assert float(run("collisions", "--exceptional", "--length", 2).ok) == pytest.approx(GOLDEN)
    assert run("collisions", "--length", 40).refused("from 1 to 24")
