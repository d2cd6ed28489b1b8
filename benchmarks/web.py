"""The WebAssembly module in Node, beside the extension: perplexity and speed. Run `make web` first.

Both are called once for each line, on one thread. They take turns, each in a fresh process.
"""

import argparse
import json
import sys
import time
from pathlib import Path
from statistics import median

from common import measure, print_machine, print_table

import fofe

MODULE = Path(__file__).resolve().parents[1] / "build/web/fofe"
WARM_UP, SUGGESTED = 3000, 2000  # lines, over which V8 compiles the hot functions again
IN_NODE = """
import { readFileSync } from "node:fs";
const [module, path, text, warmUp, suggested] = process.argv.slice(1);
const model = await (await import(module)).open(readFileSync(path));
const all = readFileSync(text, "utf8").split("\\n").filter((line) => line.trim());
const timed = (lines, call) => {
  const began = performance.now();
  return [lines.map(call), (performance.now() - began) / 1000];
};
const score = (line) => model.score(line), suggest = (line) => model.suggest(line.slice(0, 20));
all.slice(0, warmUp).forEach((line) => (score(line), suggest(line)));
const [scores, seconds] = timed(all.slice(warmUp), score);
const suggesting = timed(all.slice(-suggested), suggest)[1];
console.log(JSON.stringify([scores.reduce((a, b) => a + b), seconds, suggesting]));
"""


def natively(model: fofe.Model, lines: list[str]) -> list[float]:
    for line in lines[:WARM_UP]:
        model.score(line), model.suggest(line[:20], 3)
    began = time.perf_counter()
    total = sum(map(model.score, lines[WARM_UP:]))
    scored = time.perf_counter()
    for line in lines[-SUGGESTED:]:
        model.suggest(line[:20], 3)
    return [total, scored - began, time.perf_counter() - scored]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("model", type=Path)
    parser.add_argument("text", type=Path, help=f"of far more than {WARM_UP} lines")
    parser.add_argument("--rounds", type=int, default=5)
    parser.add_argument("--child", action="store_true", help=argparse.SUPPRESS)
    given = parser.parse_args()
    model = fofe.Model(given.model)
    lines = [line for line in given.text.read_text("utf-8").split("\n") if line.strip()]
    if given.child:
        print(json.dumps(natively(model, lines)))
        return

    print_machine()
    node = "node", "--input-type=module", "--eval", IN_NODE, (MODULE / "fofe.js").as_uri()
    commands = {
        "Python": [sys.executable, __file__, given.model, given.text, "--child"],
        "WebAssembly": [*node, given.model, given.text, WARM_UP, SUGGESTED],
    }
    rounds = [[json.loads(measure(c).out) for c in commands.values()] for _ in range(given.rounds)]
    ours = [list(map(median, zip(*each, strict=True))) for each in zip(*rounds, strict=True)]
    tokens = sum(len(model.tokenize(line)) + 1 for line in lines[WARM_UP:])
    print_table(
        ["", "Perplexity", "`score`, k tokens/s", "Ratio", "`suggest`, mean ms"],
        (
            [
                name,
                f"{10 ** (-total / tokens):.3f}",
                f"{tokens / seconds / 1e3:,.0f}",
                f"{ours[0][1] / seconds:.2f}",
                f"{1000 * suggesting / SUGGESTED:.3f}",
            ]
            for name, (total, seconds, suggesting) in zip(commands, ours, strict=True)
        ),
    )
    print(f"fofe.wasm has {(MODULE / 'fofe.wasm').stat().st_size / 1e3:.0f} KB")


if __name__ == "__main__":
    main()
