"""Words and phrases that one call favours or shuns, as entries for the search."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import groupby

from fofe.ctc.dictionary import Dictionary, Entry, Role, caseless
from fofe.ctc.hotwords.inflections import Inflections
from fofe.ctc.hotwords.phrases import Automaton
from fofe.errors import check
from fofe.recognition.labels import Labels
from fofe.recognition.scripts import RecogniserAlphabet, is_vietnamese, with_other_tone_placement
from fofe.text.alphabet import fold, is_turkic, lower, unspaced_runs, upper

_JOINER = re.compile(r"(?<=\w)[-‐‑–—/_+&](?=\w)")  # stands between two words, where a space might
_SPELLINGS = 4  # of a hotword that is added to a lexicon


@dataclass
class Hotwords:
    entries: list[Entry]
    texts: list[str]  # of the words that the lexicon lacks
    automaton: Automaton  # over the entries' `hotword` numbers


class HotwordReader:
    """A hotword matches in any letter case. If favoured, it is spared its spelling's cost."""

    def __init__(self, dictionary: Dictionary, labels: Labels) -> None:
        self._dictionary, self._labels = dictionary, labels
        letters = list(map(dictionary.comparable, labels.letters))
        self._alphabet = RecogniserAlphabet(letters, labels.has_bytes)
        self._turkic = is_turkic(letters)
        self._marks = {
            text
            for text, label in zip(labels.texts, dictionary.labels, strict=True)
            if label.roles & Role.MAY_CLOSE and not label.roles & Role.NEW_WORD
        }

    @cached_property
    def _known(self) -> dict[str, int]:
        orthography = self._dictionary.orthography
        return orthography.words() if orthography else {}

    @cached_property
    def _listed(self) -> dict[str, list[Entry]]:
        """A lexicon's entries, by their words' keys."""
        listed: dict[str, list[Entry]] = {}
        for entry in self._dictionary.entries if self._dictionary.texts else ():
            listed.setdefault(self._key(self._dictionary.texts[entry.word]), []).append(entry)
        return listed

    @cached_property
    def _inflections(self) -> Inflections:
        if self._dictionary.texts:
            return Inflections(self._listed.keys(), "'s")
        words = dict.fromkeys(caseless("\n".join(self._known)).split())
        return Inflections(words.keys(), caseless("".join(self._alphabet.chars)))

    def _key(self, unit: str) -> str:
        return fold(unit, self._turkic) if self._dictionary.texts else caseless(unit)

    def _written(self, word: str) -> str:
        """As the labels would write it."""
        cased = self._alphabet.in_case(self._dictionary.comparable(word), self._turkic)
        return self._alphabet.write(cased, roughly=not self._labels.has_bytes)

    # From a phrase to its units

    def _words(self, phrase: str) -> Iterator[list[str]]:
        """Ways to split a phrase. With no hyphen to write, `mister-quilter` is two words."""

        def joiner_or_space(found: re.Match[str]) -> str:
            is_written = self._alphabet.write(found[0]) in self._alphabet.chars
            return (
                found[0] if is_written and (not dictionary.texts or dictionary.is_literal) else " "
            )

        def split(word: str) -> str:
            return word if self._key(word) in self._listed else _JOINER.sub(joiner_or_space, word)

        dictionary, words = self._dictionary, phrase.split()
        yield (parts := " ".join(map(split, words)).split())
        if parts != words and not dictionary.texts:  # but `e-mail` may be one word
            yield " ".join(
                w if self._written(w) in self._known else split(w) for w in words
            ).split()

    def _units(self, words: list[str]) -> list[str]:
        """As the search will finish them."""
        if self._dictionary.texts:
            return words
        units = []
        for word in (part if part in self._marks else self._written(part) for part in words):
            parts = ["".join(run) for _, run in groupby(word, self._marks.__contains__)]
            is_one = word in self._marks or word in self._known
            units += [
                run for part in ([word] if is_one else parts) for run in unspaced_runs(part) if run
            ]
        return units

    # From a unit to its entries

    def _spellings(self, unit: str) -> Iterable[str]:
        """The symbols by which it is matched, in an open vocabulary."""
        forms = [unit]
        if self._alphabet.case == "mixed" and (self._labels.has_bytes or self._turkic):
            small = lower(unit, self._turkic)
            forms += small, upper(small[0], self._turkic) + small[1:], upper(unit, self._turkic)
        if not unit.isascii() and is_vietnamese(self._alphabet):
            forms += list(map(with_other_tone_placement, forms))
        folded = list(map(caseless, forms))
        if self._labels.has_bytes:  # a character that is written in bytes keeps its case
            folded += (form.encode().lower().decode() for form in forms)
        return dict.fromkeys(map(self._labels.symbols, folded))

    def _added_to_lexicon(self, unit: str, texts: list[str]) -> list[Entry]:
        dictionary, text = self._dictionary, self._written(unit)
        if not dictionary.is_literal or not (spellings := self._labels.spellings(text, _SPELLINGS)):
            return []
        texts.append(text)
        word = len(dictionary.texts) + len(texts) - 1
        return [dictionary.entry(dictionary.symbols(each), text, word) for each in spellings]

    def _entries(self, unit: str, phrase: str, texts: list[str]) -> list[Entry]:
        if self._dictionary.texts:
            entries = self._listed.get(self._key(unit)) or self._added_to_lexicon(unit, texts)
            check(
                entries, f"the lexicon lacks the hotword '{unit}'. Add it there, with its labels."
            )
            return entries
        check(
            self._alphabet.chars.issuperset(unit) or self._labels.spellable([unit])[0],
            f"the labels cannot spell '{unit}', in the hotword '{phrase}'. "
            "Write it in their letters"
            + (", with a colon before any weight, as in 'WORD :5'." if unit[0].isdigit() else "."),
        )
        entry = self._dictionary.entry("", unit)
        return [entry._replace(symbols=symbols) for symbols in self._spellings(unit)]

    def _inflected(
        self, unit: str, stem: Entry, is_favoured: bool, texts: list[str]
    ) -> list[Entry]:
        """A form that the model lacks is scored as its stem is."""
        dictionary, entries = self._dictionary, []
        for ending in self._inflections.endings(key := self._key(unit), is_favoured):
            if dictionary.texts:
                listed = self._listed.get(key + ending, [])
                is_added = stem.word >= len(dictionary.texts) and ending in ("s", "'s")
                entries += listed or (
                    self._added_to_lexicon(unit + ending, texts) if is_added else []
                )
                continue
            whole = unit + (ending if self._alphabet.case != "upper" else ending.upper())
            entry = stem
            if not self._known or ending == "'s":  # which the model may read as tokens of its own
                entry = dictionary.entry("", whole)
                entry = stem if entry.spelling_cost and is_favoured else entry
            entries += (entry._replace(symbols=symbols) for symbols in self._spellings(whole))
        return entries

    def read(self, hotwords: Iterable[tuple[str, float]]) -> Hotwords:
        texts: list[str] = []
        numbers: dict[str, int] = {}
        entries: list[list[Entry]] = [[]]  # by number
        weights: dict[tuple[int, ...], float] = {}
        last_units: dict[int, str] = {}
        for phrase, weight in hotwords:
            for units in filter(None, map(self._units, self._words(phrase))):
                for unit in units:
                    if numbers.setdefault(self._key(unit), len(entries)) == len(entries):
                        entries.append(self._entries(unit, phrase, texts))
                words = tuple(numbers[self._key(unit)] for unit in units)
                weights[words], last_units[words[-1]] = weight, units[-1]

        favoured = {word for words, weight in weights.items() if weight >= 0 for word in words}
        groups = list(enumerate(entries))
        groups += (
            (number, self._inflected(unit, entries[number][0], number in favoured, texts))
            for number, unit in last_units.items()
        )
        chosen: dict[tuple[str, int], Entry] = {}  # a hotword comes before another's inflection
        for number, group in groups:
            for symbols, tokens, unigram, cost, word, _, model_text in group:
                if number in favoured:
                    unigram, cost = unigram + cost, 0.0
                entry = Entry(symbols, tokens, unigram, cost, word, number, model_text)
                chosen.setdefault((symbols, word), entry)
        return Hotwords(list(chosen.values()), texts, Automaton(weights))
