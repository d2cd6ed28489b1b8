"""Spending a compact file's budget: on the network first, and the rest on n-grams' rows."""

from dataclasses import replace

from fofe.corpus.cache import cache_decay
from fofe.corpus.store import Store
from fofe.errors import InputError
from fofe.modelfile.architecture import MAX_NGRAM_ROWS, Architecture
from fofe.modelfile.layout import PANEL, Layout
from fofe.modelfile.size import compact_bytes, ngram_row_bytes
from fofe.modelfile.stored import StoredModel

MB = 1_000_000


def layout_of(net: Architecture, words: int, old: Layout | None) -> Layout:
    """`old` is that of the model that is being adapted."""
    if old is None:
        return Layout.plan(words, net.head_words, net.class_size, net.group_size)
    return replace(old, words=words, head_words=old.head_words if old.classes else words)


def _outline(net: Architecture, store: Store, old: Layout | None) -> StoredModel:
    layout, arrays = layout_of(net, len(store.vocabulary), old), {"cache.decay": cache_decay()}
    return StoredModel(net, layout, store.vocabulary, store.tokenizer, arrays, {})


def rows_within(megabytes: float, net: Architecture, store: Store, old: Layout | None) -> int:
    """How many rows fit beside the network."""
    outline = _outline(net, store, old)
    rows = (megabytes * MB - compact_bytes(outline)) // ngram_row_bytes(outline)
    return int(min(max(rows, 0), MAX_NGRAM_ROWS))


def fitted(
    megabytes: float, net: Architecture, store: Store, old: Layout | None, may_narrow: bool
) -> Architecture:
    """Its words' vectors are most of a network, so it is these that are narrowed to fit."""
    while True:
        outline = _outline(net, store, old)
        size = compact_bytes(outline) + net.ngram_rows * ngram_row_bytes(outline)
        if size <= megabytes * MB:
            return net
        if not may_narrow or net.embedding < 2 * PANEL:
            raise InputError(
                f"--max-size {megabytes:g} is too little: with its {len(store.vocabulary):,} "
                f"words, this model needs {size / MB + 0.005:.2f} MB. Raise --max-size, or lower "
                "--vocab-size or the network's sizes."
            )
        net = replace(net, embedding=net.embedding - PANEL)
