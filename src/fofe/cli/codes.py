"""fofe encode, fofe decode and fofe collisions."""

import json
import re
import sys
from collections.abc import Iterable
from fractions import Fraction
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

import fofe
from fofe.cli import options as shared
from fofe.errors import InputError, check
from fofe.text.reader import Reading, is_blank, read_lines
from fofe.text.tokenizer import Tokenizer

Alpha = Annotated[str, Option(help="The forgetting factor: 0.7, or 7/10 for exact arithmetic.")]
Vocabulary = Annotated[str | None, Option(help="The symbol of each element, as A,B,C.")]


def _number(text: Any) -> float | int | Fraction:
    sys.set_int_max_str_digits(0)  # an exact code has as many digits as its sequence has symbols
    try:
        if isinstance(text, int | float):
            return text
        return Fraction(text) if re.fullmatch(r"\d+(/\d+)?", text) else float(text)
    except (ValueError, TypeError, ZeroDivisionError):
        raise InputError(f"'{text}' is not a number. Write 0.49 or 49/100.") from None


def _alpha(text: str) -> float | Fraction:
    return _number(text) if "/" in text else float(_number(text))


def _lines(words: list[str] | None) -> Iterable[str]:
    return [" ".join(words)] if words and words != ["-"] else read_lines("-")


def _symbols(vocabulary: str | None) -> list[str] | None:
    return None if vocabulary is None else vocabulary.replace(",", " ").split()


def encode(
    symbols: Annotated[
        list[str] | None, Argument(help="Symbols or ids. Default: each line of stdin.")
    ] = None,
    alpha: Alpha = "0.7",
    vocabulary: Vocabulary = None,
    vocab_size: Annotated[int | None, Option(help="The symbols are ids below this.")] = None,
    prefixes: Annotated[bool, Option("--prefixes", help="Print the code of every prefix.")] = False,
) -> None:
    """Print a sequence's FOFE code as JSON: {symbol: value}, or a list if a vocabulary is given."""
    factor, dense = _alpha(alpha), vocabulary is not None or vocab_size is not None
    for line in _lines(symbols):
        sequence: list[Any] = Tokenizer().split(line)
        if dense and vocabulary is None:
            check(
                all(map(str.isdecimal, sequence)),
                "--vocab-size takes ids. For other symbols, use --vocabulary.",
            )
            sequence = list(map(int, sequence))
        code = fofe.encode(
            sequence,
            vocab_size,
            factor,
            vocabulary=_symbols(vocabulary),
            prefixes=prefixes,
            sparse=not dense,
        )
        for row in code if prefixes else [code]:
            print(json.dumps(row.tolist() if dense else row, default=str, ensure_ascii=False))


def _parse_code(line: str) -> Any:
    if not line.lstrip().startswith("{"):
        return [_number(value) for value in re.sub(r'[][,"]', " ", line).split()]
    try:
        return {symbol: _number(value) for symbol, value in json.loads(line).items()}
    except json.JSONDecodeError as error:
        raise InputError(
            f"the code is not JSON ({error.msg}). Give what `fofe encode` prints."
        ) from None


def decode(
    code: Annotated[
        list[str] | None,
        Argument(help="Numbers, or what `fofe encode` prints. Default: each line of stdin."),
    ] = None,
    alpha: Alpha = "0.7",
    vocabulary: Vocabulary = None,
    tolerance: Annotated[float, Option(help="How far a rounded element may be off.")] = 0.0,
) -> None:
    """Print the one sequence that has a code, or say why there is not exactly one."""
    for line in _lines(code):
        if not is_blank(line):
            values = _parse_code(line.lstrip("\ufeff"))
            print(
                *fofe.decode(
                    values, _alpha(alpha), vocabulary=_symbols(vocabulary), tolerance=tolerance
                )
            )


def collisions(
    texts: Annotated[
        list[Path] | None, Argument(metavar="[TEXT]...", help="Scan this text. Default: simulate.")
    ] = None,
    alpha: Annotated[
        str | None, Option(help="Forgetting factors. Default: 0.55, 0.6, ..., 1.")
    ] = None,
    epsilon: Annotated[
        str | None, Option(help="Default: 0.01,0.001,0.0001; for a text, 0.01.")
    ] = None,
    length: Annotated[int, Option(help="T: simulate all 2^T sequences of two symbols.")] = 20,
    exceptional: Annotated[
        bool, Option("--exceptional", help="List the appendix's exceptional α for T.")
    ] = False,
    as_json: shared.AsJson = False,
    encoding: shared.Encoding = None,
    skip_bad_bytes: shared.SkipBadBytes = False,
    field: shared.Field = None,
    split_sentences: shared.SplitSentences = False,
) -> None:
    """Count collisions, under both readings of the word.

    pairs: of different sequences whose codes are within ε in every element.
    histories: in which a word's older occurrences sum to within ε of 1.
    """
    from fofe.codes import collisions as counting

    if exceptional:
        roots = counting.exceptional_alphas(length).tolist()
        print(json.dumps(roots) if as_json else "\n".join(map(repr, roots)))
        return
    alphas = shared.numbers(alpha, float, "--alpha") or counting.ALPHAS
    epsilons = (
        shared.numbers(epsilon, float, "--epsilon") or counting.EPSILONS[: 1 if texts else None]
    )
    if texts:
        lines = read_lines(texts, Reading(encoding, skip_bad_bytes, field, split_sentences))
        rows = list(counting.scan(map(Tokenizer().split, lines), alphas, epsilons))
    else:
        rows = list(counting.simulate(alphas, epsilons, length))
    if as_json:
        print(json.dumps([row._asdict() for row in rows]))
        return
    for row in [counting.Collisions._fields, *rows]:
        print(*row, sep="\t")
