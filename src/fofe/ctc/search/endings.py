"""Finishing a beam's word, and its utterance: the reference for csrc/ctc/endings.cpp."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from fofe.ctc.dictionary import Dictionary, Entry
from fofe.ctc.search.backtrace import Step, before_parting, model_text, transcript, unit_steps
from fofe.ctc.search.beams import Beam, Past, log_add
from fofe.ctc.search.rivals import Rivals
from fofe.ctc.search.tries import HotwordTrie, Trie
from fofe.recognition.weights import Settings
from fofe.text.tokenizer import END_ID, UNKNOWN_ID

_SYMBOL_COST = 0.6  # log10; a rough one, under a subword or character model

_LAST_RIVALS = 16  # of the hypotheses at an utterance's end


class Endings:
    """All that the search asks of the model.

    Attributes:
        weight: of a log10 probability.
    """

    def __init__(
        self, dictionary: Dictionary, trie: Trie, hot: HotwordTrie, settings: Settings
    ) -> None:
        self._dictionary, self._trie, self._hot, self._settings = dictionary, trie, hot, settings
        self._scorer = scorer = dictionary.model.scorer if dictionary.model else None
        self.weight = settings.lm_weight * math.log(10) if scorer else 0.0
        self.rivals, self._texts = Rivals(), dictionary.texts + hot.texts
        self._unknown = float(scorer.unigram[UNKNOWN_ID]) if scorer else 0.0

    def between_words(self, past: Past, last: Step | None, acoustic: float = 0.0) -> Beam:
        step = Step(last, opens=True, new_word=True, spaced=True)
        return Beam(acoustic, 0.0, past, step, self._hot.prospect(past.phrase, ""))

    def _spelling_cost(self, last: Step, whole: bool) -> float:
        assert self._scorer is not None
        labels = (self._dictionary.labels[step.label or 0] for step in unit_steps(last))
        text = model_text(last, self._dictionary)
        cost = self._scorer.tokenizer.spelling_cost(text, whole)
        return cost + sum(label.spelling_cost for label in labels)

    def as_unknown(self, beam: Beam) -> tuple[float, float]:
        """The spelling cost and the look-ahead score of its word so far, if nothing lists that."""
        if not (self._scorer and self._scorer.tokenizer.whole_words):
            return _SYMBOL_COST * len(beam.symbols), -_SYMBOL_COST * len(beam.symbols)
        cost, settings = self._spelling_cost(beam.step, whole=False), self._settings
        return cost, self._unknown - settings.spelling_weight * cost - settings.unknown_penalty

    def _unlisted(self, beam: Beam) -> Entry:
        if not self._scorer or (self._scorer.tokenizer.whole_words and not beam.spelling_cost):
            return Entry(beam.symbols, ())
        tokenizer = self._scorer.tokenizer
        if tokenizer.whole_words:
            cost = self._spelling_cost(beam.step, whole=True)
            return Entry(beam.symbols, (UNKNOWN_ID,), self._unknown - cost, cost)
        text = model_text(beam.step, self._dictionary)
        cost = tokenizer.unknown_cost(text)
        tokens = tokenizer.word_ids(text, self._scorer.at_sentence_start(beam.past.state))
        return Entry(beam.symbols, tokens.tolist(), -beam.spelling_cost - cost, cost)

    def _entries(self, beam: Beam) -> list[Entry]:
        """A hotword's takes the place of the dictionary's, unless the model knows that spelling."""
        hot = self._hot.entries.get(beam.caseless, [])
        listed = self._trie.entries.get(beam.symbols, [])
        if self._dictionary.texts:
            return hot + [e for e in listed if all(e.word != other.word for other in hot)]
        if hot and listed and not listed[0].spelling_cost:
            return [listed[0]._replace(hotword=hot[0].hotword)]
        return hot[:1] or ([] if beam.hotword_only else listed[:1] or [self._unlisted(beam)])

    def of(self, beam: Beam) -> Iterator[Beam]:
        """Each way to finish its word, as a beam between words that has no acoustic score yet."""
        settings, past, scorer = self._settings, beam.past, self._scorer
        has_lexicon, automaton = bool(self._dictionary.texts), self._hot.automaton
        for entry in self._entries(beam):
            tokens = list(entry.tokens)
            if entry.model_text and scorer and scorer.at_sentence_start(past.state):
                tokens = scorer.tokenizer.word_ids(entry.model_text, True).tolist()
            unknown = tokens.count(UNKNOWN_ID) if entry.spelling_cost else 0
            cost = settings.spelling_weight * entry.spelling_cost
            cost += settings.unknown_penalty * unknown
            estimate = self.weight * (entry.unigram + entry.spelling_cost)
            phrase = automaton.after(past.phrase, entry.hotword)
            word = entry.word if has_lexicon else (beam.opening, beam.symbols, beam.hotword_only)
            recent = (*past.recent, word)[-settings.recent_words :] if settings.recent_words else ()
            ended = past._replace(
                score=past.score + estimate - self.weight * cost + automaton.phrases[phrase].earned,
                hash=hash((past.hash, word)),
                recent=recent,
                phrase=phrase,
                unscored=tokens,
                estimate=estimate,
            )
            last = beam.step._replace(word=entry.word) if has_lexicon else beam.step
            yield self.between_words(ended, last)

    def without_word(self, beam: Beam) -> Beam:
        """As it was before its unfinished word, but for the acoustic score."""
        opening = unit_steps(beam.step)[0]
        score = beam.past.score - self._settings.word_bonus * opening.new_word
        return self.between_words(beam.past._replace(score=score, phrase=0), opening.previous)

    def scored(self, past: Past) -> Past:
        """With the model's score in the place of the estimate."""
        state, log10_prob = past.state, 0.0
        if self._scorer and past.unscored:
            scores, state = self._scorer.run(state, np.array(past.unscored, np.uint32))
            log10_prob = float(scores.sum(dtype=float))
        return past._replace(
            score=past.score + self.weight * log10_prob - past.estimate,
            log10_prob=past.log10_prob + log10_prob,
            state=state,
            unscored=(),
            estimate=0.0,
        )

    def transcript(
        self, last: Step | None, after: Step | None = None
    ) -> tuple[str, list[tuple[str, int, int, float]]]:
        return transcript(last, self._dictionary, self._texts, after)

    def note_rival(self, winner: Beam, loser: Beam) -> None:
        tips = winner.step.previous, loser.step.previous
        shared = before_parting(*tips)
        ours, theirs = (self.transcript(tip, shared)[1] for tip in tips)
        self.rivals.note(ours, theirs, winner.score - loser.score)

    def results(self, beams: Sequence[Beam], leader: Beam, most: int) -> list[tuple[Any, ...]]:
        ended: dict[int, Beam] = {}
        for beam in beams:
            is_between = beam.step.label is None
            for end in (
                [self.between_words(beam.past, beam.step.previous)] if is_between else self.of(beam)
            ):
                end.acoustic = beam.acoustic
                if (same := ended.setdefault(end.past.hash, end)) is not end:
                    same.acoustic = log_add(same.acoustic, end.acoustic)
        if not ended:  # every beam is inside a word of the lexicon, which is then left out
            ended[0] = self.without_word(leader)
            ended[0].acoustic = leader.acoustic
        for beam in ended.values():
            beam.past = self.scored(self.scored(beam.past)._replace(unscored=(END_ID,)))
        results: dict[str, tuple[Any, ...]] = {}
        ranked = sorted(ended.values(), key=lambda beam: -beam.score)
        last_rivals = [
            (self.transcript(b.step.previous)[1], b.score) for b in ranked[:_LAST_RIVALS]
        ]
        for beam in ranked:
            if len(results) == most:
                break
            text, words = self.transcript(beam.step.previous)
            rivals = self.rivals.copy()
            for rival, score in last_rivals:
                rivals.note(words, rival, beam.score - score)
            words = rivals.weighed(words)
            results.setdefault(text, (text, beam.score, beam.acoustic, beam.past.log10_prob, words))
        return list(results.values())
