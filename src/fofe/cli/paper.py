"""fofe data and fofe reproduce."""

import logging
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from fofe.cli import options as shared

log = logging.getLogger("fofe")

Folder = Annotated[
    Path, Argument(metavar="DIR", help="Where train.txt, valid.txt and test.txt go.")
]


def ptb(folder: Folder) -> None:
    """The Penn Treebank in Mikolov's form, with its checksums verified."""
    from fofe.paper.ptb import write_ptb

    log.info("wrote %s", ", ".join(map(str, write_ptb(folder).values())))


def enwik(
    dumps: Annotated[
        list[Path], Argument(metavar="DUMP...", help="MediaWiki XML or WikiExtractor output.")
    ],
    folder: Folder,
    vocab_size: Annotated[int, Option(help="Other words become <unk>.")] = 80_000,
) -> None:
    """Wikipedia as clean sentences, split in the proportions of the paper's LTCB corpus."""
    from fofe.paper.enwik import write_enwik

    for split, words in write_enwik(dumps, folder, vocab_size).items():
        log.info("wrote %s (%s words)", folder / f"{split}.txt", f"{words:,}")


def reproduce(
    names: Annotated[
        list[str] | None,
        Argument(help="Experiments or rows, as ptb or ptb/fofe2. Default: all that can run."),
    ] = None,
    results: Annotated[Path, Option(help="Where the JSON and the figures go.")] = Path(
        "runs/results"
    ),
    work: Annotated[Path, Option(help="Where corpora and checkpoints go.")] = Path("runs"),
    wikipedia: Annotated[
        Path | None, Option(help="A dump for ltcb, the stand-in for enwik9.")
    ] = None,
    enwik9: Annotated[Path | None, Option(help="enwik9 itself, for the rows of that name.")] = None,
    page: Annotated[
        Path | None, Option(help="Refresh the marked tables of this Markdown page.")
    ] = None,
    list_only: Annotated[
        bool, Option("--list", help="List the rows, and which are finished.")
    ] = False,
    render_only: Annotated[
        bool, Option("--render", help="Run nothing; draw what is finished.")
    ] = False,
    threads: shared.Threads = None,
    device: Annotated[str, Option(help="As for `fofe train`.")] = "cpu",
) -> None:
    """Run the paper's experiments, and print our figures beside its own.

    Finished rows are skipped, and an unfinished one goes on from its checkpoint.
    """
    from fofe.paper import render
    from fofe.paper.runner import Runner

    runner = Runner(results, work, {"ltcb": wikipedia, "enwik9": enwik9}, threads, device)
    if list_only:
        for name in runner.select(names, runnable=False):
            print(f"{name}\t{'finished' if runner.is_finished(name) else 'to do'}")
        return
    for name in [] if render_only else runner.select(names):
        runner.run(name)
    finished = runner.finished()
    tables = render.tables(finished)
    for path in render.figures(finished, results):
        log.info("drew %s", path)
    if page:
        render.refresh_page(page, tables)
    print("\n\n".join(f"## {name}\n\n{table}" for name, table in tables.items()))
