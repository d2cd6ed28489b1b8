import re
import subprocess
import sys

import pytest
from conftest import command, finished

import fofe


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


def test_help_groups_every_command_by_job_and_cuts_no_line(run):
    from fofe.cli.main import program

    shown = " ".join(run("--help").ok.split())
    assert "Make a model: demo" in shown and "The paper: encode" in shown
    for name, each in program.commands.items():
        summary = " ".join(each.help.split("\n\n")[0].split())
        assert f"{name} {summary}".replace("- ", "-") in shown.replace("- ", "-")


def test_a_mixture_scores_with_every_option_of_a_model(run, path, model, arpa):
    line = "the zebra fell"
    printed = run("score", path, "--mix", arpa, "--no-eos", "--spelling", stdin=line).ok
    expected = fofe.Mixture(model, arpa).score(line, eos=False, spelling=True)
    assert float(printed) == pytest.approx(expected, abs=1e-5)
