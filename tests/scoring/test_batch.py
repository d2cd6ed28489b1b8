"""Records, declined lines and spellings, in the extension and in its reference implementation."""

import itertools
import math

import numpy as np
import pytest
from synthetic import saved, synthetic

import fofe
from fofe.engine.contract import LOG10_PROB, OOV, OOV_LOG10_PROB, SENTENCES, SPELLING, TOKENS
from fofe.engine.extension import engine_names
from fofe.engine.spelling import SpellingModel

ENGINES = list(dict.fromkeys([engine_names()[0], "numpy"]))
DECLINED = "w5 \U000efff0 w6"  # no Unicode version has this character
RECORDS = [
    ["w2 w3", "w3 zebra w2"],
    [],
    ["w2 w3", " ", "w2 w3"],
    ["w4", DECLINED, "w7"],
    ["", "<s> </s>"],
    [b"w2 \xff", "w2 \ud800"],
    ["<s> w2 <unk> </s>"],
]


@pytest.fixture(params=ENGINES)
def engine(request):
    return request.param


@pytest.mark.parametrize("context", ["sentence", "document"])
@pytest.mark.parametrize("threads", [1, 3])
def test_a_records_row_adds_up_its_tokens(tmp_path, engine, context, threads):
    model = fofe.Model(saved(synthetic(context=context), tmp_path / "m"), engine=engine)
    table = model.batch_scorer.records(RECORDS * 3, threads, spelling=True)
    assert table[:7, TOKENS].tolist() == [7, 1, 6, 8, 1, 6, 3]
    assert table[:7, OOV].tolist() == [1, 0, 0, 1, 0, 2, 1]
    assert table[:7, SENTENCES].tolist() == [2, 0, 2, 3, 0, 2, 1]
    documents = [
        ["w2 w3 </s> w3 zebra w2"],
        [""],
        ["w2 w3", "w2 w3"],
        ["w4 </s> w5 <unk> w6 </s> w7"],
        [""],
        ["w2 <unk> </s> w2 <unk>"],
        ["w2 <unk>"],
    ]
    unknown = [["zebra"], [], [], ["\U000efff0"], [], ["\ufffd"] * 2, ["<unk>"]]
    spelling = SpellingModel(model.vocabulary)
    for row, texts, words in zip(table, documents * 3, unknown * 3, strict=True):
        scores = [each for text in texts for each in model.full_scores(text)]
        assert row[LOG10_PROB] == pytest.approx(sum(score for score, _, _ in scores))
        assert row[OOV_LOG10_PROB] == pytest.approx(sum(score for score, _, oov in scores if oov))
        assert row[SPELLING] == pytest.approx(sum(map(spelling.cost, words)))


def test_declined_lines_and_bytes_keep_their_places_in_a_batch(tmp_path, engine):
    model = fofe.Model(saved(synthetic(), tmp_path / "m"), engine=engine)
    lines, plain = ["w2", DECLINED, b"w3 w4", "w9"], ["w2", "w5 <unk> w6", "w3 w4", "w9"]
    assert model.score_batch(lines * 5, threads=2) == list(map(model.score, plain * 5))
    with pytest.raises(TypeError, match="str or bytes"):
        model.score_batch(["w2", None])


def test_a_spelling_costs_what_witten_bell_gives_by_hand(tmp_path, engine):
    """The only word is w2. The empty context has seen three bytes, and each other one byte."""
    tokenizer = fofe.Model(saved(synthetic(3), tmp_path / "m"), engine=engine).tokenizer
    seen, unseen = (1 + 3 / 256) / 6, 3 / 256 / 6
    assert tokenizer.spelling_cost("w2") == pytest.approx(-3 * math.log10(1 - (1 - seen) / 8))
    assert tokenizer.spelling_cost("x") == pytest.approx(-math.log10(unseen / 8 * seen))


def test_the_spelling_model_equals_its_reference(model):
    reference, draws = SpellingModel(model.vocabulary), np.random.default_rng(0)
    letters = [*"abkomirutes\0é語👩"]
    words = ["".join(draws.choice(letters, n % 12)) for n in range(300)]
    for word, whole in itertools.product([*words, *model.vocabulary], [True, False]):
        assert model.tokenizer.spelling_cost(word, whole) == pytest.approx(
            reference.cost(word, whole)
        )


def test_the_shares_of_all_spellings_sum_to_at_most_1(model):
    def share(word, whole):
        return 10 ** -model.tokenizer.spelling_cost(word, whole)

    letters = [chr(code) for code in range(128) if code != 10]  # a newline ends a word
    assert share("", False) == 1
    for start in "", "b", "ba", "mark", "zzz":
        parts = share(start, True) + sum(share(start + letter, False) for letter in letters)
        assert 0.9 * share(start, False) < parts <= share(start, False)
