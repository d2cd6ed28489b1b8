"""fofe encode, fofe decode and fofe collisions."""

import json
import re
import sys
from collections.abc import Iterable
from fractions import Fraction
from pathlib import Path
from typing import Any

import click

import fofe
from fofe.cli import options as shared
from fofe.errors import InputError, check
from fofe.reading.reader import Reading, is_blank, read_lines
from fofe.text.tokenizer import Tokenizer

_alpha_option = click.option(
    "--alpha", default="0.7", help="The forgetting factor: 0.7 (default), or 7/10 to be exact."
)
_vocabulary_option = click.option("--vocabulary", help="The symbol of each element, as A,B,C.")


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


def _lines(words: tuple[str, ...]) -> Iterable[str]:
    return [" ".join(words)] if words not in ((), ("-",)) else read_lines("-")


def _symbols(vocabulary: str | None) -> list[str] | None:
    return None if vocabulary is None else vocabulary.replace(",", " ").split()


@click.command()
@click.argument("symbols", nargs=-1)
@_alpha_option
@_vocabulary_option
@click.option("--vocab-size", type=int, help="The symbols are ids below this.")
@shared.flag("--prefixes", help="Print the code of every prefix.")
def encode(
    symbols: tuple[str, ...],
    alpha: str,
    vocabulary: str | None,
    vocab_size: int | None,
    prefixes: bool,
) -> None:
    """Print the FOFE code of SYMBOLS, or of each line of stdin.

    It is JSON: {symbol: value}, or a list if a vocabulary is given.
    """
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


@click.command()
@click.argument("code", nargs=-1)
@_alpha_option
@_vocabulary_option
@click.option("--tolerance", default=0.0, help="How far a rounded element may be off.")
def decode(code: tuple[str, ...], alpha: str, vocabulary: str | None, tolerance: float) -> None:
    """Print the one sequence that has a code, or say why there is not exactly one.

    CODE, or each line of stdin, is numbers or what `fofe encode` prints.
    """
    for line in _lines(code):
        if not is_blank(line):
            values = _parse_code(line.lstrip("\ufeff"))
            print(
                *fofe.decode(
                    values, _alpha(alpha), vocabulary=_symbols(vocabulary), tolerance=tolerance
                )
            )


@click.command()
@click.argument("texts", nargs=-1, type=Path, metavar="[TEXT]...")
@shared.numbers("--alpha", kind=float, help="Forgetting factors. Default: 0.55, 0.6, ..., 1.")
@shared.numbers("--epsilon", kind=float, help="Default: 0.01,0.001,0.0001; for a text, 0.01.")
@click.option(
    "--length", default=20, help="T: simulate all 2^T sequences of two symbols. Default: 20."
)
@shared.flag("--exceptional", help="List the appendix's exceptional α for T instead.")
@shared.as_json
@shared.reading
def collisions(
    texts: tuple[Path, ...],
    alpha: tuple[float, ...] | None,
    epsilon: tuple[float, ...] | None,
    length: int,
    exceptional: bool,
    as_json: bool,
    reading: Reading,
) -> None:
    """Count collisions in TEXT, or among all sequences, under both readings of the word.

    \b
    pairs: of different sequences whose codes are within ε in every element.
    histories: in which a word's older occurrences sum to within ε of 1.
    """
    from fofe.codes import collisions as counting

    if exceptional:
        roots = counting.exceptional_alphas(length).tolist()
        print(json.dumps(roots) if as_json else "\n".join(map(repr, roots)))
        return
    alphas = alpha or counting.ALPHAS
    epsilons = epsilon or counting.EPSILONS[: 1 if texts else None]
    if texts:
        lines = read_lines(texts, reading)
        rows = list(counting.scan(map(Tokenizer().split, lines), alphas, epsilons))
    else:
        rows = list(counting.simulate(alphas, epsilons, length))
    if as_json:
        print(json.dumps([row._asdict() for row in rows]))
        return
    for row in [counting.Collisions._fields, *rows]:
        print(*row, sep="\t")
