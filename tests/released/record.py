"""Records what a release offers: modules, names, flags, C functions, pickles and files.

Run it once per release, with that release installed: record.py NAME [HEADER]. Never change an old
record. v1 is commit 5ded3d8, and v3 is 948a403, which offers all that 0d86e4d did.
"""

import importlib
import inspect
import io
import json
import os
import pickle
import re
import shutil
import sys
from pathlib import Path
from unittest import mock

import click
import numpy as np

import fofe
from fofe.cli.main import program

HERE = Path(__file__).parent
FORMATS = HERE.parent / "formats"
MODULES = [
    "fofe",
    "fofe.nn",
    *(f"fofe.adapters.{name}" for name in ("pyctcdecode", "flashlight", "datatrove", "kenlm")),
]
HEADER = HERE.parents[1] / "include" / "fofe.h"
LINE = "the cat sat word3"
LABELS = ["<blank>", " ", *"acehst"]
RAW_LINES = ["The cat's 1,200 dogs ran!", "ג'ורג' מס' 5", "Zoë\u00ad said: 今天 क्षि", LINE]
TEXT = [f"The {a} word{n}." for n in range(25) for a in ("cat sat", "dog ran")] + RAW_LINES
OPTIONS = {"embedding": 4, "hidden": 4, "head_words": 4, "class_size": 16, "tokenizer": "words"}
OPTIONS |= {"lowercase": True, "epochs": 4, "batch_tokens": 64, "threads": 1, "quiet": True}


def parameters(function):
    """[name, kind, default] of each; the default is None if there is none."""
    try:
        found = inspect.signature(function).parameters.values()
    except (TypeError, ValueError):
        return None
    return [
        [p.name, p.kind.name, None if p.default is p.empty else repr(p.default)]
        for p in found
        if p.name != "self"
    ]


def names():
    found = {}
    for module in map(importlib.import_module, MODULES):
        for name in getattr(module, "__all__", ["FOFE"]):
            value = getattr(module, name)
            found[f"{module.__name__}:{name}"] = parameters(value)
            if getattr(value, "__name__", None) == name:  # where a pickle looks for it
                found[f"{value.__module__}:{name}"] = parameters(value)
            for member in vars(value) if inspect.isclass(value) else ():
                if not member.startswith("_"):
                    method = getattr(value, member)
                    described = parameters(method) if inspect.isroutine(method) else None
                    found[f"{module.__name__}:{name}.{member}"] = described
    return found


def flags(command=program, path="fofe"):
    found = {
        path: sorted(
            name
            for option in command.params
            if isinstance(option, click.Option)
            for name in option.opts + option.secondary_opts
        )
    }
    for name, inner in getattr(command, "commands", {}).items():
        found |= flags(inner, f"{path} {name}")
    return found


def modules():
    root = Path(fofe.__file__).parent
    found = [".".join(("fofe", *each.relative_to(root).parts)) for each in root.rglob("*.py")]
    names = {name.removesuffix(".py").removesuffix(".__init__") for name in found}
    return sorted(name for name in names if not name.endswith(("__main__", "sitecustomize")))


def c_declarations(header):
    """Functions, types and constants, less comments, spacing and the names of parameters."""
    code = re.sub(r'(?s)/\*.*?\*/|#[^\n]*|extern "C" {', " ", header.read_text())
    code = " ".join(code.split())
    functions = re.findall(r"(?<=[;}] )[\w *]+ fofe_\w+\([^)]*\)", f"; {code}")
    return [
        *(re.sub(r" \w+(?=[,)])", "", function) for function in functions),
        *re.findall(r"typedef (?:struct {[^}]*})?[^;]*", code),
        *re.findall(r"FOFE_\w+ = \d+", code),
    ]


def emissions(text="the cat sat"):
    columns = [column for char in text for column in (LABELS.index(char), 0)]
    return np.log(0.01 + 0.92 * np.eye(len(LABELS), dtype=np.float32)[columns])


def write_files(stem):
    """A model, a checkpoint from early in its run, and saved weights. Returns what they give."""
    from fofe.training import loop, run

    save = run.save_checkpoint

    def keep_one(path, training, *rest):
        if training.progress.step == 8:
            save(path, training, *rest)
            shutil.copy(path, HERE / f"{stem}.checkpoint")

    every_step = {"_FIRST_CHECKPOINT": 0, "_CHECKPOINT_EVERY": 0, "_CHECKPOINT_COST": 0}
    with (
        mock.patch.multiple(loop, **every_step),
        mock.patch.object(run, "save_checkpoint", keep_one),
    ):
        model = fofe.train(TEXT, HERE / f"{stem}.fofe", **OPTIONS)
    fofe.DecodingWeights(0.4, 1.5, 0.7, 1.0).save(HERE / f"{stem}-decoding.json")
    fofe.RescoringWeights(0.4, 1.5, None, 0.25).save(HERE / f"{stem}-rescoring.json")
    return {line: [model.tokenize(line), round(model.score(line), 4)] for line in RAW_LINES}


def state_after(model, words):
    state = fofe.State()
    model.BeginSentenceWrite(state)
    for word in words:
        model.BaseScore(state, word, state)
    return state


def objects():
    from fofe.adapters import datatrove, pyctcdecode

    model, ngram = fofe.Model("v1.fofe"), fofe.KneserNey.train(iter([LINE, "the dog ran"]), 2)
    if not Path("bigrams.arpa").exists():
        ngram.write_arpa("bigrams.arpa")
    step = datatrove.FofeFilter("v1.fofe", 1000)
    step.model = "v1.fofe"
    states = {
        f"state {name} {engine}": state_after(fofe.Model(name, engine=engine), LINE.split()[:3])
        for name in ("v1.fofe", "v1-document.fofe", "v1-paper.fofe")
        for engine in ("portable", "numpy")
    }
    decoder = fofe.CTCDecoder(LABELS, model, lm_weight=0.5, word_bonus=1.0, beam_width=8)
    return states | {
        "decoder": decoder,
        "beam": decoder.decode_beams(emissions())[0],
        "decoding weights": fofe.DecodingWeights(0.4, 1.5, 0.7, 1.0),
        "compatible decoder": fofe.build_ctcdecoder(["", *LABELS[1:]], "v1.fofe"),
        "subtitle reading": fofe.Reading(format="subtitles"),
        "model": model,
        "lowercase model": fofe.LanguageModel("v1.fofe", lowercase=True),
        "empty state": fofe.State(),
        "config": fofe.Config(load_method=fofe.LoadMethod.LAZY),
        "full score": fofe.FullScoreReturn(-1.5, 3, False),
        "evaluation": model.evaluate(iter([LINE])),
        "reading": fofe.Reading(field="text"),
        "hypothesis": fofe.Hypothesis(LINE, -1.0),
        "weights": fofe.RescoringWeights(0.5, 1.0),
        "filter": fofe.Filter(model),
        "mixture": fofe.Mixture(model, "bigrams.arpa"),
        "kneser-ney": ngram,
        "layer": fofe.nn.FOFE(0.5),
        "datatrove step": step,
        "pyctcdecode model": pyctcdecode.LanguageModel(model),
        "error": fofe.NotACodeError("no"),
    }


class _WithoutFolders(pickle.Pickler):
    """A model pickles as its absolute path; the record must open from any checkout."""

    def reducer_override(self, value):
        if not hasattr(value, "BaseScore") or inspect.isclass(value):
            return NotImplemented
        kind, (path,), *rest = value.__reduce__()
        return kind, (os.path.basename(path),), *rest


def pickled(value):
    file = io.BytesIO()
    _WithoutFolders(file, 4).dump(value)
    return file.getvalue()


if __name__ == "__main__":
    os.chdir(FORMATS)
    record = {
        "names": names(),
        "flags": flags(),
        "modules": modules(),
        "c": c_declarations(Path(sys.argv[2]) if sys.argv[2:] else HEADER),
        "lines": write_files(sys.argv[1]),
    }
    text = json.dumps(record, separators=(",", ":"))
    (HERE / f"{sys.argv[1]}.json").write_text(re.sub(r',(?="fofe[ .:])', ",\n", text) + "\n")
    pickles = {name: pickled(value) for name, value in objects().items()}
    (HERE / f"{sys.argv[1]}.pickles").write_bytes(pickle.dumps(pickles, 4))
