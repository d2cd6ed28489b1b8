"""fofe transcribe on audio, with the tones' model in the place of a network."""

import json

import pytest

pytest.importorskip("av")

from tones import ToneModel, spoken, write

from fofe.speech import audio

RAW = (spoken("the cat sat.on the mat all day and all night", 8000) * 2**15).astype("<i2").tobytes()


@pytest.fixture
def transcribe(run, path, monkeypatch, tmp_path):
    monkeypatch.setattr(
        "fofe.adapters.transformers.transcriber.TransformersModel", lambda *_: ToneModel()
    )
    monkeypatch.chdir(tmp_path)
    write("a.flac", spoken("the cat.sat down"), "flac")
    write("b.wav", spoken("the market"), "pcm_s16le")
    return lambda *given, **named: run("transcribe", path, *given, "--acoustic-model=x", **named)


def test_one_recording(transcribe, tmp_path):
    assert transcribe("a.flac", "--hotword", "down").ok == "the cat\nsat down\n"
    assert json.loads(transcribe("a.flac", "--json").ok)["words"][2]["start"] == 1.9
    assert transcribe("a.flac", "-o", "a.srt").ok == ""
    assert (
        (tmp_path / "a.srt").read_text().startswith("1\n00:00:00,000 --> 00:00:01,000\nthe cat\n")
    )


def test_a_bad_recording_does_not_stop_the_others(transcribe, tmp_path):
    assert transcribe("a.flac", "b.wav").ok == "a\tthe cat sat down\nb\tthe market\n"
    (tmp_path / "c.mp3").write_text("not audio")
    outcome = transcribe("c.mp3", "a.flac", "-o", "out", "--format", "vtt")
    assert outcome.refused("c.mp3", "1 of 2")
    assert [path.name for path in (tmp_path / "out").iterdir()] == ["a.vtt"]


def test_raw_audio(transcribe):
    printed = transcribe("-", "--sample-rate", 8000, stdin=RAW).ok
    assert printed == "the cat sat\non the mat all day and all night\n"
    updates = list(
        map(json.loads, transcribe("-", "--sample-rate=8000", "--json", stdin=RAW).ok.splitlines())
    )
    assert [word["text"] for update in updates for word in update["final"]] == printed.split()
    assert updates[0]["tentative"] and not updates[-1]["tentative"]
    assert transcribe("-").ok == ""


def test_an_interrupt_keeps_the_live_transcript(transcribe, monkeypatch, tmp_path):
    def interrupted(*_):
        yield spoken("the cat")
        raise KeyboardInterrupt

    monkeypatch.setattr(audio, "read_raw", interrupted)
    assert transcribe("-", "-o", "live.txt").code == 130
    assert (tmp_path / "live.txt").read_text() == "the cat\n"


def test_mistakes(transcribe, run, path):
    assert transcribe("gone.wav").refused("gone.wav")
    assert transcribe("a.flac", "-o", "a.flac").refused("a.flac")
    assert transcribe("a.flac", "b.wav", "-o", "both.srt").refused("folder")
    assert transcribe("a.flac", "--nbest", 2).refused("--nbest", "emissions")
    assert transcribe("a.flac", "--channels", 2).refused("--channels")
    assert run("transcribe", path, "a.flac").refused("--acoustic-model", "--labels")
