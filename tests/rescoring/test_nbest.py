"""N-best lists and references as other programs and spreadsheets write them."""

import json

import pytest

from fofe import FofeError
from fofe.rescoring.nbest import group, read_entries, read_references

ROWS = [("0", 1, -1.5, "well, it fell"), ("0", 2, -2.25, "it fall"), ("1", 1, -3.0, "")]
EXPECTED = {"0": [("well, it fell", -1.5), ("it fall", -2.25)], "1": [("", -3.0)]}


def each(pattern):
    return "".join(pattern.format(*row) + "\n" for row in ROWS)


def objects(key, score):
    return [
        {"id": name, key: [{score: s, "text": text} for text, s in ranked]}
        for name, ranked in EXPECTED.items()
    ]


TSV = each("{}\t{}\t{}\t{}")
FORMS = {
    "tsv": TSV,
    "quoted": each('"{}"\t"{}"\t"{}"\t"{}"'),
    "csv": each('{},{},{},"{}"'),
    "spreadsheet": "\ufeffid,rank,score,text,\r\n" + each('{},{}.0,{},"{}",\r') + ",,,,\r\n",
    "decimal commas": "sep=;\n" + each("{};{};{};{}").replace(".", ","),
    "title": "Lists of the dev set\n\n" + TSV,
    "title and header": "Run\t7\n\nUtterance ID\tN\tLog prob\tHypothesis\n" + TSV,
    "other names": "file\trank\tscore\toutput\n" + TSV,
    "other order, no rank": "text\tlm\tscore\tid\n" + each("{3}\t-9.5\t{2}\t{0}"),
    "minus": TSV.replace("-", "−"),
    "tab among the words": TSV.replace("it fall", "it\tfall"),
    "totals": "id\trank\tscore\ttext\n" + TSV + "Total\t4\t-6.75\t\n",
    "moses": each("{0} ||| {3} ||| LM0= -9.1 TM0= 1 2 ||| {2} ||| 0-0"),
    "vosk": "\n".join(map(json.dumps, objects("alternatives", "confidence"))),
    "indented": "\n".join(json.dumps(item, indent=2) for item in objects("hypotheses", "score")),
    "array": json.dumps(objects("hypotheses", "score"), indent=1),
}


@pytest.fixture
def file(tmp_path):
    def write(content):
        (tmp_path / "file").write_bytes(content.encode())
        return tmp_path / "file"

    return write


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_lists(file, form):
    lists = group(read_entries(file(FORMS[form]), None, []))
    assert {name: [e.hypothesis for e in ranked] for name, ranked in lists.items()} == EXPECTED


@pytest.mark.parametrize(
    "content, phrases",
    [
        (
            "u\t1\t-4.0\t-12.5\tit fell\nu\t2\t-4.4\t-14\tit fall\n",
            ["column 4 ('-12.5')", "header"],
        ),
        ("u\t1\t-4.0\tit fell\tspeaker\n", ["column 5 ('speaker')"]),
        ("u\t1\t-4.0\t-12.5\n", ["column 4"]),
        ("u,1,-4.0,well, it fell\n", ["column 5", "quotes"]),
        ("u\t-4.5\t1\tit fell\n", ["rank '-4.5'"]),
        ("u;1;-1,234;it fell\n", ["'-1,234' is not a number"]),
        ("id,rank,am,lm,text\nu,1,-4,-9,it fell\n", ["score is missing", "am, lm"]),
        ("id,rank,cost,text\nu,1,4,it fell\n", ["score is missing", "higher is better"]),
        ("it fell\t-2.5\nit fall\t-2.9\n", ["NeMo", "id and rank are missing"]),
        ('[\n {"input": ["it fell"], "output": "it fell"}\n]', ["id and the score are missing"]),
        ('{"alternatives": [{"confidence": 2, "text": "a"}]}', ["id is missing"]),
        ('{"id": "u", "hypotheses": ["it fell"]}', ["score is missing"]),
        ('{"id": "u", "score": 0, "text": ""}\n{oops}', ["line 2", "not JSON"]),
        ("0 ||| it fell ||| LM0= -9.1\n", ["total score is missing"]),
        ("id,rank,score,text\n", ["no hypotheses"]),
        ("it fell\n", ["no rank and score"]),
    ],
)
def test_a_list_that_is_unclear_or_lacks_a_part_says_which(run, path, content, phrases):
    outcome = run("rescore", path, stdin=content)
    assert outcome.refused(*phrases) and "Kaldi" not in outcome.err


def test_what_is_skipped_or_doubtful_is_named(file, caplog):
    read_entries(file("0 1 -1.0 parted by spaces\n" + TSV), None, [])
    assert "parted by spaces" in caplog.text
    read_entries(file("u\t1\t0.9\ta\nu\t2\t0.1\tb\n"), None, [])
    assert "probabilities" in caplog.text


@pytest.mark.parametrize(
    "content",
    [
        "0 well, it fell (twice)\n1\n",
        "well, it fell (twice) (0)\n(1)\n",
        "<s> well, it fell (twice) </s> (0 -4127)\n<s> </s> (1 -20)\n",
        'id,text\n0,"well, it fell (twice)"\n1,\n',
        "Text\tID\nwell, it fell (twice)\t0\n\t1\n",
        '0\t"well, it fell (twice)"\n1\t""\n',
        '{"id": 0, "text": "well, it fell (twice)"}\n{"id": "1", "text": ""}\n',
        "well, it fell (twice)\n\n",
    ],
)
def test_every_form_gives_the_same_references(file, content):
    lists = group(read_entries(file(TSV), None, []))
    assert read_references(file(content), lists) == {"0": "well, it fell (twice)", "1": ""}


def test_references_are_matched_by_id(file):
    lists = group(read_entries(file("zoë\t1\t0\ta\nzoe\u0308\t2\t0\tb\nb\t1\t0\tc\n"), None, []))
    assert read_references(file("a (zoe\u0308)\nc (b)\n"), lists) == {"zoë": "a", "b": "c"}
    for content, cause in (
        ("a (zoë)\nc\n", "line 2: the id is missing"),
        ("a (b)\nc (b)", "repeats"),
    ):
        with pytest.raises(FofeError, match=cause):
            read_references(file(content), lists)
