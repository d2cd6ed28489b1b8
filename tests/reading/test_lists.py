"""Lists as Windows, editors and spreadsheets save them give the results of clean ones."""

import csv
import io

import pytest
from hypothesis import given
from hypothesis import strategies as st

import fofe
from fofe.reading.lists import as_number, read_exact_list, read_json, read_list
from fofe.reading.wordlist import read_spellings, read_words

LEXICON = [["the", "t h e"], ["café", "c a f é"], ["o'er", "o ' e r"], ["dog", "d o g"]]
HOTWORDS = [["Zorvik", "5"], ["mister quilter", "2.5"], ["Smith, John", "-1"], ["café", "1"]]
WORDS = [["the"], ["café"], ['"'], [","], ["dog"]]


def saved(rows, separator, quoting=csv.QUOTE_MINIMAL, end="\r\n"):
    csv.writer(file := io.StringIO(), delimiter=separator, quoting=quoting).writerows(rows)
    return file.getvalue().replace("\r\n", end)


WAYS = {
    "minimal": saved,
    "all quoted": lambda rows, mark: saved(rows, mark, csv.QUOTE_ALL),
    "old Mac": lambda rows, mark: saved(rows, mark, end="\r"),
    "empty column": lambda rows, mark: saved([[*row, ""] for row in rows], mark),
    "empty rows": lambda rows, mark: saved([rows[0], [], *rows[1:], [""] * len(rows[0])], mark),
    "last spaces": lambda rows, mark: saved(rows, mark, end=" \n") + " \n",
    "hint": lambda rows, mark: f"sep={mark}\n" + saved(rows, mark),
    "fence": lambda rows, mark: f"```csv\n{saved(rows, mark)}```\n",
    "comments": lambda rows, mark: "# Exported: today\n# Source: here\n" + saved(rows, mark),
    "DOS": lambda rows, mark: saved(rows, mark) + "\x1a",
}


@pytest.fixture
def cells(tmp_path):
    def read(text, phrases, name="list.txt", encoding="utf-8", reader=read_list):
        (tmp_path / name).write_bytes(text.encode(encoding))
        return [row.cells for row in reader(tmp_path / name, phrases=phrases)]

    return read


@pytest.mark.parametrize("way", WAYS)
def test_every_way_of_saving(cells, way):
    for mark in "\t,;":
        for encoding in "utf-8-sig", "utf-16", "cp1252":
            assert cells(WAYS[way](LEXICON, mark), False, encoding=encoding) == LEXICON
            assert cells(WAYS[way](HOTWORDS, mark), True, encoding=encoding) == HOTWORDS
            assert cells(WAYS[way](WORDS, mark), False, encoding=encoding) == WORDS


def test_a_header_names_the_columns(cells, caplog):
    table = "My list,,\n,,\nRemarks,Weight ,HOTWORD\nnew,5,Zorvik\n,,mister quilter\n"
    assert cells(table, True) == [["Zorvik", "5"], ["mister quilter"]]
    assert "skipping the lines above it ('My list')" in caplog.text
    assert cells("word\tphones\nword\tw er d\n", False) == [["word", "w er d"]]
    assert cells("Report,\n,\na,1\nb,2\n", True) == [["a", "1"], ["b", "2"]]


@pytest.mark.parametrize(
    ("text", "phrases"),
    [
        ("Smith, John\nDoe, Jane\n", True),
        ("1,000\n2,500\n", True),
        ("Zorvik :5,5\n", True),
        ('say "when"\n"now\n', True),
        ("word\ncount\n,\n1,000\n;\n", False),
        ('"CLOSE-QUOTE  K L OW1\n"QUOTE  K W OW1 T\n', False),
        ("# hh ae sh\na,b a , b\nthe t h e\n", False),
    ],
)
def test_marks_that_are_text_stay(cells, text, phrases):
    assert cells(text, phrases) == [[line] for line in text.splitlines()]


def test_an_entry_that_is_a_quotation_mark_swallows_nothing(cells):
    assert cells('a\ta\n"\t"\nb\tb\n', False) == [["a", "a"], ['"', '"'], ["b", "b"]]


def test_labels_keep_their_spaces_and_empty_rows(cells):
    labels = [[""], [" "], ["a"], ['"'], [","]]
    assert cells(saved(labels, ","), True, reader=read_exact_list) == labels
    numbered = [[label, str(index)] for index, (label,) in enumerate(labels)]
    assert cells(saved(numbered, ";"), True, reader=read_exact_list) == numbered


@given(st.lists(st.text("ab\"',;é", min_size=1, max_size=4), min_size=1, max_size=6))
def test_any_words_survive_a_fully_quoted_table(folder, words):
    (file := folder / "quoted.tsv").write_text(
        saved([[word, "x y"] for word in words], "\t", csv.QUOTE_ALL), "utf-8"
    )
    assert [each[1:] for each in read_spellings(file)] == [(word, ["x", "y"]) for word in words]
    assert read_words(file) == tuple(dict.fromkeys(words))


def test_a_row_of_totals_is_no_entry(cells):
    assert cells("a,1\nb,2\nTotal,3\n", True) == [["a", "1"], ["b", "2"]]
    assert cells("a,1\nb,2\nTotal,4\n", True)[-1] == ["Total", "4"]


def test_a_word_from_macos_is_composed(tmp_path):
    (file := tmp_path / "lexicon").write_text("cafe\u0301 k a f e", "utf-8")
    assert read_spellings(file)[0].word == "caf\u00e9"


def test_numbers_in_any_spelling():
    assert {as_number(cell) for cell in ("2.5", " 2,5", "2.5E+00", "２.５", "+2.50")} == {2.5}
    assert {as_number(cell) for cell in ("n/a", "nan", "inf", "1e999", "", "1_0")} == {None}


def test_json_in_any_encoding(tmp_path):
    (file := tmp_path / "a.json").write_text('{"é": 1}', "utf-16")
    assert read_json(file) == {"é": 1}
    file.write_text("{")
    with pytest.raises(fofe.FofeError, match="is not JSON"):
        read_json(file)
