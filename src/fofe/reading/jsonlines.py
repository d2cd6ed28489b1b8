"""JSON Lines: an object a line, with the text under one key."""

import json
import math
from collections.abc import Iterator
from typing import Any, cast

from fofe.errors import InputError, check
from fofe.reading.lines import Lines, is_blank


def parse_object(line: str, where: str) -> dict[str, Any]:
    """One line of JSON Lines."""
    try:
        value = json.loads(line.lstrip("\ufeff"), strict=False)
    except (ValueError, RecursionError) as error:
        cause = getattr(error, "msg", error)
        raise InputError(f"{where} is not JSON ({cause}). Give one object a line.") from None
    check(isinstance(value, dict), f"{where} is not a JSON object. Give one object a line.")
    return cast(dict[str, Any], value)


def text_under(document: dict[str, Any], field: str, where: str) -> str:
    """Dots in `field` reach into objects. A null on the way is a text with no words."""
    value: Any = document
    for key in [field] if field in document else field.split("."):
        if not (isinstance(value, dict) and key in value):
            keys = ", ".join(list(document)[:10])
            raise InputError(f"{where} has no text under '{field}'. Give --field one of: {keys}")
        value = value[key]
        if value is None or (isinstance(value, float) and math.isnan(value)):  # pandas's null
            return ""
    if not isinstance(value, str):
        inner = f", such as {field}.{next(iter(value))}" if value and type(value) is dict else ""
        raise InputError(
            f"{where} has {str(value)[:40]} under '{field}', which is not text. "
            f"Give --field a key that holds a string{inner}."
        )
    return value


class JsonLines:
    def __init__(self, lines: Lines, field: str) -> None:
        self._lines, self._field = lines, field

    def texts(self) -> Iterator[list[tuple[str, str]]]:
        """Batches of records: as written, and their text."""
        for block in self._lines.numbered_blocks():
            yield [(raw, self._text(raw, number)) for number, raw in block if not is_blank(raw)]

    def _text(self, raw: str, number: int) -> str:
        where = f"{self._lines.name}, line {number},"
        return text_under(parse_object(raw, where), self._field, where)
