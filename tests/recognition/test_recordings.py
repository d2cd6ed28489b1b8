import random

import pytest

import fofe
from fofe.recognition.recordings import read_recordings, recordings_by_id


@pytest.mark.parametrize(
    "recordings",
    [
        [
            ["116-288045-0000", "116-288045-0001"],
            ["116-288046-0000"],
            ["84-121-0009", "84-121-0010"],
        ],
        [["sw02001-A_000098-001156", "sw02001-A_001980-002131"], ["sw02001-B_000100-000200"]],
        [["ES2011a_H00_0003427_0003714", "ES2011a_H00_0003714_0003915"]],
        [["talk-9.5-12.0", "talk-12.0-15.25"]],
        [["page2.png", "page10.png"], ["scan_1", "scan_2"], ["cover"]],
        [["0", "1", "2", "10"]],
    ],
)
def test_ids_show_their_recordings(recordings):
    ids = [id for each in recordings for id in each]
    random.Random(0).shuffle(ids)
    assert sorted(recordings_by_id(ids)) == sorted(recordings)


def test_ids_that_show_nothing_draw_a_warning(caplog):
    assert recordings_by_id(["cat", "dog"]) == [["cat"], ["dog"]]
    assert "--recordings" in caplog.text


@pytest.mark.parametrize(
    "content",
    [
        "b one 1.5 2\nc two 0 1\na one 10.0 12\nunused two 2 3\n",
        "b one\nc two\na one\n",
        "\ufeffid;recording;start\r\na;one;10,0\r\nb;one;1,5\r\nc;two;0\r\n",
        '"b"\t"one"\n"a"\t"one"\n"c"\t"two"\n',
    ],
)
def test_a_file_names_the_recordings(tmp_path, content):
    (tmp_path / "f").write_text(content, "utf-8")
    assert sorted(read_recordings(tmp_path / "f", "abc")) == [["b", "a"], ["c"]]


@pytest.mark.parametrize(
    "content, cause",
    [
        ("a one\nb\n", "line 2: the recording is missing"),
        ("a one\n", "'b' is missing"),
        ("a one\nb one\na two\n", "line 3: the id 'a' repeats"),
        ("a one 0\nb one soon\n", "not a number"),
    ],
)
def test_a_faulty_file_is_refused(tmp_path, content, cause):
    (tmp_path / "f").write_text(content)
    with pytest.raises(fofe.FofeError, match=cause):
        read_recordings(tmp_path / "f", "ab")
