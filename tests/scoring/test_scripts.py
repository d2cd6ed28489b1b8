"""Scores and completions beyond English."""

import dataclasses

import pytest
from scripts import TEXTS, model_of

from fofe.text import tokenizer

WORDS, CHARS = {"tokenizer": "words", "lowercase": True}, {"tokenizer": "chars"}


@pytest.fixture(params=[1, 3])
def path_of(request, folder, monkeypatch):
    """Trains under each version of the tokeniser's rules."""
    suited_to = tokenizer.Tokenizer.suited_to

    def under_the_rules(self, lines):
        return suited_to(dataclasses.replace(self, rules=request.param), lines)

    monkeypatch.setattr(tokenizer.Tokenizer, "suited_to", under_the_rules)

    def get(name, **options):
        model = model_of(folder, name, **options, **{"seed": 1} if request.param == 1 else {})
        assert model.tokenizer.splitter.rules == request.param
        return model.path.decode()

    return get


@pytest.mark.parametrize(
    "name, options, typed, expected",
    [
        ("hindi", CHARS, "मैं", {"पानी", "किताब"}),
        ("hindi", CHARS, "कि*", {"किताब"}),
        ("hindi", CHARS, "मैं क*", {"किताब"}),
        ("hindi", CHARS, "हम दिल्*", {"दिल्ली"}),
        ("mixed", WORDS, "من", {"می\u200cخواهم"}),
        ("mixed", WORDS, "aujourd’*", {"aujourd'hui"}),
        ("mixed", WORDS, "ΠΡΟΣ*", {"ΠΡΟΣΟΧΉ"}),
        ("mixed", WORDS, "il («vi*", {"vient"}),
        ("mixed", CHARS, "من", {"می\u200cخواهم"}),
        ("mixed", CHARS, "il vient aujourd'*", {"aujourd’hui"}),
        ("chinese", CHARS, "今天天*", {"气"}),
        ("chinese", WORDS, "今天天*", {"气"}),
        ("chinese by word", {}, "今天天*", {"天气"}),
        ("chinese by word", {}, "今天天气*", {"很"}),
        ("thai by word", {}, "วันนี้อา*", {"อากาศ"}),
    ],
)
def test_suggestions_are_whole_words(run, path_of, name, options, typed, expected):
    rows = run("suggest", path_of(name, **options), typed, "-k", len(expected)).ok.splitlines()
    assert {row.split("\t")[0] for row in rows} == expected


def test_turkish_is_lowercased_as_turkish(folder):
    model = model_of(folder, "turkish", **WORDS)
    assert model.tokenize("Irmak İstanbul istanbul") == ["ırmak", "istanbul", "istanbul"]
    assert [word for word in model.vocabulary if word.endswith("stanbul")] == ["istanbul"]
    assert [model.suggest(k=1, prefix=typed)[0][0] for typed in ("Ir", "İ")] == [
        "Irmak",
        "İstanbul",
    ]
    assert model.suggest(k=1, prefix="Ir", capitals=False)[0][0] == "ırmak"


def test_spaces_between_chinese_characters_change_no_score(folder):
    model, line = model_of(folder, "chinese", **CHARS), TEXTS["chinese"][1]
    assert model.score(" ".join(line)) == model.score(line)
    assert model.perplexity(line) < 3
