import csv
import gzip
import io
import json
import sys

import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from hypothesis import given
from hypothesis import strategies as st

import fofe
from fofe.reading.formats.tables import Table
from fofe.reading.lines import Lines
from fofe.reading.reader import Reading, read_lines, read_records

TEXTS = ["the market fell sharply", 'well, the "market" rose', "today the ban"]
CSV = 'id,text,n\n1,the market fell sharply,2\n2,"well, the ""market"" rose",3\n3,today the ban,4\n'
TSV = "id\ttext\tn\n" + "".join(f"{n}\t{text}\t2\n" for n, text in enumerate(TEXTS))
FORMS = {
    "csv": CSV,
    "tsv": TSV,
    "excel": ("\ufeffsep=;\n" + TSV.replace("\t", ";") + ";;\n").replace("\n", "\r\n"),
    "titles": "Clips of 2024,,\n\n" + CSV,
    "header in capitals": CSV.replace("id,text", "ID, Text "),
    "joined": CSV.replace("\n3,", "\n\ufeffid,text,n\n3,"),
    "one column": "text\n" + "\n".join(TEXTS),
    "bars": TSV.replace("\t", "|"),
}


def texts(content, field="text"):
    batches = read_records(iter([content]), Reading(field=field))
    return ["\n".join(record.sentences) for batch in batches for record in batch]


@pytest.mark.parametrize("form", FORMS)
def test_a_column_is_read_by_its_name(form):
    assert texts(FORMS[form]) == TEXTS


def test_a_table_with_no_header_is_read_by_number():
    assert texts('LJ1|"Hello, there|hello\nLJ2|Bye now"|bye', "2") == ['"Hello, there', 'Bye now"']
    assert texts(CSV.split("\n", 1)[1], "2") == TEXTS


def test_a_stray_quotation_mark_between_tabs_swallows_no_rows():
    said = ['"Stop, he said', "plain", 'and left"', '"Go," she said', '"open']
    for row in "{}\t{}\t0\n", "{}\t{}\n":
        table = "".join(row.format(n, text) for n, text in enumerate(["text", *said]))
        assert texts(table) == said


@pytest.mark.parametrize("cell", ["one\n\ttwo", "one\ntwo\tthree", "a\tb\nc\td\te\nf"])
def test_a_quoted_cell_between_tabs_may_hold_line_breaks_and_tabs(cell):
    for head, row in ("id\ttext", '7\t"{}"'), ("text\tid", '"{}"\t7'), ("a\ttext", 'x\t"{}"'):
        table = Table(Lines("test", [f"{head}\n{row.format(cell)}\n{row.format('z')}\n"]), "text")
        assert [text for batch in table.texts() for _, text in batch] == [cell, "z"]


@given(
    st.lists(st.lists(st.text('ab ,;"\t\né', max_size=8), min_size=3, max_size=3), max_size=6),
    st.sampled_from(",;\t"),
    st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
    st.integers(0, 2),
)
def test_what_the_csv_module_writes_comes_back_however_it_arrives(rows, separator, quoting, column):
    written = io.StringIO()
    rows = [row for row in rows if "".join(row).strip()]
    csv.writer(written, delimiter=separator, quoting=quoting).writerows([list("xyz"), *rows])
    table = Table(Lines("test", written.getvalue().splitlines(keepends=True)), "xyz"[column])
    records = [record for batch in table.texts() for record in batch]
    assert [text.strip(" ") for _, text in records] == [row[column].strip(" ") for row in rows]
    assert all(raw in written.getvalue() for raw, _ in records)


def test_a_row_is_given_as_soon_as_it_has_arrived():
    def blocks():
        yield 'id,text\n1,"a"\n'
        pytest.fail("it waited for more")

    assert next(Table(Lines("test", blocks()), "text").texts()) == [('1,"a"\n', "a")]


def test_a_long_cell_is_read():
    assert texts(f'id,text\n1,"{"a, " * 100_000}"') == ["a, " * 100_000]


@pytest.mark.parametrize(
    "content, phrases",
    [
        ("id,body\n1,a\n", ["no column 'text'", "id, body"]),
        ("plain words\n", ["leave --field out"]),
        ("id,text\n1,a, b\n", ["line 2", "3 cells", "quotes"]),
        ('id,text\n1,"a\n2,b\n', ["line 2", "quotation mark"]),
        ("text,text\na,b\n", ["several columns"]),
        ('[\n{"text": "a"}]', ["JSON array"]),
        ('{"text": {"body": "a"}}', ["not text", "text.body"]),
    ],
)
def test_a_table_that_cannot_be_read_says_why(run, path, content, phrases):
    assert run("score", path, "--field", "text", stdin=content).refused(*phrases)


def test_a_short_row_is_not_passed_over_in_silence(run, path):
    scored = run("score", path, "--field", "text", stdin="id\ttext\n1\n2\tthe\n")
    assert len(scored.ok.split()) == 2 and "line 2, has 1 cells" in scored.err


@pytest.fixture
def files(tmp_path):
    """The same records, the second of which is null, in each form."""
    values = [TEXTS[0], None, *TEXTS[1:]]
    (tmp_path / "jsonl").write_text("".join(json.dumps({"text": v}) + "\n" for v in values))
    (tmp_path / "csv").write_text(CSV.replace("\n2,", "\n9,,9\n2,"))
    (tmp_path / "tsv.gz").write_bytes(gzip.compress(TSV.replace("\n1\t", "\n9\t\t9\n1\t").encode()))
    table = pa.table({"n": range(4), "text": values, "meta": [{"body": v} for v in values]})
    pq.write_table(table, tmp_path / "parquet", row_group_size=3)
    return [tmp_path / name for name in ("jsonl", "csv", "tsv.gz", "parquet")]


def test_every_command_reads_every_form_and_a_null_has_no_words(run, tmp_path, path, model, files):
    run("ngram", "-o", tmp_path / "plain.arpa", stdin="\n".join(TEXTS))
    scores = [model.score(text) for text in [TEXTS[0], "", *TEXTS[1:]]]
    for file in files:
        field = file, "--field", "text"
        assert list(map(float, run("score", path, *field).ok.split())) == pytest.approx(scores)
        for command in "eval", "query":
            assert run(command, path, *field).ok == run(command, path, stdin="\n".join(TEXTS)).ok
        run("ngram", *field, "-o", tmp_path / "m.arpa")
        assert (tmp_path / "m.arpa").read_text() == (tmp_path / "plain.arpa").read_text()
        assert model.evaluate(file, fofe.Reading(field="text")) == model.evaluate(TEXTS)


def test_parquet_nested_piped_and_broken(run, tmp_path, path, files, monkeypatch):
    parquet = files[-1]
    assert list(read_lines(parquet, Reading(field="meta.body"))) == TEXTS
    piped = run("score", path, "--field", "text", stdin=parquet.read_bytes())
    assert piped.ok == run("score", path, parquet, "--field", "text").ok
    assert run("score", path, parquet).refused("Parquet", "--field one of: n, text, meta")
    assert run("score", path, parquet, "--field", "body").refused("no column 'body'")
    assert run("score", path, parquet, "--field", "n").refused("row 1", "not text")
    (tmp_path / "cut").write_bytes(parquet.read_bytes()[:-20])
    assert run("score", path, tmp_path / "cut", "--field", "text").refused("cut", "complete")
    assert list(read_lines(iter(["PAR1 is a gene"]))) == ["PAR1 is a gene"]
    monkeypatch.setitem(sys.modules, "pyarrow", None)
    assert run("score", path, parquet, "--field", "text").refused("'.[parquet]'")
