"""CTC prefix beam search: the reference implementation of csrc/ctc/, and its fallback.

A beam is a text so far, with its last label. It sums all the paths that write it. While a word is
unfinished, the beam is ranked with a look-ahead score: the best unigram score of the words that it
may become. A finished word keeps such an estimate until the frame is pruned, so the model scores
only the survivors.
"""

import math
from dataclasses import replace
from typing import Any, NamedTuple

from fofe.ctc.dictionary import Dictionary, Role
from fofe.ctc.hotwords.phrases import Prospect
from fofe.ctc.search.backtrace import Step
from fofe.ctc.search.beams import NEVER, Beam, Candidates, Past, log_add
from fofe.ctc.search.endings import Endings
from fofe.ctc.search.frames import Frame, LabelPruning, read_frames
from fofe.ctc.search.protection import LOG_SURE, Protection, Verdict, has_label
from fofe.ctc.search.tries import HotwordTrie, Trie
from fofe.engine.contract import NO_CONTEXT
from fofe.recognition.direction import TimedWord
from fofe.recognition.emissions import Rows
from fofe.recognition.weights import Settings

_LEAST_LABELS = 8  # a frame offers at most this many, or the beam's width
_LEAST_RESTART_PENALTY = 11.0
_NEAR_THE_BEST = 3.0  # natural log


class _Extension(NamedTuple):
    """A label that may extend a beam."""

    label: int
    log_prob: float
    acoustic: float  # of the beam with it
    shortfall: float | None = None  # below the frame's cutoff, if a hotword must make that up
    allowance: float = 0.0  # by which the new beam may fall below the threshold


class Search:
    """See `backends.Search`."""

    def __init__(
        self,
        dictionary: Dictionary,
        trie: Trie,
        hot: HotwordTrie,
        settings: Settings,
        context: bytes | None,
    ) -> None:
        self._dictionary, self._trie, self._hot, self._settings = dictionary, trie, hot, settings
        self._labels, self._has_lexicon = dictionary.labels, bool(dictionary.texts)
        self._endings = Endings(dictionary, trie, hot, settings)
        self._has_openers = any(
            label.roles & (Role.MAY_OPEN | Role.ENDS_WORD) and not label.roles & Role.DELIMITER
            for label in self._labels
        )
        protects = any(label.roles & (Role.PROTECTED | Role.CAPITAL) for label in self._labels)
        is_exact = math.isinf(settings.label_threshold)
        self._protection = Protection(dictionary) if protects and not is_exact else None
        if context is None:
            context = dictionary.model.scorer.start_state if dictionary.model else NO_CONTEXT
        self._beams = [self._endings.between_words(Past(0.0, 0.0, 0, (), context), None)]
        self._frame, self._verdict = 0, Verdict()
        self._candidates = Candidates([], settings)

    def feed(self, rows: Rows) -> None:
        settings, extremes = self._settings, self._hot.extremes
        margin = max(extremes.margin, -extremes.worst)
        most = max(settings.beam_width, _LEAST_LABELS)
        pruning = LabelPruning(settings.label_threshold, most, self._hot.uses_label, margin)
        for frame in read_frames(rows, self._dictionary.blank, pruning):
            if frame is not None:
                self._take_frame(frame)
            self._frame += 1

    def _take_frame(self, frame: Frame) -> None:
        frame = self._with_needed_labels(self._protected(frame))
        if not (frame.likely or frame.unlikely):
            self._beams = [
                replace(b, acoustic=b.acoustic + frame.blank, on_label=0.0) for b in self._beams
            ]
            return
        blank, delimiter = frame.blank, NEVER
        for label, log_prob in frame.likely:
            roles = self._labels[label].roles
            blank = log_add(blank, log_prob) if roles & Role.SILENT else blank
            delimiter = log_add(delimiter, log_prob) if roles & Role.DELIMITER else delimiter
        likely, either = dict(frame.likely), log_add(blank, delimiter)
        stayed = (self._stay(beam, blank, either, likely) for beam in self._beams)
        self._candidates = Candidates([b for b in stayed if b.acoustic > NEVER], self._settings)
        for beam in self._beams:
            self._extend(beam, frame)
        if self._has_lexicon:
            self._restart_if_stuck(frame)
        self._beams = self._candidates.pruned(self._endings.scored, self._endings.note_rival)

    def _protected(self, frame: Frame) -> Frame:
        if self._protection is None:
            return frame
        self._verdict = sure, is_binding, code_start = self._protection.judge(frame, self._frame)
        if code_start is not None and sure is not None:
            faithful = [
                beam
                for beam in self._beams
                if beam.past.overruled <= code_start
                or beam.caseless + self._labels[sure].caseless in self._hot.lookahead
            ]
            self._beams = self._beams if all(b.hotword_only for b in faithful) else faithful
        if not is_binding:
            return frame
        blank, kept = frame.blank if sure == self._dictionary.blank else NEVER, has_label(frame)
        return Frame(blank, frame.cutoff, frame.likely[:kept], frame.likely[kept:] + frame.unlikely)

    def _may_begin_word(self, beam: Beam) -> bool:
        return beam.step.label is None or self._has_openers

    def _may_begin_unlikely(self, beam: Beam) -> bool:
        """Nearly any beam could begin a hotword on nearly any frame, so only the best ones try."""
        is_near = beam.score >= self._leader().score - _NEAR_THE_BEST
        return self._hot.opening.best > 0 and self._may_begin_word(beam) and is_near

    def _affordable(self, beam: Beam) -> float:
        """How far below the frame's cutoff a label may be, for some hotword's sake."""
        best, worst, _, margin = beam.prospect
        margin = max(margin, -worst) if best or worst else NEVER
        return max(margin, self._hot.opening.margin) if self._may_begin_unlikely(beam) else margin

    def _with_needed_labels(self, frame: Frame) -> Frame:
        """Less the unlikely labels that no beam could afford now."""
        if not frame.unlikely:
            return frame
        margin = max(map(self._affordable, self._beams))
        return frame._replace(unlikely=[x for x in frame.unlikely if frame.cutoff - x[1] <= margin])

    def _noting(self, past: Past, agrees: bool) -> Past:
        """With a note of it, if it goes against a sure label now."""
        is_overruling = self._verdict.sure is not None and not agrees
        return past._replace(overruled=self._frame + 1) if is_overruling else past

    def _stay(
        self, beam: Beam, blank: float, or_delimiter: float, likely: dict[int, float]
    ) -> Beam:
        step, sure = beam.step, self._verdict.sure
        agrees = sure is None or sure == self._dictionary.blank
        if step.label not in likely or not beam.on_label:
            if step.label is None and sure is not None:
                agrees |= bool(self._labels[sure].roles & Role.DELIMITER)
            acoustic = beam.acoustic + (or_delimiter if step.label is None else blank)
            past = self._noting(beam.past, agrees)
            return replace(beam, acoustic=acoustic, on_label=0.0, past=past)
        repeat = math.log(beam.on_label) + likely[step.label]
        both, end = log_add(blank, repeat), self._frame + 1 if repeat > blank else step.end
        return replace(
            beam,
            acoustic=beam.acoustic + both,
            on_label=math.exp(repeat - both),
            past=self._noting(beam.past, agrees or step.label == sure),
            step=step._replace(end=end, peak=max(step.peak, likely[step.label])),
        )

    def _roles(self, beam: Beam, label: int) -> int:
        """Of a label that comes after this beam's."""
        last = 0 if beam.step.label is None else self._labels[beam.step.label].roles
        return self._labels[label].roles | (Role.WORD_START if last & Role.ENDS_WORD else 0)

    def _extend(self, beam: Beam, frame: Frame) -> None:
        settings = self._settings
        # Within a word no label can bring more than its reward. One that begins a word may bring
        # that word's bonus and reward too.
        most = max(beam.prospect.best, beam.prospect.partial)
        if self._may_begin_word(beam):
            most += max(settings.word_bonus, 0) + self._hot.opening.best
        limit = self._affordable(beam) if frame.unlikely else NEVER
        unlikely = [each for each in frame.unlikely if frame.cutoff - each[1] <= limit]
        for place, (label, log_prob) in enumerate(frame.likely + unlikely):
            if beam.score + most + log_prob < self._candidates.best - settings.beam_threshold:
                break
            roles, acoustic = self._roles(beam, label), beam.acoustic + log_prob
            if roles & Role.SILENT or (beam.step.label is None and roles & Role.DELIMITER):
                continue
            if label == beam.step.label:  # a second one needs a blank between
                if beam.on_label >= 1:
                    continue
                acoustic += math.log1p(-beam.on_label)
            shortfall, penalty = frame.cutoff - log_prob, -beam.prospect.worst
            # Any label may lead away from a penalty.
            is_free = place < len(frame.likely) or (
                penalty > 0 and shortfall <= penalty and not beam.hotword_only
            )
            extension = _Extension(label, log_prob, acoustic, None if is_free else shortfall)
            if beam.step.label is None:
                self._add_label(beam, beam.step, extension)
            else:
                self._go_on_or_end(beam, self._labels[beam.step.label].roles, roles, extension)

    def _go_on_or_end(self, beam: Beam, last: int, roles: int, extension: _Extension) -> None:
        about = self._labels[extension.label]
        may_open = roles & Role.MAY_OPEN or last & Role.MAY_CLOSE
        is_listed = (
            beam.symbols + about.symbols in self._trie.lookahead
            or beam.caseless + about.caseless in self._hot.lookahead
        )
        if not roles & Role.MUST_OPEN and (is_listed or not (may_open or self._has_lexicon)):
            self._add_label(beam, Step(beam.step), extension)
        if not may_open:
            return
        if extension.shortfall is not None:  # it must finish a hotword, or begin one
            reward = beam.prospect.best if beam.caseless in self._hot.entries else 0
            if (
                reward
                and extension.shortfall <= beam.prospect.margin
                and not self._verdict.is_binding
            ):
                extension = extension._replace(shortfall=None)
            elif (
                roles & Role.DELIMITER
                or not self._may_begin_unlikely(beam)
                or about.caseless not in self._hot.lookahead
            ):
                return
        new_word = bool((roles | (last if last & Role.MAY_CLOSE else 0)) & Role.NEW_WORD)
        for ended in self._endings.of(beam):
            if roles & Role.DELIMITER:
                self._add_delimiter(ended, extension)
            else:
                step = ended.step._replace(new_word=new_word, spaced=bool(roles & Role.SPACED))
                self._add_label(ended, step, extension)

    def _add_delimiter(self, between: Beam, extension: _Extension) -> None:
        between.acoustic = extension.acoustic
        between.past = self._noting(between.past, extension.label == self._verdict.sure)
        self._offer(between, extension)

    def _offer(self, beam: Beam, extension: _Extension) -> None:
        beam.prospect = beam.prospect._replace(partial=beam.prospect.partial + extension.allowance)
        self._candidates.offer(beam)

    def _add_label(self, beam: Beam, step: Step, extension: _Extension) -> None:
        label, about, frame = extension.label, self._labels[extension.label], self._frame
        step = step._replace(label=label, start=frame, end=frame + 1, peak=extension.log_prob)
        past = self._noting(beam.past, label == self._verdict.sure)
        past = past._replace(score=past.score + self._settings.word_bonus * step.new_word)
        beam = replace(beam, acoustic=extension.acoustic, on_label=1.0, past=past, step=step)
        beam.symbols, beam.caseless = beam.symbols + about.symbols, beam.caseless + about.caseless
        if step.opens:
            beam.opening = step.spaced, step.new_word
        hot = self._hot.lookahead_after(beam.caseless, about.roles)
        beam.prospect = (
            self._hot.prospect(past.phrase, beam.caseless) if hot > NEVER else Prospect()
        )
        if extension.shortfall is not None:
            if not beam.prospect.best or extension.shortfall > beam.prospect.margin:
                return
            beam.hotword_only |= self._verdict.is_binding
        if beam.hotword_only and not beam.prospect.best:
            return
        lookahead = max(hot, self._trie.lookahead_after(beam.symbols, about.roles))
        if not self._has_lexicon:
            beam.spelling_cost, unknown = self._endings.as_unknown(beam)
            lookahead = max(lookahead, unknown)
            is_faithful = self._protection and past.overruled <= self._protection.word_start
            if is_faithful and label == self._verdict.sure and lookahead == unknown:
                spent = self._endings.weight * self._settings.spelling_weight * beam.spelling_cost
                extension = extension._replace(allowance=spent)
        if lookahead > NEVER:
            beam.lookahead = self._endings.weight * lookahead
            self._offer(beam, extension)

    def _leader(self) -> Beam:
        return next(beam for beam in self._beams if not beam.hotword_only)

    def _restart_if_stuck(self, frame: Frame) -> None:
        """Let the best beam leave out its word, if no beam has found a way past a sure boundary.

        Otherwise every beam may wait inside a word that never comes, and lose all that follows.
        """
        beam, penalty = self._leader(), max(self._settings.beam_threshold, _LEAST_RESTART_PENALTY)
        label, log_prob = frame.likely[0] if frame.likely else (0, NEVER)
        if log_prob < LOG_SURE or beam.step.label is None or math.isinf(penalty):
            return
        about, roles = self._labels[label], self._roles(beam, label)

        def leads_to_a_word(start: Beam) -> bool:
            longer, tries = start.symbols + about.symbols, (self._trie, self._hot)
            return any(trie.lookahead_after(longer, about.roles) > NEVER for trie in tries)

        def has_taken_it(other: Beam) -> bool:
            if roles & Role.DELIMITER:
                return other.step.label is None
            return other.step.label == label and other.on_label > 0

        is_boundary = roles & (Role.MAY_OPEN | Role.ENDS_WORD) and not roles & Role.SILENT
        if not is_boundary or any(map(has_taken_it, self._candidates)):
            return
        ended = next(self._endings.of(beam), None) if roles & Role.MAY_OPEN else None
        after = ended or self._endings.without_word(beam)
        opens = roles & Role.MAY_OPEN and not roles & Role.DELIMITER and leads_to_a_word(after)
        score, distinct = after.past.score - penalty, hash((after.past.hash, None, self._frame))
        after.past = after.past._replace(score=score, hash=distinct)
        extension = _Extension(label, log_prob, beam.acoustic + log_prob, allowance=penalty)
        if opens:
            self._add_label(after, after.step._replace(spaced=bool(roles & Role.SPACED)), extension)
        else:
            self._add_delimiter(after, extension)

    def text_so_far(self) -> str:
        step = self._leader().step
        last = step.previous if step.label is None else step
        return self._endings.transcript(last)[0].rstrip(" ")

    def words_so_far(self, first: int) -> tuple[list[TimedWord], int]:
        """A word is final once every beam has it, in the same frames, and has begun another."""

        def words(beam: Beam) -> list[TimedWord]:
            step = beam.step
            return self._endings.transcript(step.previous if step.label is None else step)[1]

        best = words(self._leader())
        final = len(best)
        for finished in (words(beam)[:-1] for beam in self._beams):
            final = min(final, len(finished))
            final = next((at for at in range(first, final) if finished[at] != best[at]), final)
        return self._endings.rivals.weighed(best[first:]), final - first

    def results(self, most: int) -> list[tuple[Any, ...]]:
        return self._endings.results(self._beams, self._leader(), most)
