"""No output replaces an input, and no text can command the terminal."""

import io
import os
import shutil
import subprocess
import sys

import pytest
from conftest import command

import fofe
from fofe.cli.main import main
from fofe.reading.reader import read_lines

ESCAPE = "\x1b]0;title\x07\x9b2J"
SHOWN = r"\x1b]0;title\x07\x9b2J"


@pytest.fixture
def files(tmp_path, monkeypatch, path):
    monkeypatch.chdir(tmp_path)
    shutil.copy(path, "model")
    for name in "text", "kept":
        (tmp_path / name).write_text("the market fell\n")
    os.link("kept", "hard")
    os.symlink("kept", "soft")
    yield tmp_path
    assert (tmp_path / "kept").read_text() == "the market fell\n"
    assert (tmp_path / "model").read_bytes() == path.read_bytes()


@pytest.mark.parametrize(
    "arguments",
    [
        "train text --vocab kept -o kept",
        "train text --vocab hard -o ./soft",
        "train text --tokenizer kept -o kept",
        "train text --valid kept -o new --plot kept",
        "train text --init model -o model",
        "train . -o kept",
        "ngram text --vocab kept -o kept",
        "ngram . -o kept",
        "export model -o model",
        "rescore model text --weights kept -o kept",
        "rescore model text --refs kept --save-weights kept",
        "rescore model text --mix text --mix-tune kept --costs kept",
        "transcribe model text --labels text --weights kept -o kept",
        "transcribe model text --labels text --hotwords kept --save-weights kept",
    ],
)
def test_no_command_writes_over_an_input(run, files, arguments):
    assert run(*arguments.split()).refused("an input too")


def test_two_outputs_cannot_share_a_name(run, files):
    assert run("rescore", "model", "text", "-o", "a", "--costs", "./a").refused("two outputs")


def test_no_function_writes_over_an_input(files):
    for name in "new.checkpoint", "new.vocab.txt":
        os.link("model", name)
    for call in (
        lambda: fofe.train("text", "kept", vocab="soft"),
        lambda: fofe.train("text", "new", init="new.checkpoint"),
        lambda: fofe.export(fofe.Model("model"), "model"),
        lambda: fofe.KneserNey.train("kept", 2).write_arpa("hard"),
        lambda: fofe.export("new.vocab.txt", "new.onnx"),
    ):
        with pytest.raises(fofe.FofeError, match="an input too"):
            call()


def test_a_model_in_hand_can_be_exported(files, model):
    assert fofe.Model(*fofe.export(model, "new")).score("the") == model.score("the")
    with pytest.raises(fofe.FofeError, match="Give a Model or its file"):
        fofe.export(None, "new")


def test_redirection_does_not_feed_a_command_its_own_output(files):
    with open("kept", "ab") as output:
        arguments = command("filter", "model", "kept", "--annotate")
        refused = subprocess.run(arguments, stdout=output, stderr=subprocess.PIPE)
    assert refused.returncode == 1 and b"one of the inputs" in refused.stderr
    os.mkdir("crawl")
    shutil.copy("text", "crawl/a")
    with open("crawl/z", "wb") as output:
        subprocess.run(command("filter", "model", "crawl", "--keep", 1), stdout=output, check=True)
    assert (files / "crawl/z").read_text() == "the market fell\n"


class Terminal(io.StringIO):
    def isatty(self):
        return True


@pytest.mark.parametrize("arguments", [["query"], ["filter", "--keep", "1"], ["generate", ESCAPE]])
def test_a_terminal_is_shown_escape_codes_and_a_pipe_gets_them(run, path, monkeypatch, arguments):
    name, *rest = arguments
    assert ESCAPE in run(name, path, *rest, stdin=ESCAPE).ok
    monkeypatch.setattr(
        sys,
        "stdin",
        io.TextIOWrapper(io.BufferedReader(io.BytesIO(f"{'the ' * 60}{ESCAPE}".encode()))),
    )
    with monkeypatch.context() as patched, pytest.raises(SystemExit):
        patched.setattr(sys, "stdout", terminal := Terminal())
        main()
    assert SHOWN in terminal.getvalue() and "\x1b" not in terminal.getvalue()


def test_messages_show_escape_codes(run, path, caplog):
    table = f"{ESCAPE}\nid,text\n1,the\n"
    list(read_lines(iter(table.splitlines()), fofe.Reading(field="text")))
    assert SHOWN in caplog.text
    assert run("score", path, ESCAPE).refused(SHOWN)
    with pytest.raises(fofe.FofeError) as refused:
        fofe.Model(ESCAPE)
    assert SHOWN in str(refused.value)
