import io
import logging
import os
import subprocess
import sys
from typing import NamedTuple

import own_tokenizers
import pytest
from hypothesis import settings
from texts import sentences

import fofe
from fofe.cli.main import main

settings.register_profile("quick", derandomize=True, deadline=None, max_examples=50, database=None)
settings.load_profile("quick")

SMALL = {"embedding": 24, "hidden": 40, "head_words": 16, "class_size": 16, "threads": 1}
SMALL_FLAGS = ["--embedding", "8", "--hidden", "16", "--threads", "1", "--batch-tokens", "256"]

VARIANTS = {
    "default": {"epochs": 8},
    "deep": {"hidden": (24, 24, 24), "order": 2, "hidden_codes": True},
    "plain": {
        "hidden": (40, 20),
        "gated": False,
        "forgetting_factors": (0.6, 0, 1),
        "order": 3,
        "ngram_rows": 50,
    },
    "paper": {"preset": "paper", "head_words": 0},
    "document": {
        "context": "document",
        "hidden": (28, 28),
        "hidden_codes": True,
        "ngram_rows": 200,
    },
    "rows": {"embedding": 16, "hidden": 32, "ngram_rows": 900},
    "subword": {"tokenizer": "subword", "vocab_size": 330, "group_size": 16, "ngram_rows": 99},
    "chars": {"tokenizer": "chars"},
}


@pytest.fixture(scope="session", autouse=True)
def _own_cache(tmp_path_factory):
    os.environ["FOFE_CACHE"] = str(tmp_path_factory.mktemp("cache"))


@pytest.fixture(scope="session")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("shared")


@pytest.fixture(scope="session")
def text(folder):
    path = folder / "train.txt"
    path.write_text("\n".join(sentences(1200)) + "\n")
    return path


@pytest.fixture(scope="session")
def trained(folder, text, _own_cache):
    """The path of each variant's model, trained when first asked for."""

    def get(variant):
        path = folder / f"{variant}.fofe"
        if not path.exists():
            options = SMALL | {"epochs": 3, "batch_tokens": 256, "quiet": True} | VARIANTS[variant]
            fofe.train(text, path, **options)
        return path

    return get


@pytest.fixture(scope="session")
def with_own(folder, text, _own_cache):
    """The path of a model with one of own_tokenizers.py's files, which is then deleted."""

    def get(name):
        path, file = folder / f"own-{name}.fofe", folder / "tokenizer"
        if not path.exists():
            file.write_bytes(own_tokenizers.content(name))
            fofe.train(text, path, tokenizer=file, epochs=2, batch_tokens=256, quiet=True, **SMALL)
            file.unlink()
        return path

    return get


@pytest.fixture(scope="session")
def path(trained):
    return trained("default")


@pytest.fixture(scope="session")
def model(path):
    return fofe.Model(path)


@pytest.fixture(scope="session")
def arpa(folder, text, _own_cache):
    fofe.KneserNey.train(text, 3).write_arpa(folder / "text.arpa")
    return folder / "text.arpa"


class Outcome(NamedTuple):
    code: int
    out: str
    err: str

    @property
    def ok(self):
        assert self.code == 0, self.err
        return self.out

    def refused(self, *phrases):
        """One clear message, and a failing exit."""
        assert self.code in (1, 2) and "Traceback" not in self.err
        assert self.err.lower().count("error:") == 1, self.err
        for phrase in phrases:
            assert phrase in self.err
        return True


@pytest.fixture
def run(monkeypatch, capsys):
    """The command line, in this process."""
    log = logging.getLogger("fofe")

    def call(*arguments, stdin=b""):
        data = stdin.encode() if isinstance(stdin, str) else stdin
        monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BufferedReader(io.BytesIO(data))))
        monkeypatch.setattr(sys, "argv", ["fofe", *map(str, arguments)])
        capsys.readouterr()
        with pytest.raises(SystemExit) as ended:
            main()
        return Outcome(ended.value.code, *capsys.readouterr())

    yield call
    log.handlers, log.propagate = [], True
    log.setLevel(logging.NOTSET)


def command(*arguments):
    return [sys.executable, "-m", "fofe", *map(str, arguments)]


def finished(arguments, **options):
    result = subprocess.run(
        arguments, capture_output=True, encoding="utf-8", timeout=300, **options
    )
    return Outcome(result.returncode, result.stdout, result.stderr)
