"""Runs rows by name, and keeps each result as JSON."""

import json
import logging
import platform
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict, dataclass
from datetime import UTC, datetime
from itertools import islice
from pathlib import Path
from statistics import median
from typing import TYPE_CHECKING, Any

import fofe
from fofe.codes import collisions
from fofe.errors import InputError, check, require
from fofe.files import make_folder, replace_atomically
from fofe.modelfile.stored import StoredModel
from fofe.ngram.kneser_ney import KneserNey
from fofe.paper.enwik import write_enwik
from fofe.paper.experiments import EXPERIMENTS, OTHERS, Experiment
from fofe.paper.ptb import write_ptb
from fofe.reading.reader import read_lines
from fofe.training.config.options import Options
from fofe.training.config.presets import Preset

if TYPE_CHECKING:
    from fofe.training.run import Run

log = logging.getLogger("fofe")

Result = dict[str, Any]

_FLAGS = {"ltcb": "--wikipedia", "ltcb-large": "--large-wikipedia", "enwik9": "--enwik9"}
_SCANNED_SENTENCES = 50_000  # about a million words, as in PTB
_SPEED_ROUNDS = 3
_HELD_OUT = "valid", "test"


def processor() -> str:
    try:
        lines = Path("/proc/cpuinfo").read_text().splitlines()
        return next(line.split(": ", 1)[1] for line in lines if line.startswith("model name"))
    except (OSError, StopIteration):
        return platform.processor() or platform.machine()


def _corpus_of(name: str) -> str:
    return next((part for part in name.split("/") if part in _FLAGS), "ptb")


@dataclass(frozen=True)
class Runner:
    results: Path
    work: Path
    dumps: dict[str, Path | None]
    threads: int | None = None
    device: str = "cpu"

    def _path(self, name: str) -> Path:
        return self.results / f"{name}.json"

    def is_finished(self, name: str) -> bool:
        return self._path(name).exists()

    def finished(self) -> dict[str, Result]:
        results = {}
        for name in filter(self.is_finished, [*OTHERS, *EXPERIMENTS]):
            try:
                results[name] = json.loads(self._path(name).read_bytes())
            except ValueError:
                raise InputError(
                    f"{self._path(name)} is not JSON. Delete it to run it again."
                ) from None
        return results

    def _has_text(self, name: str) -> bool:
        corpus = _corpus_of(name)
        return (
            corpus == "ptb"
            or bool(self.dumps.get(corpus))
            or (self.work / corpus / "test.txt").exists()
        )

    def select(self, wanted: list[str] | None, runnable: bool = True) -> list[str]:
        every = [*OTHERS, *EXPERIMENTS]
        names = [] if wanted else every
        for word in wanted or []:
            matches = [name for name in every if word in (name, name.split("/")[0])]
            check(matches, f"there is no experiment or row '{word}'. See `fofe reproduce --list`.")
            names += matches
        blocked = [
            name
            for name in names
            if runnable and not (self.is_finished(name) or self._has_text(name))
        ]
        for corpus in dict.fromkeys(map(_corpus_of, blocked)):
            message = f"the {corpus} rows need their text: name the dump with {_FLAGS[corpus]}"
            check(not wanted or any(_corpus_of(name) != corpus for name in names), message)
            log.warning("%s; skipping them", message)
        return [name for name in names if name not in blocked]

    def _texts(self, name: str) -> dict[str, Path]:
        corpus = _corpus_of(name)
        texts = {split: self.work / corpus / f"{split}.txt" for split in ("train", "valid", "test")}
        if not all(path.exists() for path in texts.values()):
            if dump := self.dumps.get(corpus):
                write_enwik(dump, self.work / corpus)
            else:
                write_ptb(self.work / "ptb")
        return texts

    def run(self, name: str) -> None:
        if self.is_finished(name):
            log.info("%s is finished", name)
            return
        log.info("running %s", name)
        make_folder(self._path(name).parent)
        began = time.monotonic()
        result = self._measure(name)
        about = {
            "seed": 0,
            "version": fofe.__version__,
            "processor": processor(),
            "date": datetime.now(UTC).date().isoformat(),
            "seconds": round(time.monotonic() - began, 1),
        }
        with replace_atomically(self._path(name)) as file:
            file.write(json.dumps({"name": name, **about, **result}, indent=1).encode() + b"\n")

    def _measure(self, name: str) -> Result:
        if name == "collisions/simulation":
            return {
                "settings": {"length": 20},
                "counts": [row._asdict() for row in collisions.simulate()],
            }
        texts = self._texts(name)
        if name.startswith("collisions/"):
            sentences = islice(
                filter(None, map(str.split, read_lines(texts["train"]))), _SCANNED_SENTENCES
            )
            counts = [row._asdict() for row in collisions.scan(sentences)]
            return {"settings": {"most_sentences": _SCANNED_SENTENCES}, "counts": counts}
        if name == "speed/ptb":
            return self._speeds(texts)
        row = EXPERIMENTS[name]
        if row.preset:
            return self._train_preset(name, row.preset, texts)
        if not row.ngram_order:
            return self._train(name, row, texts)
        model = KneserNey.train(texts["train"], row.ngram_order)
        scores = {f"{split}_perplexity": model.perplexity(texts[split]) for split in _HELD_OUT}
        return {"settings": {"order": row.ngram_order}, **scores}

    def _model_path(self, name: str) -> Path:
        return make_folder(self.work / "models") / f"{name.replace('/', '-')}.fofe"

    def _train_preset(self, name: str, preset: str, texts: dict[str, Path]) -> Result:
        output = self._model_path(name)
        model = fofe.train(
            texts["train"],
            output,
            valid=texts["valid"],
            preset=preset,
            resume=True,
            threads=self.threads,
            device=self.device,
        )
        about = StoredModel.load(output).training
        return {
            "settings": {"preset": preset},
            "epochs": round(about["trained_tokens"] / about["text_tokens"], 1),
            "megabytes": round(output.stat().st_size / 1e6, 1),
            **{
                f"{split}_perplexity": model.evaluate(texts[split]).perplexity
                for split in _HELD_OUT
            },
        }

    @contextmanager
    def _open(self, name: str, row: Experiment, texts: dict[str, Path]) -> Iterator["Run"]:
        require("torch", "train")
        from fofe.training.machine import machine
        from fofe.training.run import open_run

        exact = asdict(row.recipe)
        options = Options(
            Preset(row.architecture, row.recipe), exact, cell=row.cell, bottleneck=row.bottleneck
        )
        output = self._model_path(name)
        with (
            machine(self.device, self.threads) as here,
            open_run(options, texts["train"], texts["valid"], output, here) as run,
        ):
            yield run

    def _train(self, name: str, row: Experiment, texts: dict[str, Path]) -> Result:
        with self._open(name, row, texts) as run:
            run.set_up(resume=run.checkpoint.exists())
            run.train(time.monotonic(), quiet=False)
            progress = run.training.progress
            result = {
                "settings": run.plan.settings(),
                "seconds": round(progress.seconds, 1),
                "epochs": progress.validations[-1][0],
                "validations": [
                    [round(value, 2) for value in point] for point in progress.validations
                ],
                "valid_perplexity": progress.best,
                "test_perplexity": run.test(texts["test"]),
            }
            run.finish()
        return result

    def _speeds(self, texts: dict[str, Path]) -> Result:
        """Training tokens/s of each network of the PTB table, taken in turns in one run."""
        rates: dict[str, list[float]] = {}
        rows = {
            name: row
            for name, row in EXPERIMENTS.items()
            if name.startswith("ptb/") and not row.ngram_order
        }
        for _ in range(_SPEED_ROUNDS):
            for name, row in rows.items():
                with self._open("speed", row, texts) as run:
                    run.set_up(resume=False)
                    rates.setdefault(name, []).append(run.tokens_per_second())
        settings = {"rounds": _SPEED_ROUNDS, "threads": self.threads}
        return {
            "settings": settings,
            "tokens_per_second": {name: round(median(r)) for name, r in rates.items()},
        }
