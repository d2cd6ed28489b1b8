"""Users' text on a terminal, where control characters must be shown and not obeyed."""

import logging
import re
from typing import Any, TextIO

# Control characters but tab and the line ends, and the overrides that reverse a line's direction.
_CONTROL = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\x7f-\x9f\u202d\u202e]|\r(?!\n)")


def visible(text: str) -> str:
    r"""With each control character spelled out, as \x1b."""
    return _CONTROL.sub(lambda found: found[0].encode("unicode_escape").decode(), text)


def escape_message(record: logging.LogRecord) -> bool:
    """A filter for our logger, since a warning may quote the text that it is about."""
    message = record.getMessage()
    if _CONTROL.search(message):
        record.msg, record.args = visible(message), ()
    return True


class EscapingStream:
    """A terminal that shows control characters. Our own colours go to `raw`."""

    def __init__(self, raw: TextIO) -> None:
        self.raw = raw

    def write(self, text: str) -> int:
        self.raw.write(visible(text))
        return len(text)

    def writelines(self, lines: Any) -> None:
        self.write("".join(lines))

    def __getattr__(self, name: str) -> Any:
        return getattr(self.raw, name)


def unescaped(stream: Any) -> Any:
    """The stream itself, for output whose escape codes are our own."""
    return stream.raw if isinstance(stream, EscapingStream) else stream
