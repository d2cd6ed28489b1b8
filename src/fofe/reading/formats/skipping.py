"""Records that cannot be read: an error, or with --skip-bad-records a count."""

import logging

from fofe.errors import InputError
from fofe.reading.charsets import BAD_BYTES

log = logging.getLogger("fofe")


class BadRecords:
    """Those of one file."""

    def __init__(self, name: str, skip: bool) -> None:
        self._name, self.skip = name, skip
        self._count, self._first = 0, ""

    def add(self, error: InputError) -> None:
        if not self.skip:
            message = str(error).rstrip(".")
            raise InputError(f"{message}. To go on past such records, pass --skip-bad-records.")
        if not self._count:
            self._first = str(error)
        self._count += 1

    def has_bad_bytes(self, raw: str, line: int) -> bool:
        """Counts the record if it has, as one does that is cut in the middle of a character."""
        if found := self.skip and BAD_BYTES in raw:
            remedy = "Pass --encoding, or --skip-bad-bytes to keep the rest of it."
            self.add(InputError(f"{self._name}, line {line}, has invalid bytes. {remedy}"))
        return found

    def report(self, good: int) -> None:
        """At the end of the file. If no record was good, the options are what is wrong."""
        if self._count > 1 and not good:
            raise InputError(f"none of the {self._count:,} records can be read: {self._first}")
        if self._count:
            log.warning(
                "%s: skipped %s bad record%s of %s. The first: %s",
                self._name,
                f"{self._count:,}",
                "s" * (self._count > 1),
                f"{self._count + good:,}",
                self._first,
            )
