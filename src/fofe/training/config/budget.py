"""Spending a file's megabytes: on the network first, then on n-gram embeddings and corrections.

Doubling the corrections lowers perplexity about three times as much as doubling the embeddings. So
the two share what the network leaves in that ratio, until the text has no more of one to offer.
Omitted words take a little of the corrections' part.

A budget is tight when the words alone would take most of it. They are then palettised, and only as
many are kept as fit.
"""

from dataclasses import dataclass, replace

from fofe.corpus.cache import cache_decay
from fofe.corpus.store import Store
from fofe.errors import InputError
from fofe.modelfile.architecture import MAX_NGRAM_ROWS, Architecture
from fofe.modelfile.layout import PANEL, Layout
from fofe.modelfile.omitted import WORD_BYTES
from fofe.modelfile.palettes import saved_bytes
from fofe.modelfile.size import network_bytes, ngram_row_bytes
from fofe.modelfile.stored import spellings_of

MB = 1_000_000
_CORRECTIONS_SHARE = 0.75
_CORRECTION_BYTES_IN_A_TOKEN = 0.6  # a text has few useful ones beyond that
_OMITTED_SHARE = 0.01  # of the budget, at most
_TIGHT_FROM = 0.5  # the share of the budget that the network takes with 8-bit words
_BUDGET_FOR_A_WORD = 50  # bytes, of which a palettised word of `small` takes about 38
_LEAST_WORDS = 1000  # fewer make no useful model, so a budget that small is refused


def layout_of(net: Architecture, words: int, old: Layout | None) -> Layout:
    """`old` is that of the model that is being adapted."""
    if old is None:
        return Layout.plan(words, net.head_words, net.class_size, net.group_size)
    return replace(old, words=words, head_words=old.head_words if old.classes else words)


def affordable_words(megabytes: float) -> int:
    return max(int(megabytes * MB) // _BUDGET_FOR_A_WORD, _LEAST_WORDS)


def useful_correction_bytes(tokens: int) -> int:
    return int(_CORRECTION_BYTES_IN_A_TOKEN * tokens)


@dataclass(frozen=True)
class Budget:
    megabytes: float
    store: Store
    old: Layout | None
    palettize: bool = False

    def left_by(self, net: Architecture) -> int:
        """The bytes that this network and its `ngram_rows` leave; below 0 if they do not fit."""
        vocabulary = self.store.vocabulary
        spellings = spellings_of(vocabulary)
        layout, rows = layout_of(net, len(vocabulary), self.old), net.ngram_rows
        used = network_bytes(net, layout, len(cache_decay())) + rows * ngram_row_bytes(net)
        used += len(spellings) + len(self.store.tokenizer.subwords)
        if self.palettize:
            tail = (layout.rows - layout.head_words) * net.output_width
            used -= saved_bytes(tail, len(vocabulary), spellings)
        return int(self.megabytes * MB) - used

    def suited_to(self, net: Architecture) -> "Budget":
        """With palettised words if it is tight, and they would save something."""
        net, tight = replace(net, ngram_rows=0), replace(self, palettize=True)
        left = self.left_by(net)
        is_tight = left < (1 - _TIGHT_FROM) * self.megabytes * MB
        return tight if is_tight and tight.left_by(net) > left else self

    def widened(self, net: Architecture) -> Architecture:
        """A fast preset leaves its capacity to n-gram embeddings, which a tight budget lacks.

        A hidden unit costs as much as three of those, and serves every token.
        """
        wider = replace(net, hidden=(2 * net.hidden[0],))
        spare, then = (self.left_by(replace(each, ngram_rows=0)) for each in (net, wider))
        return wider if len(net.hidden) == 1 and then > spare / 2 > 0 else net

    def omitted_words(self, wanted: int) -> int:
        """How many it can afford. A tight budget is better spent on the vocabulary."""
        affordable = int(_OMITTED_SHARE * self.megabytes * MB) // WORD_BYTES
        return 0 if self.palettize else min(wanted, affordable)

    def ngram_rows(self, net: Architecture, useful: int, fixed: int | None) -> int:
        """How many fit beside corrections of `fixed` bytes, or else beside their share.

        Corrections need no more than their `useful` bytes.
        """
        spare = self.left_by(replace(net, ngram_rows=0))
        corrections = min(useful, _CORRECTIONS_SHARE * spare) if fixed is None else fixed
        return int(min(max((spare - corrections) // ngram_row_bytes(net), 0), MAX_NGRAM_ROWS))

    def fitted(self, net: Architecture, corrections: int, may_narrow: bool) -> Architecture:
        """The word embeddings are most of a network, so it is these that are narrowed to fit."""
        while (left := self.left_by(net) - corrections) < 0:
            if not may_narrow or net.embedding < 2 * PANEL:
                options = "--vocab-size" + ", --correction-size" * bool(corrections)
                raise InputError(
                    f"--max-size {self.megabytes:g} is too little: with its "
                    f"{len(self.store.vocabulary):,} words, this model needs "
                    f"{self.megabytes - left / MB + 0.005:.2f} MB. Raise --max-size, or lower "
                    f"{options} or the network's sizes."
                )
            net = replace(net, embedding=net.embedding - PANEL)
        return net
