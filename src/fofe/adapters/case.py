"""A recogniser may spell in capitals while the model reads lower case, or the other way round."""

from collections.abc import Callable, Iterable


def case_of(symbols: Iterable[str]) -> Callable[[str], str]:
    """Puts a word in the case of `symbols`, where they have just one."""
    text = "".join(symbol for symbol in symbols if not symbol.startswith(("<", "[")))
    lower, upper = sum(map(str.islower, text)), sum(map(str.isupper, text))
    if upper <= 0.001 * lower:
        return str.lower
    return str.upper if lower <= 0.001 * upper else str
