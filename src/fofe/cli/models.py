"""fofe info and fofe export."""

import json
import logging
import math
import os
from dataclasses import asdict

import click

import fofe
from fofe.cli import options as shared
from fofe.engine.extension import engine_names
from fofe.modelfile import container
from fofe.modelfile.stored import StoredModel

log = logging.getLogger("fofe")


@click.command()
@shared.model
@shared.as_json
def info(model: str, as_json: bool) -> None:
    """Describe a model file, after checking it."""
    header, arrays = container.read(model)
    stored = StoredModel.parse(model, header, arrays)
    trained = [
        shape for name, shape in stored.shapes().items() if name.endswith((".weight", ".bias"))
    ]
    facts = {
        "format_version": header["format_version"],
        "bytes": os.path.getsize(model),
        "weights": "int8" if stored.is_compact else "float16",
        "parameters": sum(map(math.prod, trained)),
        "vocabulary": stored.layout.words,
        "omitted_words": len(stored.omitted.hashes) if stored.omitted else 0,
        "tokenizer": stored.tokenizer.kind,
        "lowercase": stored.tokenizer.lowercase,
        "drop_punctuation": stored.tokenizer.drop_punctuation,
        **asdict(stored.architecture),
        "forgetting_factors": [round(factor, 4) for factor in stored.arrays["factors"].tolist()],
        "head_words": stored.layout.head_words,
        "class_size": stored.layout.class_size,
        "classes": stored.layout.classes,
        "group_size": stored.layout.group_size,
        "groups": stored.layout.groups,
        "ngram_rows": stored.ngram_rows,
        **{name: value for name, value in stored.training.items() if as_json or name != "settings"},
        "checksum": stored.checksum,
        "engines_here": engine_names(),
    }
    if as_json:
        print(json.dumps(facts))
        return
    for name, value in facts.items():
        if isinstance(value, list | tuple):
            value = ", ".join(map(str, value))
        print(
            f"{name.replace('_', ' '):22} {f'{value:.2f}' if isinstance(value, float) else value}"
        )


@click.command()
@shared.model
@click.option("-o", "--output", required=True, metavar="FILE", help="The file to write.")
@click.option("--format", help="compact or onnx. Default: by the output's name.")
def export(model: str, output: str, format: str | None) -> None:
    """Write a compact int8 model, which scores the same, or an ONNX step graph."""
    for path in fofe.export(model, output, format):
        log.info("wrote %s (%.2f MB)", path, path.stat().st_size / 1e6)
