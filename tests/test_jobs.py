import json
import math
import re
import subprocess
import sys

import numpy as np
import onnxruntime
import pytest
from conftest import VARIANTS, command, finished
from corpus import NOUNS, VERBS, sentences

import fofe
from fofe.jobs.rescore import Candidates, Hypothesis

GOOD, BAD = "the market fell sharply", "the market sharply fell"
# id, rank, score, words. The recogniser is wrong on the first list and right on the second.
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
    assert candidates.error_rates(errors, candidates.tune(errors))["wer_after"] == 0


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


def test_filtering_passes_kept_lines_through_unchanged(run, path):
    lines = [
        "the  market fell\tsharply \r\n",
        "fell the sharply market\n",
        "\n",
        "qq ww ee rr\n",
        "the market rose slowly",
    ]
    for rule in ["--max-perplexity", 10], ["--keep", 0.5]:
        assert run("filter", path, *rule, stdin="".join(lines)).ok == lines[0] + lines[4]
    annotated = run("filter", path, "--annotate", stdin="".join(lines)).ok.splitlines(keepends=True)
    assert [line.split("\t", 1)[1] for line in annotated] == lines
    assert run("filter", path, stdin="a").refused("--keep")


def test_the_unigram_weight_forgives_rare_words_in_filtering(run, path, model):
    line = "today the zop"
    unigram = sum(model.score(word, bos=False, eos=False) for word in line.split())
    scored = run("filter", path, "--annotate", "--unigram-weight", 0.5, stdin=line).ok
    assert float(scored.split()[0]) == pytest.approx(
        10 ** ((unigram / 2 - model.score(line)) / 4), rel=1e-4
    )


def test_filtering_documents(run, path, model):
    records = [f'{{"n": 1.50, "text": "{GOOD}\\n{GOOD}", "é": "}}"}} \n', f'{{"text":"{BAD}"}}\n']
    assert (
        run("filter", path, "--field", "text", "--keep", 0.5, stdin="".join(records)).ok
        == records[0]
    )
    once = run("filter", path, "--field", "text", "--annotate", stdin=records[0]).ok
    assert json.loads(once) == json.loads(records[0]) | {
        "fofe_perplexity": pytest.approx(model.perplexity(GOOD), rel=1e-4)
    }
    assert (
        run("filter", path, "--field", "text", "--annotate", stdin=once).ok.count("fofe_perplexity")
        == 1
    )


def test_unknown_words_do_not_look_fluent_and_moore_lewis_finds_the_domain(run, tmp_path, path):
    lines = [GOOD, "<unk> <unk> <unk> <unk>", "<unk> <unk> <unk> <unk>"] * 100
    domain = fofe.train(lines, tmp_path / "m", preset="tiny", epochs=3, threads=1, quiet=True)
    junk = "qq ww ee rr"
    assert domain.perplexity(junk) < domain.perplexity(GOOD)
    assert np.diff(fofe.Filter(domain).scores([GOOD, junk])) > 1000
    pool = [*sentences(9, seed=8)[:5], junk, GOOD]
    assert set(
        run(
            "filter",
            tmp_path / "m",
            "--against",
            path,
            "--max-difference",
            0.3,
            stdin="\n".join(pool),
        ).ok.splitlines()
    ) == {GOOD}


def test_query_prints_kenlms_format(run, path, model):
    out = run("query", path, stdin="the xyzzy\n\n").ok
    number = r"(-?[\d.e-]+)"
    match = re.fullmatch(
        rf"the=\d+ \d+ {number}\txyzzy=0 \d+ {number}\t</s>=1 \d+ {number}\t"
        rf"Total: {number} OOV: 1\n"
        rf"</s>=1 \d+ {number}\tTotal: {number} OOV: 0\nPerplexity including OOVs:\t{number}\n"
        rf"Perplexity excluding OOVs:\t{number}\nOOVs:\t1\nTokens:\t4\n",
        out,
    )
    values = list(map(float, match.groups()))
    assert sum(values[:3]) == pytest.approx(values[3]) == pytest.approx(model.score("the xyzzy"))
    assert values[6:] == pytest.approx(
        [10 ** -((values[3] + values[5]) / 4), 10 ** -((values[3] + values[5] - values[1]) / 3)],
        rel=1e-4,
    )
    assert run("query", "-n", "-b", "-l", "lazy", "-v", "summary", path, stdin="a b").ok.endswith(
        "Tokens:\t2\n"
    )
    assert run("query", "-v", "sentence", path, stdin="the").ok.startswith("Total: ")


def test_suggest_generate_and_explain(run, path):
    assert run("suggest", path, "the", "market", "fell", "-k", 1).ok.startswith("sharply\t-")
    assert run("suggest", path, "-k", 1, stdin="the market r*\n").ok.startswith("rose\t")
    assert "rose\t" in run("suggest", path, "-i", stdin="the market\n").ok
    sampled = run("generate", path, "-n", 5, "--seed", 1).ok
    assert (
        sampled == run("generate", path, "-n", 5, "--seed", 1).ok
        and len(set(sampled.splitlines())) > 1
    )
    assert run("generate", path, "--top-p", 2).refused("top-p")
    explained = run("score", path, "--explain", stdin="the [red]x[/] \x1b[2J").ok
    assert "[red]x[/](" in explained and "OOV" in explained and "\x1b" not in explained


def test_explain_colours_by_surprisal(run, path, monkeypatch):
    monkeypatch.setenv("FORCE_COLOR", "1")
    monkeypatch.setenv("TERM", "xterm")
    out = run("score", path, "--explain", stdin="the market fell sharply today").ok
    assert "\x1b[32msharply" in out and "\x1b[32mtoday" not in out


def test_score_answers_line_by_line_in_any_locale_and_ends_quietly_in_a_closed_pipe(
    path, monkeypatch
):
    monkeypatch.setenv("PYTHONIOENCODING", "ascii")
    assert "語=0" in finished(command("query", path), input="語").ok
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    with subprocess.Popen(command("score", path), **pipes) as process:
        process.stdin.write(b"the\n")
        process.stdin.flush()
        assert float(process.stdout.readline()) < 0
        process.stdout.close()
        process.stdin.write(b"the\n" * 100)
        process.stdin.close()
        assert process.stderr.read() == b"" and process.wait() == 0


def test_without_the_extension_numpy_scores_and_says_so_once(path, model):
    code = (
        "import sys; sys.modules['fofe._native'] = None; import fofe; "
        f"[print(fofe.Model({str(path)!r}).score('the')) for _ in 'ab']; "
        "assert 'torch' not in sys.modules"
    )
    result = finished([sys.executable, "-c", code])
    assert list(map(float, result.ok.split())) == pytest.approx([model.score("the")] * 2, abs=0.1)
    assert result.err.count("uses NumPy") == 1


@pytest.mark.parametrize("variant", VARIANTS)
def test_exports_score_as_the_model_does(run, tmp_path, trained, variant):
    run("export", trained(variant), "-o", tmp_path / "m.fofe")
    model, compact = fofe.Model(trained(variant)), fofe.Model(tmp_path / "m.fofe")
    assert (tmp_path / "m.fofe").stat().st_size < trained(variant).stat().st_size
    assert compact.score(GOOD) == pytest.approx(
        model.score(GOOD), abs=0.1 if model.engine == "numpy" else 0
    )

    run("export", trained(variant), "-o", tmp_path / "m.onnx")
    vocabulary = (tmp_path / "m.vocab.txt").read_text("utf-8").split()
    session, reference = (
        onnxruntime.InferenceSession(tmp_path / "m.onnx"),
        fofe.Model(tmp_path / "m.fofe", engine="numpy"),
    )
    state = np.zeros((2, session.get_inputs()[0].shape[1]), np.float32)
    for token in ["</s>", *model.tokenize(GOOD), "</s>", *model.tokenize("today the")]:
        state, log10_probs = session.run(
            None, {"state": state, "word": np.array([vocabulary.index(token), 0])}
        )
    np.testing.assert_allclose(
        log10_probs[0], reference.next_log_probs(f"{GOOD}\ntoday the"), atol=1e-3
    )
    assert abs(log10_probs[0] - model.next_log_probs(f"{GOOD}\ntoday the")).mean() < 0.05
    assert run("export", trained(variant), "-o", trained(variant)).refused("input too")
