import lzma
import os
import struct
import subprocess
import sys

import pytest
from conftest import command, finished
from xopen import xopen

from fofe.reading.reader import read_lines


def test_a_linked_folder_is_read_once_and_no_loop_is_endless(tmp_path, caplog):
    for name in "corpus/a", "corpus/inner/b", "elsewhere/c":
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_text(name[-1])
    links = {
        "corpus/link": "elsewhere",
        "corpus/link again": "elsewhere",
        "corpus/alias": "corpus/inner",
        "corpus/inner/loop": "corpus",
        "corpus/up": ".",
        "corpus/broken": "nowhere",
        "elsewhere/back": "corpus",
    }
    for link, target in links.items():
        (tmp_path / link).symlink_to(tmp_path / target)
    assert list(read_lines(tmp_path / "corpus")) == ["a", "b", "c"]
    assert "broken" in caplog.text and "up" in caplog.text
    assert list(read_lines([tmp_path / "corpus", tmp_path / "elsewhere"])) == ["a", "b", "c"]


def test_zstd_with_skippable_frames_as_pzstd_writes_it(tmp_path):
    with xopen(tmp_path / "frame.zst", "wb", threads=0) as file:
        file.write(b"some words\n")
    frame = (tmp_path / "frame.zst").read_bytes()
    (tmp_path / "text").write_bytes((struct.pack("<III", 0x184D2A50, 4, len(frame)) + frame) * 2)
    assert list(read_lines(tmp_path / "text")) == ["some words"] * 2


def test_python_exits_after_an_uncaught_error_in_the_middle_of_an_xz_file(tmp_path):
    stream = lzma.compress(os.urandom(1 << 17).hex("\n", 32).encode(), preset=0)
    (tmp_path / "large.xz").write_bytes(stream * 80)
    script = (
        "from fofe.reading.reader import read_lines as r; lines = r('large.xz'); next(lines); 1/0"
    )
    ended = subprocess.run(
        [sys.executable, "-c", script], cwd=tmp_path, capture_output=True, timeout=60
    )
    assert ended.returncode == 1 and ended.stderr.endswith(b"division by zero\n")


@pytest.mark.skipif(sys.platform == "win32", reason="arguments are Unicode there")
def test_arguments_beyond_ascii_work_as_text_and_as_paths_in_the_c_locale(tmp_path, path, model):
    (tmp_path / "größe.csv").write_text("n,Wörter\n1,the market\n", "utf-8")
    locale = os.environ | {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}
    scored = finished(
        command("score", path, tmp_path / "größe.csv", "--field", "Wörter"), env=locale
    )
    assert float(scored.ok) == pytest.approx(model.score("the market"))
