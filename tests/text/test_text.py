import bz2
import gzip
import json
import lzma
import textwrap
import unicodedata

import pytest
from conftest import SMALL_FLAGS
from hypothesis import given
from hypothesis import strategies as st
from texts import LANGUAGES
from xopen import xopen

import fofe
from fofe.reading import charsets as decoding
from fofe.reading.reader import Reading, read_lines
from fofe.reading.sentences import split_sentences
from fofe.text import tokenizer
from fofe.text.tokenizer import Tokenizer

LEGACY = {"de": ["cp1252"], "ru": ["cp1251", "koi8_r"], "zh": ["gb18030"]}


def forms(language, folder):
    """Each way to write the text, as command-line arguments and stdin."""
    lines = LANGUAGES[language] * 3
    clean = "".join(line + "\n" for line in lines)
    halves = "".join(line + "\n" for line in lines[:5]), "".join(line + "\n" for line in lines[5:])
    contents = {
        "clean": clean.encode(),
        "marks": halves[0].encode("utf-8-sig") + halves[1].encode("utf-8-sig"),
        "utf-16": halves[0].encode("utf-16") + halves[1].encode("utf-16"),
        "utf-16-be": clean.encode("utf-16-be"),
        "crlf": clean.replace("\n", "\r\n").encode(),
        "cr": clean.replace("\n", "\r").encode(),
        "unended": clean.rstrip().encode(),
        "tabs": clean.replace(" ", "\t").encode(),
        "spaces": clean.replace(" ", "   ").replace("\n", " \n").encode(),
        "no-break": clean.replace(" ", "\xa0").encode(),
        "decomposed": unicodedata.normalize("NFD", clean).encode(),
        "blank": clean.replace("\n", "\n\n").encode(),
        "markers": "".join(f"<s> {line} </s>\n" for line in lines).encode(),
        "text.gz": gzip.compress(clean.encode()),
        "text.bz2": bz2.compress(clean.encode()),
        "xz-unnamed": lzma.compress(clean.encode()),
        **{page: clean.encode(page) for page in LEGACY[language]},
    }
    for name, content in contents.items():
        (folder / name).write_bytes(content)
    with xopen(folder / "text.zst", "wb") as file:
        file.write(clean.encode())
    (folder / "parts" / "b").mkdir(parents=True)
    parts = [folder / "parts" / "a.txt", folder / "parts" / "b" / "c.txt"]
    for part, half in zip(parts, halves, strict=True):
        part.write_bytes(half.rstrip().encode())
    (folder / "parts" / ".hidden").write_bytes(bytes(100))
    (folder / "jsonl").write_text(
        "".join(json.dumps({"doc": {"text": line}}) + "\n" for line in lines)
    )
    return {name: ([folder / name], b"") for name in [*contents, "text.zst", "parts"]} | {
        "files": (parts, b""),
        "stdin": ([], contents["crlf"]),
        "compressed stdin": (["-"], contents["text.gz"]),
        "jsonl": ([folder / "jsonl", "--field", "doc.text"], b""),
    }


@pytest.mark.parametrize("language", LANGUAGES)
def test_every_form_gives_the_same_model_and_scores(run, tmp_path, language):
    results, model = {}, tmp_path / "model"
    for name, (source, stdin) in forms(language, tmp_path).items():
        trained = run("train", *source, "-o", model, "--epochs", 1, *SMALL_FLAGS, stdin=stdin)
        assert trained.ok == "" and (
            name not in LEGACY[language] or f"reading as {name}" in trained.err
        )
        scores = run("score", model, *source, stdin=stdin).ok.splitlines()
        assert len(scores) == (24 if name == "blank" else 12), name
        evaluation = run("eval", model, *source, "--json", stdin=stdin).ok
        results[name] = model.read_bytes(), scores[::2] if name == "blank" else scores, evaluation
    assert [name for name in results if results[name] != results["clean"]] == []


@given(
    st.lists(st.text("aя語 \u2028\x0c")),
    st.sampled_from(["\n", "\r", "\r\n"]),
    st.sampled_from(["utf-8", "utf-16", "utf-32"]),
    st.integers(1, 9),
)
def test_lines_do_not_depend_on_how_the_bytes_arrive(lines, end, encoding, size):
    data = "".join(line + end for line in lines).encode(encoding)
    chunks = (data[at : at + size] for at in range(0, len(data), size))
    blocks = decoding.decode_blocks(chunks, "test", None, False)
    assert [
        line.lstrip("\ufeff") for block in blocks for line in decoding.split_lines(block)
    ] == lines


@pytest.mark.parametrize("line", ["plain words", "schöne Grüße"])
def test_a_bad_byte_deep_in_a_file_is_reported_with_its_line(run, tmp_path, path, line):
    (tmp_path / "t").write_bytes(f"{line}\n".encode() * 120_000 + b"the \xff market\nthe end\n")
    assert run("eval", path, tmp_path / "t").refused(
        "line 120001", "0xff", "--encoding", "--skip-bad-bytes"
    )
    assert list(read_lines(tmp_path / "t", Reading(skip_bad_bytes=True)))[-2:] == [
        "the  market",
        "the end",
    ]


def test_an_ambiguous_code_page_is_not_guessed(run, tmp_path, path):
    (tmp_path / "t").write_bytes("the value of the word ðþõû is not known here\n".encode("cp1252"))
    assert run("score", path, tmp_path / "t").refused("ambiguous", "--encoding")
    assert "ðþõû" in next(read_lines(tmp_path / "t", Reading("cp1252")))
    assert run("score", path, tmp_path / "t", "--encoding", "klingon").refused("unknown encoding")


@pytest.mark.parametrize(
    "line, page",
    [
        ("spk0-utt0000 the ship left the harbour Тусо Тедури", "cp1251"),
        (
            '{"id":"a","alternatives":[{"confidence":210.5,"text":"Deë Fôdü-Raçsäsü"},'
            '{"confidence":209.1,"text":"the market fall"}]}',
            "cp1252",
        ),
    ],
)
def test_a_few_foreign_words_are_not_garbled(tmp_path, line, page):
    (tmp_path / "t").write_bytes(line.encode(page))
    with pytest.raises(fofe.FofeError, match="--encoding"):
        list(read_lines(tmp_path / "t"))


def test_a_stray_nul_does_not_make_a_text_utf16(tmp_path):
    (tmp_path / "t").write_bytes(b"it fell\0\nit rose\n")
    assert list(read_lines(tmp_path / "t")) == ["it fell\0", "it rose"]


def test_broken_input_is_named(run, tmp_path, path, monkeypatch):
    (tmp_path / "cut.gz").write_bytes(gzip.compress(b"words\n" * 1000)[:-12])
    (tmp_path / "cut.xz").write_bytes(lzma.compress(b"words\n" * 1000)[:-12])
    for name in ("cut.gz", "cut.xz"):
        assert run("eval", path, tmp_path / name).refused(name, "complete")
    assert run("eval", path, "--field", "text", stdin='{"text": "a"}\n{"body": "b"}').refused(
        "line 2", "body"
    )
    assert run("eval", path, "--field", "text", stdin="{oops").refused("line 1", "not JSON")
    assert run("eval", path).refused("empty")
    monkeypatch.setattr(decoding, "MAX_LINE", 100)
    assert run("score", path, stdin="a\n" + "b " * 100).refused("line 2", "limit")


@pytest.mark.parametrize(
    "splitter, line, tokens",
    [
        (Tokenizer(), "Don't  stop,\u3000Zoe\u0308!", "Don't stop, Zoë!"),
        (
            Tokenizer("words"),
            "Don’t pay $1,200.50, well-known <unk>!",
            "Don't pay $ 1,200.50 , well - known <unk> !",
        ),
        (
            Tokenizer("words", True, True),
            "«Привет», _Straße_! 中文 हिन्दी",
            "привет straße 中 文 हिन्दी",
        ),
        (Tokenizer("chars"), "<s> ab  c<unk> </s>", "<s> a b ▁ c <unk> </s>"),
    ],
)
def test_tokenisers(splitter, line, tokens):
    assert splitter.split(line) == tokens.split()


@given(st.text(st.characters(max_codepoint=127)), st.booleans())
def test_the_quick_ascii_rule_is_the_unicode_rule(line, drop):
    words = Tokenizer("words", drop_punctuation=drop)
    assert words.split(line + " é") == [*words.split(line), "é"]


@pytest.mark.parametrize("kind", ["whitespace", "words", "chars"])
def test_a_huge_line_splits_in_pieces_as_it_would_whole(kind, monkeypatch):
    monkeypatch.setattr(tokenizer, "_PIECE", 20)
    line = " ".join(LANGUAGES["de"])
    assert Tokenizer(kind).spaced(line).split() == Tokenizer(kind).split(line)


def test_the_model_splits_as_its_training_did(tmp_path, trained):
    options = {
        "tokenizer": "words",
        "lowercase": True,
        "drop_punctuation": True,
        "epochs": 1,
        "threads": 1,
    }
    fofe.train(["Hello, World!"], tmp_path / "m", preset="tiny", **options)
    model = fofe.Model(tmp_path / "m")
    assert model.score("HELLO... world") == model.score("hello world") and "World" in model
    assert fofe.Model(trained("subword")).evaluate(["совсем новое 語 🙂"]).oov == 0


PROSE = [
    "Mr. Holmes and J. Watson paid 3.50 for it, e.g. in coins.",
    '"Is it far?" she asked, and nobody in the long grey room knew.',
    "It wasn't.",
    "Über Nacht kam der Schnee!",
    "Он ушёл домой.",
]


@pytest.mark.parametrize("width", [30, 72, 1000])
def test_prose_becomes_sentences_however_it_is_wrapped(width):
    lines = ["CHAPTER I", *textwrap.wrap(" ".join(PROSE), width), "", "他来了。你好", "吗？"]
    assert list(split_sentences(lines)) == ["CHAPTER I", *PROSE, "", "他来了。", "你好吗？"]


def test_unsuitable_text_draws_a_warning_that_names_the_flag(run, tmp_path, path):
    unspaced = "\n".join(LANGUAGES["zh"]).replace(" ", "")
    assert (
        "--tokenizer chars"
        in run("train", "-o", tmp_path / "m", "--epochs", 1, *SMALL_FLAGS, stdin=unspaced).err
    )
    shouted = run("score", path, stdin="THE MARKET FELL")
    assert "--lowercase" in shouted.err
    assert run("score", path, "--lowercase", stdin="THE MARKET FELL") == run(
        "score", path, stdin="the market fell"
    )
    assert "--vocab-size" in run("eval", path, stdin="\n".join(LANGUAGES["de"])).err
    assert "--field" in run("score", path, stdin='{"text": "the market"}').err
    assert run("score", path, stdin="the market fell").err == ""
