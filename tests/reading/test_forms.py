"""Transcripts, subtitles and tables given as plain text, and the options that read them."""

import re
import shlex

import pytest
from conftest import SMALL_FLAGS
from texts import LANGUAGES, sentences

from fofe.reading.detection import other_form
from fofe.reading.reader import Reading, read_lines
from fofe.text.advice import advise_on_training
from fofe.text.tokenizer import LATEST_RULES, Tokenizer

SAID = ["the market fell sharply", "the market rose slowly", "today the ban fell", "once the bal"]


def each(pattern):
    return "".join(pattern.format(n=n, text=text) for n, text in enumerate(SAID, 1))


FORMS = {
    "Kaldi": each("spk{n}-utt000{n} {text}\n"),
    "Kaldi's": each("103-1240-000{n}\t{text}\n"),
    "SRT": each("{n}\n00:00:0{n},000 --> 00:00:0{n},900\n{text}\n\n"),
    "WebVTT": "WEBVTT\n\n" + each("00:0{n}.000 --> 00:0{n}.900\n{text}\n\n"),
    "TSV": "client_id\tpath\tsentence\tup_votes\n" + each("c{n}\tclip_{n}.mp3\t{text}\t2\n"),
    "CSV": "label,text\n" + each('good,"{text}"\n'),
    "table": each("LJ001-000{n}|{text}\n"),
}


@pytest.mark.parametrize("form", FORMS)
def test_the_warning_names_the_form_and_an_option_that_reads_it(run, tmp_path, path, form):
    file = tmp_path / "file"
    file.write_text(FORMS[form])
    warned = run("score", path, file)
    assert warned.ok and form in warned.err
    option = shlex.split(re.search(r"Pass (--\w+ [^,.]+)", warned.err)[1])
    assert run("score", path, file, *option) == run("score", path, stdin="\n".join(SAID))
    assert "looks like" not in run("score", path, file, "--format", "lines").err


def test_training_warns_of_any_file_and_again_when_its_tokens_are_cached(run, tmp_path):
    (tmp_path / "texts").mkdir()
    for name, content in ("a", "\n".join(SAID)), ("b", FORMS["SRT"]), ("c", FORMS["SRT"]):
        (tmp_path / "texts" / name).write_text(content)
    for cached in False, True:
        err = run(
            "train", tmp_path / "texts", "-o", tmp_path / "m", "--epochs", 1, *SMALL_FLAGS
        ).err
        assert err.count("--format subtitles") == 1 and ("cached" in err) == cached


@pytest.mark.parametrize(
    "lines",
    [
        sentences(30),
        *LANGUAGES.values(),
        [line.replace(" ", "\t") for line in sentences(30) if line.startswith("t")],
        ["Well, it fell", "Oh, it rose", "No, it stayed", "Yes, it did"],
        ["你好,世界", "今天,天气很好", "我们,去学校"],
        ["1. First the eggs", "2. Then the flour", "3. Then the milk"],
        ["1984 was cold", "it rose 1,200 points", "then 3,400 more", "and 5,600 after"],
        ["begin;", "draw the line;", "draw the box;"],
        ["COVID-19 spread fast"] * 5,
    ],
)
def test_plain_text_is_taken_for_nothing_else(lines):
    assert other_form(lines) is None


def test_subtitles_lose_their_numbers_times_notes_and_markup():
    srt = (
        "\ufeff1\n00:00:01,000 --> 00:00:02,000 X1:4\n{\\an8}<i>It was</i>\n"
        "<font color=red>1984</font>\n"
        "2\n0:00:03.5 --> 0:00:04.5\n42\n\n\n3\n00:00:05,000 --> 00:00:06,000\n\n"
        "4\n\n00:00:07,000 --> 00:00:08,000\n\nR&D <unk> a < b\n"
    )
    vtt = (
        "WEBVTT - a film\nKind: captions\n\nSTYLE\n::cue { color: red }\n\nintro\n"
        "00:01.000 --> 00:02.000 align:start\n<v Ann>It<00:01.500><c.loud> was</c>\n1984\n\n"
        "NOTE not\nspoken\n\n00:03.000 --> 00:04.000\n42\n\nempty\n00:05.000 --> 00:06.000\n\n"
        "00:07.000 --> 00:08.000\nR&amp;D <unk> a &lt; b\n"
    )
    for content in srt, vtt:
        lines = read_lines(iter([content]), Reading(format="subtitles"))
        assert list(lines) == ["It was 1984", "42", "", "R&D <unk> a < b"]


def test_sentences_run_on_from_cue_to_cue():
    srt = "1\n0:01,0 --> 0:02,0\nIt fell. Then it\n\n2\n0:03,0 --> 0:04,0\nrose again.\n"
    reading = Reading(format="subtitles", split_sentences=True)
    assert list(read_lines(iter([srt]), reading)) == ["It fell.", "Then it rose again."]


def test_an_option_that_does_not_suit_the_text_is_not_obeyed_in_silence(run, path):
    plain = "\n".join(SAID)
    assert "loses its first word" in run("score", path, "--format", "kaldi", stdin=plain).err
    assert run("score", path, "--format", "subtitles", stdin=plain).refused("SRT or WebVTT")
    assert run("score", path, "--format", "csv", stdin=plain).refused("--field")
    assert run("score", path, "--format", "kaldi", "--field", "a", stdin=plain).refused("not both")
    assert list(read_lines(iter(["u1", "u2 a"]), Reading(format="kaldi"))) == ["", "a"]


@pytest.mark.parametrize("kind", ["whitespace", "words", "chars"])
@pytest.mark.parametrize(
    "words",
    [
        "ខ្ញុំ ទៅ សាលារៀន",
        "ฉัน ไป โรงเรียน ทุก วัน",
        "ຂ້ອຍ ໄປ ໂຮງຮຽນ",
        "ကျွန်တော် ကျောင်း ကို သွား တယ်",
    ],
)
def test_unspaced_text_draws_a_warning_unless_its_words_are_parted(caplog, kind, words):
    for gap in " ", "\u200b", "":
        caplog.clear()
        advise_on_training([words.replace(" ", gap)], Tokenizer(kind, rules=LATEST_RULES))
        assert ("--tokenizer chars" in caplog.text) == (not gap and kind != "chars")


@pytest.mark.parametrize(
    ("cue", "spoken"),
    [
        ("<ruby>漢<rt>kan</ruby>字", "漢字"),
        ("<ruby>漢<rt.loud>kan</rt>字<rt>ji", "漢字"),
        ("<ruby>漢<rp>(</rp><rt>kan</rt><rp>)</rp></ruby>", "漢"),
        ("<v\tAnn Lee>hello <lang\ten>there</lang>", "hello there"),
        ("<v.loud\nAnn>a <rtf> b < c", "a <rtf> b < c"),
    ],
)
def test_webvtt_markup_goes_however_it_is_written(cue, spoken):
    lines = f"WEBVTT\n\n00:01.000 --> 00:02.000\n{cue}".split("\n")
    assert list(read_lines(iter(lines), Reading(format="subtitles"))) == [spoken]
