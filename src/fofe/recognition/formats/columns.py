"""N-best lists as tables: TSV and CSV, with or without a header, and Moses's own."""

import logging
import re
from collections import Counter
from collections.abc import Iterator
from itertools import islice

from fofe.errors import InputError, check
from fofe.reading.delimited import SEPARATORS, TOP_LINES, Row, cells_of, read_rows, skip_titles
from fofe.reading.lines import Lines, bare, is_blank
from fofe.recognition.formats.entry import Entry, as_number, entry, parts_named

log = logging.getLogger("fofe")

MOSES_SEPARATOR = "|||"

_IN_ORDER = {"id": 0, "rank": 1, "score": 2, "text": 3}
_EXPECTED = "Give id, rank, score and words, with tabs or commas between"
_NAME_THEM = "Remove it, or add a header row that names the columns id, rank, score and text"
_DECIMAL_COMMA = re.compile(r"\W?\d+,\d+([eE][-+]?\d+|\))?")
_THOUSANDS = re.compile(r"\W?[1-9]\d{0,2},\d{3}")
_GROUPED = re.compile(r"\W?\d{1,3}([.,'’\s])\d{3}(?:\1\d{3})*([.,])\d+\)?")
_COST = re.compile(r"cost|loss|perplexity|nll", re.IGNORECASE)


def _is_number(cell: str) -> bool:
    return as_number(cell.replace(",", ".")) is not None or bool(_GROUPED.fullmatch(cell.strip()))


def _is_score(cell: str) -> bool:
    """A number such as nobody speaks: with a sign or a fraction."""
    return _is_number(cell) and bool(re.search(r"^\s*[-−]|\d[.,]\d", cell))


def _is_header(cells: list[str]) -> bool:
    named = parts_named(cells)
    return len(named) >= 2 and not any(map(_is_number, cells[1:3]))


def _is_data(cells: list[str]) -> bool:
    return len(cells) >= 3 and any(map(_is_number, cells[1:3]))


def _what_is_missing(lines: Lines) -> InputError:
    """The first line is no row of a list; say what it seems to be."""
    number, line = next((n, bare(x)) for n, x in enumerate(lines.ahead(), 1) if not is_blank(x))
    where = lines.where(number)
    if re.match(r"\s*\S+-\d+(\s|$)", line):
        return InputError(f"{where} looks like a Kaldi archive. Pass --format kaldi.")
    for cells in (cells_of(line, separator) for separator in SEPARATORS):
        if len(cells) == 2 and any(map(_is_number, cells)):
            return InputError(
                f"{where} has words and a score, as NeMo writes them, but the id and rank are "
                f"missing, so nothing shows where one list ends. {_EXPECTED}."
            )
    return InputError(
        f"{where} has no rank and score. {_EXPECTED}; or JSON, a Moses list or an ESPnet folder."
    )


def _find_start(lines: Lines) -> tuple[int, str]:
    """How many lines lie above the header or the first hypothesis, and the separator."""
    top = list(islice(lines.ahead(), TOP_LINES))
    for fits in _is_header, _is_data:
        for index, line in enumerate(top):
            for separator in SEPARATORS:
                above = (cells_of(each, separator) for each in top[:index])
                if fits(cells_of(line, separator)) and not any(map(_is_data, above)):
                    return index, separator
    raise _what_is_missing(lines)


def _columns(header: Row, where: str) -> dict[str, int]:
    names, named = [name.strip() for name in header.cells], parts_named(header.cells)
    while not names[-1]:
        names.pop()
    # Names that are not known leave no doubt if the rest are in their usual places.
    usual = named.items() <= _IN_ORDER.items()
    if usual and len(names) == 4 and not _COST.search(names[2]):
        return _IN_ORDER
    missing = [part for part in ("id", "score", "text") if part not in named]
    check(
        not missing,
        f"{where}: the {' and the '.join(missing)} {'are' if missing[1:] else 'is'} missing from "
        f"the columns ({', '.join(names)}). Name the columns id, score and text, and rank if there "
        "is one. A score is a natural log, and higher is better.",
    )
    return named


def _words_in_one_column(rows: list[Row], separator: str, lines: Lines) -> list[Row]:
    """With no header, all that follows the score must plainly be words."""
    for row in rows:
        while len(row.cells) > 4 and not row.cells[-1].strip():
            row.cells.pop()
    ragged = separator == "\t" and any(len(row.cells) == 4 for row in rows)
    only_scores = all(len(row.cells) > 3 and _is_score(row.cells[3]) for row in rows)
    for number, _, cells in rows:
        if len(cells) > 4 or only_scores:
            scores = [at for at in range(3, len(cells)) if _is_score(cells[at])]
            at = scores[0] if scores else 4
            check(
                ragged and not scores,
                f"{lines.where(number)}: column {at + 1} ('{cells[at][:30]}') is not the id, rank, "
                f"score or words. {_NAME_THEM}. Words that hold {separator!r} need quotes.",
            )
            cells[3:] = [" ".join(cells[3:])]
    return rows


def _with_decimal_points(scores: list[str]) -> list[str]:
    """-1,234 alone may be thousands, so a comma is a point only if some score shows it to be."""
    commas = [score for score in scores if _DECIMAL_COMMA.fullmatch(score)]
    if all(map(_THOUSANDS.fullmatch, commas)) or any("." in score for score in scores):
        return scores
    return [score.replace(",", ".") for score in scores]


def _without_digit_groups(scores: list[str]) -> list[str]:
    """Where a number also has a decimal mark, the marks between its thousands leave no doubt."""
    found = map(_GROUPED.fullmatch, scores)
    return [
        score.replace(grouped[1], "") if grouped and grouped[1] != grouped[2] else score
        for score, grouped in zip(scores, found, strict=True)
    ]


def read_table(lines: Lines) -> Iterator[Entry]:
    above, separator = _find_start(lines)
    skip_titles(lines, above)
    rows = list(read_rows(lines, separator, len(cells_of(next(lines.ahead()), separator))))
    if _is_header(header := rows[0].cells):
        columns, width = _columns(rows[0], lines.where(rows[0].line)), len(header)
        rows = [row for row in rows if row.cells != header]  # joined files repeat it
        check(rows, f"{lines.name} has a header and no hypotheses. Give a file of n-best lists.")
    else:
        columns, width = _IN_ORDER, 4
    if columns == _IN_ORDER and width == 4:
        rows = _words_in_one_column(rows, separator, lines)
    cells = []
    for row in rows:
        check(
            len(row.cells) >= min(3, width) and not any(map(str.strip, row.cells[width:])),
            f"{lines.where(row.line)}, has {len(row.cells)} cells where the table has {width} "
            f"columns. Separate them with {separator!r}, and put quotes around words that hold it.",
        )
        padded = row.cells + [""] * width
        cells.append({part: padded[at].strip() for part, at in columns.items()})
    if re.fullmatch(r"(grand )?total:?|sum", cells[-1]["id"].lower()) and not cells[-1]["text"]:
        log.warning("%s: skipping a row of totals", lines.where(rows.pop().line))
        cells.pop()
    seen: Counter[str] = Counter()
    scores = _with_decimal_points(_without_digit_groups([parts["score"] for parts in cells]))
    for row, parts, score in zip(rows, cells, scores, strict=True):
        seen[parts["id"]] += 1
        rank = parts["rank"].replace(",", ".") if "rank" in parts else seen[parts["id"]]
        yield entry(lines.where(row.line), parts["id"], rank, score, parts["text"])


def read_moses(lines: Lines) -> Iterator[Entry]:
    """`id ||| words ||| features ||| total`, and perhaps alignments. Marian writes the same."""
    seen: Counter[str] = Counter()
    for line in lines:
        if not is_blank(line):
            parts = [part.strip() for part in bare(line).split(MOSES_SEPARATOR)]
            check(
                len(parts) >= 4 or (len(parts) == 3 and _is_number(parts[2])),
                f"{lines.where()}: the total score is missing. "
                "Give id ||| words ||| features ||| score.",
            )
            seen[parts[0]] += 1
            yield entry(lines.where(), parts[0], seen[parts[0]], parts[:4][-1], parts[1])
