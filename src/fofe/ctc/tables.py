"""All that a decoder works out for one reading of its labels, whatever its weights."""

import logging
from functools import lru_cache
from typing import Any

import numpy as np

from fofe.ctc import backends
from fofe.ctc.dictionary import Dictionary
from fofe.ctc.hotwords import HotwordReader
from fofe.ctc.hotwords.lists import HotwordSource, frozen, with_weights
from fofe.ctc.lexicon import Lexicon
from fofe.recognition.diagnosis import Diagnosis
from fofe.recognition.direction import has_right_to_left, reads_better_backwards
from fofe.recognition.emissions import Rows
from fofe.recognition.labels import Labels
from fofe.scoring.base import BaseModel

log = logging.getLogger("fofe")

_KEPT_HOTWORD_LISTS = 16


class Tables:
    """Threads may share them."""

    def __init__(
        self,
        labels: Labels,
        model: BaseModel | None,
        lexicon: Lexicon | None,
        visual_order: bool | None,
    ) -> None:
        dictionary = Dictionary(labels, model, lexicon)
        self.labels, self.orthography, self._model = labels, dictionary.orthography, model
        self.diagnosis = Diagnosis(labels, None if lexicon else self.orthography)
        if visual_order is None and (model is None or not has_right_to_left(labels)):
            visual_order = False
        self._visual_order, self._said_it_is_visual = visual_order, False
        planner, reader = backends.planner(dictionary), HotwordReader(dictionary, labels)

        def plan(hotwords: tuple[Any, ...], weight: float) -> backends.Plan:
            return planner(reader.read(with_weights(hotwords, weight)))

        self._plan = lru_cache(_KEPT_HOTWORD_LISTS)(plan)

    def plan(self, hotwords: HotwordSource | None, weight: float) -> backends.Plan:
        """`weight` is for the hotwords that have none of their own."""
        items = frozen(hotwords)
        try:
            return self._plan(items, weight)
        except TypeError:  # an item cannot be a key
            return self._plan(tuple(with_weights(items, weight)), weight)

    def in_reading_order(self, rows: Rows) -> tuple[Rows, bool]:
        """The frames to search, and whether they are the given ones backwards."""
        if self.diagnosis.wants_frames:
            self.diagnosis.see_frames(rows)
        backwards = self._visual_order
        if backwards is None:
            assert self._model is not None and self.orthography is not None
            backwards = reads_better_backwards(
                rows, self.labels, self.orthography, self._model.scorer
            )
            if backwards and not self._said_it_is_visual:
                self._said_it_is_visual = True
                log.warning(
                    "this right-to-left text is in visual order, as OCR gives it. The model "
                    "reads it backwards, and the output stays in visual order. To get every line "
                    "in reading order, pass visual_order=True (--visual-order); to turn this off, "
                    "False."
                )
        return (np.ascontiguousarray(rows[::-1]), True) if backwards else (rows, False)
