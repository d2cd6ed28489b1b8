"""What a real crawl holds: markup, paragraphs, and records that are cut or lack their text."""

import json
import math
import random

import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from conftest import SMALL
from hypothesis import given
from hypothesis import strategies as st
from texts import LANGUAGES, sentences

import fofe
from fofe.filtering.markup import markup_costs
from fofe.reading.reader import Reading, read_lines

MARKUP = [
    '<div class="c{n}"><a href="http://x.example/{n}">{word}</a></div>',
    "<tr><td>{word}</td><td>{n}</td></tr>",
    '{{"id": {n}, "name": "{word}"}},',
    ".{word} {{ margin: {n}; color: #fff; }}",
    "| {word} || {n} || [[{word}]]",
    "* * * * *",
]


def markup(form, count):
    draw = random.Random(0)
    words = " ".join(sentences(count)).split()
    return [form.format(n=draw.randrange(20), word=draw.choice(words)) for _ in range(count)]


def paragraphs(count, seed=0):
    lines = [f"{line.capitalize()}." for line in sentences(5 * count, seed)]
    return [" ".join(lines[at : at + 5]) for at in range(0, len(lines), 5)]


@pytest.fixture(scope="module")
def prose_model(folder):
    """Its text has a little markup too, as Wikipedia's has, so that markup is easy to predict."""
    lines = [*paragraphs(150), *(line for form in MARKUP for line in markup(form, 20))]
    options = SMALL | {"epochs": 4, "batch_tokens": 256, "quiet": True, "tokenizer": "words"}
    text = (each for line in lines for each in (line, ""))
    fofe.train(text, folder / "prose.fofe", reading=Reading(split_sentences=True), **options)
    return folder / "prose.fofe"


def test_markup_ranks_below_prose(prose_model):
    junk, articles = ["\n\n".join(markup(form, 50)) for form in MARKUP], paragraphs(20, seed=1)
    charged, plain = fofe.Filter(prose_model), fofe.Filter(prose_model, markup_weight=0)
    assert charged.scores(articles) == plain.scores(articles)
    assert min(plain.scores(junk)) < max(plain.scores(articles)) < min(charged.scores(junk))


def test_prose_is_not_charged():
    lines = [line for each in LANGUAGES.values() for line in each]
    lines += ['"No!" he said.', "<s> the <unk> rose <unk> </s>", "Was it $5 and/or €4?", ""]
    assert not markup_costs([[line] for line in lines]).any()


def test_symbols_inside_a_word_are_left_to_its_spelling():
    records = [["<p>http://x.example/a?b=c&d=e</p>"], ["| * | * | * |"]]
    assert markup_costs(records).all()
    assert (markup_costs(records, alone=True) > 0).tolist() == [False, True]


@given(st.lists(st.lists(st.text("a <s>/?語", max_size=12), max_size=3), max_size=5))
def test_a_charge_does_not_depend_on_the_batch(records):
    assert markup_costs(records).tolist() == [markup_costs([each])[0] for each in records]


def test_a_model_of_prose_has_documents_split_as_its_text_was(run, prose_model, tmp_path):
    articles = paragraphs(4, seed=1)
    whole = fofe.Filter(prose_model, split_sentences=False)
    split = whole.scores(articles, split_sentences=True)
    fofe.export(prose_model, tmp_path / "compact")
    assert fofe.Filter(tmp_path / "compact").scores(articles) == split != whole.scores(articles)

    def scores(*flags):
        lines = "".join(json.dumps({"text": text}) + "\n" for text in articles)
        out = run("filter", prose_model, "--field", "text", "--annotate", *flags, stdin=lines).ok
        return pytest.approx([json.loads(x)["fofe_perplexity"] for x in out.splitlines()], 1e-4)

    assert split == scores() and split == scores("--split-sentences")
    assert whole.scores(articles) == scores("--no-split-sentences")
    lines = "".join(f"{text}\n" for text in articles)
    assert run("filter", prose_model, "--keep", 1, stdin=lines).ok == lines


@pytest.mark.parametrize("command", ["eval", "score"])
def test_paragraphs_for_a_model_of_sentences_draw_a_warning(run, prose_model, command):
    text = "\n".join(paragraphs(4, seed=1))
    assert "Pass --split-sentences" in run(command, prose_model, stdin=text).err
    assert not run(command, prose_model, "--split-sentences", stdin=text).err
    assert not run(command, prose_model, stdin=text.replace(". ", ".\n")).err


def test_missing_documents_have_no_tokens(model):
    scorer = fofe.Filter(model)
    assert scorer.scores(["the", None, math.nan]) == [*scorer.scores(["the"]), math.inf, math.inf]
    with pytest.raises(fofe.FofeError, match=r"document 1 .* dict.*Pass each document's text"):
        scorer.scores(["the", {"text": "the"}])


A, B = '{"text": "the market"}\n', '{"text": "the fell"}\n'


@pytest.mark.parametrize(
    ("given", "kept", "bad"),
    [
        (A + '{"text": "the ma\n' + B, A + B, 1),
        (A + '{"url": 1}\n[1]\n{"text": 5}\n' + B + '{"te', A + B, 4),
        ('ket"}\n' + A + B, A + B, 1),
        ("id,text\n1,the\n2,a,b\n3\n4,fell\n", "id,text\n1,the\n4,fell\n", 2),
        ('id,text\n1,"the ma\n2,"a, b"\n3,"cut\n4,fell\n', 'id,text\n2,"a, b"\n4,fell\n', 2),
    ],
)
def test_bad_records_stop_the_run_or_are_skipped_and_counted(run, path, given, kept, bad):
    arguments = "filter", path, "--field", "text", "--keep", 1
    assert run(*arguments, stdin=given).refused("line ", "--skip-bad-records")
    outcome = run(*arguments, "--skip-bad-records", stdin=given)
    assert outcome.ok == kept and f"skipped {bad} bad record" in outcome.err


@pytest.mark.parametrize(("head", "row"), [("", '{{"text": "{}"}}\n'), ("id,text\n", "1,{}\n")])
def test_a_record_cut_within_a_character_is_skipped(run, path, head, row):
    good = row.format("the café")
    given = (head + good + good).encode()[: -3 if head else -5] + b"\xc3\n" + good.encode()
    outcome = run("filter", path, "--field=text", "--keep=1", "--skip-bad-records", stdin=given)
    assert outcome.ok == head + good + good and "skipped 1 bad record of 3" in outcome.err


def test_a_wrong_field_is_not_skipped_over(run, path):
    outcome = run("eval", path, "--field", "body", "--skip-bad-records", stdin=A + B)
    assert outcome.refused("none of the 2 records", "one of: text")


def test_a_parquet_data_set_is_read_less_its_bookkeeping(tmp_path, caplog):
    table = pa.table({"text": [b"the", b"\xff", b"fell"]})
    (tmp_path / "day=1").mkdir()
    pq.write_table(table, tmp_path / "day=1" / "part-0.parquet")
    for name in "_metadata", "_common_metadata", "_SUCCESS", "_notes.txt":
        pq.write_metadata(table.schema, tmp_path / name)
    reading = Reading(field="text", skip_bad_records=True)
    assert list(read_lines(tmp_path, reading)) == ["the", "fell"]
    assert "skipped 1 bad record of 3" in caplog.text
