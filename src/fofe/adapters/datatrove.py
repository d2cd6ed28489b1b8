"""`fofe filter` as a step of a datatrove pipeline."""

import os
from functools import cached_property
from typing import Any

from fofe.errors import require
from fofe.files import StrPath
from fofe.filtering.filter import Filter
from fofe.scoring.tally import UNKNOWN_PENALTY

__all__ = ["FofeFilter"]

_Base: Any = require("datatrove.pipeline.filters.base_filter", "datatrove").BaseFilter


class FofeFilter(_Base):
    """Puts each document's `fofe.Filter` score in its metadata, and drops those above `threshold`.

    With no threshold, it only annotates. Each worker opens the models when it first needs them.
    """

    name = "FOFE"

    def __init__(
        self,
        model: StrPath,
        threshold: float | None = None,
        *,
        against: StrPath | None = None,
        unknown_penalty: float = UNKNOWN_PENALTY,
        unigram_weight: float = 0.0,
        split_sentences: bool = False,
        exclusion_writer: Any = None,
        batch_size: int = 256,
    ) -> None:
        super().__init__(exclusion_writer, batch_size)
        self.model, self.against = os.path.abspath(model), against and os.path.abspath(against)
        self.threshold, self.unknown_penalty = threshold, unknown_penalty
        self.unigram_weight, self.split_sentences = unigram_weight, split_sentences

    @cached_property
    def _filter(self) -> Filter:
        return Filter(self.model, self.against, self.unknown_penalty, 1, self.unigram_weight)

    def filter_batch(self, batch: list[Any]) -> list[bool]:
        scores = self._filter.scores([document.text for document in batch], self.split_sentences)
        for document, score in zip(batch, scores, strict=True):
            document.metadata[self._filter.key] = score
        return [self.threshold is None or score <= self.threshold for score in scores]

    def filter(self, doc: Any) -> bool:
        return self.filter_batch([doc])[0]
