import json
import sys

import pytest
from hypothesis import given
from hypothesis import strategies as st
from own_tokenizers import NAMES, content, library

from fofe.errors import InputError, MissingExtraError
from fofe.text import external as imported
from fofe.text.external import kind_of
from fofe.text.tokenizer import Tokenizer

BITS = (
    "the,market, , ,  ,\t,\n,new york,<s>,</s>,<unk>,[UNK],<|endoftext|>,␛,%20,▁,Ａ,e\u0301,語,\0"
)
TEXTS = st.lists(st.sampled_from(BITS.split(",")) | st.integers(0, 0xD7FF).map(chr))


def own(name, **options):
    return Tokenizer(kind_of(content(name)), subwords=content(name), **options)


@pytest.mark.parametrize("name", NAMES)
@given(TEXTS.map("".join))
def test_tokens_are_the_librarys_on_any_text(name, text):
    tokenizer, (tokens, ids, pieces) = own(name), library(name)
    spellings = tokenizer.spaced(text).split()
    assert tokenizer.shown(spellings) == pieces(text)
    known = {*tokenizer.closed_vocabulary(), "<s>", "</s>"}
    assert [each in known for each in spellings] == [
        tokens[index] != ("[UNK]" if "[UNK]" in tokens else "<unk>") for index in ids(text)
    ]


@pytest.mark.parametrize("name", NAMES)
def test_words_and_the_parts_of_a_long_line_add_up_to_the_line(name, monkeypatch):
    tokenizer, line = own(name), "the market fell sharply"
    words = [tokenizer.spaced_word(word, not at) for at, word in enumerate(line.split())]
    assert " ".join(words) == tokenizer.spaced(line)
    assert tokenizer.join(tokenizer.split(line)) == line
    assert tokenizer.spaced_word("</s>", False) == "</s>" and tokenizer.spaced_word("", False) == ""
    monkeypatch.setattr(imported, "_PART", 5)
    parts = list(tokenizer.split_long(line := f" {line}   {line} "))
    assert len(parts) > 3 and [token for part in parts for token in part] == tokenizer.split(line)


def test_pieces_mark_where_words_open_and_bytes_are_no_text():
    assert own("byte-level").pieces(["Ġthe", "the", "Ã", "<|endoftext|>"]) == [
        "▁the",
        "the",
        "",
        "",
    ]
    assert own("word-pieces").pieces(["sharp", "##ly", "[SEP]"]) == ["▁sharp", "ly", ""]
    assert own("bpe").pieces(["▁the", "<0x41>"]) == ["▁the", ""]


def test_only_the_options_and_lone_surrogates_change_the_text():
    plain = own("bpe")
    assert own("bpe", lowercase=True).split("THE Market") == plain.split("the market")
    assert own("bpe", drop_punctuation=True).split("the, market!") == plain.split("the market")
    assert plain.split("a\ud800") == plain.split("a\ufffd")


@pytest.mark.parametrize(
    "bad, cause",
    [
        (b"", "empty"),
        (b"the\nmarket\n", "does not parse"),
        (lambda: content("unigram")[:300], "does not parse"),
        (b'{"the": 0}', "lacks 'model'"),
        (b'{"model": {"type": "BPE"', "line 1"),
        (b'{"model": 3}', "not a tokenizer"),
        (b'{"model": {"type": "Other"}}', "not a tokenizer"),
        (b'{"model": {"type": "BPE", "vocab": {}, "merges": []}}', "not a tokenizer"),
    ],
)
def test_a_file_that_is_no_tokenizer_is_refused(bad, cause, run, text, tmp_path):
    (file := tmp_path / "bad").write_bytes(bad() if callable(bad) else bad)
    outcome = run("train", text, "-o", tmp_path / "m", "--tokenizer", file)
    assert outcome.refused(cause, "Name a SentencePiece model")


def test_other_bad_tokenizers_name_their_remedies(run, text, tmp_path, monkeypatch):
    for name, phrase in (tmp_path, "cannot read"), ("nowhere.model", "or the path of"):
        assert run("ngram", text, "-o", tmp_path / "m", "--tokenizer", name).refused(phrase)
    with pytest.raises(InputError, match="Save yours to a file"):
        Tokenizer.named(object(), False, False)
    config = json.loads(content("word-pieces"))
    config["model"]["unk_token"] = "[missing]"
    with pytest.raises(InputError, match="tokenizer"):
        Tokenizer("huggingface", subwords=json.dumps(config).encode()).split("語")
    monkeypatch.setitem(sys.modules, "tokenizers", None)
    with pytest.raises(MissingExtraError, match=r"\[tokenizers\]"):
        Tokenizer("huggingface", subwords=content("byte-level") + b" ").split("the")
