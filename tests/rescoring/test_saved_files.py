"""N-best lists, references and weights as Windows, editors and spreadsheets save them."""

import csv
import io
import itertools
import json

import pytest

import fofe
from fofe.rescoring.nbest import group, read_entries, read_references

LISTS = {
    "001": [("well, the café shut", -1234.5), ('he said "no"; left', -2.25)],
    "002": [("it’s naïve", -0.125), ("", -3.0)],
    "010": [("true", -4.5)],
}
REFERENCES = {"001": 'well, he said "no"; the café shut', "002": "it’s naïve", "010": ""}
ROWS = [
    (name, rank, score, text)
    for name, ranked in LISTS.items()
    for rank, (text, score) in enumerate(ranked, 1)
]

EDITORS = {
    "plain": str.encode,
    "notepad": lambda text: text.replace("\n", "\r\n").encode("utf-8-sig"),
    "powershell": lambda text: text.replace("\n", "\r\n").encode("utf-16"),
    "utf-16, unmarked": lambda text: text.encode("utf-16-le"),
    "ansi": lambda text: text.replace("\n", "\r\n").encode("cp1252"),
    "old mac": lambda text: text.replace("\n", "\r").encode(),
    "converted twice": lambda text: text.replace("\n", "\r\r\n").encode(),
    "dos": lambda text: text.replace("\n", "\r\n").encode() + b"\x1a",
    "joined": lambda text: b"".join(line.encode("utf-8-sig") for line in text.splitlines(True)),
    "no last break": lambda text: text.rstrip("\n").encode(),
    "blank lines": lambda text: ("\n" + text.replace("\n", "\n \n")).encode(),
    "trailing spaces": lambda text: text.replace("\n", "  \n").encode(),
    "pasted": lambda text: f"```\n{text}```\n".encode(),
}


def sheet(rows, separator, quoting=csv.QUOTE_MINIMAL, padding=0, top=()):
    out, rows = io.StringIO(), [*top, *rows]
    width = max(map(len, rows)) + padding
    writer = csv.writer(out, delimiter=separator, quoting=quoting, lineterminator="\n")
    writer.writerows([*row, *[""] * (width - len(row))] for row in [*rows, *[()] * padding])
    return out.getvalue()


def all_sheets(rows, header):
    quotings = csv.QUOTE_MINIMAL, csv.QUOTE_ALL
    for separator, *options in itertools.product("\t,;", quotings, (0, 2), ((), [header])):
        yield (text := sheet(rows, separator, *options))
        yield f"sep={separator}\n{text}"


def sheets(editor, rows, header):
    """The editors take turns, so that each form meets one or two of them."""
    return list(all_sheets(rows, header))[list(EDITORS).index(editor) % 9 :: 9]


@pytest.fixture
def file(tmp_path):
    def write(content, name="file"):
        (tmp_path / name).write_bytes(content)
        return tmp_path / name

    return write


def lists_in(path, *options):
    lists = group(read_entries(path, *options or (None, [])))
    return {name: [entry.hypothesis for entry in ranked] for name, ranked in lists.items()}


def references_in(path):
    return read_references(path, {name: [type("Entry", (), {"where": ""})] for name in LISTS})


@pytest.mark.parametrize("editor", EDITORS)
def test_lists_are_read_however_they_were_saved(file, editor):
    save = EDITORS[editor]
    objects = [{"id": name, "score": score, "text": text} for name, _, score, text in ROWS]
    for text in (
        *sheets(editor, ROWS, ("Utterance ID", "Rank", "Score", "Text")),
        "".join(json.dumps(each, ensure_ascii=False) + "\n" for each in objects),
        "".join(f"{name} ||| {text} ||| lm= 0 ||| {score}\n" for name, _, score, text in ROWS),
    ):
        assert lists_in(file(save(text))) == LISTS, text
    words = save("".join(f"{name}-{rank} {text}\n" for name, rank, _, text in ROWS))
    costs = save("".join(f"{name}-{rank} {-score}\n" for name, rank, score, _ in ROWS))
    assert lists_in(file(words), "kaldi", [(file(costs, "costs"), 1)]) == LISTS


@pytest.mark.parametrize(
    "written",
    [
        lambda score: f"{score:.3f}".replace(".", ","),
        lambda score: f"{score:.5E}",
        lambda score: f"{score:.5E}".replace(".", ","),
        lambda score: f"{score:,.3f}",
        lambda score: f"{score:_.3f}".replace(".", ",").replace("_", "."),
        lambda score: f"{score:_.3f}".replace(".", ",").replace("_", "\u202f"),
        lambda score: f"{score:_.3f}".replace("_", "’"),
        lambda score: f"({-score:,.3f})",
    ],
)
def test_scores_are_read_in_a_spreadsheets_number_formats(file, written):
    rows = [(name, f"{rank},00", written(score), text) for name, rank, score, text in ROWS]
    for separator in "\t,;":
        assert lists_in(file(sheet(rows, separator).encode())) == LISTS


@pytest.mark.parametrize("editor", EDITORS)
def test_references_are_read_however_they_were_saved(file, editor):
    pairs = list(REFERENCES.items())
    for text in (
        "".join(f"{name} {text}\n" for name, text in pairs),
        "".join(f"{name}\xa0{text.replace(' ', chr(0xA0))}\n" for name, text in pairs),
        "".join(f"{text} ({name})\n" for name, text in pairs),
        *sheets(editor, pairs, ("ID", "Reference")),
        *sheets(editor, [(int(name), text) for name, text in pairs], ("file", "transcript")),
        *sheets(editor, [(name, *text.split()) for name, text in pairs], ()),
        *sheets(editor, [(f"{name} {text}",) for name, text in pairs], ()),
        *sheets(editor, [(f"{text} ({name})",) for name, text in pairs], ()),
    ):
        assert references_in(file(EDITORS[editor](text))) == REFERENCES, text


def test_what_a_spreadsheet_destroyed_is_refused(file):
    with pytest.raises(fofe.FofeError, match=r"line 2: a spreadsheet took .* #NAME\?"):
        lists_in(file(b"u,1,-1.5,fine\nu,2,-2.5,#NAME?\n"))
    with pytest.raises(fofe.FofeError, match="line 1: a spreadsheet took"):
        references_in(file(b"001,Err:509\n002,a\n010,b\n"))


def test_ids_that_differ_only_in_their_zeros_stay_apart(file):
    lists = group(read_entries(file(b"1\t1\t0\ta\n01\t1\t0\tb\n"), None, []))
    assert read_references(file(b"01 b\n1 a\n"), lists) == {"1": "a", "01": "b"}
    with pytest.raises(fofe.FofeError, match="'01' is missing"):
        read_references(file(b"001 b\n1 a\n"), lists)


@pytest.mark.parametrize("editor", EDITORS)
def test_weights_are_read_however_they_were_saved(file, tmp_path, editor):
    weights = fofe.RescoringWeights(0.5, 1, spelling_weight=0.25)
    weights.save(tmp_path / "w")
    assert (
        fofe.RescoringWeights.load(file(EDITORS[editor]((tmp_path / "w").read_text()))) == weights
    )
