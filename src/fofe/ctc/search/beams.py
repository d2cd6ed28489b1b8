"""A beam, and the choice among a frame's candidates: the reference for csrc/ctc/pruning.cpp.

Hotwords earn only when they are whole, so a beam's score is uncertain by its `prospect`. A beam is
pruned only if its best case falls too far below the best of all the worst cases. Beams that are
kept for their prospects alone have places of their own, and so push out no other.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from fofe.ctc.hotwords.phrases import Prospect
from fofe.ctc.search.backtrace import Step
from fofe.recognition.weights import Settings

NEVER = -math.inf


def log_add(a: float, b: float) -> float:
    return max(a, b) + math.log1p(math.exp(-abs(a - b))) if min(a, b) > NEVER else max(a, b)


class Past(NamedTuple):
    """What follows from a beam's finished words."""

    score: float
    log10_prob: float
    hash: int
    recent: tuple[Any, ...]
    state: bytes  # the model's
    phrase: int = 0  # the state of the hotwords' automaton
    overruled: int = 0  # the frame after the last at which it went against a sure label
    unscored: Sequence[int] = ()  # tokens, for which `score` holds `estimate`
    estimate: float = 0.0


@dataclass
class Beam:
    acoustic: float
    on_label: float  # the share of that whose paths end on the label, and not on a blank
    past: Past
    step: Step  # between words, it has no label
    prospect: Prospect
    # Of the word so far.
    symbols: str = ""
    caseless: str = ""
    opening: tuple[bool, bool] | None = None  # whether it is spaced, and a new word
    spelling_cost: float = 0.0
    lookahead: float = 0.0
    hotword_only: bool = False  # it has overruled a protected label, which only a hotword may do

    @property
    def score(self) -> float:
        return self.acoustic + self.past.score + self.lookahead

    @property
    def worst_case(self) -> float:
        return NEVER if self.hotword_only else self.score + self.prospect.worst

    @property
    def best_case(self) -> float:
        return self.score + max(self.prospect.partial, self.prospect.margin)

    @property
    def is_uncertain(self) -> bool:
        return max(self.prospect.partial, self.prospect.margin, -self.prospect.worst) > 0

    @property
    def word(self) -> tuple[Any, ...]:
        return self.opening, self.symbols, self.step.label, self.hotword_only


class Candidates:
    """The beams after one frame. Those that write the same text are merged."""

    def __init__(self, stayed: Sequence[Beam], settings: Settings) -> None:
        self._beams = {(beam.past.hash, beam.word): beam for beam in stayed}
        self._settings = settings
        self.best = max((beam.worst_case for beam in stayed), default=NEVER)

    def __iter__(self) -> Iterator[Beam]:
        return iter(self._beams.values())

    def offer(self, beam: Beam) -> None:
        if beam.best_case < self.best - self._settings.beam_threshold:
            return
        same = self._beams.setdefault((beam.past.hash, beam.word), beam)
        if same is not beam:
            both = log_add(same.acoustic, beam.acoustic)
            same.step = beam.step if beam.acoustic > same.acoustic else same.step
            same.on_label += math.exp(beam.acoustic - both) * (beam.on_label - same.on_label)
            same.acoustic = both
            same.past = same.past._replace(overruled=min(same.past.overruled, beam.past.overruled))
        self.best = max(self.best, same.worst_case)

    def _survivors(self) -> list[Beam]:
        least, width = self.best - self._settings.beam_threshold, self._settings.beam_width
        ranked = sorted(self._beams.values(), key=lambda beam: -beam.worst_case)
        safe = [b for b in ranked[:width] if b.worst_case >= least and not b.hotword_only]
        reserves = [b for b in ranked[len(safe) :] if b.is_uncertain and b.best_case >= least]
        reserves.sort(key=lambda beam: -beam.score - beam.prospect.partial)
        return safe + reserves[:width]

    def pruned(
        self, scored: Callable[[Past], Past], merged: Callable[[Beam, Beam], None]
    ) -> list[Beam]:
        """The best first. The model scores the words that only these have just finished.

        `merged` is told of each beam that takes another's place, and of that other.
        """
        beams, settings = self._survivors(), self._settings
        for beam in beams:
            beam.past = scored(beam.past)
        least = max(beam.worst_case for beam in beams) - settings.beam_threshold
        kept: dict[Any, Beam] = {}
        for beam in sorted(beams, key=lambda beam: -beam.score):
            # No two FOFE states are equal, but those that end alike predict much alike.
            past = (beam.past.recent, beam.past.phrase) if settings.recent_words else beam.past.hash
            if beam.best_case < least:
                continue
            if (winner := kept.setdefault((past, beam.word), beam)) is not beam:
                merged(winner, beam)
        return list(kept.values())
