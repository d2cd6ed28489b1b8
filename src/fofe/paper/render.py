"""Tables and figures, from stored results alone."""

import re
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

from fofe.errors import FileError
from fofe.files import replace_atomically
from fofe.paper.experiments import EXPERIMENTS, FACTORS
from fofe.plots import figure, plain_log_axis

Results = dict[str, dict[str, Any]]

_NOT_RUN = "not run"


def markdown_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    lines = [header, ["---", *["--:"] * (len(header) - 1)], *rows]
    return "\n".join(f"| {' | '.join(map(str, line))} |" for line in lines)


def _perplexity(results: Results, name: str, split: str = "test") -> str:
    return f"{results[name][f'{split}_perplexity']:.1f}" if name in results else _NOT_RUN


def _models(results: Results, group: str) -> str:
    speeds = results.get(f"speed/{group}", {}).get("tokens_per_second", {})
    rows = []
    for name, row in EXPERIMENTS.items():
        if name.startswith(f"{group}/"):
            epochs = results.get(name, {}).get("epochs")
            cells = [
                row.label,
                f"`{name}`",
                row.paper or "",
                _perplexity(results, name),
                f"{epochs:g}" if epochs else "",
            ]
            rows.append(cells + [f"{speeds[name]:,}" if name in speeds else ""] * bool(speeds))
    return markdown_table(
        ["Model", "Experiment", "Paper", "Ours", "Epochs"] + ["Training tokens/s"] * bool(speeds),
        rows,
    )


def _collisions(results: Results) -> str:
    columns: dict[str, dict[float, int]] = {}
    for source, label in (("simulation", "2^20"), ("ptb", "PTB"), ("ltcb", "Wikipedia")):
        for reading in ("pairs", "histories"):
            for count in results.get(f"collisions/{source}", {}).get("counts", []):
                if count["epsilon"] == 0.01:
                    columns.setdefault(f"{label}: {reading}", {})[count["alpha"]] = count[reading]
    alphas = next(iter(columns.values()))
    return markdown_table(
        ["α", *columns], ([alpha, *(f"{c[alpha]:,}" for c in columns.values())] for alpha in alphas)
    )


def tables(results: Results) -> dict[str, str]:
    """Markdown, for each experiment that has a result."""
    groups = {name.split("/")[0] for name in results}
    rendered: dict[str, str] = {
        group: _models(results, group)
        for group in ("ptb", "ltcb", "ltcb-large", "enwik9")
        if group in groups
    }
    if "factor" in groups:
        rows = (
            [f"Order {n}", *(_perplexity(results, f"factor/order{n}-{a:g}") for a in FACTORS)]
            for n in (1, 2)
        )
        rendered["factor"] = markdown_table(["α", *(f"{alpha:g}" for alpha in FACTORS)], rows)
    if "collisions" in groups:
        rendered["collisions"] = _collisions(results)
    return rendered


def figures(results: Results, folder: Path) -> Iterator[Path]:
    if any(name.startswith("factor/") for name in results):
        with figure(folder / "factor.png") as (axes,):
            for order, label in ((1, "1st order"), (2, "2nd order")):
                done = {
                    a: results[n] for a in FACTORS if (n := f"factor/order{order}-{a:g}") in results
                }
                axes.plot(
                    list(done),
                    [result["test_perplexity"] for result in done.values()],
                    "o-",
                    label=label,
                )
            axes.axvspan(0.5, 0.8, color="grey", alpha=0.12, label="the paper's good range")
            axes.set(xlabel="forgetting factor α", ylabel="PTB test perplexity")
            axes.legend()
        yield folder / "factor.png"
    if counts := results.get("collisions/simulation", {}).get("counts"):
        titles = {
            "pairs": "Pairs of codes within ε",
            "histories": "Histories that sum to within ε of 1",
        }
        with figure(folder / "collisions.png", 2) as panels:
            for axes, (reading, title) in zip(panels, titles.items(), strict=True):
                for epsilon in dict.fromkeys(count["epsilon"] for count in counts):
                    line = [count for count in counts if count["epsilon"] == epsilon]
                    axes.plot(
                        [c["alpha"] for c in line],
                        [c[reading] for c in line],
                        "o-",
                        label=f"ε = {epsilon:g}",
                    )
                axes.set(
                    yscale="symlog",
                    xlabel="forgetting factor α",
                    ylabel="among 2²⁰ sequences",
                    title=title,
                )
                plain_log_axis(axes.yaxis)
                axes.legend()
        yield folder / "collisions.png"


def refresh_page(page: Path, rendered: dict[str, str]) -> None:
    """Replace what stands between <!-- table NAME --> and <!-- end -->."""
    try:
        text = page.read_text("utf-8")
    except OSError as error:
        raise FileError(f"cannot read {page}: {error.strerror}. Check --page.") from None

    def fresh(match: re.Match[str]) -> str:
        return (
            f"<!-- table {match[1]} -->\n{rendered[match[1]]}\n<!-- end -->"
            if match[1] in rendered
            else match[0]
        )

    with replace_atomically(page) as file:
        file.write(
            re.sub(r"<!-- table ([\w-]+) -->.*?<!-- end -->", fresh, text, flags=re.DOTALL).encode()
        )
