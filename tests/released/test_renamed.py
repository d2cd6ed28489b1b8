"""Modules that have moved are still found under their old paths."""

import importlib
import pickle
import subprocess
import sys
from pathlib import Path

import pytest

import fofe
from fofe.renamed import RENAMED


@pytest.mark.parametrize("old", RENAMED)
def test_an_old_path_gives_the_module_itself(old):
    new = pytest.importorskip(f"fofe.{RENAMED[old]}", exc_type=ImportError)
    assert importlib.import_module(f"fofe.{old}") is new
    assert new.__spec__.name == f"fofe.{RENAMED[old]}"


def test_every_new_path_exists_and_no_old_one_hides_a_module():
    def exists(path):
        place = Path(fofe.__file__).parent / path.replace(".", "/")
        return place.with_suffix(".py").exists() or (place / "__init__.py").exists()

    assert [new for new in RENAMED.values() if not exists(new)] == []
    assert [old for old in RENAMED if exists(old)] == []


def test_old_paths_are_attributes_and_load_nothing_until_used():
    script = """
import sys, fofe.text, fofe.training
assert fofe.text.reader.Reading is fofe.Reading
assert fofe.jobs.filter.Filter is fofe.Filter
assert fofe.training.presets.__name__ == "fofe.training.config.presets"
assert not hasattr(fofe.text, "nothing") and "torch" not in sys.modules
import runpy
assert "Reading" in runpy.run_module("fofe.text.tables") | runpy.run_module("fofe.jobs.nbest")
"""
    subprocess.run([sys.executable, "-c", script], check=True)


def test_a_pickle_names_a_class_by_its_old_path():
    assert pickle.loads(b"cfofe.scoring.tally\nEvaluation\n.").__name__ == "Evaluation"
