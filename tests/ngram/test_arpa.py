"""ARPA files as other toolkits write them."""

import gzip
import lzma
import math
import pickle
import unicodedata

import pytest
from xopen import xopen

import fofe
from fofe.ngram.loading import open_ngram

CLOSED = """\\data\\
ngram 1=6
ngram 2=2

\\1-grams:
-0.699\t</s>
-99\t<s>\t-0.2
-0.699\tthe\t-0.2
-0.699\tmarket
-0.699\tfell
-0.699\tquincé

\\2-grams:
-0.3\t<s> the
-0.3\tthe market

\\end\\
"""
FORMS = {
    "gzip": gzip.compress(CLOSED.encode()),
    "preamble": f"Written by a toolkit; \\data\\ comes next\n\n{CLOSED}".encode(),
    "spaces": CLOSED.replace("\t", " ").encode(),
    "all three": lzma.compress(("text\n" + CLOSED.replace("\t", "  ")).encode()),
    "notepad": CLOSED.replace("\n", " \r\n").encode("utf-8-sig"),
    "utf-16": CLOSED.encode("utf-16"),
    "decomposed": unicodedata.normalize("NFD", CLOSED).encode(),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_scores_alike_and_pickles(tmp_path, form):
    (tmp_path / "m").write_bytes(FORMS[form])
    ngram = open_ngram(tmp_path / "m")
    for each in ngram, pickle.loads(pickle.dumps(ngram)):
        assert each.score("the market quincé") == pytest.approx(-0.3 - 0.3 - 0.699 - 0.699)


@pytest.mark.parametrize(
    "content, cause",
    [
        (CLOSED.replace("the market", "the zebra"), "KenLM says: Word zebra was not seen"),
        (CLOSED.replace("-0.699\tfell", "0.5 fell"), "Positive log probability"),
        (CLOSED[:-30], "cut short"),
        ("some words\n", "no \\data\\ line"),
        ("\0\1\2\3" * 50, "binary"),
    ],
)
def test_a_file_that_cannot_be_read_gives_the_reason(run, tmp_path, path, content, cause):
    (tmp_path / "m").write_text(content, "utf-8")
    outcome = run("score", path, "--mix", tmp_path / "m", stdin="the")
    assert outcome.refused(cause) and ".cc:" not in outcome.err and "copy" not in outcome.err


@pytest.mark.parametrize(
    "content, share",
    [
        (CLOSED, 0.5),
        (CLOSED.replace("1=6", "1=7").replace("\n-99", "\n-99\t<unk>\n-99"), 0.5),
        (CLOSED.replace("quincé", "rose"), 1),
    ],
)
def test_with_no_unk_an_unknown_word_keeps_its_share_of_ours(tmp_path, model, content, share):
    (tmp_path / "m").write_text(content, "utf-8")
    line = "the market zxqv fell"
    unmixed = fofe.Mixture(model, tmp_path / "m", 0)
    assert unmixed.score(line) == pytest.approx(model.score(line) + math.log10(share), abs=0.05)
    words = {*model.vocabulary, *["quincé"] * (share < 1)}
    mixture = fofe.Mixture(model, tmp_path / "m", 0.3)
    scores = [list(mixture.full_scores(f"fell {word}"))[1][0] for word in words]
    assert sum(10**score for score in scores) == pytest.approx(1, abs=1e-3)


@pytest.mark.parametrize("suffix", ["gz", "bz2", "xz", "zst"])
def test_a_compressed_name_gives_a_compressed_file(run, tmp_path, suffix):
    for name in "m.arpa", f"m.arpa.{suffix}":
        assert "warning" not in run("ngram", "-o", tmp_path / name, stdin="a b c").err
    with xopen(tmp_path / f"m.arpa.{suffix}", "rb", threads=0) as file:
        assert file.read() == (tmp_path / "m.arpa").read_bytes()
    assert open_ngram(tmp_path / f"m.arpa.{suffix}").order == 5


@pytest.mark.parametrize("order", [1, 7])
def test_an_order_that_kenlm_refuses_draws_a_warning(run, tmp_path, order):
    written = run("ngram", "--order", order, "-o", tmp_path / "m.arpa", stdin="a b c")
    assert written.ok == "" and f"opens no model of order {order}" in written.err
