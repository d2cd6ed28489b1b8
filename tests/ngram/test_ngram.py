import kenlm
import pytest
from texts import sentences

import fofe
from fofe.ngram.loading import open_ngram
from fofe.paper.ptb import write_ptb


def test_penn_treebank_perplexity_is_kenlms(tmp_path):
    texts = write_ptb(tmp_path)
    for order, known in (3, 148.28), (5, 141.19):
        assert fofe.KneserNey.train(texts["train"], order).perplexity(
            texts["test"]
        ) == pytest.approx(known, abs=0.05)


@pytest.mark.parametrize("lines", [sentences(300), ["a b", "b <unk> c", "c a b", "a"], ["x"]])
@pytest.mark.parametrize("order", [1, 2, 3, 6])
def test_probabilities_sum_to_one_and_kenlm_reads_the_same(tmp_path, lines, order):
    model = fofe.KneserNey.train(lines, order)
    for context in "", "a b", "today the", "unseen":
        before = model.score(context, eos=False)
        after = [model.score(f"{context} {word}", eos=False) for word in model.vocabulary]
        assert sum(10 ** (score - before) for score in after) == pytest.approx(1, abs=1e-5)
    model.write_arpa(tmp_path / "m.arpa")
    if order > 1:  # KenLM opens no unigram model
        theirs = open_ngram(tmp_path / "m.arpa")
        for line in [*lines[:4], *sentences(10, seed=1), "", "b unseen c"]:
            assert theirs.score(line) == pytest.approx(model.score(line), abs=1e-4)


def test_the_command(run, tmp_path):
    assert run("ngram", "--order", 2, "-o", tmp_path / "m.arpa", stdin="schöne Grüße\n").ok == ""
    assert "Grüße" in kenlm.Model(str(tmp_path / "m.arpa"))
    assert run("ngram", "--order", 0, "-o", tmp_path / "m.arpa", stdin="a").refused("--order")


@pytest.mark.parametrize("weight", [0, 0.3, 1])
def test_a_mixture_over_different_vocabularies_sums_to_one(tmp_path, model, weight):
    ngram = fofe.KneserNey.train([*sentences(20), "the market only here"], 2)
    ngram.write_arpa(tmp_path / "m.arpa")
    mixture, words = (
        fofe.Mixture(model, tmp_path / "m.arpa", weight),
        {*model.vocabulary, *ngram.vocabulary},
    )
    assert len(model.vocabulary) < len(words) > len(ngram.vocabulary)
    scores = [list(mixture.full_scores(f"the market {word}"))[2][0] for word in words]
    assert sum(10**score for score in scores) == pytest.approx(1, abs=1e-3)


@pytest.mark.parametrize("variant", ["default", "subword", "document"])
def test_no_weight_beats_the_tuned_one(trained, arpa, variant):
    held_out = sentences(100, seed=3)
    ours, theirs = (
        fofe.Mixture(trained(variant), arpa, weight).evaluate(held_out) for weight in (0, 1)
    )
    assert ours.log10_prob == pytest.approx(
        fofe.Model(trained(variant)).evaluate(held_out).log10_prob
    )
    assert theirs.log10_prob == pytest.approx(sum(map(open_ngram(arpa).score, held_out)), abs=1e-3)
    tuned = fofe.Mixture(trained(variant), arpa).tuned(held_out)
    half = fofe.Mixture(trained(variant), arpa, 0.5).evaluate(held_out)
    assert tuned.evaluate(held_out).perplexity <= min(
        each.perplexity for each in (ours, half, theirs)
    )


def test_mixing_on_the_command_line(run, path, arpa, text):
    mixed = float(
        run("score", path, "--mix", arpa, "--mix-weight", 0.4, stdin="the market fell").ok
    )
    assert mixed == pytest.approx(fofe.Mixture(path, arpa, 0.4).score("the market fell"))
    assert (
        "mix_weight"
        in run("eval", path, "--mix", arpa, "--mix-tune", text, "--json", stdin="the").ok
    )
    assert run("eval", path, text, "--mix", text).refused("ARPA")
    assert run("eval", path, text, "--mix-weight", 0.5).refused("--mix")
