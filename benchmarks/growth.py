"""Perplexity, size and training time as the text grows, beside KenLM's 5-gram.

DATA holds train.txt, valid.txt and test.txt. Each size is the first so many million words of the
training text, and all are tested on the same text. Unknown words are left out of the
perplexity, since KenLM gives them almost nothing until its training text has had some. Models
found in WORK are used as they are.
"""

import argparse
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import NamedTuple

import kenlm
from common import print_machine, print_table
from versus_kenlm import KENLM, RENAMED, Scorer, build_ngram, build_preset, kenlm_texts, lines_of

import fofe
from fofe.plots import figure


class Point(NamedTuple):
    perplexity: float
    minutes: float
    megabytes: float


def first_words(lines: Iterable[str], words: float) -> Iterator[str]:
    for line in lines:
        yield line
        if (words := words - len(line.split())) <= 0:
            return


def write_texts(data: Path, millions: float, folder: Path) -> None:
    """Like `data`, with a shorter training text."""
    folder.mkdir(parents=True, exist_ok=True)
    for name, words in ("train.txt", millions * 1e6), ("valid.txt", 1e99), ("test.txt", 1e99):
        if not (folder / name).exists():
            with (
                (data / name).open(encoding="utf-8") as lines,
                (folder / "partial").open("w", encoding="utf-8") as file,
            ):
                file.writelines(first_words(lines, words))
            (folder / "partial").rename(folder / name)


def measured(scorer: Scorer, folder: Path, ngram: bool) -> Point:
    model = (kenlm if ngram else fofe).Model(str(scorer.path))
    scores = [
        score
        for line in lines_of(folder / "test.txt")
        for word, (score, _, is_unknown) in zip(
            [*line.split(), "</s>"], model.full_scores(line), strict=True
        )
        if not is_unknown and word != RENAMED
    ]
    perplexity = 10 ** (-sum(scores) / len(scores))
    return Point(perplexity, (scorer.training or 0) / 60, scorer.path.stat().st_size / 1e6)


def draw(millions: list[float], curves: dict[str, list[Point]], path: Path) -> None:
    with figure(path) as (axes,):
        for name, points in curves.items():
            colour = "grey" if name == KENLM else None
            axes.plot(millions, [p.perplexity for p in points], "o-", label=name, color=colour)
            for size, point in zip(millions, points, strict=True):
                label, place = f"{point.megabytes:,.0f} MB", (size, point.perplexity)
                offset = 0, 8 if name == KENLM else -16
                if name in (KENLM, list(curves)[-1]):
                    axes.annotate(label, place, offset, textcoords="offset points", ha="center")
        axes.set_xscale("log")
        axes.set_xticks(millions, [f"{size:g}" for size in millions])
        axes.minorticks_off()
        axes.margins(0.1, 0.15)
        axes.set(
            xlabel="million words of training text",
            ylabel="test perplexity of known words (lower is better)",
            title="Perplexity and file size as the text grows",
        )
        axes.legend()


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, epilog="Other options go to `fofe train`."
    )
    parser.add_argument("data", type=Path)
    parser.add_argument("work", type=Path)
    parser.add_argument("--millions", nargs="+", type=float, default=[1, 1.5, 2, 3, 4, 8])
    parser.add_argument("--presets", nargs="*", default=["tiny", "small"])
    parser.add_argument(
        "--other",
        action="append",
        type=Path,
        default=[],
        metavar="PACKAGE",
        help="also train `small` with the fofe that is installed in this folder",
    )
    parser.add_argument("--plot", type=Path)
    arguments, options = parser.parse_known_args()
    print_machine()
    curves: dict[str, list[Point]] = {}
    for millions in arguments.millions:
        folder = arguments.work / f"{millions:g}"
        write_texts(arguments.data, millions, folder)
        texts = kenlm_texts(folder, folder)
        curves.setdefault(KENLM, []).append(measured(build_ngram(texts, folder), texts, True))
        scorers = {name: build_preset(name, folder, folder, options) for name in arguments.presets}
        for package in arguments.other:
            (theirs := folder / package.name).mkdir(exist_ok=True)
            scorers[f"small, {package.name}"] = build_preset(
                "small", folder, theirs, options, package
            )
        for name, scorer in scorers.items():
            curves.setdefault(name, []).append(measured(scorer, folder, False))
    print_table(
        ["Million words", *(f"{size:g}" for size in arguments.millions)],
        (
            [
                name,
                *(
                    f"{p.perplexity:.1f}"
                    + f" ({p.perplexity / peer.perplexity - 1:+.1%})" * (name != KENLM)
                    + f", {p.megabytes:,.0f} MB, {p.minutes:.1f} min"
                    for p, peer in zip(points, curves[KENLM], strict=True)
                ),
            ]
            for name, points in curves.items()
        ),
    )
    if arguments.plot:
        draw(arguments.millions, curves, arguments.plot)


if __name__ == "__main__":
    main()
