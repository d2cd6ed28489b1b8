"""fofe train, fofe demo and fofe ngram."""

import logging
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import fofe
from fofe.cli import options as shared
from fofe.files import check_writable
from fofe.text.reader import Reading

log = logging.getLogger("fofe")

_DEMO_EPOCHS = 2


def train(
    output: Annotated[
        str, Option("--output", "-o", metavar="MODEL", help="The model file to write.")
    ],
    texts: shared.Texts = None,
    valid: Annotated[
        str | None, Option(metavar="TEXT", help="Default: some of the text is held out.")
    ] = None,
    preset: Annotated[str | None, Option(help="tiny, small (default), base or paper.")] = None,
    epochs: Annotated[int | None, Option(help="Default: suited to the text's size.")] = None,
    minutes: Annotated[float | None, Option(help="Fit the whole run into this time.")] = None,
    vocab_size: Annotated[
        int | None, Option(help="At most; default 100000, or 8000 subwords.")
    ] = None,
    tokenizer: shared.TokenizerKind = None,
    lowercase: shared.Lowercase = False,
    drop_punctuation: shared.DropPunctuation = False,
    context: Annotated[
        str | None, Option(help="sentence (default), or document: up to a blank line.")
    ] = None,
    init: Annotated[
        str | None, Option(metavar="MODEL", help="Adapt this model, adding new words.")
    ] = None,
    resume: Annotated[bool, Option("--resume", help="Go on from MODEL.checkpoint.")] = False,
    seed: Annotated[int, Option(help="The same seed and threads give the same model.")] = 0,
    threads: shared.Threads = None,
    device: Annotated[str, Option(help="cpu; cuda and mps are untested.")] = "cpu",
    plot: Annotated[str | None, Option(metavar="FILE.png", help="Draw the learning curve.")] = None,
    quiet: Annotated[bool, Option("--quiet", "-q", help="Show only warnings and errors.")] = False,
    embedding: Annotated[int | None, Option(help="Width of a word's vector.")] = None,
    hidden: Annotated[str | None, Option(help="Widths of the hidden layers, as 400,400.")] = None,
    factors: Annotated[
        str | None,
        Option(
            "--factors", "--forgetting-factors", "--alpha", help="Forgetting factors, as 0,0.5,0.9."
        ),
    ] = None,
    order: Annotated[int | None, Option(help="How many successive codes the network sees.")] = None,
    learn_factors: Annotated[bool | None, Option(help="Train the forgetting factors.")] = None,
    gated: Annotated[bool | None, Option(help="Gate each hidden layer.")] = None,
    hidden_codes: Annotated[
        bool | None, Option(help="Apply FOFE to later hidden layers too.")
    ] = None,
    head_words: Annotated[
        int | None, Option(help="Words outside the classes; 0: full softmax.")
    ] = None,
    class_size: Annotated[int | None, Option(help="Words in a class; a multiple of 16.")] = None,
    learning_rate: Annotated[float | None, Option(help="At its peak.")] = None,
    weight_decay: Annotated[
        float | None, Option(help="Default: suited to the text's size.")
    ] = None,
    dropout: Annotated[
        float | None, Option(help="None in the first epoch, and all from the fourth.")
    ] = None,
    batch_tokens: Annotated[int | None, Option(help="Tokens in a step, over all ranks.")] = None,
    encoding: shared.Encoding = None,
    skip_bad_bytes: shared.SkipBadBytes = False,
    field: shared.Field = None,
    split_sentences: shared.SplitSentences = False,
) -> None:
    """Train a model on text with one sentence a line.

    Sizes and rates that are not given come from the preset. Ctrl-C saves a checkpoint.
    """
    if quiet:
        log.setLevel(logging.WARNING)
    fofe.train(
        shared.paths(texts),
        output,
        valid=valid,
        preset=preset,
        epochs=epochs,
        minutes=minutes,
        vocab_size=vocab_size,
        tokenizer=tokenizer,
        lowercase=lowercase or None,
        drop_punctuation=drop_punctuation or None,
        reading=Reading(encoding, skip_bad_bytes, field, split_sentences),
        context=context,
        init=init,
        resume=resume,
        seed=seed,
        threads=threads,
        device=device,
        plot=plot,
        quiet=quiet,
        embedding=embedding,
        hidden=shared.numbers(hidden, int, "--hidden"),
        forgetting_factors=shared.numbers(factors, float, "--factors"),
        order=order,
        learn_factors=learn_factors,
        gated=gated,
        hidden_codes=hidden_codes,
        head_words=head_words,
        class_size=class_size,
        learning_rate=learning_rate,
        weight_decay=weight_decay,
        dropout=dropout,
        batch_tokens=batch_tokens,
    )


def demo(
    folder: Annotated[Path, Argument(help="Where the text and the model go.")] = Path("demo"),
    threads: shared.Threads = None,
) -> None:
    """Train on the Penn Treebank for about two minutes, then evaluate, score and suggest."""
    from fofe.paper.ptb import write_ptb

    texts, path = write_ptb(folder), folder / "ptb.fofe"
    model = fofe.train(
        texts["train"], path, valid=texts["valid"], epochs=_DEMO_EPOCHS, threads=threads
    )
    result = model.evaluate(texts["test"])
    print(f"\nTest perplexity: {result.perplexity:.1f} over {result.tokens:,} tokens")
    print("(A Kneser-Ney 5-gram is known to reach 141. Lower is better.)\n\nScores (log10):")
    for sentence in ("the stock market fell sharply", "sharply market the fell stock"):
        print(f"  {model.score(sentence):7.2f}  {sentence}")
    print("\nSuggestions:")
    for context in ("the federal reserve", "shares of the company", "he said he did n't"):
        print(f"  {context} -> {', '.join(word for word, _ in model.suggest(context))}")
    print(f"\nThe model is {path} ({path.stat().st_size / 1e6:.1f} MB). Try: fofe suggest {path}")


def ngram(
    output: Annotated[
        str, Option("--output", "-o", metavar="FILE.arpa", help="The file to write.")
    ],
    texts: shared.Texts = None,
    order: Annotated[int, Option(help="The longest n-gram.")] = 5,
    vocab_size: Annotated[int | None, Option(help="At most. Default: every word.")] = None,
    tokenizer: shared.TokenizerKind = None,
    lowercase: shared.Lowercase = False,
    drop_punctuation: shared.DropPunctuation = False,
    encoding: shared.Encoding = None,
    skip_bad_bytes: shared.SkipBadBytes = False,
    field: shared.Field = None,
    split_sentences: shared.SplitSentences = False,
) -> None:
    """Estimate an interpolated modified Kneser-Ney model, and write it as ARPA."""
    files = shared.paths(texts)
    check_writable(output, files)
    fofe.KneserNey.train(
        files,
        order,
        vocab_size=vocab_size,
        tokenizer=tokenizer or "whitespace",
        lowercase=lowercase,
        drop_punctuation=drop_punctuation,
        reading=Reading(encoding, skip_bad_bytes, field, split_sentences),
    ).write_arpa(output)
