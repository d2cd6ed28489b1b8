"""Kept records come out in the form that they came in."""

import csv
import io
import json
import math
import subprocess

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from conftest import command

import fofe
from fofe.filtering.output import Output
from fofe.filtering.records import with_text
from fofe.reading.reader import Reading, read_sources

GOOD, BAD = "the market fell sharply", "sharply fell market the"
RULES = ["--max-perplexity", 10], ["--keep", 0.5]


@pytest.mark.parametrize("rule", RULES)
def test_a_table_keeps_one_header_and_its_rows_as_written(run, tmp_path, path, rule):
    header, good = "\ufeffid;text\r\n", f'007;"{GOOD}\n{GOOD}"'
    for name in "ab":
        (tmp_path / name).write_bytes(f"{header}1;{BAD}\r\n2;\r\n{good}".encode())
    kept = run("filter", path, tmp_path / "a", tmp_path / "b", "--field", "text", *rule)
    assert kept.ok == f"{header}{good}\n{good}" and "kept 2 of 6" in kept.err


def test_a_header_stays_though_no_row_does(run, path):
    rule = "--field", "text", "--max-perplexity", 1
    assert run("filter", path, *rule, stdin=f"id,text\n1,{BAD}\n").ok == "id,text\n"


def test_annotating_a_table_adds_a_column_for_each_model(run, path, model, trained):
    def annotated(table, path=path):
        return run("filter", path, "--field", "text", "--annotate", stdin=table).ok

    once = annotated(f'text,note\r\n{GOOD},"a, ""b"""\r\n{GOOD}\r\n{GOOD},c,,\r\n')
    rows = list(csv.DictReader(io.StringIO(once)))
    assert [row["note"] for row in rows] == ['a, "b"', "", "c"]
    for row in rows:
        assert float(row["fofe_perplexity"]) == pytest.approx(model.perplexity(GOOD), rel=1e-4)
    assert annotated(once) == once
    twice = csv.DictReader(io.StringIO(annotated(once, trained("chars"))))
    for old, row in zip(rows, twice, strict=True):
        assert row.pop("fofe_perplexity_2") != row["fofe_perplexity"] == old["fofe_perplexity"]


def test_annotating_json_and_parquet_again_keeps_every_score(run, path, trained, tmp_path):
    models, record = [path, trained("chars"), trained("chars")], f'{{"text":  "{GOOD}"}}\r\n'
    for model in models:
        before = record
        record = run("filter", model, "--field", "text", "--annotate", stdin=record).ok
        assert record.startswith(before[:-3]) and record.endswith("}\r\n")
    scores = json.loads(record)
    assert [scores[f"fofe_perplexity{end}"] for end in ("", "_2", "_3")] == pytest.approx(
        [fofe.Model(model).perplexity(GOOD) for model in models], rel=1e-4
    )
    pq.write_table(pa.table({"text": [GOOD], "fofe_perplexity": [7.0]}), tmp_path / "a")
    again = subprocess.check_output(command("filter", path, tmp_path, "--field=text", "--annotate"))
    assert pq.read_table(pa.BufferReader(again)).to_pylist() == [
        {
            "text": GOOD,
            "fofe_perplexity": 7,
            "fofe_perplexity_2": fofe.Filter(path).scores([GOOD])[0],
        }
    ]


def test_files_that_cannot_make_one_file_are_refused(run, tmp_path, path):
    (tmp_path / "a").write_text(f"id,text\n1,{GOOD}\n")
    (tmp_path / "b").write_text(f"text,id\n{GOOD},1\n")
    assert run("filter", path, tmp_path, "--field", "text", "--keep", 1).refused("one at a time")


def test_transcripts_and_subtitles_keep_their_ids_and_times(run, path):
    rule = RULES[0]
    kaldi = f"u1 {BAD}\nu2 {GOOD}\n"
    assert run("filter", path, "--format", "kaldi", *rule, stdin=kaldi).ok == f"u2 {GOOD}\n"
    cues = [f"{n}\n00:0{n}.000 --> 00:09.000\n{text}\n\n" for n, text in enumerate([BAD, GOOD])]
    vtt = "WEBVTT\n\n" + "".join(cues)
    assert (
        run("filter", path, "--format", "subtitles", *rule, stdin=vtt).ok == "WEBVTT\n\n" + cues[1]
    )
    assert run("filter", path, "--format", "subtitles", "--annotate", stdin=vtt).refused(
        "fofe score"
    )


@pytest.mark.parametrize("rule", RULES)
def test_parquet_gives_parquet_with_every_column(tmp_path, path, model, rule):
    texts = [BAD] * 3 + [None, GOOD, GOOD, GOOD]
    table = pa.table({"n": pa.array(range(7), pa.int8()), "text": texts, "audio": [b"\xff"] * 7})
    for name in "ab":
        pq.write_table(table, tmp_path / name, row_group_size=2)
    arguments = command("filter", path, tmp_path, "--field", "text", "--annotate", *rule)
    kept = pq.read_table(pa.BufferReader(subprocess.check_output(arguments)))
    assert kept.drop_columns("fofe_perplexity") == pa.concat_tables([table[4:]] * 2)
    assert kept["fofe_perplexity"].to_pylist() == pytest.approx([model.perplexity(GOOD)] * 6)


def test_a_score_that_is_not_finite_is_dropped_or_null():
    output = Output(read_sources(iter(['{"text": "***"}']), Reading(field="text")), "score")
    scored = [(records, np.array([math.inf])) for records in output.records()]
    assert [records for records, _ in with_text(iter(scored))] == [[]]
    output.write(iter(scored), written := io.StringIO())
    assert json.loads(written.getvalue()) == {"text": "***", "score": None}
