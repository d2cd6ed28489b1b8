"""Conditions of systems that the tests do not run on, imitated."""

import importlib
import os
import shutil
import sys
from pathlib import Path

import numpy as np
import onnx
import pytest
import torch
from conftest import SMALL
from packaging.requirements import Requirement
from texts import sentences

import fofe
from fofe import system
from fofe.corpus.store import prepare
from fofe.text.tokenizer import Tokenizer


class NarrowNumPy:
    """As NumPy 1 on Windows, where Python's integers make int32 arrays."""

    def __getattr__(self, name):
        function = getattr(np, name)
        if name not in ("arange", "array", "asarray", "full"):
            return function

        def narrow(*arguments, **options):
            result = function(*arguments, **options)
            given = [*arguments, *options.values()]
            typed = any(isinstance(each, np.ndarray | np.generic | type) for each in given)
            return result if typed or result.dtype != np.int64 else result.astype(np.int32)

        return narrow


@pytest.fixture
def narrow_integers(monkeypatch):
    def start():
        for name, module in list(sys.modules.items()):
            if name.startswith("fofe.") and vars(module).get("np") is np:
                monkeypatch.setattr(module, "np", NarrowNumPy())

    return start


def test_kneser_ney_with_32_bit_integers(narrow_integers):
    lines = [f"a{n} b{n} c{n} d{n % 7}" for n in range(20_000)]  # keys pass 2**31

    def results():
        model = fofe.KneserNey.train(lines, 4)
        return model.perplexity(lines[-50:]), model.score(lines[-1])

    expected = results()
    narrow_integers()
    assert results() == expected


def test_training_and_onnx_with_32_bit_integers(tmp_path, narrow_integers):
    def files():
        options = SMALL | {"epochs": 1, "context": "document", "quiet": True}
        fofe.train(sentences(300), tmp_path / "m", **options)
        fofe.export(tmp_path / "m", tmp_path / "m.onnx")
        onnx.checker.check_model(tmp_path / "m.onnx", full_check=True)
        return (tmp_path / "m").read_bytes(), (tmp_path / "m.onnx").read_bytes()

    expected = files()
    narrow_integers()
    assert files() == expected


@pytest.mark.skipif(not os.path.exists("/proc/self/maps"), reason="it asks Linux what is mapped")
def test_the_token_cache_where_a_mapped_file_cannot_be_moved_or_deleted(tmp_path, monkeypatch):
    def unless_mapped(action):
        def guarded(folder, *arguments, **options):
            if f"{folder}/" not in Path("/proc/self/maps").read_text():
                return action(folder, *arguments, **options)
            if not options.get("ignore_errors"):
                raise PermissionError(13, "in use by another process")

        return guarded

    monkeypatch.setattr(Path, "rename", unless_mapped(Path.rename))
    monkeypatch.setattr(shutil, "rmtree", unless_mapped(shutil.rmtree))
    monkeypatch.setenv("FOFE_CACHE", str(tmp_path))
    (tmp_path / "text").write_text("a b a\n")
    for text in tmp_path / "text", ["a b a"]:
        with prepare(text, Tokenizer(), fofe.Reading(), 10) as store:
            assert store.tokens.tolist() == [1, 2, 3, 2, 1]
    assert [len(folder.name) for folder in (tmp_path / "tokens").iterdir()] == [32]


def test_mps_names_the_pytorch_that_it_needs(run, tmp_path, monkeypatch):
    monkeypatch.setattr(torch, "__version__", type(torch.__version__)("2.9.1"))
    refusal = run("train", "-o", tmp_path / "m", "--device", "mps", stdin="a b")
    assert refusal.refused("PyTorch 2.10 or later", "2.9.1")


@pytest.mark.parametrize(
    ("groups", "files", "cores"),
    [
        ("0::/", {"cpu.max": "150000 100000"}, 2),
        ("0::/", {"cpu.max": "max 100000"}, 64),
        ("0::/pod/box", {"pod/cpu.max": "300000 100000", "pod/box/cpu.max": "max 100000"}, 3),
        ("0::/pod/box", {"pod/box/cpu.max": "5000 100000"}, 1),
        ("3:cpu,cpuacct:/docker/1", {"cpu/cpu.cfs_quota_us": "4", "cpu/cpu.cfs_period_us": "1"}, 4),
        ("3:cpu:/", {"cpu/cpu.cfs_quota_us": "-1", "cpu/cpu.cfs_period_us": "100000"}, 64),
        ("nonsense", {}, 64),
    ],
)
def test_threads_follow_a_cpu_quota(tmp_path, monkeypatch, groups, files, cores):
    files = {f"sys/fs/cgroup/{name}": text for name, text in files.items()}
    for name, text in (files | {"proc/self/cgroup": groups}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text + "\n")
    quota = system.cpu_quota(tmp_path)
    monkeypatch.setattr(system, "cpu_quota", lambda: quota)
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(64), raising=False)
    assert system.usable_cores() == cores


def test_version_bounds():
    tomllib = importlib.import_module("tomllib" if sys.version_info >= (3, 11) else "tomli")
    project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text("utf-8"))
    bounds = {r.name: r.specifier for r in map(Requirement, project["project"]["dependencies"])}
    assert "3.3.0" not in bounds["charset-normalizer"]  # it misses GB18030
    assert "2024.9.11" in bounds["regex"] and "2024.7.24" not in bounds["regex"]  # Unicode 16
    dev = list(map(Requirement, project["project"]["optional-dependencies"]["dev"]))
    for python, wanted in ("3.12", True), ("3.13", False):
        chosen = [r for r in dev if not r.marker or r.marker.evaluate({"python_version": python})]
        assert any("flashlight" in r.extras for r in chosen) == wanted
