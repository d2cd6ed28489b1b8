"""The native word counter against its reference, and a store's arrays against their definition."""

import gzip
import lzma

import numpy as np
import own_tokenizers
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from texts import sentences

import fofe
from fofe.corpus import building, counting, store
from fofe.corpus.native_counting import NativeWordCounter
from fofe.corpus.writing import PIECE
from fofe.engine.extension import native
from fofe.progress import Stage
from fofe.text.tokenizer import Tokenizer

needs_extension = pytest.mark.skipif(not native(), reason="the extension is not built")

PLAIN = ["the", "The", "seven77", "eight888", "eight889", "a" * 16, "a" * 17, "a\0", "a"]
ODD = ["café", "cafe\u0301", "İ", "don’t,", "中文", "<s>", "</s>", "<unk>", *"\ufeff\xa0\x1c\xad"]
DECLINED = ["\ud800", "\U0001fae9"]  # by the native tokeniser
WORDS = st.sampled_from(PLAIN + ODD + DECLINED) | st.integers(0, 200).map("w{}".format)
LINES = st.lists(st.lists(WORDS, max_size=14).map(" ".join), max_size=30)
TOKENIZERS = [
    Tokenizer(),
    Tokenizer("whitespace", lowercase=True, rules=2),
    Tokenizer("words", drop_punctuation=True, rules=2),
    Tokenizer("chars", rules=2),
]


def assert_counters_agree(batches, tokenizer, threads):
    results = []
    for counter in (
        counting.WordCounter(["the", "never"], 12, tokenizer),
        NativeWordCounter(["the", "never"], 12, tokenizer, threads),
    ):
        serials = [serial for part in counter.count(batches) for serial in part.tolist()]
        words, numbers, counts, required = counter.finish()
        results.append((serials, words, numbers.tolist(), counts.tolist(), required))
    assert results[0] == results[1]


@needs_extension
@given(st.lists(LINES, max_size=3), st.sampled_from(TOKENIZERS), st.integers(1, 3))
def test_the_native_counter_numbers_and_forgets_as_the_reference_does(batches, tokenizer, threads):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(counting, "TOKENS_AT_ONCE", 60)  # which also makes some lines long
        patch.setattr(counting, "RUN", 10)
        short = [line for lines in batches for line in lines if len(line) <= 60]
        assert_counters_agree([*batches, short * 5], tokenizer, threads)  # enough for threads


@needs_extension
def test_the_counters_agree_on_subwords_and_on_a_users_tokenizer(tmp_path):
    lines = [*sentences(200), "", "naïve <unk> \U0001fae9"]
    assert_counters_agree([lines], Tokenizer("subword", rules=2).with_subwords(lines, 300), 2)
    for name in own_tokenizers.NAMES:
        (tmp_path / name).write_bytes(own_tokenizers.content(name))
        assert_counters_agree([lines], Tokenizer.named(tmp_path / name, False, False), 2)


@needs_extension
def test_an_error_in_a_threads_fallback_reaches_the_caller(monkeypatch):
    monkeypatch.setattr(Tokenizer, "split", lambda *_: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        list(NativeWordCounter([], 10, Tokenizer(), 2).count([["\ud800"] * 200]))


@settings(max_examples=25)
@given(st.lists(st.integers(0, 700), max_size=10), st.integers(1, 900))
def test_cuts_and_documents_do_not_depend_on_the_blocks(lengths, block):
    cuts, documents = [0], {0}
    for length in [*lengths, 1, 0]:
        if length:
            end = cuts[-1] + length + 1
            cuts += [*range(cuts[-1] + PIECE, end, PIECE), end]
        else:
            documents.add(cuts[-1])
    lines = [" ".join("a" * length) for length in [*lengths, 1]]
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(building, "BLOCK", max(block, sum(lengths) // 50))
        with store.prepare(lines, Tokenizer(), fofe.Reading(), 9) as found:
            assert (found.cuts.tolist(), found.documents.tolist()) == (cuts, sorted(documents))
            assert found.counts.tolist() == np.bincount(found.tokens[1:]).tolist()


def test_reading_a_folder_of_compressed_files_counts_up_to_their_size(tmp_path, monkeypatch):
    text = "\n".join(sentences(500)).encode()
    for name, content in {"a": text, "b": gzip.compress(text), "c": lzma.compress(text)}.items():
        (tmp_path / name).write_bytes(content)
    shares, begin = {}, Stage.begin

    def recorded(self, *arguments):
        if hasattr(self, "name"):
            shares[self.name] = self.completed, self.total
        begin(self, *arguments)

    monkeypatch.setattr(Stage, "begin", recorded)
    with store.prepare(tmp_path, Tokenizer(), fofe.Reading(), 99):
        size = sum(file.stat().st_size for file in tmp_path.iterdir())
        assert shares["reading the training text"] == (size, size)
