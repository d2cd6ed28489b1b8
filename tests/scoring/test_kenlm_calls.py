"""Code written for KenLM, run unchanged against `kenlm` and against `fofe`."""

import copy
import importlib
import os
import pickle

import pytest

SENTENCE = "the market fell xyzzy sharply"


@pytest.fixture(params=["kenlm", "fofe"])
def kenlm(request):
    return importlib.import_module(request.param)


@pytest.fixture
def file(kenlm, arpa, path):
    return str(arpa if kenlm.__name__ == "kenlm" else path)


@pytest.fixture
def model(kenlm, file):
    return kenlm.Model(file)


def test_opening(kenlm, file, model):
    config = kenlm.Config()
    assert config.load_method == kenlm.LoadMethod.POPULATE_OR_READ == 2
    config.load_method, config.show_progress = kenlm.LoadMethod.LAZY, False
    config.arpa_complain = kenlm.ARPALoadComplain.NONE
    for other in (
        kenlm.LanguageModel(file),
        kenlm.Model(file.encode(), config),
        pickle.loads(pickle.dumps(model)),
    ):
        assert other and other.score(SENTENCE) == model.score(SENTENCE)
    assert model.path == os.path.abspath(file).encode()
    assert isinstance(model.order, int) and model.order >= 2
    assert os.path.basename(file) in repr(model)
    with pytest.raises(OSError, match="Cannot read model"):
        kenlm.Model(file + ".missing")


def test_scores_are_log10_of_true_probabilities(model, text):
    words = {*text.read_text().split(), "</s>", "<unk>"}
    before = model.score("the market", eos=False)
    total = sum(10 ** (model.score(f"the market {word}", eos=False) - before) for word in words)
    assert total == pytest.approx(1, abs=1e-3)


@pytest.mark.parametrize("bos", [True, False])
@pytest.mark.parametrize("eos", [True, False])
def test_three_ways_to_one_score(kenlm, model, bos, eos):
    total, scores = (
        model.score(SENTENCE, bos=bos, eos=eos),
        model.full_scores(SENTENCE, bos=bos, eos=eos),
    )
    assert isinstance(total, float) and iter(scores) is scores
    scores = list(scores)
    assert sum(score for score, _, _ in scores) == pytest.approx(total, abs=1e-4)
    assert [oov for _, _, oov in scores] == [False, False, False, True, False] + [False] * eos
    assert all(1 <= length <= model.order for _, length, _ in scores)

    state, following = kenlm.State(), kenlm.State()
    assert (model.BeginSentenceWrite if bos else model.NullContextWrite)(state) is None
    for word, (score, length, oov) in zip(SENTENCE.split() + ["</s>"] * eos, scores, strict=True):
        full = model.BaseFullScore(state, word, following)
        assert (full.log_prob, full.ngram_length, full.oov) == (
            pytest.approx(score, abs=1e-5),
            length,
            oov,
        )
        assert model.BaseScore(state, word, following) == pytest.approx(score, abs=1e-5)
        state, following = following, state


def test_perplexity_counts_words_and_the_end(model):
    assert model.perplexity(SENTENCE) == pytest.approx(10 ** (-model.score(SENTENCE) / 6), rel=1e-5)
    assert model.perplexity("") == pytest.approx(10 ** -model.score(""), rel=1e-5)
    assert model.score("", eos=False) == 0


def test_splitting_and_unknown_words(model):
    assert model.score(b" the\tmarket\n fell\r") == model.score("the market fell")
    assert model.score("the xyzzy") == model.score("the <unk>")
    assert model.score("the market </s>", eos=False) == pytest.approx(
        model.score("the market"), abs=1e-5
    )
    assert all(word in model for word in ("market", b"market", "<s>", "</s>"))
    assert not any(word in model for word in ("Market", "xyzzy", "<unk>", "", "the market"))


def test_states(kenlm, model):
    start, one, same, other = (kenlm.State() for _ in range(4))
    model.BeginSentenceWrite(start)
    kept = copy.copy(start)
    for word, state in ("the", one), ("the", same), ("today", other):
        model.BaseScore(start, word, state)
    assert start == kept and one == same != other
    assert len({one, same, other}) == 2
    assert (one < other) != (one > other) and one <= same and one >= same
    with pytest.raises(TypeError):
        model.BaseScore(start, 3, one)
