import json
import random
import tracemalloc
from itertools import pairwise, repeat

import numpy as np
import pytest

pytest.importorskip("av")
pytest.importorskip("pysubs2")

import pysubs2
from rich.cells import cell_len
from texts import sentences
from tones import NAMES, RATE, ToneModel, spoken

import fofe
from fofe.speech import chunks
from fofe.speech.audio import Audio, read_array
from fofe.speech.chunks import Chunking
from fofe.speech.transcribing import AudioStream, transcribe
from fofe.speech.transcript import TimedWord, Transcript, Utterance

PLAIN = fofe.CTCDecoder(NAMES, None)
SHORT = Chunking(2, 1.6, 0.1)
WORDS = "a the letter keeps little bookkeeper all off seen".split()


def speech(count, seed=0):
    return " ".join(random.Random(seed).choices(WORDS, k=count))


def transcript(samples, model=None, chunking=SHORT, decoder=PLAIN):
    audio = samples if isinstance(samples, Audio) else read_array(samples, RATE, RATE)
    return transcribe(audio, AudioStream(model or ToneModel(), chunking, decoder), RATE)


def test_words_have_their_times_and_pauses_end_utterances():
    made = transcript(spoken(".the cat.sat down"))
    assert [each.text for each in made.utterances] == ["the cat", "sat down"]
    assert [word[:3] for word in made.words] == [
        ("the", 1.2, 1.44), ("cat", 1.6, 1.84), ("sat", 3.1, 3.34), ("down", 3.5, 3.84)
    ]  # fmt: skip
    assert (made.text, made.duration) == ("the cat sat down", 3.9)


@pytest.mark.parametrize("chunking", [Chunking(3.04, 2.42, 0.14), Chunking(4, 1.02, 0.2, True)])
def test_no_label_is_lost_or_doubled_at_a_seam(chunking, monkeypatch):
    text = speech(150)
    assert transcript(spoken(text), ToneModel(unsteady=True), chunking).text == text
    monkeypatch.setattr(chunks, "seam", lambda earlier, *_: len(earlier) // 2)
    assert transcript(spoken(text), ToneModel(unsteady=True), chunking).text != text


def test_the_pieces_and_the_length_of_the_audio_do_not_matter():
    draws = random.Random(0)
    for letters in range(1, 60, 3):
        text = speech(30, letters)[:letters].strip()
        samples = spoken(text)
        cuts = sorted(draws.choices(range(len(samples)), k=5))
        made = transcript(Audio(np.split(samples, cuts), None))
        assert made == transcript(samples, chunking=Chunking(60, 48, 3)) and made.text == text


@pytest.mark.parametrize("seed", range(4))
def test_a_chunk_ends_at_a_pause_but_not_where_a_voice_is_only_softer(seed):
    texts, model = [speech(9, 10 * seed + n) for n in range(5)], ToneModel()
    voices = [spoken(f"{text}.") * (1, 0.45)[n % 2] for n, text in enumerate(texts)]
    samples, chunking = np.concatenate(voices), Chunking(20, 16, 1)
    samples += np.random.default_rng(seed).normal(0, 1e-3, len(samples)).astype(np.float32)
    made = transcript(samples, model, chunking)
    assert [each.text for each in made.utterances] == texts
    assert len(model.lengths) == 5 and sum(model.lengths) == len(samples)
    starts = np.cumsum([0, *map(len, voices[:-1])]) / RATE
    assert [each.words[0].start for each in made.utterances] == pytest.approx(starts, abs=0.011)
    assert transcript(Audio(np.array_split(samples, 7), None), chunking=chunking) == made
    softer = np.concatenate([spoken(texts[0]), spoken(texts[1]) / 100])
    assert chunks.first_pause(softer, 320, 50, 0) is None


def test_speech_with_no_pause_is_cut_between_words():
    made = transcript(spoken(text := speech(250)))
    assert made.text == text and len(made.utterances) > 2
    assert all(each.words[-1].end - each.words[0].start < 42 for each in made.utterances)


def test_memory_does_not_follow_the_length():
    def peak(minutes):
        block = np.r_[spoken("the cat"), np.zeros(round(9.3 * RATE), np.float32)]
        tracemalloc.start()
        made = transcript(Audio(repeat(block, 6 * minutes), None), chunking=Chunking(20, 16, 1))
        _, most = tracemalloc.get_traced_memory()
        tracemalloc.stop()
        assert len(made.words) == 12 * minutes
        return most

    assert peak(10) < 1.1 * peak(2)


@pytest.mark.parametrize("seconds", [0, 0.001, 50])
def test_silence_is_empty_and_spares_the_model(seconds):
    dither = np.random.default_rng(0).integers(-1, 2, int(seconds * RATE)).astype(np.int16)
    made = transcript(dither, model := ToneModel())
    assert (made.text, made.words, model.lengths) == ("", [], [])
    assert [made.formatted(each) for each in ("txt", "srt", "vtt")] == ["", "", "WEBVTT\n\n"]


@pytest.mark.parametrize("variant", ["default", "document"])
def test_a_model_decodes_each_utterance(trained, variant, caplog):
    model = trained(variant)
    lines = ["".join(c for c in line.lower() if c == " " or c in NAMES) for line in sentences(3)]
    made = transcript(spoken(".".join(lines)), decoder=fofe.CTCDecoder(NAMES, model))
    assert made.formatted("txt").splitlines() == [" ".join(line.split()) for line in lines]
    assert "context" not in caplog.text


def timed(texts, space=" ", start=0.0, seed=0):
    draws, words = random.Random(seed), []
    for text in texts:
        end = start + draws.uniform(0.02, 0.6)
        words.append(TimedWord(text, round(start, 3), round(end, 3), 1.0))
        start = end + draws.choice([0, 0.04, 0.04, 0.5])
    return Transcript([Utterance(space.join(texts), words)], round(start, 3))


@pytest.mark.parametrize("ending", ["srt", "vtt"])
@pytest.mark.parametrize(
    ("texts", "space"),
    [(speech(300).split(), " "), (list("今天天气很好" * 30), ""), (["今天天气很好" * 20], "")],
)
def test_a_subtitle_library_reads_readable_cues(tmp_path, ending, texts, space):
    made = timed(texts, space, start=3590)
    made.save(path := tmp_path / f"talk.{ending}")
    cues = pysubs2.load(str(path))
    assert space.join(cue.plaintext.replace("\n", space) for cue in cues) == made.text
    assert cues[0].start == 3_590_000 and cues[-1].end <= round(made.duration * 1000)
    assert all(earlier.end <= later.start for earlier, later in pairwise(cues))
    for cue in cues:
        lines = cue.plaintext.split("\n")
        assert 0 < cue.duration <= 7000 and len(lines) <= 2
        assert all(10 < cell_len(line) <= 42 for line in lines)


def test_cues_break_at_punctuation_and_stay_long_enough():
    texts = "it was the best of times it was the worst of times,".split()
    texts += "it was the age of wisdom and of foolishness".split()
    words = [TimedWord(text, at / 4, (at + 1) / 4, 1) for at, text in enumerate(texts)]
    last = Utterance("yes", [TimedWord("yes", 9, 9.1, 1)])
    assert Transcript([Utterance(" ".join(texts), words), last], 60).formatted("srt") == (
        "1\n00:00:00,000 --> 00:00:03,000\nit was the best of times\nit was the worst of times,\n\n"
        "2\n00:00:03,000 --> 00:00:05,471\nit was the age of wisdom\nand of foolishness\n\n"
        "3\n00:00:09,000 --> 00:00:10,000\nyes\n\n"
    )


def test_text_is_never_markup():
    made = timed(["<i>a&b", "{\\an8}", "-->"])
    assert "&lt;i&gt;a&amp;b {\\an8} --&gt;" in made.formatted("vtt")
    written = made.formatted("srt").splitlines()[2]
    assert written.replace("\u2060", "") == made.text
    assert not any(markup in written for markup in ("<i", "{\\", "-->"))


def test_json_and_unknown_formats(tmp_path):
    made = timed(["één", '"two"'])
    made.save(tmp_path / "a.JSON")
    read = json.loads((tmp_path / "a.JSON").read_bytes())
    assert [TimedWord(**word) for word in read["words"]] == made.words and read["text"] == made.text
    with pytest.raises(fofe.FofeError, match=r"\.srt"):
        made.save(tmp_path / "a.doc")


def test_live_words_become_final_within_seconds():
    samples = spoken(text := f"{speech(20)}.{speech(20, 1)}", 48000)
    stream = AudioStream(ToneModel(), Chunking(3, 0.5, 0.1, True), PLAIN, sample_rate=48000)
    final, tentative = [], set()
    for at in range(0, len(samples), 4800):
        update = stream.feed(np.stack([samples[at : at + 4800]] * 2, axis=1))
        assert all(0 < at / 48000 - word.end < 2.5 for word in update.final)
        final += update.final
        tentative |= {word.text for word in update.tentative}
    assert len(final) > 35 and tentative - set(WORDS)
    final += stream.finish().final
    assert final == stream.transcript.words and stream.transcript.text == text.replace(".", " ")
    with pytest.raises(fofe.FofeError, match="finished"):
        stream.feed(samples)
