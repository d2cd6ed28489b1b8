"""A model for shipping: compact, or as an ONNX graph."""

import logging
import os
from pathlib import Path

from fofe.errors import InputError, check
from fofe.files import StrPath, check_outputs, check_writable, replace_atomically
from fofe.modelfile.stored import StoredModel
from fofe.scoring.model import Model

log = logging.getLogger("fofe")


def _warn_of_corrections(stored: StoredModel) -> None:
    without, own = (stored.training.get(f"{key}_perplexity") for key in ("network", "validation"))
    known = isinstance(without, float) and isinstance(own, float) and own > 0
    log.warning(
        "the ONNX graph holds the network alone, without this model's n-gram corrections%s. "
        "To keep them, ship the model file with the C library.",
        f", so its validation perplexity is {without:.1f} and not {own:.1f}" if known else "",
    )


def export(model: Model | StrPath, output: StrPath, format: str | None = None) -> list[Path]:
    """Write `model` as "compact" (int8) or "onnx", by default as the output's name suggests.

    Returns the files written. An ONNX graph has its vocabulary beside it, a token a line. It
    lacks the model's corrections, and a warning says what that costs.
    """
    target = Path(output)
    format = format or ("onnx" if target.suffix == ".onnx" else "compact")
    check(format in ("compact", "onnx"), f"unknown format '{format}'. Use compact or onnx.")
    if not isinstance(model, Model | str | bytes | os.PathLike):
        raise InputError(f"cannot export a {type(model).__name__}. Give a Model or its file.")
    stored = model.to_stored() if isinstance(model, Model) else StoredModel.load(model)
    check_writable(target, [model])
    if format == "compact":
        stored.compact().save(target)
        return [target]

    from fofe.exporting.onnx_graph import step_graph

    files = {target: step_graph(stored), target.with_suffix(".vocab.txt"): stored.spellings()}
    if stored.tokenizer.subwords:
        suffix = ".tokenizer.json" if stored.tokenizer.kind == "huggingface" else ".spm"
        files[target.with_suffix(suffix)] = stored.tokenizer.subwords
    check_outputs(files, [model])
    for path, content in files.items():
        with replace_atomically(path) as file:
            file.write(content)
    if stored.corrections:
        _warn_of_corrections(stored)
    if stored.learned:
        log.warning("the ONNX graph lacks what this model has learned. The C library keeps that.")
    return list(files)
