import io
import sys
import time

import pytest

from fofe import progress
from fofe.progress import show_progress, stage


class Stream(io.StringIO):
    def __init__(self, terminal):
        super().__init__()
        self.isatty = lambda: terminal

    def wait_for(self, text):
        deadline = time.monotonic() + 60
        while text not in self.getvalue():
            assert time.monotonic() < deadline, self.getvalue()
            time.sleep(0.002)


@pytest.fixture
def stderr(monkeypatch):
    def replace(terminal):
        for name in "_FIRST_BAR", "_BAR_EVERY", "_FIRST_LINE":
            monkeypatch.setattr(progress, name, 0.005)
        monkeypatch.setenv("TERM", "xterm")
        monkeypatch.setenv("COLUMNS", "120")
        monkeypatch.setattr(sys, "stderr", stream := Stream(terminal))
        return stream

    return replace


@pytest.mark.parametrize("terminal", [False, True])
def test_a_stage_is_shown_while_its_work_is_busy_elsewhere(stderr, terminal):
    stream = stderr(terminal)
    with show_progress(), stage("reading [bold]a[/b]", 4e6, "bytes") as reading:
        reading.advance(1e6)
        stream.wait_for("left")
    assert all(part in stream.getvalue() for part in ("reading [bold]a[/b]", "25%", "1.0 MB"))
    assert ("\x1b" in stream.getvalue()) == terminal


def test_the_estimate_leaves_out_resumed_work_and_needs_a_total(monkeypatch):
    now = 0
    monkeypatch.setattr(time, "monotonic", lambda: now)
    with stage("a", 1000, "lines") as known, stage("b", None, "lines") as unknown:
        now, known.completed = 5, 500
        known.restart_estimate()
        now = 15
        known.advance(100)
        unknown.advance(30)
        assert known.details() == "600 lines, 10 lines/s, 0:00:40 left"
        assert unknown.details() == "30 lines, 2 lines/s, 0:00:15 so far"


def test_only_the_outermost_stage_is_shown_and_only_on_request(stderr):
    stream = stderr(False)
    with stage("unasked") as unasked:
        unasked.report()
    with show_progress(), stage("outer") as outer, stage("inner") as inner:
        inner.report()
        outer.report()
    with show_progress(), show_progress(False), stage("quiet") as quiet:
        quiet.report()
    assert {line.split(": ")[1] for line in stream.getvalue().splitlines()} == {"outer"}
