"""A code back to its sequence, or the reason why that cannot be done. Never a guess."""

import math
from bisect import bisect_left, bisect_right
from collections.abc import Hashable, Iterator, Mapping, Sequence
from fractions import Fraction
from itertools import accumulate, islice
from numbers import Rational
from typing import Any

import numpy as np

from fofe.codes.encoding import Alpha, check_alpha
from fofe.errors import InputError, check

MAX_SEARCH = 3_000_000  # symbols examined, summed over the steps of one search
MAX_CANDIDATES = 20
_MAX_FLOAT_LENGTH = 10_000


class DecodeError(InputError):
    """A code that does not give exactly one sequence."""


class NotACodeError(DecodeError):
    """No sequence has this code."""


class UnresolvableCodeError(DecodeError):
    """The code is longer than its precision, or the search limit, can resolve."""


class AmbiguousCodeError(DecodeError):
    """Several sequences have this code; `candidates` holds them, or the first twenty."""

    def __init__(self, candidates: list[list[Any]]) -> None:
        super().__init__(candidates)
        self.candidates = candidates

    def __str__(self) -> str:
        listed = "; ".join(" ".join(map(str, candidate)) for candidate in self.candidates)
        more = " and perhaps more" if len(self.candidates) == MAX_CANDIDATES else ""
        return f"the code is ambiguous: it fits {listed}{more}. Encode with another α."


def _not_a_code(alpha: Alpha) -> NotACodeError:
    return NotACodeError(
        f"this is not a FOFE code for α = {alpha}. Check α, and give every digit or a tolerance."
    )


def _peel(values: list[Fraction], alpha: Fraction) -> list[int]:
    """Exact decoding for α = p/q below 1, with no search.

    Scaled by q^(T-1), every position's weight is a multiple of q except the oldest one's, so the
    one element that q does not divide names the oldest symbol.
    """
    p, q = alpha.numerator, alpha.denominator
    oldest = round(math.log(max(value.denominator for value in values), q))
    scale, weight = q**oldest, p**oldest
    if any(scale % value.denominator for value in values):
        raise _not_a_code(alpha)
    left = {index: int(value * scale) for index, value in enumerate(values)}
    sequence = []
    for _ in range(oldest):
        odd = [index for index, value in left.items() if value % q]
        if len(odd) != 1 or (left[odd[0]] - weight) % q:
            raise _not_a_code(alpha)
        left[odd[0]] -= weight
        sequence.append(odd[0])
        left = {index: value // q for index, value in left.items() if value}
        weight //= p
    if list(left.values()) != [1]:
        raise _not_a_code(alpha)
    return [*sequence, *left]


def _weights(
    total: float, terms: int, alpha: float, eps: float, tolerance: float
) -> tuple[list[float], float]:
    """The weight of each position, newest first, and the rounding error of one element.

    The elements of a code sum to 1 + α + α² + ..., which gives its length.
    """
    weights: list[float] = []
    reached = sensitivity = 0.0
    while len(weights) < _MAX_FLOAT_LENGTH:
        weights.append(alpha ** len(weights))
        reached += weights[-1]
        sensitivity += len(weights) * weights[-1]
        error = 4 * eps * sensitivity + tolerance
        slack = 2 * error + terms * tolerance
        if weights[-1] * alpha <= 2 * slack:  # one more symbol could hide in the rounding
            if (total - slack) * (1 - alpha) > 1:  # more than an endless sequence sums to
                break
            raise UnresolvableCodeError(
                f"the sequence is longer than the {len(weights) - 1} symbols that this precision "
                f"can resolve at α = {alpha}. Use exact fractions for α and the code."
            )
        if abs(total - reached) <= slack:
            return weights, error
        if reached > total:
            break
    else:
        raise UnresolvableCodeError(
            f"the sequence is over {_MAX_FLOAT_LENGTH:,} symbols. Use exact fractions below α = 1."
        )
    raise _not_a_code(alpha)


def _search(values: list[float], weights: list[float], error: float) -> Iterator[list[int]]:
    """Give each position, newest first, to a symbol that can still pay its weight.

    For α ≤ 0.5 only one can (Theorem 1). Above it, a branch is cut once the numbers of positions
    that the symbols still need cannot add up to the number left.
    """
    length = len(weights)
    cheapest = [0.0, *accumulate(reversed(weights))]  # of k positions: the k oldest
    chosen: list[int] = []
    stack = [(0, -1, values)]
    work = 0
    while stack:
        position, symbol, left = stack.pop()
        if position:
            chosen[position - 1 :] = [symbol]
            left = left.copy()
            left[symbol] -= weights[position - 1]
        work += len(left) + 4
        if work > MAX_SEARCH:
            raise UnresolvableCodeError(
                "the search passed its limit: too many sequences come close to this code. "
                "Use a smaller α, or exact fractions for α and the code."
            )
        remaining = length - position
        fewest = most = 0
        for value in left:
            if value > error:
                # The k dearest positions left weigh cheapest[remaining] - cheapest[remaining - k].
                spare = cheapest[remaining] - value + 2 * error
                low = remaining + 1 - bisect_right(cheapest, spare, hi=remaining + 1)
                high = bisect_left(cheapest, value + 2 * error, hi=remaining + 1) - 1
                if max(low, 1) > high:
                    break
                fewest, most = fewest + low, most + high
        else:
            if not remaining:
                yield chosen[::-1]
            elif fewest <= remaining <= most:
                need = weights[position] - error
                stack += [(position + 1, i, left) for i, value in enumerate(left) if value >= need]


def decode(
    code: Sequence[Any] | Mapping[Any, Any] | Any,
    alpha: Alpha = 0.7,
    *,
    vocabulary: Sequence[Hashable] | None = None,
    tolerance: float = 0.0,
) -> list[Any]:
    """The one sequence that has this code, oldest symbol first.

    Args:
        code: an array, or {symbol: value}. Fractions, with a `Fraction` α, work at any length.
        alpha: the forgetting factor that made it, above 0.
        vocabulary: the symbol of each element of an array; by default its index.
        tolerance: how far an element may be off, beyond floating point's own rounding.

    Raises:
        AmbiguousCodeError, NotACodeError, UnresolvableCodeError: all are `DecodeError`s.
    """
    check_alpha(alpha)
    check(tolerance >= 0, f"the tolerance must be 0 or more; got {tolerance}")
    if alpha == 0:
        raise UnresolvableCodeError("α = 0 forgets all but the last symbol. Use a larger α.")
    if not isinstance(code, Mapping):
        check(np.ndim(code) == 1, "a code is one row of numbers; decode each row by itself")
        check(
            vocabulary is None or len(vocabulary) == len(code),
            "the code and the vocabulary differ in length. Give one symbol per element.",
        )
        code = dict(zip(range(len(code)) if vocabulary is None else vocabulary, code, strict=True))
    if not all(-tolerance <= value < math.inf for value in code.values()):
        raise _not_a_code(alpha)
    symbols = [symbol for symbol, value in code.items() if value > tolerance]
    values = [code[symbol] for symbol in symbols]
    if not values:
        return []
    exact = isinstance(alpha, Fraction) and all(isinstance(value, Rational) for value in values)
    if exact and alpha < 1 and not tolerance:
        return [symbols[index] for index in _peel(list(map(Fraction, values)), Fraction(alpha))]

    kinds = {type(value) for value in values if isinstance(value, np.floating)} | {np.float64}
    eps = max(float(np.finfo(kind).eps) for kind in kinds)
    values = [float(value) for value in values]
    weights, error = _weights(math.fsum(values), len(values), float(alpha), eps, tolerance)
    found = islice(_search(values, weights, error), MAX_CANDIDATES)
    candidates = [[symbols[index] for index in sequence] for sequence in found]
    if not candidates:
        raise _not_a_code(alpha)
    if len(candidates) > 1:
        raise AmbiguousCodeError(candidates)
    return candidates[0]
