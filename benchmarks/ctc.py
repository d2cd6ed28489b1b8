"""Word errors and speed of CTC decoding, beside three decoders with a 5-gram of the same text.

Each decoder's weights are tuned on dev, over a grid that grows until its best point is not at its
edge. Its beam and pruning are then the narrowest that keep its fewest errors on dev, and the
weights are tuned once more at that pruning. Error counts are kept in WORK.
Test is decoded only to report, by each decoder in a fresh process, on one thread.
ctc_sets.py says what a SET holds.
"""

import argparse
import hashlib
import importlib
import json
import random
import sys
import time
from itertools import cycle
from pathlib import Path
from typing import Any, NamedTuple

from common import measure, memory_mb, print_machine
from ctc_decoders import Contender, CtcBeamDecoder, Flashlight, Fofe, Pyctcdecode, Settings
from ctc_report import Point, Row, draw, report
from ctc_sets import Set, Split
from ctc_tuning import Trials, narrow, tune_weights, widest

PEERS = {"ctc-beam-decoder": CtcBeamDecoder, "pyctcdecode": Pyctcdecode, "flashlight": Flashlight}
# A speed is over this many seconds. Utterances come in one shuffled order, so that none is repeated
# while its n-grams are still in the processor's cache.
HEADLINE_SECONDS, CURVE_SECONDS = 4.0, 1.0


class Entrant(NamedTuple):
    name: str
    data: Set
    files: tuple[Path, ...]  # the one that is loaded comes first

    @property
    def kind(self) -> Any:
        return PEERS.get(self.name, Fofe)

    def load(self) -> Contender:
        return self.kind(self.data, *self.files)

    def record(self, work: Path, split: str) -> Path:
        """Named for the model too, so that a new model is tuned anew."""
        with self.files[0].open("rb") as file:
            digest = hashlib.sha256(file.read(1 << 26)).hexdigest()[:8]
        return work / f"{self.data.name}-{self.name}-{digest}.{split}.jsonl"


def entrants(data: Set, arguments: argparse.Namespace) -> list[Entrant]:
    peers = ["flashlight"] if data.lexicon else arguments.peers  # the others take no lexicon
    return [Entrant(name, data, (arguments.binary, arguments.arpa)) for name in peers] + [
        Entrant(model.name, data, (model,)) for model in arguments.models
    ]


def choose(entrant: Entrant, work: Path, chosen: dict[str, Any]) -> dict[str, Any]:
    """Its settings, and their dev WER. `chosen` has those of the entrants before it."""
    dev = entrant.data.split("dev")
    trials = Trials(entrant.load(), dev, entrant.record(work, "dev"))
    ours = [choice["settings"] for name, choice in chosen.items() if name not in PEERS]
    if entrant.kind is Pyctcdecode and "ctc-beam-decoder" in chosen:
        settings = chosen["ctc-beam-decoder"]["settings"]  # the same search, several times slower
    else:
        near = ours[-1] if ours and entrant.kind is Fofe else None  # a like model's, to save time
        weights = near or tune_weights(trials)
        settings = tune_weights(trials, near=narrow(trials, weights))
    return {"settings": settings, "dev": 100 * trials.errors(settings) / sum(dev.words)}


def speed(contender: Contender, settings: Settings, test: Split, seconds: float) -> float:
    decode, frames = contender.decoder(settings), 0
    utterances = cycle(random.Random(0).sample(test.emissions, len(test.emissions)))
    began = time.perf_counter()
    while (elapsed := time.perf_counter() - began) < seconds:
        decode(emissions := next(utterances))
        frames += len(emissions)
    return frames / elapsed


def run(entrant: Entrant, settings: Settings, work: Path, timed: bool) -> dict[str, Any]:
    """The headline and its memory; then, with any settings, the same at each beam width."""
    test = entrant.data.split("test")
    for module in entrant.kind.modules:
        importlib.import_module(module)
    before = memory_mb("self", "VmRSS")
    contender = entrant.load()
    trials = Trials(contender, test, entrant.record(work, "test"))

    def point(settings: Settings, seconds: float) -> Point:
        errors = trials.outcome(settings)["by_utterance"]
        return Point(errors, speed(contender, settings, test, seconds if timed else 1e-3))

    headline = point(settings, HEADLINE_SECONDS)
    memory = memory_mb("self", "VmRSS") - before
    curve, at_widest = {}, None  # the latter shows what the pruning that dev allowed costs on test
    if settings and entrant.kind is not Pyctcdecode:
        name, ladder = next(iter(contender.ladders.items()))
        for width in ladder.rungs:
            narrower = settings | {name: width}
            curve[width] = headline if narrower == settings else point(narrower, CURVE_SECONDS)
        at_widest = 100 * trials.errors(widest(contender, settings)) / sum(test.words)
    return {"headline": headline, "memory": memory, "curve": curve, "at_widest": at_widest}


def row(entrant: Entrant, settings: Settings, dev: float | None) -> Row:
    job = json.dumps([entrant.name, str(entrant.data.folder), settings])
    result = json.loads(measure([sys.executable, *sys.argv, "--child", job]).out)
    return Row(
        name=entrant.name,
        ours=entrant.kind is Fofe,
        settings=settings,
        dev=dev,
        headline=Point(*result["headline"]),
        curve={int(width): Point(*point) for width, point in result["curve"].items()},
        at_widest=result["at_widest"],
        memory=result["memory"],
        size=entrant.files[0].stat().st_size / 1e6,
    )


def parse() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("work", type=Path, metavar="WORK")
    parser.add_argument("sets", type=Path, nargs="+", metavar="SET")
    parser.add_argument("--binary", type=Path, required=True, help="the 5-gram, as KenLM loads it")
    parser.add_argument("--arpa", type=Path, required=True, help="the same, or just its 1-grams")
    parser.add_argument("--models", type=Path, nargs="*", default=[], help="our models")
    parser.add_argument(
        "--peers", nargs="*", choices=PEERS, default=PEERS, help="for a set with no lexicon"
    )
    parser.add_argument("--retune", action="store_true", help="forget our models' tuning first")
    parser.add_argument("--tune-only", action="store_true", help="stop before test is read")
    parser.add_argument(
        "--untimed", action="store_true", help="only count errors, as a busy machine can"
    )
    parser.add_argument("--plot", type=Path)
    parser.add_argument("--child", help=argparse.SUPPRESS)
    return parser.parse_args()


def main() -> None:
    arguments = parse()
    if arguments.child:
        name, folder, settings = json.loads(arguments.child)
        (entrant,) = (each for each in entrants(Set(Path(folder)), arguments) if each.name == name)
        print(json.dumps(run(entrant, settings, arguments.work, not arguments.untimed)))
        return

    arguments.work.mkdir(parents=True, exist_ok=True)
    print_machine()
    results: dict[Set, list[Row]] = {}
    for data in map(Set, arguments.sets):
        chosen: dict[str, Any] = {}
        for entrant in entrants(data, arguments):
            if arguments.retune and entrant.kind is Fofe:
                for split in ("dev", "test"):
                    entrant.record(arguments.work, split).unlink(missing_ok=True)
            choice = chosen[entrant.name] = choose(entrant, arguments.work, chosen)
            if arguments.tune_only:
                print(data.name, entrant.name, json.dumps(choice), flush=True)
                continue
            results.setdefault(data, []).append(row(entrant, choice["settings"], choice["dev"]))
            results[data].append(row(entrant, {}, None))
        if data in results:
            report(data, results[data])
    if arguments.plot and results:
        draw(results, arguments.plot)


if __name__ == "__main__":
    main()
