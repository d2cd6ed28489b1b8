"""One look for every figure, and one safe way to write it."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from fofe.errors import check, require
from fofe.files import StrPath, check_writable, replace_atomically

_FORMATS = ".png", ".svg", ".pdf"


def check_plottable(path: StrPath) -> None:
    check(Path(path).suffix.lower() in _FORMATS, f"a plot's name must end in {', '.join(_FORMATS)}")
    require("matplotlib", "plot")
    check_writable(path)


@contextmanager
def figure(path: StrPath, panels: int = 1) -> Iterator[list[Any]]:
    """Yield axes, side by side, and save them. A $ in a label stays a $."""
    style = {
        "text.parse_math": False,
        "axes.grid": True,
        "grid.alpha": 0.3,
        "axes.spines.top": False,
        "axes.spines.right": False,
    }
    with require("matplotlib", "plot").rc_context(style):
        size = 1.5 + 5 * panels, 4.2
        sheet = require("matplotlib.figure", "plot").Figure(size, dpi=110, layout="constrained")
        yield list(sheet.subplots(1, panels, squeeze=False)[0])
        with replace_atomically(path) as file:
            sheet.savefig(file, format=Path(path).suffix[1:].lower())


def plain_log_axis(axis: Any) -> None:
    """Label a logarithmic axis with plain numbers, since mathematical markup is off."""
    ticker = require("matplotlib.ticker", "plot")
    axis.set_major_formatter(ticker.EngFormatter(sep=""))
    axis.set_minor_formatter(ticker.NullFormatter())
