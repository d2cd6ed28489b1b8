"""A table of corrections, from its entries to both engines' scores."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from synthetic import correction_table, random_entries, random_lines, saved, synthetic

import fofe
from fofe.engine.extension import engine_names
from fofe.modelfile.corrections import Corrections, context_hashes, signatures_of
from fofe.training.finish.corrections.selection import FULL, Load

ROOMY = Load(3, 4)  # so that nothing is left out
WORDS = random_lines([400])[0].split()
BOTH = [engine_names()[0], "numpy"]


def listed(arrays):
    return {
        (context, word): value
        for part in Corrections(arrays).entries()
        for context, word, value in zip(*(each.tolist() for each in part), strict=True)
    }


def by_signature(entries, bits):
    return {
        (int(signatures_of(context_hashes(np.array([context])), bits)[0]), word): value
        for context, followers in entries.items()
        for word, value in followers.items()
    }


@settings(max_examples=8)
@given(st.integers(0, 10**6), st.integers(1, 1500), st.sampled_from([400, 60_000, 2_000_000]))
def test_a_table_lists_the_entries_that_went_in(seed, count, words):
    entries = random_entries(count, words, seed)
    table = correction_table(entries, words, load=ROOMY)
    found, given = listed(table), by_signature(entries, Corrections(table).signature_bits)
    assert found.keys() <= given.keys() and len(found) >= 0.99 * len(given)
    assert all(value == pytest.approx(given[key], rel=0.08) for key, value in found.items())


@pytest.mark.parametrize("most_bytes", [1000, 2500, 6000, 12_000])
def test_a_table_keeps_within_its_bytes_and_keeps_the_best(most_bytes):
    entries = random_entries(5000)
    table = correction_table(entries, most_bytes=most_bytes, load=FULL)
    size = sum(array.nbytes for array in table.values())
    assert most_bytes - 1300 <= size <= most_bytes
    if table:
        everything = [value for followers in entries.values() for value in followers.values()]
        assert np.median(list(listed(table).values())) > 1.5 * np.median(everything)


@pytest.mark.parametrize("engine", BOTH)
def test_scores_follow_the_formula(tmp_path, engine):
    plain, entries = synthetic(), random_entries(2000)
    table = correction_table(entries, load=ROOMY)
    values, bits = listed(table), Corrections(table).signature_bits
    network, model = (
        fofe.Model(saved(stored, tmp_path / name), engine=engine)
        for name, stored in (("plain", plain), ("corrected", plain.with_corrections(table)))
    )
    ids, expected = [1, *(int(word[1:]) for word in WORDS[:150]), 1], []
    for end, (log10_prob, _, _) in enumerate(network.full_scores(" ".join(WORDS[:150])), 1):
        prob = 10**log10_prob
        for start in range(end - 1, max(end - 5, -1), -1):
            signature = signatures_of(context_hashes(np.array([ids[start:end]])), bits)[0]
            own = {word: value for (context, word), value in values.items() if context == signature}
            prob = (1 - sum(own.values())) * prob + own.get(ids[end], 0)
        expected.append(np.log10(prob))
    scores = [score for score, _, _ in model.full_scores(" ".join(WORDS[:150]))]
    np.testing.assert_allclose(scores, expected, atol=1e-5)
    assert sum(scores) > network.score(" ".join(WORDS[:150])) + 20


@pytest.mark.parametrize("engine", BOTH)
@pytest.mark.parametrize(
    "words, context", [(400, "sentence"), (400, "document"), (140_000, "sentence")]
)
def test_distributions_sum_to_one_after_seen_unseen_and_colliding_contexts(
    tmp_path, engine, words, context
):
    seen = random_lines([400], words)[0].split()
    # With so many contexts and so short a signature, a tenth of all others is mistaken for one.
    draws = np.random.default_rng(0)
    others = {(a, b): {b: 0.3, a: 0.2} for a, b in draws.integers(2, words, (7000, 2)).tolist()}
    table = correction_table(others | random_entries(3000, words), words, signature_bits=16)
    stored = synthetic(words, context=context, group_size=16).with_corrections(table)
    model, known = fofe.Model(saved(stored, tmp_path / "m"), engine=engine), listed(table)
    signatures = {signature for signature, _ in known}
    pairs = [
        pair for pair in draws.integers(2, words, (200, 2)).tolist() if tuple(pair) not in others
    ]
    colliding = [
        p for p in pairs if signatures_of(context_hashes(np.array([p])), 16)[0] in signatures
    ]
    assert len(colliding) > 3
    texts = [" ".join(seen[:end]) for end in (0, 1, 9, 33)]
    for text in texts + [f"w{a} w{b}" for a, b in colliding[:3] + pairs[:2]]:
        log10_probs = model.next_log_probs(text)
        assert (10.0 ** log10_probs.astype(float)).sum() == pytest.approx(1, abs=1e-5)
        for word in [*np.argsort(log10_probs)[-3:], 5, words - 1]:
            *_, (score, _, _) = model.full_scores(f"{text} {model.vocabulary[word]}", eos=False)
            assert score == pytest.approx(log10_probs[word], abs=1e-5)


def test_every_route_and_instruction_set_gives_the_same_bits(tmp_path):
    path, results = saved(synthetic(corrections=3000), tmp_path / "m"), []
    for engine in engine_names()[:-1] or pytest.skip("the extension is not built"):
        model, state, stepped = fofe.Model(path, engine=engine), fofe.State(), []
        model.BeginSentenceWrite(state)
        for word in WORDS[:130]:
            following = fofe.State()
            stepped.append(model.BaseScore(state, word, following))
            state = following
        whole = [score for score, _, _ in model.full_scores(" ".join(WORDS[:130]), eos=False)]
        results += [stepped, whole]
    assert all(result == results[0] for result in results)


def test_a_context_ends_at_the_sentences_start(tmp_path):
    table = correction_table({(7, 1): {9: 0.9}, (1,): {8: 0.5}}, load=ROOMY)
    model = fofe.Model(saved(synthetic().with_corrections(table), tmp_path / "m"))
    assert model.next_log_probs("w7 </s>").tolist() == model.next_log_probs("").tolist()
    assert model.suggest("", 1)[0][0] == "w8"
