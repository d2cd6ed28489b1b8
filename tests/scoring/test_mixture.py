"""What a mixture's scores are. test_conformance.py holds its routes to each other."""

import gzip
import math
import pickle

import numpy as np
import pytest
from models import LINES, SINGLE, TEXTS, file_of, opened, untrained

import fofe
from fofe.ngram.loading import open_ngram
from fofe.scoring.mixing import ngram
from fofe.text.tokenizer import Tokenizer


@pytest.fixture(scope="module")
def general(folder):
    return opened(folder, "words")


@pytest.fixture(scope="module")
def domain(folder):
    return fofe.Model(file_of(folder, ("words", "domain")))


def by_word(model, context):
    return dict(
        zip(model.vocabulary, 10 ** model.next_log_probs(context).astype(float), strict=True)
    )


def test_a_model_that_lacks_a_word_gives_it_a_share_of_its_unk(general, domain):
    mixture = fofe.Mixture(general, domain, 0.3)
    assert set(mixture.vocabulary) == {*general.vocabulary, *domain.vocabulary}

    def probability(word, model, other):
        own = by_word(model, "the jinn")
        if word in model:
            return own[word]
        unigram = dict(zip(other.vocabulary, 10 ** other.next_log_probs("", False), strict=True))
        return own["<unk>"] * unigram[word] / sum(p for w, p in unigram.items() if w not in model)

    found = by_word(mixture, "the jinn")
    for word in "the", "</s>", "gypsy", "zorvik", "<unk>":
        expected = 0.7 * probability(word, general, domain) + 0.3 * probability(
            word, domain, general
        )
        assert found[word] == pytest.approx(expected, rel=1e-4)
    assert "zorvik" in mixture and "gypsy" in mixture and "quixotic" not in mixture
    assert mixture.suggest("the", prefix="zorv")[0][0] == "zorvik"


def test_word_by_word_each_word_mixes_its_pieces(folder):
    mixture = opened(folder, "subwords + other subwords")
    parts, states = (mixture.model, mixture._second), [fofe.State(), fofe.State()]
    words = "the market fell </s>".split()
    for (found, _, _), word in zip(mixture.full_scores(" ".join(words), False), words, strict=True):
        first, second = (m.BaseScore(s, word, s) for m, s in zip(parts, states, strict=True))
        assert found == pytest.approx(math.log10(0.7 * 10**first + 0.3 * 10**second), abs=1e-4)


def test_no_word_has_a_probability_above_one(folder):
    """The n-gram model knows "jinn", whose j the model of characters lacks."""
    mixture = fofe.Mixture(opened(folder, "chars"), file_of(folder, "arpa"), 0.5)
    (score, _, unknown), _ = mixture.full_scores("jinn")
    theirs = open_ngram(file_of(folder, "arpa")).score("jinn", eos=False)
    assert score == pytest.approx(theirs + math.log10(0.5), abs=1e-3) and not unknown


@pytest.mark.parametrize("name", ["words", "documents"])
@pytest.mark.parametrize("second", ["arpa", ("words", "domain")])
@pytest.mark.parametrize(
    "lines",
    [
        ["the cat", "***", "a dog"],
        ["…", "the", "", "", "— —", "a"],
        ["<s> the </s>", "<s> </s>", "a </s> the", "\u200b", "\ufeff"],
    ],
)
def test_a_mixture_counts_tokens_as_its_first_model_does(folder, name, second, lines):
    model = opened(folder, name)
    mixture = fofe.Mixture(model, file_of(folder, second))
    assert mixture.evaluate(lines).tokens == model.evaluate(lines).tokens
    records = [lines, [], ["***"], lines[:2]]
    assert (mixture.records(records)[:, 2] == model.batch_scorer.records(records)[:, 2]).all()


@pytest.mark.parametrize("case", [str.upper, str.title])
@pytest.mark.parametrize("kind", ["arpa", "fofe"])
def test_a_second_model_in_another_letter_case_still_counts(tmp_path, kind, case):
    splitter, scores = Tokenizer(lowercase=True), []
    first = untrained(tmp_path / "first", TEXTS["general"], splitter)
    for lines in TEXTS["domain"], list(map(case, TEXTS["domain"])):
        second = tmp_path / f"second{len(scores)}"
        if kind == "arpa":
            fofe.KneserNey.train(lines, 2).write_arpa(second)
        else:
            untrained(second, lines, Tokenizer())
        scores.append(fofe.Mixture(first, second).score_batch(LINES))
    assert scores[1] == pytest.approx(scores[0], abs=1e-4)


def test_words_that_differ_only_in_case_share_the_second_models_word(tmp_path, folder):
    first = untrained(tmp_path / "m", [*TEXTS["general"], "The THE Market"], Tokenizer())
    second = untrained(tmp_path / "n", TEXTS["domain"], Tokenizer(lowercase=True))
    assert sum(by_word(fofe.Mixture(first, second, 1), "a").values()) == pytest.approx(1, abs=1e-4)


def test_an_ngram_file_that_does_not_list_its_words_scores_alike(general, folder, monkeypatch):
    expected = fofe.Mixture(general, file_of(folder, "arpa")).score_batch(LINES)
    monkeypatch.setattr(ngram, "_listed_words", lambda _: [])
    mixture = fofe.Mixture(general, file_of(folder, "arpa"))
    assert mixture.score_batch(LINES) == pytest.approx(expected, abs=1e-3)
    with pytest.raises(fofe.FofeError, match="Give the ARPA file"):
        fofe.CTCDecoder(["", " ", *"abcdefghijklmnopqrstuvwxyz"], mixture)


def test_the_words_of_a_compressed_file_are_listed(general, folder, tmp_path):
    (tmp_path / "m.gz").write_bytes(gzip.compress(file_of(folder, "arpa").read_bytes()))
    assert "zorvik" in fofe.Mixture(general, tmp_path / "m.gz").vocabulary


def test_the_words_of_a_binary_file_are_at_its_end(tmp_path):
    header = bytearray(ngram._BINARY.ljust(ngram._BINARY_HEADER.size, b"\0"))
    header[100], header[108] = 1, 4
    (tmp_path / "m").write_bytes(header + b"\1\0\2\3<unk>\0<s>\0caf\xc3\xa9\0</s>\0")
    assert {"café", "</s>"} <= set(ngram._binary_words(tmp_path / "m"))


def test_a_tuned_mixture_is_a_new_one_with_the_best_weight(general, domain):
    mixture, lines = fofe.Mixture(general, domain, 0.9), [*LINES, *TEXTS["general"]]
    tuned = pickle.loads(pickle.dumps(mixture.tuned(lines)))
    assert mixture.weight == 0.9 != tuned.weight
    for mixture.weight in np.linspace(0, 1, 6):
        assert tuned.evaluate(lines).perplexity < mixture.evaluate(lines).perplexity


def test_an_ngram_model_of_the_same_pieces_is_mixed_piece_by_piece(folder):
    mixture = fofe.Mixture(opened(folder, "chars"), file_of(folder, "chars.arpa"), 1)
    theirs = open_ngram(file_of(folder, "chars.arpa")).score("t h e ▁ j i n n")
    assert mixture.score("the jinn") == pytest.approx(theirs, abs=1e-4)


def test_models_with_no_words_in_common_draw_a_warning(general, domain, tmp_path, caplog):
    fofe.Mixture(general, domain)
    assert not caplog.text
    fofe.Mixture(general, untrained(tmp_path / "m", ["сегодня утром"], Tokenizer()))
    assert "little effect" in caplog.text


def test_what_cannot_be_mixed_is_refused(general, run, folder):
    for weight in -0.1, 2, math.nan, "half":
        with pytest.raises(fofe.FofeError, match="from 0 to 1"):
            fofe.Mixture(general, general, weight)
    with pytest.raises(TypeError, match="ARPA"):
        fofe.Mixture(general, 0.3)
    first, second = file_of(folder, SINGLE["words"]), file_of(folder, ("words", "domain"))
    printed = run("score", first, "--mix", second, stdin=LINES[0]).ok
    assert float(printed) == pytest.approx(fofe.Mixture(first, second).score(LINES[0]))
