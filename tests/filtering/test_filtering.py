import json

import numpy as np
import pytest
from texts import sentences

import fofe

GOOD, BAD = "the market fell sharply", "the market sharply fell"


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
