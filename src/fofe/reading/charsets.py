"""Bytes to lines: Unicode forms, legacy code pages, bad bytes and line ends."""

import codecs
import logging
import re
import unicodedata
from collections.abc import Iterator
from itertools import chain
from typing import cast

from fofe.errors import InputError
from fofe.reading.codepages import likely_code_pages

log = logging.getLogger("fofe")

MAX_LINE = 100_000_000  # characters

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32-le"),  # before UTF-16, whose mark it starts with
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
    (codecs.BOM_UTF8, "utf-8"),
)
_CONTROLS = re.compile(rb"[\x00-\x08\x0e-\x19]")
_SAMPLE = 1 << 16

# Written for invalid bytes where the record that holds them is to be skipped. No codec yields it.
BAD_BYTES = "\udcff"
codecs.register_error("fofe-mark", lambda error: (BAD_BYTES, cast(UnicodeDecodeError, error).end))


def split_lines(text: str) -> list[str]:
    """Split at LF, CRLF and CR alone; `str.splitlines` also splits at form feeds and more."""
    if "\r" in text:
        text = text.replace("\r\n", "\n").replace("\r", "\n")
    lines = text.split("\n")
    return lines if lines[-1] else lines[:-1]


def _unmarked_utf16(sample: bytes) -> str | None:
    """The byte order under which `sample` is text with spaces or line ends, if there is one."""
    if sample.count(b"\0") < min(map(sample.count, (b" ", b"\n"))):
        return None  # stray NULs; in UTF-16 each space and line end brings one
    spaces = {}
    for encoding in ("utf-16-le", "utf-16-be"):
        text = codecs.getincrementaldecoder(encoding)("replace").decode(sample[:4096])
        odd = sum(
            unicodedata.category(char) in ("Cc", "Cn", "Co") or char == "\ufffd"
            for char in text
            if not char.isspace()
        )
        spaces[encoding] = 0 if odd * 100 > len(text) else sum(map(text.count, " \r\n"))
    best = max(spaces, key=spaces.__getitem__)
    return best if spaces[best] else None


def _sniff(start: bytes, name: str) -> str | None:
    """The Unicode form that the first bytes prove, or None for what may be ASCII-based."""
    for mark, encoding in _MARKS:
        if start.startswith(mark):
            return encoding
    sample = start[:_SAMPLE]
    if b"\0" in sample and (unmarked := _unmarked_utf16(sample)):
        return unmarked
    if len(_CONTROLS.findall(sample)) > 1 + len(sample) // 100:
        raise InputError(
            f"{name} is binary, not text. Give plain text (gz, bz2, xz and zst are read too), "
            "or name its encoding with --encoding."
        )
    return None


class _Decoder:
    """Decodes as UTF-8 until the first byte beyond ASCII shows what the text really is."""

    def __init__(self, name: str, encoding: str | None, skip_bad_bytes: bool, mark: bool) -> None:
        self.name, self.skip_bad_bytes, self.mark = name, skip_bad_bytes, mark
        self.settled = encoding is not None
        self.lines = 0
        self._use(encoding or "utf-8")

    def _use(self, encoding: str) -> None:
        self.encoding = encoding
        self.decoder = codecs.getincrementaldecoder(encoding)()

    def decode(self, data: bytes, more: Iterator[bytes]) -> str:
        """Decode the next bytes; no bytes mean the end. May draw on `more` to gather evidence."""
        before = self.decoder.getstate()
        try:
            text = self.decoder.decode(data, final=not data)
        except UnicodeDecodeError as error:
            self.decoder.setstate(before)
            return self._recover(error, data, more)
        except UnicodeError as error:
            raise InputError(f"{self.name}: {error}. Check --encoding.") from None
        self.settled = self.settled or not text.isascii()
        self.lines += text.count("\n") or text.count("\r")
        return text

    def _recover(self, error: UnicodeDecodeError, data: bytes, more: Iterator[bytes]) -> str:
        good = error.object[: error.start].decode(self.encoding, "ignore")
        line = self.lines + len(split_lines(good + "."))
        problem = (
            f"{self.name}, line {line}: byte 0x{error.object[error.start]:02x} "
            f"is not valid {self.encoding}"
        )
        if not self.settled:
            self.settled = True
            while len(data) < error.start + _SAMPLE and (extra := next(more, b"")):
                data += extra
            pending = self.decoder.getstate()[0]
            pages = likely_code_pages(pending + data)
            if len(pages) == 1:
                log.warning("%s: reading as %s; if wrong, pass --encoding", self.name, pages[0])
                self._use(pages[0])
                return self.decode(pending + data, more)
            if pages:
                problem += f", and the code page is ambiguous ({' or '.join(pages[:4])})"
            self.mark = self.mark and not pages  # then the records are sound, and the page unknown
        if self.mark and not self.skip_bad_bytes:
            self.decoder.errors = "fofe-mark"
            return self.decode(data, more)
        if not self.skip_bad_bytes:
            raise InputError(
                f"{problem}. Name the encoding with --encoding, "
                "or drop such bytes with --skip-bad-bytes."
            )
        log.warning("%s; dropping such bytes", problem)
        self.decoder.errors = "ignore"
        return self.decode(data, more)


def decode_blocks(
    chunks: Iterator[bytes],
    name: str,
    encoding: str | None,
    skip_bad_bytes: bool,
    mark: bool = False,
) -> Iterator[str]:
    """Turn chunks of bytes into runs of whole lines, with their line ends.

    Invalid bytes are an error, unless they are to be skipped or to be marked as `BAD_BYTES`.
    """
    first = next(chunks, b"")
    while len(first) < 4 and not first.endswith(b"\n") and (extra := next(chunks, b"")):
        first += extra
    decoder = _Decoder(name, encoding or _sniff(first, name), skip_bad_bytes, mark)
    unfinished: list[str] = []
    length = 0
    for data in chain([first], chunks, [b""]):
        text = decoder.decode(data, chunks)
        # A final CR waits, since its LF may be in the next chunk.
        cut = max(text.rfind("\n"), text.rfind("\r", 0, len(text) - 1)) + 1
        if cut:
            block, unfinished, length = "".join([*unfinished, text[:cut]]), [], 0
            yield block
        unfinished.append(text[cut:])
        length += len(text) - cut
        if length > MAX_LINE:
            raise InputError(
                f"{name}, line {decoder.lines + 1}, is over the limit of {MAX_LINE:,} "
                "characters. Break it into lines."
            )
    block = "".join(unfinished)
    del unfinished
    if block.lstrip("\ufeff"):
        yield block
