import itertools
import os
from collections import Counter

import numpy as np
import pytest
from conftest import SMALL_FLAGS
from hypothesis import given, settings
from hypothesis import strategies as st
from texts import sentences

import fofe
from fofe.corpus import batches as batching
from fofe.corpus import store as storing
from fofe.corpus.cache import cache_weights
from fofe.corpus.validation import choose_split
from fofe.text.tokenizer import Tokenizer


def prepared(lines, size=1000):
    return storing.prepare(lines, Tokenizer(), fofe.Reading(), size)


def test_the_cache_favours_words_that_come_in_bursts():
    text = np.zeros(50_000, np.int64)
    text[::1000], text[1:51] = 1, 2
    unigram = np.log([0.997, 0.001, 0.001, 0.001]).astype(np.float32)
    frequent, steady, bursty, unseen = cache_weights(unigram, text)
    assert bursty > unseen > steady > frequent > 0


@settings(max_examples=25)
@given(
    st.lists(st.integers(1, 600), min_size=1, max_size=12),
    st.integers(20, 300),
    st.integers(1, 3),
    st.booleans(),
)
def test_an_epoch_has_each_token_once_after_its_true_context(lengths, size, ranks, document):
    ranks, words = min(ranks, *lengths), iter(range(10**6))
    lines = [" ".join(f"w{next(words)}" for _ in range(length)) for length in lengths]
    with prepared(lines, 10**5) as store, pytest.MonkeyPatch.context() as patch:
        patch.setattr(batching, "_UNITS_PER_SHARD", 5)
        ids = np.arange(len(store.vocabulary))
        cache = np.ones(len(ids), np.float32) if document else None
        epoch, seen = (
            batching.Batches(store, ids, max(size, 2 * ranks), seed=0, cache=cache),
            Counter(),
        )
        true_pairs = Counter(
            zip(store.tokens[:-1].tolist(), store.tokens[1:].tolist(), strict=True)
        )
        for step in range(epoch.steps, 2 * epoch.steps):
            for rank in range(ranks):
                batch, _ = epoch.batch(step, rank, ranks)
                before = batch.inputs[len(batch.inputs) - len(batch.targets) :]
                seen.update(zip(before.tolist(), batch.targets.tolist(), strict=True))
                for run in np.split(batch.inputs, np.cumsum(batch.lengths)[:-1]):
                    assert all(pair in true_pairs for pair in itertools.pairwise(run))
                    assert document or 1 not in run[1:]
    assert seen == true_pairs


@pytest.mark.parametrize("lines", [sentences(2000), [" ".join(sentences(2000))]])
def test_some_text_is_held_out_even_of_a_single_line(lines):
    with prepared(lines) as store:
        held = choose_split(store, None, document=False, keep_apart=True).validation
        share = batching.Batches(store, np.arange(1000), 100, held).tokens / len(store)
    assert 0.02 < share < 0.08


def test_counting_in_bounded_memory_keeps_the_frequent_words(monkeypatch):
    monkeypatch.setattr("fofe.corpus.building._COUNTED_WORDS", 10)
    monkeypatch.setattr("fofe.corpus.counting.TOKENS_AT_ONCE", 50)
    monkeypatch.setattr("fofe.corpus.counting.RUN", 20)
    with prepared([f"a once{n} b a" for n in range(500)], 4) as store:
        assert store.vocabulary == ["<unk>", "</s>", "a", "b"]
        assert store.tokens[1:].tolist() == [2, 0, 3, 2, 1] * 500


def test_tokens_are_cached_until_the_text_changes(run, tmp_path):
    text, outcomes = tmp_path / "text", []
    for content in ("cache me now", "cache me now", "cache me not"):
        text.write_text(content)
        os.utime(text, (0, 0))
        outcomes.append(
            "using the cached"
            in run("train", text, "-o", tmp_path / "m", "--epochs", 1, *SMALL_FLAGS).err
        )
    assert outcomes == [False, True, False] and "not" in fofe.Model(tmp_path / "m")
