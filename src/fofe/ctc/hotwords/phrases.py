"""An Aho-Corasick automaton over numbered words, which says what each hot phrase earns."""

from collections import deque
from collections.abc import Mapping
from typing import NamedTuple


class Prospect(NamedTuple):
    """What an unfinished hotword or phrase may yet add to a beam's score, in natural logs."""

    best: float = 0.0
    worst: float = 0.0
    partial: float = 0.0  # the part of a reward that the labels so far would have earned pro rata
    margin: float = 0.0  # by which the search's thresholds widen for the sake of `best`

    def __or__(self, other: "Prospect") -> "Prospect":
        best, _, partial, margin = map(max, self, other)
        return Prospect(best, min(self.worst, other.worst), partial, margin)


class Phrase(NamedTuple):
    """A state of the automaton: the words of a phrase so far."""

    fallback: int  # the state of its longest end that begins a phrase; it comes earlier
    earned: float  # on reaching it, by the phrases that end here
    prospect: Prospect  # of the phrases that go on from here


class Automaton:
    """A phrase earns its weight for each of its words, once it is whole.

    Where one phrase begins another, the words that they share earn once. Where phrases overlap in
    any other way, a shared word earns for each.

    Attributes:
        phrases: the states, of which the first is the start.
        moves: the next state, by state and word.
    """

    def __init__(self, weights: Mapping[tuple[int, ...], float]) -> None:
        children: list[dict[int, int]] = [{}]  # a trie of the phrases
        heaviest = [0.0]  # of the phrases that go on from each node
        ending: dict[int, float] = {}
        for words, weight in weights.items():
            node = 0
            for word in words:
                heaviest[node] = max(heaviest[node], weight)
                node = children[node].setdefault(word, len(children))
                if node == len(children):
                    children.append({})
                    heaviest.append(0.0)
            ending[node] = weight

        self.phrases = [Phrase(0, 0.0, Prospect())]
        self.moves: dict[tuple[int, int], int] = {}
        waiting = deque([(0, 0, 0)])  # a node, its state, and how many words have not yet earned
        while waiting:
            node, state, unpaid = waiting.popleft()
            for word, child in sorted(children[node].items()):
                fallback = self.after(self.phrases[state].fallback, word) if state else 0
                earned = ending.get(child, 0.0) * (unpaid + 1) + self.phrases[fallback].earned
                left = 0 if child in ending else unpaid + 1
                self.moves[state, word] = len(self.phrases)
                waiting.append((child, len(self.phrases), left))
                self.phrases.append(
                    Phrase(fallback, earned, Prospect(0, 0, left * heaviest[child]))
                )
        for (state, _), following in reversed(self.moves.items()):
            (_, earned, later), here = self.phrases[following], self.phrases[state]
            through = Prospect(earned + later.best, earned + later.worst)
            self.phrases[state] = here._replace(prospect=here.prospect | through)

    def after(self, state: int, word: int) -> int:
        """Word 0 is any that is in no phrase."""
        while word and state and (state, word) not in self.moves:
            state = self.phrases[state].fallback
        return self.moves.get((state, word), 0)
