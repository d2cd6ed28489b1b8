"""Records what a release offers: its names, arguments and flags, and pickles of its objects.

Run it once per release, with that release installed: record.py NAME. Never change an old record.
"""

import importlib
import inspect
import io
import json
import os
import pickle
import re
import sys
from pathlib import Path

import click

import fofe
from fofe.cli.main import program

HERE = Path(__file__).parent
FORMATS = HERE.parent / "formats"
MODULES = [
    "fofe",
    "fofe.nn",
    *(f"fofe.adapters.{name}" for name in ("pyctcdecode", "flashlight", "datatrove")),
]
LINE = "the cat sat word3"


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
    return states | {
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
    text = json.dumps({"names": names(), "flags": flags()}, separators=(",", ":"))
    (HERE / f"{sys.argv[1]}.json").write_text(re.sub(r',(?="fofe[ .:])', ",\n", text) + "\n")
    pickles = {name: pickled(value) for name, value in objects().items()}
    (HERE / f"{sys.argv[1]}.pickles").write_bytes(pickle.dumps(pickles, 4))
