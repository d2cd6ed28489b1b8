"""fofe data and fofe reproduce."""

import logging
from pathlib import Path

import click

from fofe.cli import options as shared

log = logging.getLogger("fofe")


@click.group()
def data() -> None:
    """Write one of the paper's corpora as DIR/train.txt, valid.txt and test.txt."""


@data.command()
@click.argument("folder", type=Path, metavar="DIR")
def ptb(folder: Path) -> None:
    """The Penn Treebank in Mikolov's form, with its checksums verified."""
    from fofe.paper.ptb import write_ptb

    log.info("wrote %s", ", ".join(map(str, write_ptb(folder).values())))


@data.command()
@click.argument("dumps", nargs=-1, required=True, type=Path, metavar="DUMP...")
@click.argument("folder", type=Path, metavar="DIR")
@click.option("--vocab-size", default=80_000, show_default=True, help="Other words become <unk>.")
def enwik(dumps: tuple[Path, ...], folder: Path, vocab_size: int) -> None:
    """MediaWiki XML or WikiExtractor output as clean text, split as the paper's LTCB is."""
    from fofe.paper.enwik import write_enwik

    for split, words in write_enwik(dumps, folder, vocab_size).items():
        log.info("wrote %s (%s words)", folder / f"{split}.txt", f"{words:,}")


@click.command()
@click.argument("names", nargs=-1)
@click.option(
    "--results", type=Path, default="runs/results", show_default=True, help="For JSON and figures."
)
@click.option(
    "--work", type=Path, default="runs", show_default=True, help="For corpora and checkpoints."
)
@click.option("--wikipedia", type=Path, help="A dump for ltcb, the substitute for enwik9.")
@click.option("--large-wikipedia", type=Path, help="A dump near enwik9's size, for ltcb-large.")
@click.option("--enwik9", type=Path, help="enwik9 itself, for the rows of that name.")
@click.option("--page", type=Path, help="Refresh the marked tables of this Markdown page.")
@shared.flag("--list", "list_only", help="List the rows, and which are finished.")
@shared.flag("--render", "render_only", help="Run nothing; show what is finished.")
@shared.threads
@shared.device
def reproduce(
    names: tuple[str, ...],
    results: Path,
    work: Path,
    wikipedia: Path | None,
    large_wikipedia: Path | None,
    enwik9: Path | None,
    page: Path | None,
    list_only: bool,
    render_only: bool,
    threads: int | None,
    device: str,
) -> None:
    """Run the paper's experiments, and print our figures beside its own.

    NAMES are experiments or rows, as ptb or ptb/fofe2; by default, all that have their text.
    Finished rows are skipped, and an unfinished one goes on from its checkpoint.
    """
    from fofe.paper import render
    from fofe.paper.runner import Runner

    dumps = {"ltcb": wikipedia, "ltcb-large": large_wikipedia, "enwik9": enwik9}
    runner = Runner(results, work, dumps, threads, device)
    if list_only:
        for name in runner.select(list(names), runnable=False):
            print(f"{name}\t{'finished' if runner.is_finished(name) else 'to do'}")
        return
    for name in [] if render_only else runner.select(list(names)):
        runner.run(name)
    finished = runner.finished()
    tables = render.tables(finished)
    for path in render.figures(finished, results):
        log.info("drew %s", path)
    if page:
        render.refresh_page(page, tables)
    print("\n\n".join(f"## {name}\n\n{table}" for name, table in tables.items()))
