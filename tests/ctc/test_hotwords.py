"""Hotwords: their case, weights and endings, and the pruning that must leave them be."""

import math
import random
import string

import numpy as np
import pytest
from recordings import LABELS, SPOKEN, doubt, emissions
from test_search import EXACT, either  # noqa: F401

import fofe
from fofe.ctc.hotwords.inflections import Inflections

pytestmark = pytest.mark.usefixtures("either")
PRINT = ["", " ", *string.ascii_letters, *"'258"]


@pytest.mark.parametrize("hotword", ["McZorvik", "mczorvik", "MCZORVIK"])
@pytest.mark.parametrize("variant", ["default", "chars"])
def test_any_case_matches_any_other(trained, variant, hotword):
    decoder, text = fofe.CTCDecoder(PRINT, trained(variant)), "the McZorvik fell"
    rows = emissions(PRINT, doubt(text, 10, {"e": 0.7, "i": 0.28}))
    assert decoder.decode(rows, [hotword]) == text


def test_a_hotword_in_bytes(model):
    labels = ["<blk>", "▁", *LABELS[2:], *(f"<0x{byte:02X}>" for byte in range(256))]
    steps = [*"the▁", "<0xC3>", {"<0xA8>": 0.7, "<0xA9>": 0.28}, *"lan"]
    assert fofe.CTCDecoder(labels, model).decode(emissions(labels, steps), ["Élan"]) == "the élan"


@pytest.mark.parametrize(
    "hotwords, gain",
    [
        ({"market": 7}, 7),
        ({"market fell": 1.5, "the": -2}, 1),
        ([("market", 7), "fell"], 11),
        ([["market", 7]], 7),
        (["MARKET :2.5", "fell:1", "the\t-1"], 2.5),
        ({"market rose": -50}, 0),
    ],
)
def test_each_has_its_own_weight(model, hotwords, gain):
    decoder, rows = fofe.CTCDecoder(LABELS, model), emissions(LABELS, SPOKEN)
    plain, hot = (decoder.decode_beams(rows, 1, each)[0] for each in (None, hotwords))
    assert hot.text == SPOKEN and hot.score - plain.score == pytest.approx(gain, abs=0.02)


@pytest.mark.parametrize("hotwords", [{"a": math.nan}, {"a": "much"}, [5], [{"a"}], ["market 5"]])
def test_a_bad_hotword_is_refused(hotwords):
    with pytest.raises(fofe.FofeError, match="hotword"):
        fofe.CTCDecoder(LABELS, None).decode([], hotwords)


@pytest.mark.parametrize(
    "name, content, encoding",
    [
        ("hot.txt", "market fell :2\r\n\r\nthe \r\n", "utf-8-sig"),
        ("hot.tsv", '"market fell"\t2,0\r\nthe\t\r\n', "utf-16"),
        ("hot.csv", "Hotword,Weight\r\nmarket fell,2\r\nthe,\r\n,\r\n", "cp1252"),
    ],
)
def test_a_file_as_editors_and_spreadsheets_save_it(tmp_path, name, content, encoding):
    (tmp_path / name).write_bytes(content.encode(encoding))
    decoder, rows = fofe.CTCDecoder(LABELS, None), emissions(LABELS, SPOKEN)
    expected = decoder.decode_beams(rows, 1, {"market fell": 2, "the": 4})
    assert decoder.decode_beams(rows, 1, tmp_path / name) == expected


@pytest.mark.parametrize("sure", [0.9, 0.999999])
def test_a_negative_weight_keeps_a_word_out_and_spares_its_neighbours(model, sure):
    decoder, rows = fofe.CTCDecoder(LABELS, model), emissions(LABELS, "the market fell", sure=sure)
    first, second, third = decoder.decode(rows, {"market": -100}).split()
    assert (first, third) == ("the", "fell") and second != "market"
    assert decoder.decode(rows, {"mark": -100, "markets": -100}) == "the market fell"


@pytest.mark.parametrize("at", range(4, 10))
def test_a_heavy_one_outweighs_any_unlikely_label(model, at):
    text, decoder = "the zorvik fell", fofe.CTCDecoder(LABELS, model)
    rows = emissions(LABELS, doubt(text, at, {"e": 1 - 1e-8, text[at]: 5e-9}), sure=1 - 1e-9)
    assert decoder.decode(rows, {"zorvik": 30}) == text != decoder.decode(rows, ["zorvik"])


def test_a_long_phrase_outweighs_one_in_its_first_word(model):
    text = "zorvik the market fell"
    rows = emissions(LABELS, doubt(text, 4, {"e": 0.99999, "i": 5e-6}), sure=0.99999)
    assert fofe.CTCDecoder(LABELS, model).decode(rows, [text]) == text


def test_a_hotword_may_overrule_a_sure_digit_but_lends_that_to_no_other_word(model):
    decoder = fofe.CTCDecoder(PRINT, model)
    rows = emissions(PRINT, doubt("the B52", 4, {"8": 0.9, "B": 0.09}))
    assert decoder.decode(rows) == "the 852" and decoder.decode(rows, ["b52"]) == "the B52"
    rows = emissions(PRINT, doubt(SPOKEN, 16, {"5": 0.9, "s": 0.09}))
    assert decoder.decode(rows, ["shark"]) == "the market fell 5harply"


def test_a_reward_that_comes_later_is_waited_for():
    labels = ["", *" bgnsuy"]
    rows = np.exp(emissions(labels, ["b", "u", {"g": 0.4, "n": 0.59}, {"s": 0.4, "n": 0.59}]))
    tail = emissions(labels, [{" ": 0.5, "y": 0.49}, {"": 0.5, " ": 0.49}, *"bunny"])
    decoder = fofe.CTCDecoder(labels, None, hotword_weight=15)
    assert decoder.decode(np.vstack([np.log(rows), tail]), ["bugs", "bunny"]) == "bunny bunny"


def test_pruning_keeps_what_the_weights_choose(model):
    labels, draw = ["", " ", "a", "l", "b"], random.Random(0)
    decoder = fofe.CTCDecoder(labels, model)
    for seed in range(8):
        words = ["".join(draw.choices("alb", k=draw.randint(1, 3))) for _ in range(3)]
        weights = {
            word: draw.choice([-30, 10, 15, 30]) for word in (*words[:2], " ".join(words[1:]))
        }
        rows = 5 * np.random.default_rng(seed).standard_normal((5, len(labels)))
        assert decoder.decode(rows, weights) == decoder.replace(**EXACT).decode(rows, weights)


@pytest.mark.parametrize("lexicon", [None, ["the", "fell", "s"]])
@pytest.mark.parametrize("ending, rival", [("'s", " "), ("s", "")])
def test_an_ending_is_kept(model, lexicon, ending, rival):
    text, labels = f"the zorvik{ending} fell", [*LABELS, "'"]
    rows = emissions(labels, doubt(text, 10, {ending[0]: 0.9, rival: 0.09}))
    assert fofe.CTCDecoder(labels, model, lexicon=lexicon).decode(rows, {"Zorvik": 10}) == text


def test_endings_are_learned_from_the_vocabulary():
    stems = "talo auto kala kirja koulu katto".split()
    inflections = Inflections([s + e for s in stems for e in ("", "ssa", "n")] + ["talot"], "a")
    assert set(inflections.endings("zorvi", is_favoured=True)) == {"ssa", "n"}
    assert not [*inflections.endings("zo", True), *inflections.endings("zorvi", False)]


def test_a_hyphen_that_the_labels_lack_separates_words(model):
    text = "mister zorvik fell"
    rows = emissions(LABELS, doubt(text, 6, {" ": 0.6, "": 0.39}))
    assert fofe.CTCDecoder(LABELS, model).decode(rows, {"mister-zorvik": 10}) == text
