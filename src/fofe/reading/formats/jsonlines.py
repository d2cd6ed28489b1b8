"""JSON Lines: an object a line, with the text under one key."""

import json
import math
from collections.abc import Iterator
from typing import Any, cast

from fofe.errors import InputError, check
from fofe.reading.formats.skipping import BadRecords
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


def starts_with_a_cut_line(lines: Lines, field: str) -> bool:
    """Whether the lines after a first that is not JSON are, as in a file split by size."""
    rest = [line for line in lines.arrived(10) if not is_blank(line)]
    if len(rest) < 2 or rest[0].strip().lstrip("\ufeff") in ("[", field):  # an array; a header
        return False
    objects = [line for line in map(str.strip, rest[1:]) if line[:2] == '{"' and line[-1] == "}"]
    return 2 * len(objects) > len(rest) - 1


class JsonLines:
    def __init__(self, lines: Lines, field: str, bad: BadRecords) -> None:
        self._lines, self._field, self._bad = lines, field, bad

    def texts(self) -> Iterator[list[tuple[str, str]]]:
        """Batches of records: as written, and their text."""
        good = 0
        for block in self._lines.numbered_blocks():
            batch = []
            for number, raw in block:
                if is_blank(raw) or self._bad.has_bad_bytes(raw, number):
                    continue
                where = f"{self._lines.name}, line {number},"
                try:
                    batch.append((raw, text_under(parse_object(raw, where), self._field, where)))
                except InputError as error:
                    self._bad.add(error)
            good += len(batch)
            yield batch
        self._bad.report(good)
