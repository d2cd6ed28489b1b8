"""Word error rates on LibriSpeech n-best lists: a model, an n-gram model, and their mixture.

LISTS holds NAME.nbest.tsv.xz and NAME.ref.txt. Each dev set is tuned on itself, and test_clean
uses dev_clean's weights. With --context, a document model also carries each chapter's text.
"""

import argparse
import json
import tempfile
from pathlib import Path

from common import fofe_command, measure, print_table

import fofe
from fofe.recognition.recordings import recordings_by_id
from fofe.rescoring.nbest import read_keyed

SETS = "dev_clean", "dev_other", "test_clean"


def error_rates(model: Path, lists: Path, flags: list[object]) -> list[dict[str, float]]:
    reports = []
    with tempfile.TemporaryDirectory() as folder:
        for name in SETS:
            inputs = lists / f"{name}.nbest.tsv.xz", "--refs", lists / f"{name}.ref.txt"
            weights = "--weights" if name.startswith("test") else "--save-weights"
            options = *flags, weights, Path(folder, name.split("_")[1]), "--json"
            reports.append(
                json.loads(measure(fofe_command("rescore", model, *inputs, *options)).out)
            )
    return reports


def perplexities(model: Path, lists: Path, name: str) -> list[str]:
    """Of the references: each alone, and after the earlier ones of its chapter."""
    opened, references = fofe.Model(model), read_keyed(lists / f"{name}.ref.txt")
    texts = (
        [line for ids in documents for line in (*(references[id][1] for id in ids), "")]
        for documents in ([[id] for id in references], recordings_by_id(references))
    )
    return [f"{opened.evaluate(iter(text)).perplexity:.1f}" for text in texts]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("model", type=Path)
    parser.add_argument("lists", type=Path)
    parser.add_argument("--ngram", type=Path)
    parser.add_argument("--context", action="store_true")
    arguments = parser.parse_args()
    systems: dict[str, list[object]] = {f"fofe, {arguments.model.stat().st_size / 1e6:.1f} MB": []}
    if arguments.context:
        systems["… with --carry-context"] = ["--carry-context"]
    if arguments.ngram:
        size = arguments.ngram.stat().st_size / 1e6
        systems[f"n-gram, {size:.0f} MB"] = ["--mix", arguments.ngram, "--mix-weight", 1]
        systems["mixture"] = ["--mix", arguments.ngram]
    results = {
        name: error_rates(arguments.model, arguments.lists, flags)
        for name, flags in systems.items()
    }
    first = next(iter(results.values()))
    rows = [
        ("recogniser alone", first, "before"),
        *((n, r, "after") for n, r in results.items()),
        ("oracle", first, "oracle"),
    ]
    print_table(
        ["WER, %", *SETS],
        ([name, *(f"{r[f'wer_{key}']:.2f}" for r in reports)] for name, reports, key in rows),
    )
    if arguments.context:
        columns = [perplexities(arguments.model, arguments.lists, name) for name in SETS]
        print_table(["Perplexity", *SETS], zip(["alone", "in context"], *columns, strict=True))


if __name__ == "__main__":
    main()
