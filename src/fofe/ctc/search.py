"""CTC prefix beam search: the reference implementation of csrc/ctc/, and its fallback.

A beam is a text so far, with its last label. It sums all the paths that write it. While a word is
unfinished, the beam is ranked with a guess: the best unigram score of the words that it may become.
A finished word keeps its guess until the frame is pruned, so the model scores only the survivors.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from fofe.ctc.backtrace import Step, model_text, transcript
from fofe.ctc.dictionary import Dictionary, Entry, Role
from fofe.ctc.emissions import Rows, likely_labels
from fofe.ctc.hotwords import Hotwords
from fofe.engine.contract import NO_CONTEXT
from fofe.recognition.weights import Settings
from fofe.text.tokenizer import END_ID, UNKNOWN_ID

_SYMBOL_GUESS = 0.6  # log10 cost, under a subword or character model
_LEAST_LABELS = 8  # a frame offers at most this many, or the beam's width
_NEVER = -math.inf


class Trie:
    """By spelling so far: the entries that end there, the best guess, and how near the end is."""

    def __init__(self, entries: Sequence[Entry]) -> None:
        self.entries: dict[str, list[Entry]] = {}
        self.ahead: dict[str, tuple[float, float]] = {}
        for entry in entries:
            self.entries.setdefault(entry.symbols, []).append(entry)
            for size in range(1, len(entry.symbols) + 1):
                guess, share = self.ahead.get(start := entry.symbols[:size], (_NEVER, 0))
                self.ahead[start] = max(guess, entry.guess), max(share, size / len(entry.symbols))


class _Past(NamedTuple):
    """What follows from a beam's finished words."""

    score: float
    log10_prob: float
    hash: int
    recent: tuple[Any, ...]
    state: bytes  # the model's
    phrase: int
    unscored: Sequence[int] = ()  # tokens, for which `score` holds `guess`
    guess: float = 0.0


@dataclass
class _Beam:
    acoustic: float
    on_label: float  # the share of that whose paths end on the label, and not on a blank
    past: _Past
    step: Step  # between words, it has no label
    symbols: str = ""  # of the word so far
    opening: tuple[bool, bool] | None = None  # whether that word is spaced, and separate
    spelled: float = 0.0
    ahead: float = 0.0

    @property
    def score(self) -> float:
        return self.acoustic + self.past.score + self.ahead

    @property
    def word(self) -> tuple[Any, ...]:
        return self.opening, self.symbols, self.step.label


def _log_add(a: float, b: float) -> float:
    return max(a, b) + math.log1p(math.exp(-abs(a - b)))


def _between_words(past: _Past, last: Step | None, acoustic: float = 0.0) -> _Beam:
    return _Beam(acoustic, 0.0, past, Step(last, separate=True, spaced=True))


class Search:
    """See `backends.Search`."""

    def __init__(
        self,
        dictionary: Dictionary,
        trie: Trie,
        hotwords: Hotwords,
        hot: Trie,
        settings: Settings,
        context: bytes | None,
    ) -> None:
        self._dictionary, self._trie, self._hotwords, self._hot = dictionary, trie, hotwords, hot
        self._settings, self._closed = settings, bool(dictionary.texts)
        self._scorer = scorer = dictionary.model.scorer if dictionary.model else None
        self._weight = settings.lm_weight * math.log(10) if scorer else 0.0
        self._spells = bool(scorer and scorer.tokenizer.whole_words)
        self._unknown = float(scorer.unigram[UNKNOWN_ID]) if scorer else 0.0
        if context is None:
            context = scorer.start_state if scorer else NO_CONTEXT
        self._beams = [_between_words(_Past(0.0, 0.0, 0, (), context, 0), None)]
        self._frame, self._best = 0, _NEVER
        self._candidates: dict[Any, _Beam] = {}

    def feed(self, rows: Rows) -> None:
        settings = self._settings
        most = max(settings.beam_width, _LEAST_LABELS)
        for blank, likely in list(
            likely_labels(rows, self._dictionary.blank, settings.label_threshold, most)
        ):
            if likely:
                self._take_frame(blank, dict(likely))
            else:
                self._beams = [
                    replace(b, acoustic=b.acoustic + blank, on_label=0.0) for b in self._beams
                ]
            self._frame += 1

    def _take_frame(self, blank: float, likely: dict[int, float]) -> None:
        gaps = _NEVER
        for label, log_prob in likely.items():
            roles = self._dictionary.labels[label].roles
            blank = _log_add(blank, log_prob) if roles & Role.SILENT else blank
            gaps = _log_add(gaps, log_prob) if roles & Role.GAP else gaps
        stayed = [self._stay(beam, blank, _log_add(blank, gaps), likely) for beam in self._beams]
        self._candidates = {(beam.past.hash, beam.word): beam for beam in stayed}
        self._best = max(beam.score for beam in stayed)
        for beam in self._beams:
            self._extend(beam, likely)
        self._prune()

    def _stay(self, beam: _Beam, blank: float, or_gap: float, likely: dict[int, float]) -> _Beam:
        step = beam.step
        if step.label not in likely or not beam.on_label:
            acoustic = beam.acoustic + (or_gap if step.label is None else blank)
            return replace(beam, acoustic=acoustic, on_label=0.0)
        repeat = math.log(beam.on_label) + likely[step.label]
        both, end = _log_add(blank, repeat), self._frame + 1 if repeat > blank else step.end
        step = step._replace(end=end, peak=max(step.peak, likely[step.label]))
        return replace(
            beam, acoustic=beam.acoustic + both, on_label=math.exp(repeat - both), step=step
        )

    def _extend(self, beam: _Beam, likely: dict[int, float]) -> None:
        labels, settings = self._dictionary.labels, self._settings
        reach = beam.score + max(settings.word_bonus, 0) + settings.beam_threshold
        last = 0 if beam.step.label is None else labels[beam.step.label].roles
        endings = None
        for label, log_prob in likely.items():
            if reach + log_prob < self._best:
                break
            roles, acoustic = labels[label].roles, beam.acoustic + log_prob
            if roles & Role.SILENT or (beam.step.label is None and roles & Role.GAP):
                continue
            if label == beam.step.label:  # a second one needs a blank between
                if beam.on_label >= 1:
                    continue
                acoustic += math.log1p(-beam.on_label)
            if beam.step.label is None:
                self._add_label(beam, beam.step._replace(opens=True), label, log_prob, acoustic)
                continue
            may_open = roles & Role.OPENS or last & Role.CLOSES
            longer = beam.symbols + labels[label].symbols
            listed = longer in self._trie.ahead or longer in self._hot.ahead
            if not roles & Role.ONLY_OPENS and (listed or not (may_open or self._closed)):
                self._add_label(beam, Step(beam.step), label, log_prob, acoustic)
            if not may_open:
                continue
            endings = list(self._endings(beam)) if endings is None else endings
            for past, step in endings:
                ended = _between_words(past, step, acoustic)
                if roles & Role.GAP:
                    self._offer(ended)
                else:
                    separate = bool((roles | (last if last & Role.CLOSES else 0)) & Role.SEPARATE)
                    opening = Step(
                        step, opens=True, separate=separate, spaced=bool(roles & Role.SPACED)
                    )
                    self._add_label(ended, opening, label, log_prob, acoustic)

    def _add_label(
        self, beam: _Beam, step: Step, label: int, log_prob: float, acoustic: float
    ) -> None:
        settings, weight = self._settings, self._weight
        step = step._replace(label=label, start=self._frame, end=self._frame + 1, peak=log_prob)
        symbols = beam.symbols + self._dictionary.labels[label].symbols
        beam = replace(
            beam, acoustic=acoustic, on_label=1.0, step=step, symbols=symbols, ahead=_NEVER
        )
        if step.opens:
            beam.opening = step.spaced, step.separate
            beam.past = beam.past._replace(
                score=beam.past.score + settings.word_bonus * step.separate
            )
        if symbols in self._trie.ahead:
            beam.ahead = weight * self._trie.ahead[symbols][0]
        if symbols in self._hot.ahead:
            guess, share = self._hot.ahead[symbols]
            # A larger advance would push out the right beams, for a word that may never come.
            advance = min(settings.hotword_weight, settings.beam_threshold / 2)
            beam.ahead = max(beam.ahead, weight * guess + advance * share)
        if not self._closed:
            beam.spelled = _SYMBOL_GUESS * len(symbols)
            guess = -beam.spelled
            if self._scorer and self._spells:
                beam.spelled = self._scorer.tokenizer.spelling_cost(
                    model_text(step, self._dictionary), False
                )
                guess = (
                    self._unknown
                    - settings.spelling_weight * beam.spelled
                    - settings.unknown_penalty
                )
            beam.ahead = max(beam.ahead, weight * guess)
        if beam.ahead > _NEVER:
            self._offer(beam)

    def _offer(self, beam: _Beam) -> None:
        if beam.score < self._best - self._settings.beam_threshold:
            return
        same = self._candidates.setdefault((beam.past.hash, beam.word), beam)
        if same is not beam:
            both = _log_add(same.acoustic, beam.acoustic)
            same.step = beam.step if beam.acoustic > same.acoustic else same.step
            same.on_label += math.exp(beam.acoustic - both) * (beam.on_label - same.on_label)
            same.acoustic = both
        self._best = max(self._best, same.score)

    def _unlisted(self, beam: _Beam) -> Entry:
        text = model_text(beam.step, self._dictionary)
        if not self._scorer or (self._spells and not text):
            return Entry(beam.symbols, (), 0.0, 0.0)
        tokenizer = self._scorer.tokenizer
        if self._spells:
            spelling = tokenizer.spelling_cost(text)
            return Entry(beam.symbols, (UNKNOWN_ID,), self._unknown - spelling, spelling)
        spelling = tokenizer.unknown_cost(text)
        tokens = tokenizer.word_ids(text, self._at_sentence_start(beam.past)).tolist()
        return Entry(beam.symbols, tokens, -beam.spelled - spelling, spelling)

    def _endings(self, beam: _Beam) -> Iterator[tuple[_Past, Step]]:
        """Each way to finish the word. A hotword's entry takes the place of the dictionary's."""
        settings, past, phrases = self._settings, beam.past, self._hotwords.phrases
        hot = self._hot.entries.get(beam.symbols, [])
        listed = self._trie.entries.get(beam.symbols, [])
        entries = hot + [
            entry for entry in listed if all(entry.word != other.word for other in hot)
        ]
        for entry in entries or ([] if self._closed else [self._unlisted(beam)]):
            tokens = list(entry.tokens)
            if entry.model_text and self._scorer and self._at_sentence_start(past):
                tokens = self._scorer.tokenizer.word_ids(entry.model_text, True).tolist()
            unknown = tokens.count(UNKNOWN_ID) if entry.spelling else 0
            cost = settings.spelling_weight * entry.spelling + settings.unknown_penalty * unknown
            guess = self._weight * (entry.guess + entry.spelling)
            phrase = self._hotwords.after(past.phrase, entry.hot)
            earned = (
                phrases[phrase].earned + phrases[phrase].advanced - phrases[past.phrase].advanced
            )
            score = past.score + guess - self._weight * cost + settings.hotword_weight * earned
            word = entry.word if self._closed else (beam.opening, beam.symbols)
            recent = (*past.recent, word)[-settings.recent_words :] if settings.recent_words else ()
            ended = _Past(
                score,
                past.log10_prob,
                hash((past.hash, word)),
                recent,
                past.state,
                phrase,
                tokens,
                guess,
            )
            yield ended, beam.step._replace(word=entry.word if self._closed else None)

    def _at_sentence_start(self, past: _Past) -> bool:
        return self._scorer is None or self._scorer.at_sentence_start(past.state)

    def _scored(self, past: _Past) -> _Past:
        """With the model's score in the place of the guess."""
        state, log10_prob = past.state, 0.0
        if self._scorer and past.unscored:
            scores, state = self._scorer.run(state, np.array(past.unscored, np.uint32))
            log10_prob = float(scores.sum(dtype=float))
        score = past.score + self._weight * log10_prob - past.guess
        return _Past(
            score, past.log10_prob + log10_prob, past.hash, past.recent, state, past.phrase
        )

    def _prune(self) -> None:
        settings = self._settings
        ranked = sorted(self._candidates.values(), key=lambda beam: -beam.score)[
            : settings.beam_width
        ]
        ranked = [beam for beam in ranked if beam.score >= self._best - settings.beam_threshold]
        for beam in ranked:
            beam.past = self._scored(beam.past)
        ranked.sort(key=lambda beam: -beam.score)
        kept: dict[Any, _Beam] = {}
        for beam in ranked:
            if beam.score >= ranked[0].score - settings.beam_threshold:
                # No two FOFE states are equal, but those that end alike predict much alike.
                past = (
                    (beam.past.recent, beam.past.phrase)
                    if settings.recent_words
                    else beam.past.hash
                )
                kept.setdefault((past, beam.word), beam)
        self._beams = list(kept.values())

    def _transcript(self, last: Step | None) -> tuple[str, list[tuple[str, int, int, float]]]:
        return transcript(last, self._dictionary, self._dictionary.texts + self._hotwords.texts)

    def text_so_far(self) -> str:
        step = self._beams[0].step
        return self._transcript(step.previous if step.label is None else step)[0].rstrip(" ")

    def _ended(self) -> list[_Beam]:
        ended: dict[int, _Beam] = {}
        for beam in self._beams:
            between = [(beam.past, beam.step.previous)]
            for past, last in between if beam.step.label is None else self._endings(beam):
                fresh = _between_words(past, last, beam.acoustic)
                if (same := ended.setdefault(past.hash, fresh)) is not fresh:
                    same.acoustic = _log_add(same.acoustic, beam.acoustic)
        if ended:
            return list(ended.values())
        best = self._beams[0]  # every beam is inside a word of the lexicon, which is then left out
        step = best.step
        while not step.opens and step.previous:
            step = step.previous
        past = best.past._replace(score=best.past.score - self._settings.word_bonus * step.separate)
        return [_between_words(past, step.previous, best.acoustic)]

    def results(self, most: int) -> list[tuple[Any, ...]]:
        beams, results = self._ended(), dict[str, tuple[Any, ...]]()
        for beam in beams:
            past = self._scored(beam.past)
            unearned = self._settings.hotword_weight * self._hotwords.phrases[past.phrase].advanced
            beam.past = self._scored(past._replace(score=past.score - unearned, unscored=(END_ID,)))
        for beam in sorted(beams, key=lambda beam: -beam.score):
            if len(results) == most:
                break
            text, words = self._transcript(beam.step.previous)
            results.setdefault(text, (text, beam.score, beam.acoustic, beam.past.log10_prob, words))
        return list(results.values())
