"""What the C++ engine and its NumPy twin both do."""

from collections.abc import Sequence
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

# The columns of a `Table`. SPELLING is the cost of the unknown tokens' spellings, if asked for, and
# SENTENCES counts those that have a token before their </s>.
COLUMNS = 6
LOG10_PROB, OOV_LOG10_PROB, TOKENS, OOV, SPELLING, SENTENCES = range(COLUMNS)
NO_CONTEXT = b""

Ids = NDArray[np.uint32]
Floats = NDArray[np.float32]
Table = NDArray[np.float64]  # (rows, COLUMNS)


class Engine(Protocol):
    """Ready tokens have ASCII whitespace between them. Contexts are bytes. Scores are log10.

    <s> is never scored, and a leading one acts as `bos`. </s> is scored like any word, and then
    clears the context, unless the model's context is the document.

    An engine may decline to split a text, as the extension does for anything but a str that its
    Unicode tables cover. The caller then splits it with the Python tokeniser.
    """

    def spellings(self) -> bytes:
        """The vocabulary, with a newline after each token."""

    def split(self, text: object, /) -> str | None:
        """As ready tokens; None if declined."""

    def look_up(self, tokens: str, /) -> Ids: ...

    def spelling_cost(self, token: str, whole: bool, /) -> float:
        """See `SpellingModel.cost`."""

    def start_state(self) -> bytes: ...

    def run(self, context: bytes, ids: Ids, /) -> tuple[Floats, bytes]:
        """Each token's score, and the context after the last."""

    def step(self, context: bytes, word: object, /) -> tuple[float, bytes] | None:
        """`run` for a known word that is its own token as it stands; None for any other."""

    def distribution(self, context: bytes, /) -> Floats: ...

    def tally(
        self,
        lines: tuple[object, ...],
        sizes: Sequence[int] | None,
        bos: bool,
        eos: bool,
        ready: bool,
        spelling: bool,
        threads: int,
        /,
    ) -> Table:
        """A row for each record, which is the next of `sizes` lines, or else one line.

        Within a record, a line with no tokens starts a new document, and is not scored unless there
        are no others. A record that is declined has NaN tokens.
        """
