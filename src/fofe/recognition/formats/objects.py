"""N-best lists as JSON: an object a line, indented objects one after another, or an array."""

import json
import re
from collections import Counter
from collections.abc import Iterator
from typing import Any

from fofe.errors import InputError, check
from fofe.reading.delimited import column_key
from fofe.reading.lines import Lines, bare
from fofe.recognition.formats.entry import Entry, entry, parts_named

_LISTS = "hypotheses", "alternatives", "nbest", "hyps"  # Vosk writes the second
_EXPECTED = 'Give {"id": ..., "hypotheses": [{"text": ..., "score": ...}, ...]} for each utterance.'
_FILLED = re.compile(r"\S")


def read_objects(lines: Lines) -> Iterator[tuple[str, dict[str, Any]]]:
    """Each object, after its place."""
    text, decoder = "\n".join(map(bare, lines)), json.JSONDecoder(strict=False)
    end, counted, line = 0, 0, 1
    while start := _FILLED.search(text, end):
        line, counted = line + text.count("\n", counted, start.start()), start.start()
        where = lines.where(line)
        try:
            value, end = decoder.raw_decode(text, counted)
        except (ValueError, RecursionError) as error:
            cause = getattr(error, "msg", error)
            place = lines.where(getattr(error, "lineno", line))
            raise InputError(f"{place} is not JSON ({cause}). Correct it there.") from None
        for number, item in enumerate(value if isinstance(value, list) else [value], 1):
            place = where if item is value else f"{lines.name}, item {number}"
            check(isinstance(item, dict), f"{place} is not a JSON object. {_EXPECTED}")
            yield place, item


def parts_of(item: dict[str, Any]) -> dict[str, Any]:
    """Its id, rank, score and text, as far as it has them."""
    plain = [(key, value) for key, value in item.items() if not isinstance(value, list | dict)]
    return {part: plain[at][1] for part, at in parts_named(key for key, _ in plain).items()}


def read_json(lines: Lines) -> Iterator[Entry]:
    counts: Counter[str] = Counter()
    for where, record in read_objects(lines):
        lists = [v for key, v in record.items() if column_key(key) in _LISTS and type(v) is list]
        name, items = parts_of(record).get("id"), lists[0] if lists else [record]
        check(items, f"{where}: the list is empty. Give it a hypothesis, if only an empty text.")
        first = 0 if lists else counts[str(name)]
        counts[str(name)] = first + len(items)
        for rank, item in enumerate(items, first + 1):
            parts = parts_of(item) if isinstance(item, dict) else {"text": item}
            found = {"id": name, "score": parts.get("score")}
            if missing := [part for part, value in found.items() if value is None]:
                raise InputError(
                    f"{where}: the {' and the '.join(missing)} {'are' if missing[1:] else 'is'} "
                    f"missing; the keys are {', '.join(list(record)[:10])}. {_EXPECTED}"
                )
            yield entry(where, name, parts.get("rank", rank), parts["score"], parts.get("text"))
