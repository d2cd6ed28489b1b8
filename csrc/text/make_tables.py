"""Writes unicode_tables.inc, from the very functions and sets that the Python tokeniser uses.

Run it with Python 3.11, which knows Unicode 14. Later characters are marked unassigned, and a line
that holds one is left to Python, so the two agree under every later version.
The result is kept in the repository, so that the engine builds without Python.
"""

import itertools
import sys
import textwrap
import unicodedata
from collections.abc import Iterable
from pathlib import Path

import regex

from fofe.text.alphabet import has_unspaced, is_punctuation
from fofe.text.segments import CLUSTERS, SETS, has_current_unicode

CHARS = [chr(code) for code in range(sys.maxunicode + 1)]


def decompositions() -> dict[str, str]:
    """Canonical, one step deep, and without Hangul, which is arithmetic."""
    found = ((char, unicodedata.decomposition(char)) for char in CHARS)
    return {
        char: "".join(chr(int(code, 16)) for code in parts.split())
        for char, parts in found
        if parts and not parts.startswith("<") and not "가" <= char <= "힣"
    }


def properties(pairs: dict[str, str]) -> dict[str, set[str]]:
    everything = "".join(CHARS)
    sets = {
        name: set(regex.findall(f"(?V1){pattern}", everything))
        for name, pattern in (SETS | CLUSTERS).items()
    }
    joining = {parts[1] for parts in pairs.values()} | set(map(chr, range(0x1161, 0x11C3)))
    # A final sigma shows which characters `lower` counts as cased, and which it looks past.
    cased = {char for char in CHARS if f"{char}Σ".lower().endswith("ς")}
    return sets | {
        "space": set(filter(str.isspace, CHARS)),
        "unassigned": {char for char in CHARS if unicodedata.category(char) in ("Cn", "Cs")},
        "capital": {char for char in CHARS if char.lower() != char},
        "cased": cased,
        "case_ignorable": {char for char in CHARS if f"a{char}Σ".lower().endswith("ς")} - cased,
        "unstable": joining
        | {c for c in CHARS if unicodedata.combining(c) or not unicodedata.is_normalized("NFC", c)},
        "punctuation": set(filter(is_punctuation, CHARS)),
        "unspaced": set(filter(has_unspaced, CHARS)),
    }


def table(declaration: str, rows: Iterable[Iterable[int]]) -> str:
    cells = " ".join("{" + ",".join(map(str, row)) + "}," for row in rows)
    return f"inline constexpr {declaration}[] = {{\n{textwrap.fill(cells, 100)}\n}};\n"


def main() -> None:
    if not has_current_unicode():
        sys.exit("Upgrade regex: the tables need the properties of Unicode 18.")
    parts = decompositions()
    pairs = {c: p for c, p in parts.items() if len(p) == 2 and unicodedata.normalize("NFC", p) == c}
    sets = properties(pairs)
    flags = [0] * len(CHARS)
    for bit, members in enumerate(sets.values()):
        for char in members:
            flags[ord(char)] |= 1 << bit
    unassigned = 1 << list(sets).index("unassigned")
    flags = [unassigned if value & unassigned else value for value in flags]
    kinds = sorted(set(flags))
    runs = [next(run) for _, run in itertools.groupby(enumerate(flags), lambda pair: pair[1])]
    text = [
        f"// Written by make_tables.py, from Unicode {unicodedata.unidata_version} and regex "
        f"{regex.__version__}. Do not edit.\n",
        *(
            f"constexpr uint32_t k{name.title().replace('_', '')} = 1u << {bit};\n"
            for bit, name in enumerate(sets)
        ),
        table("Flags kKinds", ([kind] for kind in kinds)),
        table("Pair kRuns", ((code, kinds.index(value)) for code, value in runs)),
        table("Pair kLowercase", ((ord(c), ord(c.lower()[0])) for c in sorted(sets["capital"]))),
        table(
            "Pair kCombiningClasses",
            ((ord(c), unicodedata.combining(c)) for c in filter(unicodedata.combining, CHARS)),
        ),
        table(
            "Decomposition kDecompositions",
            ((ord(c), *map(ord, p.ljust(2, "\0")), int(c in pairs)) for c, p in parts.items()),
        ),
    ]
    Path(__file__).with_name("unicode_tables.inc").write_text("".join(text))


if __name__ == "__main__":
    main()
