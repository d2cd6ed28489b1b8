"""What the C++ engine and its reference implementation in NumPy both do."""

from collections.abc import Sequence
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

# The columns of a `Table`. SPELLING is the cost of the unknown tokens' spellings, if asked for, and
# SENTENCES counts those that have a token before their </s>.
COLUMNS = 6
LOG10_PROB, OOV_LOG10_PROB, TOKENS, OOV, SPELLING, SENTENCES = range(COLUMNS)
NO_CONTEXT = b""
FOREIGN_STATE = "this state comes from another model. Make one with this model's BeginSentenceWrite"

Ids = NDArray[np.uint32]
Floats = NDArray[np.float32]
Table = NDArray[np.float64]  # (rows, COLUMNS)


class Vocabulary(Protocol):
    """Ready tokens are split already, and have ASCII whitespace between them.

    It may decline to split a text, as the extension does for anything but a str that its Unicode
    tables cover. The caller then splits it with the Python tokeniser.
    """

    def spellings(self) -> bytes:
        """The vocabulary, with a newline after each token."""

    def split(self, text: object, /) -> str | None:
        """As ready tokens; None if declined."""

    def look_up(self, tokens: str, /) -> Ids: ...

    def spelling_cost(self, token: str, whole: bool, /) -> float:
        """See `SpellingModel.cost`."""


class Engine(Vocabulary, Protocol):
    """States are bytes. Scores are log10.

    <s> is never scored, and a leading one acts as `bos`. </s> is scored like any word, and then
    clears the state, unless the model's context is the document.
    """

    def start_state(self) -> bytes: ...

    def at_sentence_start(self, state: bytes, /) -> bool:
        """Whether no token has come since <s> or </s>, or none at all."""

    def run(self, state: bytes, ids: Ids, /) -> tuple[Floats, bytes]:
        """Each token's score, and the state after the last."""

    def step(self, state: bytes, word: object, /) -> tuple[float, bytes] | None:
        """`run` for a known word that is its own token as it stands; None for any other."""

    def distribution(self, state: bytes, /) -> Floats: ...

    def score_records(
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

        Within a record, a blank line starts a new document. A line with no tokens is not scored,
        unless there are no others. A record that is declined has NaN tokens.
        """
