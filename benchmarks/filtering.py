"""How well perplexity tells held-out sentences from junk: the area under the ROC curve.

Real junk is put in lower case, as the sentences are, so that its capitals do not give it away.
Speed is that of `Filter.scores` on the sentences, on one thread; the packages take turns.
"""

import argparse
import html
import json
import random
import re
import string
import sys
import tempfile
import time
from pathlib import Path
from statistics import median

import numpy as np
from common import measure, print_machine, print_table
from versus_kenlm import RENAMED

import fofe

SETTINGS = {
    "`fofe filter`": {},
    "… with `--unigram-weight 0.5`": {"unigram_weight": 0.5},
    "… with `--unknown-penalty 0`": {"unknown_penalty": 0},
}
REAL = "Real"
MARKUP = re.compile(r"<[^>]*>|\[\[|\]\]|\{\{|\}\}|[|=]")
MARKUP_SHARE = 0.2  # of a line's characters, from which on it is markup, and not prose with links
URL = re.compile(r"https?://[^\s\]|<}]+")

Texts = dict[str, list[str]]


def auc(good: list[float], junk: list[float]) -> float:
    """The chance that a good sentence has the lower perplexity; a tie counts half."""
    below, up_to = (np.searchsorted(sorted(good), junk, side) for side in ("left", "right"))
    return float((below + up_to).mean() / 2 / len(good))


def sentences_and_made_junk(path: Path) -> Texts:
    draws = random.Random(0)
    real = [line.split() for line in path.read_text("utf-8").splitlines() if line]
    shuffled = [draws.sample(words, len(words)) for words in real]
    # A shuffle that changes nothing is no junk.
    real, shuffled = zip(
        *(pair for pair in zip(real, shuffled, strict=True) if pair[0] != pair[1]), strict=True
    )
    unknown = [
        ["".join(draws.choices(string.ascii_lowercase, k=8)) for _ in words] for words in real
    ]
    kinds = {REAL: real, "Shuffled": shuffled, "Unknown words": unknown}
    return {name: [" ".join(words) for words in kind] for name, kind in kinds.items()}


def real_junk(languages: list[Path], dump: Path | None) -> Texts:
    kinds = {path.stem: path.read_text("utf-8").splitlines() for path in languages}
    if dump:
        text = html.unescape(dump.read_text("utf-8", "replace"))
        lines = map(str.strip, text.splitlines())
        kinds["Markup"] = [
            line for line in lines if len("".join(MARKUP.findall(line))) > MARKUP_SHARE * len(line)
        ]
        kinds["URLs"] = URL.findall(text)
    return {name: sorted({line.lower() for line in kind if line}) for name, kind in kinds.items()}


def areas(scores: dict[str, list[float]]) -> list[str]:
    return [f"{auc(scores[REAL], junk):.4f}" for name, junk in scores.items() if name != REAL]


def filter_areas(model: Path, texts: Texts) -> dict[str, list[str]]:
    filters = {label: fofe.Filter(model, **settings) for label, settings in SETTINGS.items()}
    return {
        label: areas({name: each.scores(lines) for name, lines in texts.items()})
        for label, each in filters.items()
    }


def filter_speed(model: Path, texts: Texts) -> float:
    scorer, lines = fofe.Filter(model, threads=1), texts[REAL]
    began = time.perf_counter()
    scorer.scores(lines)
    return sum(len(line.split()) + 1 for line in lines) / (time.perf_counter() - began)


def ngram_areas(path: Path, texts: Texts) -> list[str]:
    from fofe.scoring.mixture import open_ngram

    ngram = open_ngram(path)
    return areas(
        {
            name: [ngram.perplexity(line.replace("<unk>", RENAMED)) for line in lines]
            for name, lines in texts.items()
        }
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("model", type=Path)
    parser.add_argument("text", type=Path, help="held-out sentences")
    parser.add_argument("--ngram", type=Path, help="as versus_kenlm.py builds it")
    parser.add_argument("--languages", type=Path, nargs="+", default=[], help="a file for each")
    parser.add_argument("--dump", type=Path, help="MediaWiki's XML, for its markup and URLs")
    parser.add_argument(
        "--other",
        nargs=2,
        type=Path,
        metavar=("PACKAGE", "MODEL"),
        help="also measure the fofe that is installed in PACKAGE, with its own model",
    )
    parser.add_argument("--rounds", type=int, default=5)
    parser.add_argument("--child", help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if arguments.child:
        job = {"areas": filter_areas, "speed": filter_speed}[arguments.child]
        print(json.dumps(job(arguments.model, json.loads(arguments.text.read_text()))))
        return

    texts = sentences_and_made_junk(arguments.text) | real_junk(arguments.languages, arguments.dump)
    packages = {"this": (None, arguments.model)}
    if arguments.other:
        packages["other"] = arguments.other
    with tempfile.TemporaryDirectory() as folder:
        saved = Path(folder, "texts.json")
        saved.write_text(json.dumps(texts))

        def by_each(job: str) -> dict:
            return {
                name: json.loads(
                    measure(
                        [sys.executable, __file__, model, saved, "--child", job], package=package
                    ).out
                )
                for name, (package, model) in packages.items()
            }

        found, speeds = by_each("areas"), [by_each("speed") for _ in range(arguments.rounds)]
    rows = [["Lines", *(f"{len(lines):,}" for name, lines in texts.items() if name != REAL)]]
    for name, settings in found.items():
        rows += ([label + ", other" * (name == "other"), *row] for label, row in settings.items())
    if arguments.ngram:
        rows.append(["KenLM 5-gram", *ngram_areas(arguments.ngram, texts)])
    print_machine()
    print_table([f"AUC over {len(texts[REAL]):,} sentences", *list(texts)[1:]], rows)
    print_table(
        ["fofe", "k tokens/s"],
        ([name, f"{median(each[name] for each in speeds) / 1e3:,.0f}"] for name in packages),
    )


if __name__ == "__main__":
    main()
