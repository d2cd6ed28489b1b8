import json
import pickle

import pytest
from hypothesis import given
from hypothesis import strategies as st

from fofe.errors import FofeError
from fofe.recognition.labels import Labels

NAMES = ["<blk>", "|", "a", "b", "é", "'", "1"]
NUMBERED = list(enumerate(NAMES))
FILES = {
    "list.json": json.dumps(NAMES),
    "vocab.json": json.dumps({name: index for index, name in reversed(NUMBERED)}, indent=1),
    "by-index.json": json.dumps(dict(NUMBERED)),
    "labels.json": json.dumps({"labels": NAMES, "blank": 0.0, "word_gap": "|"}),
    "json-by-another-name": json.dumps(NAMES),
    "tokens.txt": "\n".join(NAMES) + "\n   \n\n",
    "padded.txt": "".join(f"{name} \r\n" for name in NAMES),
    "numbered.txt": "".join(f"{name} {index}\n" for index, name in reversed(NUMBERED)),
    "k2.txt": "".join(f"{name}\t{index}\n" for index, name in enumerate([*NAMES, "#0", "#1"])),
}


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize("name", FILES)
def test_every_kind_of_file_gives_the_same_labels(tmp_path, name, encoding):
    (tmp_path / name).write_bytes(FILES[name].encode(encoding))
    labels = Labels.read(str(tmp_path / name))
    assert labels == Labels.read(NAMES) == pickle.loads(pickle.dumps(labels))
    assert labels.texts == ("", "", "a", "b", "é", "'", "1")
    assert labels.opens == labels.spaced == (False, True, *[False] * 5)


@pytest.mark.parametrize("lines", ["\n \na\n", "<blk> 0\n  1\na 2\n", "[PAD]\n \na"])
def test_a_line_may_hold_a_space_or_nothing(tmp_path, lines):
    (tmp_path / "tokens.txt").write_text(lines)
    labels = Labels.read(tmp_path / "tokens.txt")
    assert (labels.blank, labels.gap, labels.texts) == (0, 1, ("", "", "a"))


@pytest.mark.parametrize(
    "names, given, blank",
    [
        (["a", " ", ""], None, 2),
        (["<pad>", "<unk>", "|", "a", "<blank>"], None, 4),
        (["|", "a", "[UNK]", "[PAD]"], None, 3),
        (["<pad>", "<s>", "</s>", "<unk>", "|", "a"], None, 0),
        (["<s>", "<pad>", "</s>", "<unk>", "|", "a"], None, 0),
        (["<s>", "<pad>", "</s>", "<unk>", "|", "a"], "<pad>", 1),
        (["-", "|", "a"], None, 0),
        ("a _", None, 2),
        (["a", " ", "*"], "*", 2),
        (["a", " ", "*"], -1, 2),
        (["a", " "], 2, 2),
    ],
)
def test_the_blank_is_found_wherever_it_is(names, given, blank):
    labels = Labels.read(names, given)
    assert labels.blank == blank
    assert "".join(labels.texts) == "a"


@pytest.mark.parametrize(
    "names, path, text",
    [
        (["", "▁the", "▁c", "at", "▁", "<unk>"], [1, 1, 0, 2, 3, 4, 5, 4, 3], "the cat at"),
        (["[PAD]", "the", "c", "##at"], [1, 2, 3, 0, 3], "the catat"),
        (["", "今", "天"], [1, 2, 0, 2], "今天天"),
        (["[PAD]", "今", "a", "##b"], [1, 1, 2, 3, 1], "今 ab今"),
        (["", "<space>", "|", "a"], [1, 3, 1, 2, 3, 2], "a a"),
        (["", " ", "|", "a"], [3, 2, 3, 1, 3], "a|a a"),
    ],
)
def test_a_path_reads_as_the_recogniser_means_it(names, path, text):
    assert Labels.read(names).text(path) == text


def test_a_chinese_character_opens_a_word_where_no_label_does():
    labels = Labels.read(["", "今", "a"])
    assert (labels.opens, labels.spaced) == ((False, True, False), (False, False, False))
    assert Labels.read(["", "今", "|"]).opens == (False, False, True)


@pytest.mark.parametrize(
    "content, options, message",
    [
        ("a\nb\n", {}, "as `blank`"),
        ("<blk>\n\na\n", {}, "could each be the blank"),
        ("<blk>\na\n", {"blank": "x"}, "not among the labels"),
        ("<blk>\na\n", {"blank": 7}, "one of the 2 labels"),
        ("<blk>\na\n", {"gap": 0}, "one label"),
        ("| 9480\nE 5186\n", {}, "fairseq"),
        ("a 0\nb 0\n", {}, "one index"),
        ("<unk>\t0\n▁t\t-3.2\n", {}, "line 1"),
        ('{"a": 0, "b": ', {}, "not JSON"),
        ('{"eng": {"a": 0}}', {}, "not a whole number"),
        ('["a", 1]', {}, "a string for each"),
        ("", {}, "is empty"),
        ("<blk>\nth@@\ne\n", {}, "word pieces"),
        (None, {}, "no such file"),
    ],
)
def test_what_is_unclear_is_refused_with_its_cause(tmp_path, content, options, message):
    if content is not None:
        (tmp_path / "labels").write_text(content, "utf-8")
    with pytest.raises(FofeError, match=message):
        Labels.read(str(tmp_path / "labels"), **options)


@given(st.sets(st.from_regex("▁?[ab]{0,3}", fullmatch=True)), st.text("ab", min_size=1, max_size=6))
def test_every_spelling_reads_as_its_word(pieces, word):
    labels = Labels.read(["", *sorted(pieces - {""})])
    spellings = labels.spellings(word, 5)
    assert labels.spellable([word]) == [bool(spellings)]
    for spelling in spellings:
        assert labels.text(frame for label in spelling for frame in (label, 0)) == word
