import json
import runpy
import sys
from pathlib import Path

import numpy as np
import pytest
from recordings import HEARD, LABELS, SPOKEN, recording

import fofe

OTHER = "the market rose slowly"
BOTH = f"u1 {SPOKEN}\nu2 {OTHER}\n"


@pytest.fixture
def transcribe(run, path, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    np.savez("e.npz", u1=recording(SPOKEN, HEARD), u2=recording(OTHER))
    Path("labels.json").write_text(json.dumps(LABELS))
    Path("refs.txt").write_text(BOTH.replace("market", "MARKET"))

    def call(*options, model=path, emissions="e.npz"):
        return run("transcribe", model, emissions, "--labels", "labels.json", *options)

    return call


def test_the_model_mends_what_was_heard(transcribe):
    assert transcribe().ok == transcribe("--threads", 1).ok == BOTH
    assert transcribe(model="none").ok == f"u1 {HEARD}\nu2 {OTHER}\n"
    assert transcribe("-o", "out.txt").ok == "" and Path("out.txt").read_text() == BOTH


def test_labels_are_shown_as_they_are_read(transcribe, run):
    assert "word delimiter  1 ' '" in run("labels", "labels.json").ok
    assert run("labels", "labels.json", "--blank", "?").refused("not among the labels")


def test_hotwords_have_weights_in_a_file_and_on_the_line(transcribe):
    Path("hot.csv").write_text("market,-100\r\n")
    assert "market" not in transcribe("--hotwords", "hot.csv").ok.split()
    assert "marcet" in transcribe("--hotword", "marcet :20").ok


def test_many_utterances_keep_their_order(transcribe):
    words = {f"u{n}": "abc"[n % 3] * (1 + n % 7) for n in range(60)}
    np.savez("many.npz", **{id: recording(word) for id, word in words.items()})
    out = transcribe("--threads", 2, model="none", emissions="many.npz").ok
    assert out.splitlines() == [f"{id} {word}" for id, word in words.items()]


def test_an_id_with_a_space_is_followed_by_a_tab(transcribe):
    np.save("my talk.npy", recording(OTHER))
    assert transcribe("-o", "out.txt", emissions="my talk.npy").ok == ""
    assert Path("out.txt").read_text() == f"my talk\t{OTHER}\n"
    assert "0.00" in transcribe("--refs", "out.txt", emissions="my talk.npy").ok


def test_json_gives_each_word_its_frames(transcribe, model):
    np.savez("e.npz", u1=recording(SPOKEN, HEARD), silent=np.zeros((0, len(LABELS))))
    first, silent = map(json.loads, transcribe("--json").ok.splitlines())
    assert (first["id"], first["text"], silent["text"], silent["words"]) == ("u1", SPOKEN, "", [])
    assert first["log10_prob"] == pytest.approx(model.score(SPOKEN), abs=0.02)
    assert first["acoustic_score"] == pytest.approx(2 * np.log(0.4), abs=0.01)
    spans = [(word["text"], word["start"], word["end"]) for word in first["words"]]
    assert spans[:2] == [("the", 0, 5), ("market", 8, 19)]
    assert 1 >= first["words"][0]["confidence"] > first["words"][1]["confidence"] > 0


def test_rescore_reads_the_n_best(transcribe, run, path):
    lists = transcribe("--nbest", 4, model="none").ok
    texts = [each["text"] for each in json.loads(lists.splitlines()[0])["hypotheses"]]
    assert texts[0] == HEARD and len(set(texts)) == 4
    assert run("rescore", path, stdin=lists).ok == BOTH


@pytest.mark.parametrize(
    "references",
    [
        BOTH,
        f"{OTHER.upper()} (u2)\r\n{SPOKEN.upper()} (u1)\r\n",
        f"id,text\nu1,{SPOKEN}\nu2,{OTHER}",
    ],
)
def test_error_rates(transcribe, references):
    Path("refs.txt").write_text(references)
    report = json.loads(transcribe("--refs", "refs.txt", "--json", model="none").ok)
    assert report["wer"] == 100 * 2 / 8
    assert report["cer"] == pytest.approx(100 * 2 / len(SPOKEN + OTHER))
    assert "25.00 (2 of 8 words)" in transcribe("--refs", "refs.txt", model="none").ok


def test_references_may_be_more_but_not_fewer(transcribe):
    Path("refs.txt").write_text(BOTH + "u3 more\n")
    outcome = transcribe("--refs", "refs.txt")
    assert "0 of 8 words" in outcome.ok and "'u3'" in outcome.err
    Path("refs.txt").write_text(f"u1 {SPOKEN}\n")
    assert transcribe("--refs", "refs.txt").refused("'u2' is missing from refs.txt")


def test_tuned_weights_are_saved_and_used(transcribe):
    Path("refs.txt").write_text(BOTH)
    deaf = "--refs", "refs.txt", "--lm-weight", 0
    assert "2 of 8 words" in transcribe(*deaf).ok
    assert "0 of 8 words" in transcribe(*deaf, "--tune", "--save-weights", "w.json").ok
    assert transcribe("--weights", "w.json").ok == BOTH
    assert (
        HEARD in transcribe("--weights", "w.json", "--lm-weight", 0, "--save-weights", "w.json").ok
    )
    assert fofe.DecodingWeights.load("w.json").lm_weight == 0


def test_hotwords_from_the_line_and_from_a_file(transcribe):
    Path("hot.txt").write_text("\r\nfell\r\n", "utf-16")
    assert "market fall" in transcribe("--hotword", "market", model="none").ok
    assert transcribe("--hotword", "market", "--hotwords", "hot.txt", model="none").ok == BOTH
    Path("hot.txt").write_text("")
    assert "no hotwords" in transcribe("--hotwords", "hot.txt").err


def test_a_lexicon_a_blank_and_a_gap(transcribe):
    Path("labels.json").write_text(json.dumps(["0", "/", *LABELS[2:]]))
    assert transcribe().refused("blank")
    assert transcribe("--blank", "0", "--gap", "/").ok == BOTH
    words = {*SPOKEN.split(), *OTHER.split()}
    Path("lexicon.txt").write_text("".join(f"{w.upper()}\t{' '.join(w)} /\n" for w in words))
    out = transcribe("--blank", "0", "--gap", "/", "--lexicon", "lexicon.txt").ok
    assert out == f"u1 {SPOKEN.upper()}\nu2 {OTHER.upper()}\n"


@pytest.mark.parametrize("spoil", [np.transpose, lambda x: x[:, 2:], lambda x: x * np.nan])
@pytest.mark.parametrize("options", [[], ["--tune", "--refs", "refs.txt"]])
def test_faulty_emissions_are_named_and_leave_no_output(transcribe, spoil, options):
    np.savez("e.npz", u1=recording(SPOKEN), u2=spoil(recording(OTHER)))
    assert transcribe("-o", "out.txt", *options).refused("e.npz, 'u2'")
    assert not Path("out.txt").exists()


@pytest.mark.parametrize(
    "options, phrase",
    [
        (["--tune"], "--refs"),
        (["--nbest", 2, "--refs", "refs.txt"], "-o"),
        (["-o", "e.npz"], "an input too"),
        (["--weights", "refs.txt"], "refs.txt"),
        (["--hotwords", "absent.txt"], "absent.txt"),
        (["--lexicon", "absent.txt"], "absent.txt"),
        (["--lm-weight", "nan"], "weight"),
        (["--beam-threshold", -10], "threshold"),
    ],
)
def test_bad_options(transcribe, options, phrase):
    assert transcribe(*options).refused(phrase)


def test_a_terminal_gets_a_bar_and_stdout_only_the_transcripts(transcribe, monkeypatch):
    monkeypatch.setenv("FORCE_COLOR", "1")
    monkeypatch.setenv("TERM", "xterm")
    assert "decoding" not in transcribe().err
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    outcome = transcribe()
    assert outcome.ok == BOTH and "2/2" in outcome.err


def test_the_example(transcribe, path, monkeypatch, capsys):
    np.save("e.npy", recording(SPOKEN, HEARD))
    monkeypatch.setattr(sys, "argv", ["decode.py", str(path), "e.npy", "labels.json"])
    runpy.run_path(str(Path(__file__).parents[2] / "examples" / "decode.py"))
    out = capsys.readouterr().out
    assert out.startswith(f"{SPOKEN}\n") and out.endswith(f"in all: {SPOKEN}\n")
