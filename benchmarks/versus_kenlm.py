"""Perplexity, size, memory, load time and speed, beside KenLM's 5-gram on the same text.

DATA holds train.txt, valid.txt and test.txt. Models found in WORK are used as they are; others are
trained. KenLM's `lmplz` and `build_binary` must be on the PATH the first time. Scorers take turns,
each in a fresh process that scores every line once for each measure. Ratios are to KenLM at its
fastest: the probing table, read into huge pages by `LoadMethod.READ`. By default it maps that file.
Its pruned form is a quantised trie. All models have the same vocabulary: KenLM is
given the texts with every other word already replaced.
"""

import argparse
import json
import random
import re
import sys
import time
from collections.abc import Callable
from itertools import takewhile
from pathlib import Path
from statistics import median
from typing import Any, NamedTuple

from common import fofe_command, measure, memory_mb, print_machine, print_table

import fofe
from fofe.plots import figure

KENLM, MAPPED, PRUNED = "KenLM 5-gram", "KenLM, mapped", "KenLM, pruned"
NGRAMS = KENLM, MAPPED, PRUNED
CANDIDATES, DEFAULT_VOCABULARY = 20, 100_000
RENAMED = "<UNKN>"  # lmplz refuses a literal <unk>


class Scorer(NamedTuple):
    path: Path
    training: float | None  # seconds, if known
    package: Path | None = None  # the folder of another fofe


def lines_of(path: Path) -> list[str]:
    return [line for line in path.read_text("utf-8").split("\n") if line.strip()]


def kenlm_texts(data: Path, work: Path, vocab_size: int = DEFAULT_VOCABULARY) -> Path:
    """A folder like `data`, with RENAMED for each word that `fofe train` would not keep."""
    from fofe.corpus.store import prepare  # not at the top: a worker may run another release
    from fofe.reading.reader import PLAIN
    from fofe.text.tokenizer import UNKNOWN, Tokenizer

    folder = work / "kenlm-text"
    if not (folder / "test.txt").exists():
        folder.mkdir(parents=True, exist_ok=True)
        with prepare(data / "train.txt", Tokenizer(), PLAIN, vocab_size) as store:
            known = set(store.vocabulary) - {UNKNOWN}
        for name in ("train.txt", "valid.txt", "test.txt"):
            with (
                (data / name).open(encoding="utf-8") as lines,
                (folder / name).open("w", encoding="utf-8") as file,
            ):
                for words in filter(None, map(str.split, lines)):
                    file.write(
                        " ".join([word if word in known else RENAMED for word in words]) + "\n"
                    )
    return folder


def search_rate(library: Any, model: Any, sentences: list[list[str]]) -> float:
    """Calls a second when each state has many words scored after it, and one of them goes on.

    The rivals of the true word are drawn from the text, so they are as frequent as real ones.
    """
    draws, pool = random.Random(0), [word for words in sentences for word in words]
    searches = [
        [[*draws.choices(pool, k=CANDIDATES - 1), word] for word in words]
        for words in sentences[::10]
    ]
    state, *children = (library.State() for _ in range(CANDIDATES + 1))
    empty_caches()
    began = time.perf_counter()
    for steps in searches:
        model.BeginSentenceWrite(state)
        for words in steps:
            for word, child in zip(words, children):  # noqa: B905 (a keyword would be timed too)
                model.BaseScore(state, word, child)
            state, children[-1] = children[-1], state
    return CANDIDATES * sum(map(len, searches)) / (time.perf_counter() - began)


def empty_caches() -> None:
    """So that no measure finds the last one's data in the processor's caches."""
    bytearray(64 << 20).count(1)


def measure_scorer(name: str, path: Path, data: Path) -> dict[str, float]:
    import kenlm

    library: Any = kenlm if name in NGRAMS else fofe
    warm, lines = (lines_of(data / f"{split}.txt") for split in ("valid", "test"))
    open_model, config = library.Model, library.Config()  # fofe imports its modules on first use
    if name in (KENLM, PRUNED):
        config.load_method = kenlm.LoadMethod.READ
    before, began = memory_mb("self", "VmRSS"), time.perf_counter()
    model = open_model(str(path), config)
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
    if name not in NGRAMS:
        ways["batch 1"] = lambda: model.score_batch(lines, threads=1)
        ways["batch 2"] = lambda: model.score_batch(lines, threads=2)
    for way, run in (ways | {"BaseScore": step_through}).items():
        empty_caches()
        began = time.perf_counter()
        scores = run()
        result[way] = tokens / (time.perf_counter() - began)
        result["perplexity"] = 10 ** (-sum(scores) / tokens)
    return result | {"search": search_rate(library, model, sentences)}


def recorded_seconds(path: Path) -> float | None:
    record = path.with_suffix(".seconds")
    return float(record.read_text()) if record.exists() else None


def build_ngram(texts: Path, work: Path, pruning: str | None = None) -> Scorer:
    """`texts` are from `kenlm_texts`. With thresholds for `pruning`, it is an 8-bit trie."""
    stem, structure = ("kenlm-pruned", "-q 8 -b 8 -a 22 trie") if pruning else ("kenlm", "probing")
    binary, arpa = work / f"{stem}.binary", work / f"{stem}.arpa"
    if not binary.exists():
        # Enough to sort in memory, up to half of 24 GB; more would only be slower to set up.
        memory = f"{min(200 + (texts / 'train.txt').stat().st_size // 20_000, 12_000)}M"
        estimate = ["lmplz", "-o", 5, "-S", memory, "-T", work, "--discount_fallback"]
        estimate += ["--prune", *pruning.split()] if pruning else []
        seconds = measure([*estimate, "--text", texts / "train.txt", "--arpa", arpa]).seconds
        seconds += measure(["build_binary", *structure.split(), arpa, binary]).seconds
        binary.with_suffix(".seconds").write_text(str(seconds))
        with arpa.open(encoding="utf-8") as lines:  # decoders read their list of words there
            unigrams = "".join(takewhile(lambda line: line != "\\2-grams:\n", lines))
        arpa.with_suffix(".unigrams").write_text(unigrams, "utf-8")
        arpa.unlink()
    return Scorer(binary, recorded_seconds(binary))


def build_preset(
    preset: str, data: Path, work: Path, options: list[str], package: Path | None = None
) -> Scorer:
    """Each fofe trains and exports its own files. Options may follow the preset's name."""
    stem = re.sub(r"\W+", "-", preset)
    full, compact = work / f"{stem}.fofe", work / f"{stem}.compact.fofe"
    if not full.exists():
        texts = data / "train.txt", "--valid", data / "valid.txt"
        command = fofe_command("train", *texts, "--preset", *preset.split(), "-o", full, *options)
        full.with_suffix(".seconds").write_text(str(measure(command, package=package).seconds))
    measure(fofe_command("export", full, "-o", compact), package=package)
    return Scorer(compact, recorded_seconds(full), package)


def draw(results: dict[str, dict[str, float]], path: Path) -> None:
    unit = 2000 / results[KENLM]["size"]  # of a dot's area
    with figure(path) as (axes,):
        for name, result in results.items():
            point = result["score"] / 1e6, result["perplexity"]
            axes.scatter(
                *point, s=unit * result["size"], alpha=0.7, color="grey" if name in NGRAMS else "C0"
            )
            radius, label = (unit * result["size"]) ** 0.5 / 2, f"{name}, {result['size']:,.0f} MB"
            side = (
                1 if name in (KENLM, PRUNED, "tiny") else -1
            )  # apart from their neighbours' labels
            offset = 0, side * (radius + 8)
            axes.annotate(
                label, point, offset, textcoords="offset points", ha="center", va="center", size=8
            )
        axes.margins(0.22)
        axes.set(
            xlabel="million tokens/s through score(), one thread",
            ylabel="test perplexity (lower is better)",
            title="Perplexity, speed and file size (the dot's area)",
            xlim=(0, None),
        )


def report(results: dict[str, dict[str, float]], scorers: dict[str, Scorer]) -> None:
    def row(label: str, key: str, form: str, unit: float = 1, peer: str | None = None) -> list[str]:
        def cell(name: str, value: float | None) -> str:
            if value is None:
                return ""
            ratio = value / results[KENLM][peer or key]
            beside = f" ({ratio:{'.2f' if ratio >= 0.1 else '.2g'}}×)"
            return format(value / unit, form) + beside * (name != KENLM)

        return [label, *(cell(name, result.get(key)) for name, result in results.items())]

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
            [
                f"… against {MAPPED}",
                *(f"{r['score'] / results[MAPPED]['score']:.2f}×" for r in results.values()),
            ],
            row("`score_batch`, 1 thread", "batch 1", ",.0f", 1e3, "score"),
            row("`score_batch`, 2 threads", "batch 2", ",.0f", 1e3, "score"),
            ["2 threads over 1", *scaling],
            row("`BaseScore`, k calls/s", "BaseScore", ",.0f", 1e3),
            row(f"… {CANDIDATES} from each state, one kept", "search", ",.0f", 1e3),
            [
                "Training, s",
                *("" if s.training is None else f"{s.training:,.0f}" for s in scorers.values()),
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
    parser.add_argument("--vocab-size", type=int, default=DEFAULT_VOCABULARY)
    parser.add_argument("--prune", default="0 1 1", help="lmplz's thresholds, for the pruned form")
    parser.add_argument("--rounds", type=int, default=7)
    parser.add_argument("--plot", type=Path)
    parser.add_argument(
        "--other",
        nargs=2,
        type=Path,
        metavar=("PACKAGE", "WORK"),
        help="also measure the fofe that is installed in PACKAGE, with its own models in WORK",
    )
    parser.add_argument("--child", help=argparse.SUPPRESS)
    arguments, options = parser.parse_known_args()
    data, work = arguments.data, arguments.work
    if arguments.child:
        print(json.dumps(measure_scorer(arguments.child, work, data)))
        return

    work.mkdir(parents=True, exist_ok=True)
    options += ["--vocab-size", str(arguments.vocab_size)]
    texts = kenlm_texts(data, work, arguments.vocab_size)
    scorers = dict.fromkeys((KENLM, MAPPED), build_ngram(texts, work))
    scorers[PRUNED] = build_ngram(texts, work, arguments.prune)
    for preset in arguments.presets:
        scorers[preset] = build_preset(preset, data, work, options)
        if arguments.other:
            package, theirs = arguments.other
            theirs.mkdir(parents=True, exist_ok=True)
            scorers[f"{preset}, other"] = build_preset(preset, data, theirs, options, package)
    print_machine()
    rounds: dict[str, list[dict[str, float]]] = {name: [] for name in scorers}
    for _ in range(arguments.rounds):
        for name, (path, _, package) in scorers.items():
            command = [
                sys.executable,
                __file__,
                texts if name in NGRAMS else data,
                path,
                "--child",
                name,
            ]
            usage = measure(command, package=package)
            rounds[name].append(json.loads(usage.out) | {"size": path.stat().st_size / 1e6})
    results = {
        name: {key: median(r[key] for r in each) for key in each[0]}
        for name, each in rounds.items()
    }
    report(results, scorers)
    if arguments.plot:
        draw({name: r for name, r in results.items() if not scorers[name].package}, arguments.plot)


if __name__ == "__main__":
    main()
