"""What the C++ search and its reference implementation both do, and the choice between them."""

from collections.abc import Callable
from typing import Any, Protocol

from fofe.ctc import search
from fofe.ctc.dictionary import Dictionary
from fofe.ctc.hotwords import Hotwords
from fofe.ctc.search.tries import HotwordTrie, Trie
from fofe.engine.extension import native
from fofe.recognition.direction import TimedWord
from fofe.recognition.emissions import Rows
from fofe.recognition.weights import Settings


class Search(Protocol):
    """One utterance, for one thread at a time."""

    def feed(self, rows: Rows, /) -> None:
        """Raises ValueError, before it changes anything, if a value is no number."""

    def text_so_far(self) -> str: ...

    def words_so_far(self, first: int, /) -> tuple[list[TimedWord], int]:
        """The best text's words from the `first` on, and how many of those can no longer change."""

    def results(self, most: int, /) -> list[tuple[Any, ...]]:
        """The fields of the best `Beam`s, if the utterance ended here; each text comes once."""


class Plan(Protocol):
    """A dictionary with some hotwords. Threads may share one.

    `context` is the model's state before an utterance; None is the state after <s>.
    """

    def search(self, settings: Settings, context: bytes | None, /) -> Search: ...

    def decode_all(
        self, batch: list[Rows], settings: Settings, threads: int, context: bytes | None, /
    ) -> list[str]: ...


class _ReferencePlan:
    def __init__(self, dictionary: Dictionary, trie: Trie, hotwords: Hotwords) -> None:
        self._parts = dictionary, trie, HotwordTrie(dictionary, hotwords)

    def search(self, settings: Settings, context: bytes | None) -> Search:
        return search.Search(*self._parts, settings, context)

    def decode_all(
        self, batch: list[Rows], settings: Settings, threads: int, context: bytes | None
    ) -> list[str]:
        texts = []
        for index, rows in enumerate(batch):
            one = self.search(settings, context)
            try:
                one.feed(rows)
            except ValueError as error:
                raise ValueError(f"in item {index}, " * (len(batch) > 1) + str(error)) from None
            texts.append(one.results(1)[0][0])
        return texts


def reference_planner(dictionary: Dictionary) -> Callable[[Hotwords], Plan]:
    trie = Trie(dictionary.entries)
    if dictionary.texts:
        trie.limit_lookahead_steps()
    return lambda hotwords: _ReferencePlan(dictionary, trie, hotwords)


def planner(dictionary: Dictionary) -> Callable[[Hotwords], Plan]:
    """The extension's, unless it is not built or the model is on the NumPy engine."""
    model = dictionary.model
    scorer = None if model is None else model.scorer.native()
    if not native() or (model is not None and scorer is None):
        return reference_planner(dictionary)
    built = native().Dictionary(
        scorer, dictionary.labels, dictionary.blank, dictionary.entries, dictionary.texts
    )
    return lambda hot: native().Plan(
        built, hot.entries, hot.texts, hot.automaton.phrases, hot.automaton.moves
    )
