"""`fofe.train`: checks what it is given, then runs it."""

import logging
import time
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

from fofe.corpus.store import listed_words
from fofe.errors import check, check_count, require
from fofe.files import StrPath, check_outputs
from fofe.modelfile.stored import StoredModel
from fofe.plots import check_plottable
from fofe.progress import duration, show_progress
from fofe.reading.reader import PLAIN, Reading, Text, find_files
from fofe.reading.wordlist import WordSource
from fofe.scoring.model import Model
from fofe.text.tokenizer import KINDS, Tokenizer
from fofe.training.config.budget import affordable_words
from fofe.training.config.options import DEFAULT_SUBWORDS, DEFAULT_VOCABULARY, Options
from fofe.training.config.presets import PRESETS

log = logging.getLogger("fofe")


def _as_tuple(values: Any) -> Any:
    if values is None or isinstance(values, tuple):
        return values
    return (values,) if isinstance(values, int | float) else tuple(values)


def _check_kept(old: Any, given: dict[str, Any]) -> None:
    for name, value in given.items():
        check(
            value is None or value == getattr(old, name),
            f"--init keeps the model's sizes and tokenizer; its {name} is {getattr(old, name)}. "
            "Leave that option out.",
        )


def _check_paths(texts: list[Text | None], others: list[Any], outputs: list[Any]) -> None:
    files = [file for text in texts if text is not None for file in find_files(text) or []]
    check_outputs(outputs, files + [file for file in others if isinstance(file, str | PathLike)])


def _can_read_again(text: Text | None) -> bool:
    if text is None or (files := find_files(text)) is None:
        return text is None or isinstance(text, Sequence)
    return all(str(file) != "-" and file.is_file() for file in files)


def train(
    text: Text,
    output: StrPath,
    *,
    valid: Text | None = None,
    preset: str | None = None,
    epochs: int | None = None,
    minutes: float | None = None,
    max_size: float | None = None,
    vocab_size: int | None = None,
    vocab: WordSource | None = None,
    tokenizer: StrPath | None = None,
    lowercase: bool | None = None,
    drop_punctuation: bool | None = None,
    reading: Reading = PLAIN,
    context: str | None = None,
    init: StrPath | None = None,
    resume: bool = False,
    seed: int = 0,
    threads: int | None = None,
    device: str = "cpu",
    plot: StrPath | None = None,
    quiet: bool = False,
    embedding: int | None = None,
    hidden: int | Sequence[int] | None = None,
    forgetting_factors: float | Sequence[float] | None = None,
    order: int | None = None,
    gated: bool | None = None,
    hidden_codes: bool | None = None,
    head_words: int | None = None,
    class_size: int | None = None,
    group_size: int | None = None,
    ngram_rows: int | None = None,
    learning_rate: float | None = None,
    weight_decay: float | None = None,
    dropout: float | None = None,
    batch_tokens: int | None = None,
    keep_repeats: bool = False,
    correction_size: float | None = None,
    correction_order: int | None = None,
) -> Model:
    """Train on `text` (a path, paths, or an iterable of lines), write `output`, and open it.

    Each argument is the `fofe train` option of that name; None leaves it to the preset (`small`
    by default), or to the model in `init`. Ctrl-C saves a checkpoint, then raises as usual.
    """
    started = time.monotonic()
    check(preset in (None, *PRESETS), f"unknown preset '{preset}'. Use {', '.join(PRESETS)}.")
    check_count("--threads", 1 if threads is None else threads, 1, 4096)
    sizes = {
        "embedding": embedding,
        "hidden": _as_tuple(hidden),
        "forgetting_factors": _as_tuple(forgetting_factors),
        "order": order,
        "gated": gated,
        "hidden_codes": hidden_codes,
        "head_words": head_words,
        "class_size": class_size,
        "group_size": group_size,
        "context": context,
    }
    chosen = {
        "ngram_rows": ngram_rows,
        "correction_size": correction_size,
        "correction_order": correction_order,
        "epochs": epochs,
        "learning_rate": learning_rate,
        "weight_decay": weight_decay,
        "dropout": dropout,
        "batch_tokens": batch_tokens,
    }
    initial = None if init is None else StoredModel.load(init)
    if initial and initial.learned:
        log.warning("--init leaves out what %s has learned; save_learned can carry it over.", init)
    if initial is None:
        preset = preset or "small"
        splitter = Tokenizer.named(
            tokenizer or "whitespace", bool(lowercase), bool(drop_punctuation)
        )
        splitter = replace(splitter, split_sentences=reading.split_sentences)
        words = DEFAULT_SUBWORDS if splitter.kind == "subword" else DEFAULT_VOCABULARY
    else:
        architecture, splitter = initial.architecture, initial.tokenizer
        _check_kept(architecture, sizes)
        _check_kept(splitter, {"lowercase": lowercase, "drop_punctuation": drop_punctuation})
        check(
            tokenizer is None or splitter.is_named(tokenizer),
            f"--init keeps the model's tokenizer; its kind is {splitter.kind}, and {tokenizer} is "
            "not the same. Leave that option out.",
        )
        preset = preset or ("paper" if architecture.as_in_paper else "small")
        words = initial.layout.words + DEFAULT_VOCABULARY // 5
    words = words if vocab_size is None else vocab_size
    options = Options(
        preset,
        sizes | chosen,
        splitter,
        reading,
        words,
        minutes,
        seed,
        initial,
        listed_words(vocab, vocab_size, splitter, reading),
        max_size,
        repeats="keep" if keep_repeats else "drop",
    )
    if max_size and vocab_size is None and initial is None:
        words = min(words, affordable_words(max_size))
        options = replace(options, vocab_size=words, budget_sets_vocab_size=True)

    require("torch", "train")
    from fofe.training.checkpoint import aside_path, checkpoint_path
    from fofe.training.display import plot_learning_curve
    from fofe.training.machine import machine
    from fofe.training.resuming import earlier_run
    from fofe.training.run import open_run

    with ExitStack() as stack:
        here = stack.enter_context(machine(device, threads))
        stack.enter_context(show_progress(not quiet and here.rank == 0))
        with here.together():
            others = [vocab, init, None if tokenizer in KINDS else tokenizer]
            outputs = [output, plot]
            if Path(output).is_file() or not Path(output).exists():  # not a device or a folder
                outputs.append(checkpoint := checkpoint_path(Path(output)))
                if not resume and checkpoint.exists():
                    outputs.append(aside_path(checkpoint))
            _check_paths([text, valid], others, [] if here.rank else outputs)
            if plot is not None and here.rank == 0:
                check_plottable(plot)
        earlier = here.from_first_rank(
            earlier_run(Path(output)) if resume and not here.rank else None
        )
        then = earlier.as_begun(options) if earlier else options
        run = stack.enter_context(open_run(then, text, valid, Path(output), here, earlier))
        starts_afresh = not (run.is_finished_already or (earlier and earlier.has_checkpoint))
        if (
            then is not options
            and starts_afresh
            and _can_read_again(text)
            and _can_read_again(valid)
        ):
            run = stack.enter_context(open_run(options, text, valid, Path(output), here))
        if run.is_finished_already:
            log.info("%s is this run's finished model; there is nothing to resume", output)
            stored = here.from_first_rank(None if here.rank else StoredModel.load(output))
        else:
            run.set_up(resume)
            run.train(started, quiet)
            stored, progress = run.finish(), run.training.progress
            took = duration(time.monotonic() - started)
            assert stored is not None
            perplexity = stored.training["validation_perplexity"]
            log.info("saved %s after %s: validation perplexity %.2f", output, took, perplexity)
            if plot is not None and here.rank == 0:
                plot_learning_curve(plot, progress, Path(output).name)
    if here.rank == 0 and Path(output).is_file():
        return Model(output)
    assert stored is not None
    return Model.from_stored(stored, output)  # another machine may hold the file
