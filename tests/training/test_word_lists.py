import numpy as np
import pytest
from conftest import SMALL, SMALL_FLAGS
from hypothesis import given
from hypothesis import strategies as st
from own_tokenizers import content
from texts import sentences

import fofe
from fofe.corpus.singletons import SingletonReplacement
from fofe.reading.wordlist import read_words


@pytest.mark.parametrize(
    "listing",
    [
        "the\nmarket\n\nfell\nthe\n",
        "<eps> 0\n<UNK> 1\nthe 2\nmarket 3\nfell 4\n#0 5\n<s> 6\n</s> 7\n",
        "the\tDH AH\nthe\tDH IY\nmarket\tM AA R K IH T\nfell\tF EH L\n",
        "\ufeff;;; a comment\r\nthe  DH AH\r\nthe(2)  DH IY\r\nmarket  M\r\nfell  F\r\n",
        "the,120\nmarket,7\nfell,3\n",
    ],
)
def test_each_form_of_list_gives_its_words(listing, tmp_path):
    (tmp_path / "words").write_bytes(listing.encode())
    assert read_words(tmp_path / "words") == ("the", "market", "fell")


def test_a_listed_word_that_the_text_lacks_is_a_little_less_likely_than_one_seen_once(tmp_path):
    once, absent = ([f"{letter}{number}" for number in range(150)] for letter in "xy")
    lines = [*sentences(450), *(f"the {word} fell" for word in once)]
    listed = {word for line in lines for word in line.split()} - {"sharply"} | {*absent}
    options = SMALL | {"epochs": 8, "batch_tokens": 256, "lowercase": True, "quiet": True}
    model = fofe.train(iter(lines), tmp_path / "m", vocab=map(str.upper, sorted(listed)), **options)
    assert sorted(model.vocabulary) == sorted({*listed, "<unk>", "</s>"})
    scores = dict(zip(model.vocabulary, model.next_log_probs("the"), strict=True))
    seen, unseen = (np.array([scores[word] for word in words]) for words in (once, absent))
    # A quarter of the 150 stand in for them, among 600 sentences that have "the".
    assert (10**unseen).sum() == pytest.approx(150 / 4 / 600, rel=0.6)
    assert 0 < seen.mean() - unseen.mean() < 1.3 and seen.mean() - np.quantile(unseen, 0.1) < 2


@given(st.lists(st.integers(0, 3), min_size=3, max_size=60), st.booleans(), st.booleans())
def test_only_words_seen_once_stand_in_and_only_for_absent_ones(counts, unknown, listed):
    counts = np.array(counts)
    if not (replacement := SingletonReplacement.choose(counts, 2, unknown, listed)):
        assert not (listed and {0, 1} <= {*counts[2:]})
        return
    before = np.arange(len(counts)).repeat(counts)
    for epoch in range(4):
        replacement.in_training(after := before.copy(), np.arange(len(before)), epoch)
        for old, new in zip(before[before != after], after[before != after], strict=True):
            assert old >= 2 and counts[old] == 1
            assert (listed and new >= 2 and counts[new] == 0) or (unknown and new == 0)
    assert replacement.rare.sum() <= len(replacement.absent)


def test_adapting_adds_the_listed_words_and_no_others(run, path, model, tmp_path):
    (words := tmp_path / "words").write_text("the\nheard\nunheard\n")
    flags = "--init", path, "--vocab", words, "--epochs", 1, "--threads", 1
    assert not run("train", "-o", tmp_path / "m", *flags, stdin="the heard unlisted").ok
    assert fofe.Model(tmp_path / "m").vocabulary == [*model.vocabulary, "heard", "unheard"]


def test_adapting_to_nothing_but_new_words_is_no_explosion(path, tmp_path):
    text = [" ".join(f"new{index}" for index in range(20))]
    assert "new7" in fofe.train(text, tmp_path / "m", init=path, epochs=1, threads=1)


def test_an_ngram_model_takes_a_list_of_words_or_of_characters():
    model = fofe.KneserNey.train(iter(["a b c"]), 2, vocab=["b", "d"])
    assert model.vocabulary == ["<unk>", "</s>", "b", "d"] and -3 < model.score("d") < 0
    model = fofe.KneserNey.train(iter(["a b c"]), 2, vocab=["bd"], tokenizer="chars")
    assert {*model.vocabulary[2:]} == {"b", "d", "▁"}


def test_lists_and_options_that_cannot_work_are_refused(run, text, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    files = {"words": b"THE\n", "none": b"<eps> 0\n", "v.json": b'{"a": 0}', "sp": content("bpe")}
    for name, data in files.items():
        (tmp_path / name).write_bytes(data)
    for flags, phrase in [
        ("--vocab nowhere", "no word list"),
        ("--vocab none", "is empty"),
        ("--vocab v.json", "is JSON"),
        ("--vocab sp", "binary"),
        ("--vocab words --vocab-size 9", "not both"),
        ("--vocab words --tokenizer subword", "need no list"),
        ("--vocab words --tokenizer sp", "fixes the vocabulary"),
        ("--vocab-size 9 --tokenizer sp", "fixes the vocabulary"),
    ]:
        assert run("train", text, "-o", "m", *flags.split()).refused(phrase)
    outcome = run(
        "train", "-o", "m", "--vocab", "words", "--epochs", 1, *SMALL_FLAGS, stdin="the " * 30
    )
    assert "word list has the text's script and case" in outcome.err
