"""Junk is unknown words, and <unk> is a likely token, so junk must pay for its spelling."""

import json

import pytest
from conftest import SMALL
from scripts import model_of
from texts import sentences

import fofe
from fofe.engine.spelling import SpellingModel

ENGLISH, GIBBERISH = "today the bal fans a kon again", "zxq wvk qqq jjj"
JUNK = [
    "明天下午我们一起去图书馆看书，然后回家吃晚饭。",
    "https://store.example/cart?item=40412&from=qx",
    "VGhlIHF1aWNrIGJyb3duIGZveCBqdW1wcyBvdmVyIGEgbGF6eSBkb2c",
    "the market 明天下午我们一起去图书馆看书，然后回家吃晚饭。",
]


@pytest.fixture(scope="module")
def file(folder):
    """As in the Penn Treebank, <unk> is among its most frequent words."""
    lines = [*sentences(600), *["<unk> <unk> <unk> <unk>", "the <unk> fell", "<unk>"] * 60]
    fofe.train(lines, folder / "unknown.fofe", epochs=5, batch_tokens=256, quiet=True, **SMALL)
    return folder / "unknown.fofe"


def test_another_script_a_url_and_a_blob_go_and_a_new_name_stays(run, file):
    good = f"{ENGLISH}\nthe market fell sharply\nthe barket fell\n"
    crawl, rule = good + "\n".join(JUNK) + "\n", ["--max-perplexity", 1000]
    assert run("filter", file, *rule, stdin=crawl).ok == good
    assert len(set(fofe.Filter(file, unknown_penalty=5).scores(JUNK[:3]))) == 1


def test_a_record_with_no_tokens_is_dropped(run, folder):
    model = model_of(folder, "english", tokenizer="words", drop_punctuation=True)
    text, path = "the ship left.\n*** !!! ---\n$$$ ☺☺☺\nwe waited\n", model.path.decode()
    for rule in ["--max-perplexity", 1e30], ["--keep", 1]:
        assert run("filter", path, *rule, stdin=text).ok == "the ship left.\nwe waited\n"


@pytest.mark.parametrize("threshold", [None, 1e30])
def test_datatrove_drops_a_document_of_spaces(file, threshold):
    from datatrove.data import Document

    from fofe.adapters.datatrove import FofeFilter

    documents = [Document(text, "1") for text in ("   ", " \n\t\u3000", ENGLISH)]
    assert FofeFilter(file, threshold).filter_batch(documents) == [False, False, True]


def test_gibberish_wins_by_kenlms_convention_and_loses_with_its_spelling(file):
    model = fofe.Model(file)
    assert model.perplexity(GIBBERISH) < model.perplexity(ENGLISH)
    assert model.perplexity(GIBBERISH, spelling=True) > 1000 * model.perplexity(ENGLISH)
    assert model.perplexity(ENGLISH, spelling=True) == model.perplexity(ENGLISH)


def test_every_way_to_score_charges_the_same_spelling(run, file):
    model = fofe.Model(file)
    cost = sum(map(SpellingModel(model.vocabulary).cost, GIBBERISH.split()))
    expected = pytest.approx(model.score(GIBBERISH) - cost)
    assert model.score(GIBBERISH, spelling=True) == expected
    assert model.score(GIBBERISH.encode(), False, False, spelling=True) == pytest.approx(
        model.score(GIBBERISH, False, False) - cost
    )
    assert model.score_batch([GIBBERISH, ENGLISH], spelling=True) == [
        expected,
        model.score(ENGLISH),
    ]
    assert float(run("score", file, "--spelling", stdin=GIBBERISH).ok) == expected
    record = json.dumps({"text": GIBBERISH})
    assert float(run("score", file, "--spelling", "--field", "text", stdin=record).ok) == expected
    assert run("score", file, "--spelling", "--explain", stdin=GIBBERISH).refused("--spelling")
