"""Words by their spellings so far: the reference for csrc/ctc/dictionary.h and hotwords.h."""

import math
from collections.abc import Sequence
from functools import reduce

from fofe.ctc.dictionary import Dictionary, Entry, Role
from fofe.ctc.hotwords import Hotwords
from fofe.ctc.hotwords.phrases import Prospect

_SMALL_REWARD = 4.0
_LARGEST_LOOKAHEAD_STEP = 5.0  # log10


def _margin_for(reward: float, phrases: int) -> float:
    """How far the thresholds widen for a beam that may earn this, by one of so many phrases.

    They have room for a small reward already. The more phrases there are, the likelier it is that
    one fits by chance, and the less each is worth following.
    """
    return max(min(reward, 2 * (reward - _SMALL_REWARD)) - math.log(phrases), 0.0)


class Trie:
    """By spelling: the entries that end there, and the best unigram score of those that may."""

    def __init__(self, entries: Sequence[Entry]) -> None:
        self.entries: dict[str, list[Entry]] = {}
        self.lookahead: dict[str, float] = {}
        for entry in entries:
            self.entries.setdefault(entry.symbols, []).append(entry)
            for start in (entry.symbols[:size] for size in range(len(entry.symbols) + 1)):
                self.lookahead[start] = max(self.lookahead.get(start, -math.inf), entry.unigram)

    def limit_lookahead_steps(self) -> None:
        """So that a word's cost comes label by label, as its acoustic evidence does.

        A lexicon's word that the model lacks would otherwise be pruned at its first rare letter.
        """
        for symbols in sorted(self.lookahead, key=len)[1:]:
            least = self.lookahead[symbols[:-1]] - _LARGEST_LOOKAHEAD_STEP
            self.lookahead[symbols] = max(self.lookahead[symbols], least)

    def lookahead_after(self, symbols: str, roles: int) -> float:
        """After a label that ends a word, only a word that ends here is in view."""
        if roles & Role.ENDS_WORD:
            return max((e.unigram for e in self.entries.get(symbols, ())), default=-math.inf)
        return self.lookahead.get(symbols, -math.inf)


class HotwordTrie(Trie):
    """Also what each spelling so far may earn, in each state of the phrases' automaton.

    Attributes:
        opening: the prospect before a first word's first label.
        extremes: over all beams.
        uses_label: whether each may help a beam towards a reward, or past a penalty.
    """

    def __init__(self, dictionary: Dictionary, hotwords: Hotwords) -> None:
        super().__init__(hotwords.entries)
        self.automaton, self.texts = hotwords.automaton, hotwords.texts
        phrases, spellings = self.automaton.phrases, dict[int, list[str]]()
        for entry in hotwords.entries:
            spellings.setdefault(entry.hotword, []).append(entry.symbols)
        prospects: dict[tuple[int, str], Prospect] = {}
        moves: dict[tuple[int, str], set[int]] = {}
        for (state, hotword), following in self.automaton.moves.items():
            before = phrases[state].prospect.partial if state else 0.0
            _, earned, later = phrases[following]
            gain = max(earned + later.partial, 0) - before
            for symbols in spellings[hotword]:
                for done in range(len(symbols) + 1):
                    key, partial = (state, symbols[:done]), before + gain * done / len(symbols)
                    through = Prospect(earned + later.best, earned + later.worst, partial)
                    prospects[key] = prospects.get(key, Prospect()) | through
                    moves.setdefault(key, set()).add(following)
        self._prospects = {
            key: prospect._replace(margin=_margin_for(prospect.best, len(moves[key])))
            for key, prospect in prospects.items()
        }
        self.extremes = reduce(Prospect.__or__, self._prospects.values(), Prospect())
        self.opening = self._prospects.pop((0, ""), Prospect())  # any beam between words has it
        used = {symbol for entry in hotwords.entries for symbol in entry.symbols}
        self.uses_label = [
            self.extremes.worst < 0 or bool(roles & Role.DELIMITER) or used.issuperset(caseless)
            for roles, *_, caseless in dictionary.labels
        ]

    def prospect(self, state: int, symbols: str) -> Prospect:
        """Of the phrase that goes on with this word, and of those that may begin with it."""
        none = Prospect()
        return self._prospects.get((state, symbols), none) | self._prospects.get((0, symbols), none)
