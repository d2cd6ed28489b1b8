"""Ctrl-C stops native work. Each call here would take hours, so one that went on would time out."""

import signal
import sys

import pytest
from conftest import finished
from models import SINGLE, file_of

from fofe.engine.extension import native

PROGRAM = """
import signal, sys
import numpy as np
import fofe

model = fofe.Model(sys.argv[1])
line = "the market fell " * 10_000
labels = ["", " ", *"abcdefghijklmnopqrstuvwxyz"]
rows = np.random.default_rng(0).standard_normal((20_000, len(labels)), np.float32)
wide = fofe.CTCDecoder(labels, model, beam_width=20_000, beam_threshold=1000)
mixed = fofe.CTCDecoder(labels, fofe.Mixture(model, sys.argv[2]), beam_width=1000)
calls = [
    lambda: model.score_batch([line] * 60_000, threads=1),
    lambda: model.score_batch([line] * 60_000, threads=3),
    lambda: model.batch_scorer.records([[line] * 30_000] * 2, 2),
    lambda: wide.decode(rows),
    lambda: wide.decode_beams(rows),
    lambda: wide.stream().feed(rows),
    lambda: wide.decode_batch([rows] * 4, 2),
    lambda: mixed.decode_batch([rows] * 100, 2),
]
signal.signal(signal.SIGVTALRM, signal.default_int_handler)
for call in calls:
    try:
        signal.setitimer(signal.ITIMER_VIRTUAL, 0.1)  # of work, however busy the machine is
        call()
    except KeyboardInterrupt:
        print("stopped", model.score("the market"))
"""


@pytest.mark.skipif(not native(), reason="the extension is not built")
@pytest.mark.skipif(not hasattr(signal, "setitimer"), reason="it needs POSIX's timers")
def test_ctrl_c_stops_every_long_call(folder):
    files = file_of(folder, SINGLE["documents"]), file_of(folder, "arpa")
    printed = finished([sys.executable, "-c", PROGRAM, *files]).ok.splitlines()
    assert len(printed) == 8 and len(set(printed)) == 1
