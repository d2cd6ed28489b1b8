"""Perplexity and training time as the text grows, beside KenLM's 5-gram.

DATA is from `fofe data enwik`, and MORE is another dump. The texts are the first million and four
million words of DATA's train.txt, all of it, and all of it with MORE. Each is tested on DATA's
test.txt, where a word that its training text lacks is <unk>. Models found in WORK are used as they
are.
"""

import argparse
from collections.abc import Iterable, Iterator
from itertools import chain
from pathlib import Path
from typing import NamedTuple

import kenlm
from common import print_machine, print_table
from versus_kenlm import KENLM, Scorer, build_ngram, build_preset, lines_of

import fofe
from fofe.paper.enwik import read_articles
from fofe.plots import figure


class Point(NamedTuple):
    perplexity: float
    minutes: float
    megabytes: float


def write_lines(path: Path, lines: Iterable[str], known: set[str]) -> None:
    with path.open("w", encoding="utf-8") as file:
        for line in lines:
            print(*(word if word in known else "<unk>" for word in line.split()), file=file)


def first_words(lines: Iterable[str], words: int) -> Iterator[str]:
    for line in lines:
        yield line
        if (words := words - len(line.split())) <= 0:
            return


def write_texts(data: Path, more: Path, work: Path) -> list[Path]:
    """A folder like DATA for each size."""
    splits = {
        name: (data / f"{name}.txt").read_text("utf-8").splitlines()
        for name in ("train", "valid", "test")
    }
    train = splits.pop("train")
    texts = {
        "1": first_words(train, 1_000_000),
        "4": first_words(train, 4_000_000),
        "all": iter(train),
        "more": chain(train, (line for article in read_articles(more) for line in (*article, ""))),
    }
    for name, lines in texts.items():
        if (work / name / "test.txt").exists():
            continue
        (work / name).mkdir(parents=True, exist_ok=True)
        known = train if name == "more" else (lines := list(lines))
        words = {word for line in known for word in line.split()}
        for split, text in ({"train": lines} | splits).items():
            write_lines(work / name / f"{split}.txt", text, words)
    return [work / name for name in texts]


def measured(scorer: Scorer, folder: Path, ngram: bool) -> Point:
    model = (kenlm if ngram else fofe).Model(str(scorer.path))
    lines = lines_of(folder / "test.txt", ngram)
    tokens = sum(len(line.split()) + 1 for line in lines)
    perplexity = 10 ** (-sum(map(model.score, lines)) / tokens)
    return Point(perplexity, (scorer.training or 0) / 60, scorer.path.stat().st_size / 1e6)


def draw(millions: list[float], curves: dict[str, list[Point]], path: Path) -> None:
    with figure(path) as (axes,):
        for name, points in curves.items():
            colour = "grey" if name == KENLM else None
            axes.plot(millions, [p.perplexity for p in points], "o-", label=name, color=colour)
            for size, point in zip(millions, points, strict=True):
                label, place = f"{point.minutes:.1f} min", (size, point.perplexity)
                offset = 0, -16 if name == list(curves)[-1] else 8
                axes.annotate(label, place, offset, textcoords="offset points", ha="center")
        axes.set_xscale("log")
        axes.set_xticks(millions, [f"{size:.0f}" for size in millions])
        axes.minorticks_off()
        axes.margins(0.1, 0.15)
        axes.set(
            xlabel="million words of Wikipedia",
            ylabel="test perplexity (lower is better)",
            title="Perplexity and training time as the text grows",
        )
        axes.legend()


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, epilog="Other options go to `fofe train`."
    )
    parser.add_argument("data", type=Path)
    parser.add_argument("more", type=Path)
    parser.add_argument("work", type=Path)
    parser.add_argument("--presets", nargs="*", default=["tiny"])
    parser.add_argument("--plot", type=Path)
    arguments, options = parser.parse_known_args()
    print_machine()
    millions: list[float] = []
    curves: dict[str, list[Point]] = {name: [] for name in (KENLM, *arguments.presets)}
    for folder in write_texts(arguments.data, arguments.more, arguments.work):
        with (folder / "train.txt").open(encoding="utf-8") as file:
            millions.append(sum(len(line.split()) for line in file) / 1e6)
        curves[KENLM].append(measured(build_ngram(KENLM, folder, folder), folder, True))
        for preset in arguments.presets:
            scorer = build_preset(preset, folder, folder, options)
            curves[preset].append(measured(scorer, folder, False))
    print_table(
        ["Million words", *(f"{size:.1f}" for size in millions)],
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
        draw(millions, curves, arguments.plot)


if __name__ == "__main__":
    main()
