"""Words and phrases that one call favours, and the automaton that follows them."""

from collections import deque
from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cached_property
from itertools import groupby
from typing import NamedTuple

from fofe.ctc.dictionary import Dictionary, Entry, Role
from fofe.errors import check
from fofe.recognition.labels import Labels
from fofe.text.alphabet import Alphabet, fold, is_turkic, unspaced_runs


class Phrase(NamedTuple):
    """A state of the automaton: the words of a phrase so far."""

    fallback: int  # the state of its longest end that begins a phrase
    earned: float  # words of the phrases that end here
    advanced: float  # words credited on trust, to a phrase that is not yet whole


@dataclass
class Hotwords:
    entries: list[Entry] = field(default_factory=list)
    texts: list[str] = field(default_factory=list)  # of the words that the lexicon lacks
    phrases: list[Phrase] = field(default_factory=lambda: [Phrase(0, 0, 0)])
    moves: dict[tuple[int, int], int] = field(default_factory=dict)  # by state and hotword's number

    def after(self, state: int, hot: int) -> int:
        while state and (state, hot) not in self.moves:
            state = self.phrases[state].fallback
        return self.moves.get((state, hot), 0)

    def follow(self, phrases: Iterable[tuple[int, ...]]) -> None:
        """Aho and Corasick's automaton. A word that two phrases share earns for each."""
        whole = set(phrases)
        longer: dict[tuple[int, ...], set[int]] = {}
        for phrase in whole:
            for size in range(len(phrase)):
                longer.setdefault(phrase[:size], set()).add(phrase[size])
        waiting: deque[tuple[tuple[int, ...], int, int]] = deque([((), 0, 0)])
        while waiting:
            words, state, paid = waiting.popleft()  # `paid` of its words make a phrase already
            for hot in sorted(longer.get(words, ())):
                more = (*words, hot)
                fallback = self.after(self.phrases[state].fallback, hot) if words else 0
                unpaid, done = len(more) - paid, more in whole
                earned = unpaid * done + self.phrases[fallback].earned
                self.moves[state, hot] = len(self.phrases)
                waiting.append((more, len(self.phrases), len(more) if done else paid))
                self.phrases.append(Phrase(fallback, earned, 0 if done else unpaid))


class HotwordReader:
    """A hotword may be in any letter case. If unknown, it is spared its spelling's cost."""

    def __init__(self, dictionary: Dictionary, labels: Labels) -> None:
        self._dictionary, self._labels = dictionary, labels
        self._alphabet, self._turkic = Alphabet(labels.texts), is_turkic(labels.texts)
        self._marks = {
            label.text
            for label in dictionary.labels
            if label.roles & Role.CLOSES and not label.roles & Role.SEPARATE
        }

    @cached_property
    def _listed(self) -> dict[str, list[Entry]]:
        """A lexicon's entries, by their words."""
        listed: dict[str, list[Entry]] = {}
        for entry in self._dictionary.entries if self._dictionary.texts else ():
            listed.setdefault(fold(self._dictionary.texts[entry.word], self._turkic), []).append(
                entry
            )
        return listed

    def _written(self, word: str) -> str:
        cased = self._alphabet.in_case(word, self._turkic)
        return self._alphabet.write(cased, roughly=True)

    def _units(self, phrase: str) -> list[str]:
        """As the search will finish them."""
        if self._dictionary.texts:
            return phrase.split()
        units = []
        for word in map(self._written, phrase.split()):
            parts = ["".join(run) for _, run in groupby(word, self._marks.__contains__)]
            if (
                len(parts) > 1
                and self._dictionary.orthography
                and word in self._dictionary.orthography.words()
            ):
                parts = [word]
            units += [run for part in parts for run in unspaced_runs(part) if run]
        return units

    def _entries(self, unit: str, made: Hotwords) -> list[Entry]:
        dictionary = self._dictionary
        if not dictionary.texts:
            spelled = self._labels.spellable([unit])[0] or self._alphabet.chars.issuperset(unit)
            check(
                spelled, f"the labels cannot spell the hotword '{unit}'. Write it in their letters."
            )
            return [dictionary.entry(unit, unit)]
        if listed := self._listed.get(fold(unit, self._turkic)):
            return listed
        text = self._written(unit)
        spellings = self._labels.spellings(text, 4) if dictionary.is_literal else []
        check(spellings, f"the lexicon lacks the hotword '{unit}'. Add it there, with its labels.")
        made.texts.append(text)
        word = len(dictionary.texts) + len(made.texts) - 1
        return [dictionary.entry(dictionary.symbols(each), text, word) for each in spellings]

    def read(self, hotwords: Iterable[str]) -> Hotwords:
        made, phrases = Hotwords(), []
        numbers: dict[str, int] = {}
        for phrase in hotwords:
            check(isinstance(phrase, str), f"a hotword must be a string; got {phrase!r}")
            units = self._units(phrase)
            keys = [fold(unit, self._turkic) if self._dictionary.texts else unit for unit in units]
            for unit, key in zip(units, keys, strict=True):
                if key not in numbers:
                    numbers[key] = len(numbers) + 1
                    made.entries += (
                        entry._replace(
                            guess=entry.guess + entry.spelling, spelling=0.0, hot=numbers[key]
                        )
                        for entry in self._entries(unit, made)
                    )
            phrases.append(tuple(map(numbers.__getitem__, keys)))
        made.follow(filter(None, phrases))
        return made
