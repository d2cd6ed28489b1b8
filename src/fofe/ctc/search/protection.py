"""Keeps the model from overruling a recogniser that is sure of a symbol, a number or a code.

A language model knows little of such things, and would gladly drop the $ of $45 or split 40571 to
save the cost of spelling it. So where the likeliest label has a probability of 0.8 or more:

1. If it is protected (a digit, a symbol, punctuation, or a letter that the model has never seen),
   every beam must take it.
2. A digit, a symbol or a second capital in a row makes the word around it a code. Every beam must
   then take each sure label, the blank included, up to and including the word delimiter.
3. The beams that have gone against a sure label earlier in that word are dropped. So that some
   other is left, no beam is pruned for the cost of spelling what the recogniser is sure of.

Only a hotword may go against these rules. They need no later frame, so a stream keeps them too.
This is the reference implementation of csrc/ctc/protection.h.
"""

import math
from typing import NamedTuple

from fofe.ctc.dictionary import Dictionary, Role
from fofe.ctc.search.frames import Frame

LOG_SURE = math.log(0.8)


class Verdict(NamedTuple):
    sure: int | None = None  # the label that the recogniser is sure of, which may be the blank
    is_binding: bool = False  # whether every beam must take it
    code_start: int | None = None  # if a word has just turned out to be a code, its first frame


def has_label(frame: Frame) -> bool:
    """Whether some label is likelier than the blank."""
    return bool(frame.likely) and frame.likely[0][1] > frame.blank


class Protection:
    def __init__(self, dictionary: Dictionary) -> None:
        self._dictionary = dictionary
        self._previous = dictionary.blank  # the last frame's likeliest label
        self._after_capital = False
        self.word_start = 0  # of the word that the likeliest labels are spelling
        self._in_code = False  # whether that word is known to be a code

    def judge(self, frame: Frame, number: int) -> Verdict:
        blank = self._dictionary.blank
        label, log_prob = frame.likely[0] if has_label(frame) else (blank, frame.blank)
        roles = self._dictionary.labels[label].roles
        is_sure, code_start = log_prob >= LOG_SURE, None
        if label not in (blank, self._previous):
            is_capital = is_sure and bool(roles & Role.CAPITAL)
            if is_capital and self._after_capital and not roles & Role.NEW_WORD:
                roles |= Role.PROTECTED | Role.MAKES_CODE
            self._after_capital = is_capital and not roles & Role.ENDS_WORD
        self._previous = label
        is_binding = is_sure and (self._in_code or bool(roles & Role.PROTECTED))
        if roles & (Role.DELIMITER | Role.NEW_WORD):
            self._in_code, self.word_start = False, number
        if is_sure and roles & Role.MAKES_CODE and not self._in_code:
            self._in_code, code_start = True, self.word_start
        if roles & Role.ENDS_WORD:
            self._in_code, self.word_start = False, number
        sure = (blank if roles & Role.SILENT else label) if is_sure else None
        return Verdict(sure, is_binding, code_start)
