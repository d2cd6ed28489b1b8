"""Perplexity, size, memory, load time and speed, beside KenLM's 5-gram on the same text.

DATA holds train.txt, valid.txt and test.txt. Models found in WORK are used as they are; others are
trained. KenLM's `lmplz` and `build_binary` must be on the PATH the first time. Scorers take turns,
each in a fresh process that scores every line once for each measure.
"""

import argparse
import json
import sys
import time
from collections.abc import Callable
from pathlib import Path
from statistics import median
from typing import Any

from common import fofe_command, measure, memory_mb, print_machine, print_table

import fofe
from fofe.plots import figure

KENLM = "KenLM 5-gram"
RENAMED = "<UNKN>"  # lmplz refuses a literal <unk>


def lines_of(path: Path, kenlm: bool) -> list[str]:
    text = path.read_text("utf-8")
    return [
        line
        for line in (text.replace("<unk>", RENAMED) if kenlm else text).split("\n")
        if line.strip()
    ]


def measure_scorer(name: str, path: Path, data: Path) -> dict[str, float]:
    import kenlm

    library: Any = kenlm if name == KENLM else fofe
    warm, lines = (lines_of(data / f"{split}.txt", name == KENLM) for split in ("valid", "test"))
    before, began = memory_mb("self", "VmRSS"), time.perf_counter()
    model = library.Model(str(path))
    result = {"load": time.perf_counter() - began}
    for line in warm[:200]:
        model.score(line)
    result["memory"] = memory_mb("self", "VmRSS") - before
    sentences = [[*line.split(), "</s>"] for line in lines]
    tokens = sum(map(len, sentences))

    def step_through() -> list[float]:
        state, following, total = library.State(), library.State(), 0.0
        for words in sentences:
            model.BeginSentenceWrite(state)
            for word in words:
                total += model.BaseScore(state, word, following)
                state, following = following, state
        return [total]

    ways: dict[str, Callable[[], list[float]]] = {
        "score": lambda: [model.score(line) for line in lines]
    }
    if name != KENLM:
        ways["batch 1"] = lambda: model.score_batch(lines, threads=1)
        ways["batch 2"] = lambda: model.score_batch(lines, threads=2)
    for way, run in (ways | {"BaseScore": step_through}).items():
        bytearray(64 << 20).count(1)  # so that no measure finds the last one's data in a cache
        began = time.perf_counter()
        scores = run()
        result[way] = tokens / (time.perf_counter() - began)
        result["perplexity"] = 10 ** (-sum(scores) / tokens)
    return result


def build(name: str, data: Path, work: Path, options: list[str]) -> tuple[Path, float | None]:
    """The file to score with, and how long its training took, if that is known."""
    stem = work / ("kenlm" if name == KENLM else name)
    record, binary, full = (stem.with_suffix(suffix) for suffix in (".seconds", ".binary", ".fofe"))
    if name == KENLM and not binary.exists():
        text, arpa = stem.with_suffix(".txt"), stem.with_suffix(".arpa")
        text.write_text("\n".join(lines_of(data / "train.txt", True)) + "\n", "utf-8")
        estimate = [
            "lmplz",
            "-o",
            5,
            "-S",
            "4G",
            "--discount_fallback",
            "--text",
            text,
            "--arpa",
            arpa,
        ]
        record.write_text(
            str(measure(estimate).seconds + measure(["build_binary", arpa, binary]).seconds)
        )
    if name != KENLM and not full.exists():
        texts = data / "train.txt", "--valid", data / "valid.txt"
        record.write_text(
            str(
                measure(
                    fofe_command("train", *texts, "--preset", name, "-o", full, *options)
                ).seconds
            )
        )
    path = binary if name == KENLM else fofe.export(full, work / f"{name}.compact.fofe")[0]
    return path, float(record.read_text()) if record.exists() else None


def draw(results: dict[str, dict[str, float]], path: Path) -> None:
    with figure(path) as (axes,):
        for name, result in results.items():
            point = result["score"] / 1e6, result["perplexity"]
            axes.scatter(
                *point, s=40 * result["size"], alpha=0.7, color="grey" if name == KENLM else "C0"
            )
            radius, label = (40 * result["size"]) ** 0.5 / 2, f"{name}, {result['size']:.1f} MB"
            side, align = (-1, "right") if name == KENLM else (1, "left")
            axes.annotate(
                label,
                point,
                (side * (radius + 6), 0),
                textcoords="offset points",
                ha=align,
                va="center",
            )
        axes.margins(0.22)
        axes.set(
            xlabel="million tokens/s through score(), one thread",
            ylabel="test perplexity (lower is better)",
            title="Perplexity, speed and file size (the dot's area)",
            xlim=(0, None),
        )


def report(results: dict[str, dict[str, float]], trainings: dict[str, float | None]) -> None:
    def row(label: str, key: str, form: str, unit: float = 1, peer: str | None = None) -> list[str]:
        base = results[KENLM][peer or key]
        ours = [r[key] for name, r in results.items() if name != KENLM]
        first = "" if peer else format(base / unit, form)
        return [label, first, *(f"{value / unit:{form}} ({value / base:.2g}×)" for value in ours)]

    scaling = [
        f"{r['batch 2'] / r['batch 1']:.2f}" if "batch 1" in r else "" for r in results.values()
    ]
    print_table(
        ["", *results],
        [
            row("Perplexity", "perplexity", ".1f"),
            row("File, MB", "size", ".2f"),
            row("Resident memory, MB", "memory", ".0f"),
            row("Load, ms", "load", ".0f", 1e-3),
            row("`score`, k tokens/s", "score", ",.0f", 1e3),
            row("`score_batch`, 1 thread", "batch 1", ",.0f", 1e3, "score"),
            row("`score_batch`, 2 threads", "batch 2", ",.0f", 1e3, "score"),
            ["2 threads over 1", *scaling],
            row("`BaseScore`, k calls/s", "BaseScore", ",.0f", 1e3),
            [
                "Training, s",
                *("" if seconds is None else f"{seconds:,.0f}" for seconds in trainings.values()),
            ],
        ],
    )


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, epilog="Other options go to `fofe train`."
    )
    parser.add_argument("data", type=Path)
    parser.add_argument("work", type=Path)
    parser.add_argument("--presets", nargs="*", default=["tiny", "small", "base"])
    parser.add_argument("--rounds", type=int, default=7)
    parser.add_argument("--plot", type=Path)
    parser.add_argument("--child", help=argparse.SUPPRESS)
    arguments, options = parser.parse_known_args()
    data, work = arguments.data, arguments.work
    if arguments.child:
        print(json.dumps(measure_scorer(arguments.child, work, data)))
        return

    work.mkdir(parents=True, exist_ok=True)
    built = {name: build(name, data, work, options) for name in [KENLM, *arguments.presets]}
    print_machine()
    rounds: dict[str, list[dict[str, float]]] = {name: [] for name in built}
    for _ in range(arguments.rounds):
        for name, (path, _) in built.items():
            usage = measure([sys.executable, __file__, data, path, "--child", name])
            rounds[name].append(json.loads(usage.out) | {"size": path.stat().st_size / 1e6})
    results = {
        name: {key: median(r[key] for r in each) for key in each[0]}
        for name, each in rounds.items()
    }
    report(results, {name: seconds for name, (_, seconds) in built.items()})
    if arguments.plot:
        draw(results, arguments.plot)


if __name__ == "__main__":
    main()
