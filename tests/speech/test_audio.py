import io
import os
import struct
import threading

import numpy as np
import pytest

pytest.importorskip("av")

from tones import RATE, ToneModel, spoken, write

import fofe
from fofe.speech.audio import read_array, read_file, read_raw

TEXT = "the cat sat on the mat " * 3 + "all day"
FILES = {
    "a.wav": ("pcm_s16le", 8000, "mono"),
    "b.wav": ("pcm_s24le", 96000, "7.1"),
    "a.flac": ("flac", 44100, "stereo"),
    "a.mp3": ("libmp3lame", 44100, "stereo"),
    "a.ogg": ("libopus", 48000, "stereo"),
    "a.m4a": ("aac", 32000, "mono"),
}


def heard(audio):
    model = ToneModel()
    samples = np.concatenate([np.zeros(0), *audio.blocks])
    return model.labels.text(model.logits(samples).argmax(axis=1).tolist())


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    folder = tmp_path_factory.mktemp("audio")
    for name, (codec, rate, layout) in FILES.items():
        channels = {"mono": 1, "stereo": 2, "7.1": 8}[layout]
        write(folder / name, np.tile(spoken(TEXT, rate)[:, None], channels), codec, rate, layout)
    return folder


@pytest.mark.parametrize("name", FILES)
def test_every_format_rate_and_layout_is_heard_alike(files, name, caplog):
    audio = read_file(files / name, RATE)
    assert heard(audio) == TEXT and not caplog.text
    assert audio.seconds == pytest.approx(len(TEXT) / 10, abs=0.05)


@pytest.mark.parametrize("name", [name for name in FILES if name != "a.m4a"])
def test_a_cut_file_is_refused_unless_its_part_is_wanted(files, name, tmp_path, caplog):
    data = (files / name).read_bytes()
    (cut := tmp_path / name).write_bytes(data[: len(data) * 3 // 5])
    with pytest.raises(fofe.FofeError, match=r"cut short.*partial=True"):
        read_file(cut, RATE)
    assert heard(read_file(cut, RATE, partial=True)).startswith(TEXT[:30])
    assert "cut short" in caplog.text


@pytest.mark.parametrize("name", FILES)
def test_a_file_cut_in_its_header_gives_an_error(files, name, tmp_path):
    for size in (1, 11, 30, 100):
        (cut := tmp_path / name).write_bytes((files / name).read_bytes()[:size])
        with pytest.raises(fofe.FofeError, match=name):
            read_file(cut, RATE)


@pytest.mark.parametrize("name", ["notes.wav", "notes.mp3", "notes.flac", "notes.txt"])
@pytest.mark.parametrize("content", [b"", b"Only text is here.\n" * 300])
def test_what_is_not_audio_is_refused(tmp_path, name, content):
    (tmp_path / name).write_bytes(content)
    with pytest.raises(fofe.FofeError, match=name):
        read_file(tmp_path / name, RATE)


def test_a_missing_file_and_a_folder_are_named(tmp_path):
    for path in tmp_path / "gone.wav", tmp_path:
        with pytest.raises(OSError, match=path.name):
            read_file(path, RATE)


def test_a_file_with_no_samples_is_empty(tmp_path):
    assert heard(read_file(write(tmp_path / "a: b.wav", [], "pcm_s16le"), RATE)) == ""


def test_a_wav_file_that_was_written_to_a_pipe_is_whole(files, tmp_path):
    data = bytearray((files / "a.wav").read_bytes())
    struct.pack_into("<I", data, data.index(b"data") + 4, 0xFFFFFFFF)
    (tmp_path / "piped.wav").write_bytes(data)
    assert heard(read_file(tmp_path / "piped.wav", RATE)) == TEXT


@pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="no named pipes")
def test_a_pipe_is_read_once(files, tmp_path):
    os.mkfifo(pipe := tmp_path / "pipe")
    data = (files / "a.flac").read_bytes()
    threading.Thread(target=pipe.write_bytes, args=[data], daemon=True).start()
    assert heard(read_file(pipe, RATE)) == TEXT


def test_joined_mp3_files_may_differ_in_rate(files, tmp_path):
    other = write(tmp_path / "b.mp3", spoken(" good night", 48000), "libmp3lame", 48000)
    other.write_bytes((files / "a.mp3").read_bytes() + other.read_bytes())
    text = heard(read_file(other, RATE))
    assert text.startswith(TEXT) and text.endswith("night")


def test_channels_out_of_phase_do_not_cancel(tmp_path):
    samples = spoken(TEXT)[:, None] * [1, -1]
    assert (
        heard(read_file(write(tmp_path / "a.wav", samples, "pcm_s16le", layout="stereo"), RATE))
        == TEXT
    )


def test_arrays_of_any_type_and_orientation():
    samples = spoken(TEXT, 48000)
    stereo = np.stack([samples, samples])
    for given in stereo, stereo.T, (samples * 2**15).astype(np.int16), samples.astype(float):
        assert heard(read_array(given, 48000, RATE)) == TEXT
    for bad in np.full(99, np.nan), np.zeros((2, 2, 2)), np.zeros((99, 99)), b"RIFF", None:
        with pytest.raises(fofe.FofeError):
            read_array(bad, RATE, RATE)


def test_raw_samples(files, caplog):
    pairs = np.arange(100_000, dtype="<i2").repeat(2)
    read = np.concatenate(list(read_raw(io.BytesIO(pairs.tobytes() + b"x"), 2)))
    assert (read * 2**15 == pairs[::2]).all() and "inside a sample" in caplog.text
    with pytest.raises(fofe.FofeError, match="holds FLAC"):
        list(read_raw(io.BytesIO((files / "a.flac").read_bytes()), 1))
