"""`fofe filter` as a step of a datatrove pipeline."""

import os
import re
import shutil
import tempfile
from functools import cached_property
from typing import Any

from fofe.errors import FileError, require
from fofe.files import StrPath
from fofe.filtering.filter import Filter, free_key
from fofe.scoring.model import Model

__all__ = ["FofeFilter"]

_Base: Any = require("datatrove.pipeline.filters.base_filter", "datatrove").BaseFilter
_fsspec: Any = require("fsspec", "datatrove")

_WORD = re.compile(r"\S+")


def _address(path: StrPath) -> str:
    """The same place for a worker with another working folder."""
    return os.fspath(path) if "://" in os.fspath(path) else os.path.abspath(path)


def _open(address: str) -> Model:
    if "://" not in address:
        return Model(address)
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        copy = os.path.join(folder, os.path.basename(address) or "model")
        try:
            with _fsspec.open(address) as source, open(copy, "wb") as target:
                shutil.copyfileobj(source, target)
        except (OSError, ValueError, ImportError) as error:
            cause = "there is no such file" if isinstance(error, FileNotFoundError) else error
            raise FileError(f"cannot read {address}: {cause}. Check the address.") from None
        return Model(copy)


class FofeFilter(_Base):
    """Puts each document's `fofe.Filter` score in its metadata, and drops those above `threshold`.

    With no threshold, it only annotates. Either way, a document with no tokens is dropped. A model
    is a path or an fsspec address, such as s3://..., which each worker opens on first use. A second
    step's score goes beside the first, as fofe_perplexity_2.
    """

    name = "FOFE"
    markup_weight = 1.0  # for a pickle from before there was one

    def __init__(
        self,
        model: StrPath,
        threshold: float | None = None,
        *,
        against: StrPath | None = None,
        unknown_penalty: float | None = None,
        unigram_weight: float = 0.0,
        markup_weight: float = 1.0,
        split_sentences: bool = False,
        exclusion_writer: Any = None,
        batch_size: int = 256,
    ) -> None:
        super().__init__(exclusion_writer, batch_size)
        self.model, self.against = _address(model), _address(against) if against else None
        self.threshold, self.unknown_penalty = threshold, unknown_penalty
        self.unigram_weight, self.split_sentences = unigram_weight, split_sentences
        self.markup_weight = markup_weight

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_opened"}

    @cached_property
    def _opened(self) -> tuple[Model, Filter]:
        model, against = _open(self.model), _open(self.against) if self.against else None
        return model, Filter(
            model,
            against,
            self.unknown_penalty,
            1,
            self.unigram_weight,
            markup_weight=self.markup_weight,
        )

    def filter_batch(self, batch: list[Any]) -> list[bool]:
        model, scorer = self._opened
        scores = scorer.scores([document.text for document in batch], self.split_sentences)
        kept = []
        for document, score in zip(batch, scores, strict=True):
            if filled := any(
                model.tokenizer.tokens(word[0]) for word in _WORD.finditer(document.text)
            ):
                document.metadata[free_key(scorer.key, document.metadata)] = score
            kept.append(filled and (self.threshold is None or score <= self.threshold))
        return kept

    def filter(self, doc: Any) -> bool:
        return self.filter_batch([doc])[0]
