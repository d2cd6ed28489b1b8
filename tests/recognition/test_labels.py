import json
import pickle
import string

import pytest
from hypothesis import given
from hypothesis import strategies as st

import fofe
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
    "index-first.txt": "".join(f"{index} {name}\n" for index, name in NUMBERED),
    "sheet.csv": "Label,Index\r\n" + "".join(f"{name},{index}\r\n" for index, name in NUMBERED),
    "quoted.tsv": "".join(f'"{name}"\t"{index}"\r\n' for index, name in NUMBERED),
    "column.csv": "".join(f'"{name}"\r\n' for name in NAMES),
    "pieces.vocab": "".join(f"{name}\t{-index / 2 or 0}\n" for index, name in NUMBERED),
    "mms.json": json.dumps({"eng": {name: index for index, name in NUMBERED}}),
    "tokenizer.json": json.dumps(
        {
            "model": {"vocab": [[name, 0.5] for name in NAMES[:-1]]},
            "added_tokens": [{"id": 0, "content": NAMES[0]}, {"id": 6, "content": NAMES[6]}],
        }
    ),
    "label_encoder.txt": "".join(f"{name!r} => {index}\n" for index, name in reversed(NUMBERED))
    + "================\n'starting_index' => 0\n'blank_label' => '<blk>'\n",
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
        (["blank", "a", " "], None, 0),
        (["a", " ", "BLANK"], None, 2),
        (["a", " ", "<ctc_blank>"], None, 2),
        (["__blank__", " ", "a"], None, 0),
        (["a", "<ctc>", " "], None, 1),
        (["∅", " ", "a"], None, 0),
        (["<pad>", "a", " ", "[PAD]"], None, 0),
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
        (["<pad>", "▁a", "blank", "s"], [1, 2, 3], "ablanks"),
        (["", "|", "a", "[laughter]", "<unk>", "<|en|>"], [5, 2, 1, 3, 1, 4], "a [laughter]"),
        (["", "|", "Ġ", "a"], [2, 3, 1, 3], "Ġa a"),
        (["", "今", "do@@", "or"], [1, 0, 1, 2, 3, 3, 0, 3], "今今door or"),
        (["", "▁a", "<0xC3>"], [1, 2, 1], "a\ufffd a"),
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
        ("a\nb\n", {}, "as `blank=`"),
        ("<blk>\n\na\n", {}, "could each be the CTC blank"),
        ("<blk>\na\n", {"blank": "x"}, "not among the labels"),
        ("<blk>\na\n", {"blank": 7}, "one of the 2 labels"),
        ("<blk>\na\n", {"gap": 0}, "same label"),
        ("| 9480\nE 5186\n", {}, "fairseq"),
        ("a 0\nb 0\n", {}, "same index"),
        ("<blk> first\na\n", {}, "line 1"),
        ("'a' => 0\nb => 1\n", {}, "SpeechBrain"),
        ('{"a": 0, "b": ', {}, "not JSON"),
        ('{"a": "x"}', {}, "not a whole number"),
        ('{"eng": {"a": 0}, "fra": {"a": 0}}', {}, "vocab.json#eng"),
        ('["a", 1]', {}, "a string for each"),
        ("", {}, "is empty"),
        (None, {}, "no such file"),
    ],
)
def test_what_is_unclear_is_refused_with_its_cause(tmp_path, content, options, message):
    if content is not None:
        (tmp_path / "labels").write_text(content, "utf-8")
    with pytest.raises(FofeError, match=message):
        Labels.read(str(tmp_path / "labels"), **options)


def written(folder, files):
    for name, content in files.items():
        text = content if isinstance(content, str) else json.dumps(content)
        (folder / name).write_text(text, "utf-8")
    return folder / next(iter(files))


@pytest.mark.parametrize("blank", [0, "0", None])
@pytest.mark.parametrize("listed", [string.printable[:94], " !#'_|abc", "'_#一二"])
def test_paddleocr_leaves_out_a_first_blank_and_a_last_space(tmp_path, caplog, listed, blank):
    labels = Labels.read(written(tmp_path, {"dict.txt": "\n".join(listed) + "\n"}), blank)
    widest = labels.for_columns(len(listed) + 2)
    assert widest.texts == ("", *map(str.strip, listed), "") and widest.gaps[-1] == len(listed) + 1
    assert blank is None or labels.for_columns(len(listed) + 1).names == ("", *listed)
    assert Labels.from_saved(json.loads(json.dumps(labels.saved()))).saved() == labels.saved()
    assert not caplog.records


def test_paddleocr_3_lists_its_characters_in_yaml(tmp_path):
    pytest.importorskip("yaml")
    text = "PostProcess:\n  character_dict:\n  - '0'\n  - n\n  - ''''\n  - '~'\n"
    assert Labels.read(written(tmp_path, {"inference.yml": text})).names == ("", *"0n'~ ")


def test_deepspeech_has_comments_and_a_last_blank(tmp_path):
    text = "# Each line is a label, 1\r\n \r\na\r\n\\#\r\n_\r\n# The end.\r\n"
    labels = Labels.read(written(tmp_path, {"alphabet.txt": text}))
    assert (labels.names, labels.blank) == ((" ", "a", "#", "_", ""), 4)


@pytest.mark.parametrize(
    "beside",
    [
        {"added_tokens.json": {"</s>": 4, "<s>": 3}},
        {"tokenizer_config.json": {"added_tokens_decoder": {3: {"content": "<s>"}, 4: "</s>"}}},
    ],
)
def test_transformers_may_have_columns_for_its_added_tokens(tmp_path, beside):
    written(tmp_path, {"vocab.json": {"|": 0, "a": 1, "[PAD]": 2}} | beside)
    labels = Labels.read(tmp_path)
    assert len(labels) == 3 and labels.for_columns(5).names[2:] == ("[PAD]", "<s>", "</s>")
    assert len(Labels.read(written(tmp_path, {"config.json": {"vocab_size": 5}}).parent)) == 5


def test_transformers_names_its_special_tokens_in_another_file(tmp_path):
    config = {"pad_token": {"content": "%"}, "word_delimiter_token": "/"}
    files = {"vocab.json": {"/": 0, "a": 1, "%": 2}, "tokenizer_config.json": config}
    labels = Labels.read(written(tmp_path, files))
    assert (labels.blank, labels.gap) == (2, 0)


def test_one_of_several_languages_is_named_after_the_file(tmp_path):
    path = written(tmp_path, {"vocab.json": {c: {"<pad>": 0, c[0]: 1} for c in ("eng", "fra")}})
    assert Labels.read(f"{path}#fra").names == ("<pad>", "f")


def test_a_sentencepiece_model_lists_its_pieces(trained, tmp_path):
    tokenizer = fofe.Model(trained("subword")).tokenizer.splitter
    (tmp_path / "tokenizer.model").write_bytes(tokenizer.subwords)
    labels = Labels.read(tmp_path / "tokenizer.model", tokenizer.processor.get_piece_size())
    ids = tokenizer.processor.encode("the café fell")
    assert labels.text(x for each in ids for x in (each, labels.blank)) == "the café fell"


def test_labels_print_how_they_were_read():
    assert str(Labels.read(["<pad>", "<unk>", "▁", "▁a", "[noise]"])).splitlines() == [
        "columns         5",
        "kind            word pieces, with ▁ for a space",
        "blank           0 '<pad>'",
        "word delimiter  2 '▁'",
        "write nothing   1 '<unk>'",
        "tags            4 '[noise]'",
        "write text      3 '▁a'",
    ]


@given(
    st.sampled_from(
        ["▁?[aé]{0,3}", "[aé]{0,3}▁?", "[aé]{1,2}(@@)?", "▁|a|é|<0xC3>|<0xA9>"]
    ).flatmap(lambda piece: st.sets(st.from_regex(piece, fullmatch=True))),
    st.text("aé", min_size=1, max_size=6),
)
def test_every_spelling_reads_as_its_word(pieces, word):
    labels = Labels.read(["", *sorted(pieces - {""})])
    spellings = labels.spellings(word, 5)
    assert labels.spellable([word]) == [bool(spellings)]
    for spelling in spellings:
        assert labels.text(frame for label in spelling for frame in (label, 0)) == word
