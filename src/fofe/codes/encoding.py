"""z_t = α·z_(t-1) + e_t, over one-hot vectors."""

from collections.abc import Hashable, Iterable, Sequence
from fractions import Fraction
from numbers import Integral
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fofe.errors import check

Alpha = float | Fraction
MAX_DENSE = 200_000_000  # elements of one result


def check_alpha(alpha: Alpha) -> None:
    check(0 <= alpha <= 1, f"the forgetting factor must lie in [0, 1]; got {alpha}")


def _last_code(symbols: Sequence[Hashable], alpha: Alpha) -> dict[Hashable, Any]:
    """The recurrence, with each element's decay put off until its symbol comes again."""
    code: dict[Hashable, Any] = {}
    seen: dict[Hashable, int] = {}
    for time, symbol in enumerate(symbols):
        code[symbol] = code.get(symbol, 0) * alpha ** (time - seen.get(symbol, time)) + 1
        seen[symbol] = time
    return {symbol: code[symbol] * alpha ** (len(symbols) - 1 - seen[symbol]) for symbol in code}


def encode(
    symbols: Iterable[Hashable],
    vocab_size: int | None = None,
    alpha: Alpha = 0.7,
    *,
    vocabulary: Sequence[Hashable] | None = None,
    prefixes: bool = False,
    sparse: bool = False,
) -> Any:
    """The FOFE code of a sequence.

    Args:
        symbols: ids from 0, or any hashable symbols.
        vocab_size: the code's length, for ids; by default the largest id + 1.
        alpha: the forgetting factor. A `Fraction` gives an exact code.
        vocabulary: the symbol of each element; by default the distinct symbols, sorted.
        prefixes: give the code of every prefix, one a row.
        sparse: give {symbol: value} in place of an array (a list of them for `prefixes`).
    """
    check_alpha(alpha)
    symbols = list(symbols)
    are_ids = vocabulary is None and all(isinstance(symbol, Integral) for symbol in symbols)
    column: Any
    if are_ids:
        size = int(max(symbols, default=-1)) + 1 if vocab_size is None else vocab_size  # type: ignore[type-var,call-overload]
        column = range(size)
        strays = [symbol for symbol in symbols if not 0 <= symbol < size]  # type: ignore[operator]
    else:
        listed = sorted(set(symbols), key=str) if vocabulary is None else vocabulary
        column = {symbol: index for index, symbol in enumerate(listed)}
        check(len(column) == len(listed), "the vocabulary repeats a symbol. List each once.")
        size = len(listed) if vocab_size is None else vocab_size
        check(
            size >= len(listed),
            f"{len(listed)} symbols do not fit a vocab_size of {size}. Raise it.",
        )
        strays = [symbol for symbol in symbols if symbol not in column]
    check(
        not strays,
        f"{strays[:1]} is outside the vocabulary of {size} symbols. Give a larger one.",
    )

    exact = isinstance(alpha, Fraction)
    alpha = alpha if exact else float(alpha)
    if sparse and not prefixes:
        return _last_code(symbols, alpha)
    if sparse:
        codes: list[dict[Hashable, Any]] = [{}]
        for symbol in symbols:
            codes.append({key: alpha * value for key, value in codes[-1].items()})
            codes[-1][symbol] = codes[-1].get(symbol, alpha * 0) + 1
        return codes[1:]

    rows = len(symbols) if prefixes else 1
    check(
        rows * size <= MAX_DENSE,
        f"a dense code would have over {MAX_DENSE:,} elements. Ask for a sparse one.",
    )
    dense = np.full((rows, size), alpha * 0, dtype=object if exact else float)
    if not prefixes:
        for symbol, value in _last_code(symbols, alpha).items():
            dense[0, column[symbol]] = value
        return dense[0]
    for time, symbol in enumerate(symbols):
        if time:
            dense[time] = alpha * dense[time - 1]
        dense[time, column[symbol]] += 1
    return dense


def forgetting_matrix(lengths: int | Sequence[int], alpha: Alpha = 0.7) -> NDArray[Any]:
    """The paper's lower-triangular M; for several sentences, one block each.

    `forgetting_matrix(T, α) @ V` is the code of every prefix, where V has a one-hot row per symbol.
    """
    check_alpha(alpha)
    sizes = np.atleast_1d(lengths).astype(int)
    check((sizes >= 0).all(), f"the length must be 0 or more; got {lengths}")
    check(
        int(sizes.sum()) ** 2 <= MAX_DENSE,
        "the matrix is too large. Use encode(prefixes=True), which needs none.",
    )
    sentence = np.repeat(np.arange(len(sizes)), sizes)
    lag: Any = np.subtract.outer(np.arange(len(sentence)), np.arange(len(sentence)))
    powers = np.array([alpha**power for power in range(len(sentence))])
    return np.where((lag >= 0) & np.equal.outer(sentence, sentence), powers[abs(lag)], 0)
