import bz2
import json
from dataclasses import replace

import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st
from texts import sentences

import fofe
from fofe.corpus.batches import Batch
from fofe.modelfile.layout import Layout
from fofe.network.feedforward import Network
from fofe.network.recurrent import RecurrentNetwork
from fofe.paper import experiments as rows
from fofe.paper.enwik import read_articles
from fofe.training.config.presets import PRESETS, for_text

WIKITEXT = """{{Infobox|a={{b}}}}
'''Zürich''' is a [[city|town]] in [[Switzerland]].&lt;ref&gt;Cited.&lt;/ref&gt;
== History ==
[[Image:a.png|thumb|A [[caption]] here]]It grew &amp;amp; [http://example.org thrived]. It's old!
{| class="x"
| cell || cell
|}
[[Category:Towns]] [[de:Zürich]]"""


def page(title, text):
    return f"<page><title>{title}</title><revision><text>{text}</text></revision></page>\n"


def dump(*pages):
    return (
        '<mediawiki xmlns="x"><siteinfo><namespace key="1">Talk</namespace></siteinfo>'
        + "".join(pages)
    )


def test_a_compressed_dump_cut_in_mid_character_gives_its_whole_articles(tmp_path):
    pages = (
        page("Z", WIKITEXT),
        page("R", "#REDIRECT [[Z]]"),
        page("Talk:Z", "Chat."),
        page("Cut", "Zü"),
    )
    data = dump(*pages).encode()
    (tmp_path / "dump").write_bytes(bz2.compress(data[: data.rindex("ü".encode()) + 1]))
    assert list(read_articles(tmp_path / "dump")) == [
        ["zürich is a town in switzerland", "it grew thrived", "it's old"]
    ]


@pytest.fixture
def extracted(tmp_path):
    articles = (". ".join(line.capitalize() for line in sentences(3, seed)) for seed in range(120))
    (tmp_path / "wiki").write_text(
        "".join(f'<doc id="1" title="T">\nT\n\n{text}.\n</doc>\n' for text in articles)
    )
    return tmp_path / "wiki"


def test_splits_have_the_papers_proportions_and_one_vocabulary(run, tmp_path, extracted, text):
    assert run("data", "enwik", extracted, tmp_path, "--vocab-size", 30).ok == ""
    train, valid, test = (
        (tmp_path / f"{name}.txt").read_text().split() for name in ("train", "valid", "test")
    )
    assert [len(valid) / len(train), len(test) / len(train)] == pytest.approx(
        [8.9 / 153] * 2, abs=0.01
    )
    assert len(set(train)) == 29 and "<unk>" in train and {*valid, *test} <= set(train)
    assert run("data", "enwik", text, tmp_path).refused("MediaWiki")


def test_the_tables_have_all_their_rows():
    groups = [name.split("/")[0] for name in rows.EXPERIMENTS]
    assert [groups.count(group) for group in ("ptb", "ltcb", "enwik9")] == [11, 12, 12]
    best = rows.EXPERIMENTS["ptb/fofe2"]
    assert (best.architecture, best.recipe) == PRESETS["paper"][:2]
    assert for_text("paper", 929_589, 10_000) == PRESETS["paper"]
    shared = {
        row.recipe
        for name, row in rows.EXPERIMENTS.items()
        if name.startswith(("ptb/fnn", "ptb/fofe"))
    }
    assert shared == {best.recipe, rows.AS_PRINTED}


@pytest.mark.parametrize("cell", ["rnn", "lstm", None])
def test_baselines_see_just_what_they_should(cell):
    trigram = replace(rows.EXPERIMENTS["ptb/fnn3"].architecture, embedding=8, hidden=(30, 30))
    layout = Layout(20, 20, 16)
    network = RecurrentNetwork(cell, trigram, layout) if cell else Network(trigram, layout)
    inputs, targets = np.arange(2, 14), np.full(12, 5)
    with torch.no_grad():
        before, after = (
            network(Batch(ids, np.array([3, 6, 3]), targets, None))
            for ids in (inputs, np.where(inputs == 6, 19, inputs))
        )
    assert ((before - after).abs() > 1e-7).nonzero().flatten().tolist() == (
        [4, 5, 6, 7, 8] if cell else [4, 5]
    )


@pytest.mark.parametrize("cell", ["rnn", "lstm"])
@given(st.lists(st.integers(1, 14), min_size=1, max_size=5), st.integers(0, 3))
def test_recurrent_batches_score_as_their_sentences_do_one_by_one(cell, lengths, context):
    small = replace(rows.EXPERIMENTS["ptb/rnn"].architecture, embedding=4, hidden=(6,))
    network = RecurrentNetwork(cell, small, Layout(20, 20, 16))
    inputs, targets = np.random.default_rng(lengths).integers(20, size=(2, sum(lengths)))
    context = min(context, lengths[0] - 1)
    each = network.embedding(torch.from_numpy(inputs)).split(lengths)
    states = torch.cat([network.cell(sentence)[0] for sentence in each])
    batch = Batch(inputs, np.array(lengths), targets[context:], None)
    expected = network.output(states[context:], batch.targets, network.gather(batch))
    torch.testing.assert_close(network(batch), expected)


def test_the_large_table_has_a_preset_beside_the_papers_rows(run, tmp_path, extracted):
    (page := tmp_path / "page.md").write_text("<!-- table ltcb-large -->\n<!-- end -->\n")
    options = ["--results", tmp_path, "--work", tmp_path, "--page", page, "--threads", 1]
    assert run("reproduce", "ltcb-large", *options).refused("--large-wikipedia")
    assert run("reproduce", "ltcb-large/small", "--large-wikipedia", extracted, *options).ok
    model = fofe.Model(tmp_path / "models" / "ltcb-large-small.fofe")
    perplexity = model.evaluate(tmp_path / "ltcb-large" / "test.txt").perplexity
    assert f"`ltcb-large/small` |  | {perplexity:.1f} |" in page.read_text()
    assert "`ltcb-large/fofe2-600` | 107 | not run |" in page.read_text()


def test_reproduce_runs_rows_once_and_renders_from_their_json(run, tmp_path, extracted):
    page, results = tmp_path / "page.md", tmp_path / "results"
    page.write_text("before\n<!-- table ltcb -->\nstale\n<!-- end -->\nafter\n")
    options = ["--results", results, "--work", tmp_path, "--page", page, "--threads", 1]
    assert run("reproduce", "ltcb", *options).refused("--wikipedia")
    assert run("reproduce", "nonsense", *options).refused("--list")
    names = "ltcb/kn3", "ltcb/rnn-600", "ltcb/fofe2-400", "collisions/ltcb"
    printed = run("reproduce", *names, "--wikipedia", extracted, *options).ok
    result = json.loads((results / "ltcb" / "fofe2-400.json").read_text())
    assert {"settings", "seed", "version", "seconds"} <= set(result)
    assert f"| 112 | {result['test_perplexity']:.1f} |" in printed

    (results / "ltcb" / "fofe2-400.json").write_text(json.dumps(result | {"test_perplexity": 77.7}))
    assert run("reproduce", *names, *options).err.count("is finished") == 4
    assert "| 112 | 77.7 |" in page.read_text() and "stale" not in page.read_text()
