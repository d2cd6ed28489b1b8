"""fofe train, fofe demo and fofe ngram."""

import logging
from pathlib import Path
from typing import Any

import click

import fofe
from fofe.cli import options as shared
from fofe.files import check_writable
from fofe.progress import show_progress

log = logging.getLogger("fofe")

_DEMO_EPOCHS = 3


@click.command()
@shared.texts
@click.option("-o", "--output", required=True, metavar="MODEL", help="The model file to write.")
@click.option("--valid", metavar="TEXT", help="Validation text. Default: some of TEXT is held out.")
@click.option("--preset", help="tiny, small (default), base or paper.")
@click.option("--epochs", type=int, help="Default: suited to the text's size.")
@click.option("--minutes", type=float, help="Fit the whole run into this time.")
@click.option("--max-size", type=float, metavar="MB", help="Fit the model file into this size.")
@click.option(
    "--vocab-size", type=int, help="At most; default 100000, 8000 subwords, or what fits."
)
@shared.vocab
@shared.tokenizer
@shared.lowercase
@shared.drop_punctuation
@shared.flag("--keep-repeats", help="Train on every copy of text that is given more than once.")
@click.option("--context", help="sentence (default), or document: up to a blank line.")
@click.option("--init", metavar="MODEL", help="Adapt this model to TEXT, adding new words.")
@shared.flag("--resume", help="Go on from MODEL.checkpoint.")
@click.option("--seed", default=0, help="The same seed and threads give the same model.")
@shared.threads
@shared.device
@click.option("--plot", metavar="FILE.png", help="Draw the learning curve.")
@shared.flag("-q", "--quiet", help="Show only warnings and errors.")
@shared.reading
@click.option("--embedding", type=int, help="Width of a word's vector.")
@shared.numbers("--hidden", kind=int, help="Widths of the hidden layers, as 400,400.")
@shared.numbers(
    "--factors",
    "--alpha",
    "forgetting_factors",
    kind=float,
    help="Forgetting factors, as 0,0.5,0.9.",
)
@click.option(
    "--order",
    type=int,
    help="How many successive FOFE codes the network sees; not an n-gram order.",
)
@click.option("--gated/--no-gated", default=None, help="Gate each hidden layer.")
@click.option(
    "--hidden-codes/--no-hidden-codes",
    default=None,
    help="Apply FOFE to the later hidden layers too.",
)
@click.option(
    "--head-words", type=int, help="Frequent words in the softmax tree's root; 0: a full softmax."
)
@click.option(
    "--class-size", type=int, help="Words in each leaf class of that tree; a multiple of 16."
)
@click.option("--group-size", type=int, help="Classes in a group; a multiple of 16. 0: no groups.")
@click.option("--ngram-rows", type=int, help="How many frequent n-grams get an embedding.")
@click.option(
    "--correction-size",
    type=float,
    metavar="MB",
    help="At most, for n-grams that correct the network; 0: none.",
)
@click.option("--correction-order", type=int, help="The longest n-gram among the corrections.")
@click.option("--learning-rate", type=float, help="The peak rate; it then falls to 0.")
@click.option("--weight-decay", type=float, help="Default: suited to the text's size.")
@click.option(
    "--dropout", type=float, help="Of the embeddings; it is phased in after the first epoch."
)
@click.option("--batch-tokens", type=int, help="Tokens in a step, over all ranks.")
def train(texts: list[Path], lowercase: bool, drop_punctuation: bool, **options: Any) -> None:
    """Train a model on files, folders or stdin, with one sentence a line.

    Sizes and rates that are not given come from the preset and the text's size. Text that is given
    more than once is used once. Ctrl-C saves a checkpoint.
    """
    if options["quiet"]:
        log.setLevel(logging.WARNING)
    # A flag that is absent says nothing, so that --init can keep the model's own.
    fofe.train(
        texts, lowercase=lowercase or None, drop_punctuation=drop_punctuation or None, **options
    )


@click.command()
@click.argument("folder", type=Path, default="demo")
@shared.threads
def demo(folder: Path, threads: int | None) -> None:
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


@click.command()
@shared.texts
@click.option(
    "-o",
    "--output",
    required=True,
    metavar="FILE.arpa",
    help="The file to write; compressed if named so, as m.arpa.gz.",
)
@click.option("--order", default=5, show_default=True, help="The longest n-gram.")
@click.option("--vocab-size", type=int, help="At most. Default: every word.")
@shared.vocab
@shared.tokenizer
@shared.lowercase
@shared.drop_punctuation
@shared.reading
def ngram(texts: list[Path], output: str, tokenizer: str | None, **options: Any) -> None:
    """Estimate an interpolated modified Kneser-Ney model, and write it as ARPA."""
    check_writable(output, texts)
    with show_progress():
        model = fofe.KneserNey.train(texts, tokenizer=tokenizer or "whitespace", **options)
    model.write_arpa(output)
