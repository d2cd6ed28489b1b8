"""What a model keeps in memory: the mapped file, and tables that processes share."""

import os
import platform
import signal
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import pytest
from synthetic import SHAPES, random_lines, saved, synthetic

import fofe
from fofe.engine.extension import engine_names, native

SEGMENTS = Path("/proc/sysvipc/shm")
pytestmark = pytest.mark.skipif(
    not (native() and SEGMENTS.exists()), reason="this needs the extension, on Linux"
)

(LINE,) = random_lines([30], 3000)
WORKER = """import sys, fofe
model = fofe.Model(sys.argv[1], engine=sys.argv[2])
for line in sys.stdin:
    print(repr(model.score(line)), flush=True)
"""


@pytest.fixture
def compact(tmp_path):
    """Large enough to be shared, and unlike the file of any other run."""
    stored = replace(synthetic(3000, **SHAPES["tiny"]), training={"folder": str(tmp_path)})
    return saved(stored.compact(), tmp_path / "m.fofe")


@pytest.fixture
def start_worker(compact):
    workers = []

    def start():
        command = [sys.executable, "-c", WORKER, compact, engine_names()[0]]
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
        workers.append(subprocess.Popen(command, text=True, **pipes))
        return workers[-1]

    yield start
    for worker in workers:
        worker.kill()
        worker.communicate()


def score_by(worker):
    print(LINE, file=worker.stdin, flush=True)
    return float(worker.stdout.readline())


def segments_of(process):
    maps = Path(f"/proc/{process}/maps").read_text().splitlines()
    return {line.split()[4] for line in maps if "/SYSV" in line}


def all_segments():
    return {line.split()[1] for line in SEGMENTS.read_text().splitlines()[1:]}


def test_processes_share_the_tables_and_kill_9_leaves_none(compact, start_worker):
    expected = fofe.Model(compact, engine=engine_names()[0]).score(LINE)
    first = start_worker()
    assert score_by(first) == expected
    second = start_worker()
    assert score_by(second) == expected
    (segment,) = segments_of(first.pid)
    assert segments_of(second.pid) == {segment}
    first.kill(), first.wait()
    assert segment in all_segments() and score_by(second) == expected
    second.kill(), second.wait()
    assert segment not in all_segments()


def test_another_model_of_the_same_size_gets_its_own_tables(compact, tmp_path):
    other = synthetic(3000, **SHAPES["tiny"])
    other.arrays["layers.0.weight"] *= -1
    other = saved(other.compact(), tmp_path / "other.fofe")
    alone, before = fofe.Model(other).score(LINE), segments_of("self")
    models = fofe.Model(compact), fofe.Model(other)
    assert len(segments_of("self") - before) == 2
    assert models[0].score(LINE) != models[1].score(LINE) == alone
    del models
    assert segments_of("self") <= before


@pytest.mark.parametrize("method", fofe.LoadMethod)
def test_a_compact_file_is_mapped_unless_the_config_says_to_read_it(compact, method):
    expected = fofe.Model(compact).score(LINE)
    model = fofe.Model(compact, fofe.Config(load_method=method))
    read = method in (fofe.LoadMethod.READ, fofe.LoadMethod.PARALLEL_READ)
    assert (str(compact) not in Path("/proc/self/maps").read_text()) == read
    if read:
        compact.write_bytes(b"overwritten in place")
    else:
        os.replace(saved(synthetic(), compact.with_name("new")), compact)
    assert model.score(LINE) == expected


# The child forbids itself the four System V calls, as systemd's SystemCallFilter=~@ipc would.
SANDBOXED = """import ctypes, struct, sys, fofe
LOAD, EQUALS, RETURN, KILL, ALLOW = 0x20, 0x15, 0x06, 0x80000000, 0x7FFF0000
steps = [(LOAD, 0, 0, 0)]
for call in 29, 30, 31, 67:  # shmget, shmat, shmctl, shmdt
    steps += [(EQUALS, 0, 1, call), (RETURN, 0, 0, KILL)]
steps.append((RETURN, 0, 0, ALLOW))
rules = ctypes.create_string_buffer(b"".join(struct.pack("HBBI", *step) for step in steps))
program, libc = struct.pack("HP", len(steps), ctypes.addressof(rules)), ctypes.CDLL(None)
libc.prctl(4, 0, 0, 0, 0)  # no core dump
if libc.prctl(38, 1, 0, 0, 0) or libc.prctl(22, 2, program, 0, 0):
    sys.exit(77)
config = fofe.Config(load_method=fofe.LoadMethod[sys.argv[2]])
print(repr(fofe.Model(sys.argv[1], config, engine=sys.argv[3]).score(sys.argv[4])))
"""


@pytest.mark.skipif(platform.machine() != "x86_64", reason="the calls' numbers are x86-64's")
def test_two_ways_to_open_a_model_where_system_v_calls_are_fatal(compact):
    def child(method, **environment):
        command = [sys.executable, "-c", SANDBOXED, compact, method, engine_names()[0], LINE]
        return subprocess.run(command, capture_output=True, env=os.environ | environment)

    if (code := child("LAZY").returncode) == 77:
        pytest.skip("this kernel takes no seccomp filter")
    assert code == -signal.SIGSYS
    expected = fofe.Model(compact, engine=engine_names()[0]).score(LINE)
    assert float(child("READ").stdout) == expected
    assert float(child("LAZY", FOFE_SHARED_MEMORY="0").stdout) == expected
