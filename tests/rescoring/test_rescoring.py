import json
import math

import numpy as np
import pytest
from texts import NOUNS, VERBS

import fofe
from fofe import Hypothesis
from fofe.rescoring.candidates import Candidates
from fofe.rescoring.tuning import tuned_weights

GOOD, BAD = "the market fell sharply", "the market sharply fell"
NBEST = [("a-1", 1, -1.0, BAD), ("a-1", 2, -1.5, GOOD), ("b", 1, -1.0, GOOD), ("b", 2, -9.0, "")]


@pytest.fixture
def lists(tmp_path):
    """The same lists in each format, as arguments."""
    (tmp_path / "tsv").write_text("".join("\t".join(map(str, row)) + "\n" for row in NBEST))
    flat = [{"id": name, "score": score, "text": words} for name, _, score, words in NBEST]
    (tmp_path / "flat").write_text("\n".join(map(json.dumps, flat)))
    (tmp_path / "nested").write_text(
        "\n".join(
            json.dumps({"id": pair[0]["id"], "hypotheses": pair}) for pair in (flat[:2], flat[2:])
        )
    )
    (tmp_path / "words").write_text("".join(f"{n}-{r} {w}\n" for n, r, _, w in NBEST))
    (tmp_path / "ac").write_text("".join(f"{n}-{r} {-12 * s}\n" for n, r, s, _ in NBEST))
    for rank in (1, 2):
        folder = tmp_path / "espnet" / f"{rank}best_recog"
        folder.mkdir(parents=True)
        (folder / "text").write_text("".join(f"{n} {w}\n" for n, r, _, w in NBEST if r == rank))
        (folder / "score").write_text(
            "".join(f"{n} tensor({s})\n" for n, r, s, _ in NBEST if r == rank)
        )
    (tmp_path / "refs").write_text(f"a-1 {GOOD}\nb {GOOD}\n")
    return [
        *([tmp_path / name] for name in ("tsv", "flat", "nested", "espnet")),
        [tmp_path / "words", "--ac-cost", tmp_path / "ac"],
    ]


def test_rescoring_tunes_saves_and_applies_in_every_format(run, tmp_path, path, lists):
    for source in lists:
        report = json.loads(
            run(
                "rescore",
                path,
                *source,
                "--refs",
                tmp_path / "refs",
                "--save-weights",
                tmp_path / "w",
                "--json",
            ).ok
        )
        assert (report["wer_before"], report["wer_after"], report["wer_oracle"]) == (25, 0, 0)
        assert (
            run("rescore", path, *source, "--weights", tmp_path / "w").ok
            == f"a-1 {GOOD}\nb {GOOD}\n"
        )
        assert (
            run("rescore", path, *source, "--lm-weight", 0, "--word-bonus", -5).ok
            == f"a-1 {BAD}\nb\n"
        )


def test_tuning_follows_the_errors_past_the_edge_of_its_first_grid(model):
    # Each list comes right at a higher unigram weight than the last, up to 1.45.
    bars = np.arange(0.05, 1.5, 0.1)
    candidates = Candidates(
        model, {str(bar): [Hypothesis(BAD, 0), Hypothesis(GOOD, 0)] for bar in bars}
    )
    candidates._log_probs = np.outer(bars, [0, -1])
    candidates._unigram = np.outer(np.ones_like(bars), [0, -1])
    errors = candidates.errors(dict.fromkeys(candidates.lists, GOOD))
    assert candidates.error_rates(errors, tuned_weights(candidates, errors))["wer_after"] == 0


def test_rescoring_with_a_mixture_remembers_its_weight(run, tmp_path, path, arpa, lists):
    assert (
        "mix weight"
        in run(
            "rescore",
            path,
            *lists[0],
            "--refs",
            tmp_path / "refs",
            "--mix",
            arpa,
            "--save-weights",
            tmp_path / "w",
        ).ok
    )
    assert run("rescore", path, *lists[0], "--weights", tmp_path / "w").refused("--mix")
    assert BAD not in run("rescore", path, *lists[0], "--weights", tmp_path / "w", "--mix", arpa).ok


def test_kaldi_costs_are_minus_the_natural_log_in_the_same_order(run, tmp_path, path, model, lists):
    expected = "".join(f"{n}-{r} {-math.log(10) * model.score(w):.4f}\n" for n, r, _, w in NBEST)
    assert run("rescore", path, tmp_path / "words", "--format", "kaldi").ok == expected
    assert run("rescore", path, *lists[-1], "--costs", tmp_path / "costs").ok.startswith("a-1 ")
    assert (tmp_path / "costs").read_text() == expected


def test_unknown_words_are_charged_in_rescoring(model):
    lists = {"u": [fofe.Hypothesis("the xyzzy", 0.0), fofe.Hypothesis("the market", -10.0)]}
    chosen = [
        fofe.rescore(model, lists, fofe.RescoringWeights(0.1, 0, penalty))["u"]
        for penalty in (0, 50)
    ]
    assert chosen == ["the xyzzy", "the market"]


def test_the_unigram_weight_favours_rare_words(model):
    texts = [f"today the {NOUNS[n]} {VERBS[n % len(VERBS)]} a kon again" for n in (0, 60)]
    lists = {"u": [fofe.Hypothesis(text, 0.0) for text in texts]}
    weights = (fofe.RescoringWeights(unigram_weight=weight) for weight in (0, 3))
    assert [fofe.rescore(model, lists, each)["u"] for each in weights] == texts


def test_missing_and_repeated_ids_are_errors_with_their_line(run, tmp_path, path, lists):
    assert run("rescore", path, stdin="a\t1\t0\tx\n\na\t1\t0\ty\n").refused(
        "line 3", "repeats", "line 1"
    )
    assert run("rescore", path, stdin="a\t1\t0\tx\n\t2\t0\ty\n").refused("line 2", "id is missing")
    assert run("rescore", path, stdin="a\t1\tloud\tx\n").refused("line 1", "not a number")
    assert run("rescore", path, stdin='{"text": "x", "score": 0}').refused(
        "line 1", "id is missing"
    )
    assert run("rescore", path, "--format", "kaldi", stdin="a-1 x\nthe market\n").refused(
        "line 2", "UTTERANCE-RANK"
    )
    assert run("rescore", path, stdin="a-1 x\n").refused("--format kaldi")
    (tmp_path / "refs").write_text(f"a-1 {GOOD}\n")
    assert run("rescore", path, *lists[0], "--refs", tmp_path / "refs").refused(
        "line 3", "'b' is missing"
    )
