"""The presets, and how they follow a text's size."""

import math
from dataclasses import replace
from functools import partial
from typing import NamedTuple

from fofe.modelfile.architecture import MAX_NGRAM_ROWS, Architecture
from fofe.modelfile.layout import PANEL
from fofe.training.config.recipe import Recipe


class Preset(NamedTuple):
    architecture: Architecture
    recipe: Recipe
    megabytes: float = 55  # unless --max-size is given, the file keeps within this


_gated = partial(Architecture, forgetting_factors=(0.0, 0.5, 0.9), gated=True)
_recipe = partial(Recipe, batch_tokens=2048, word_damping=3e-5, bias_damping=3e-5, family_rate=0.3)

# For a million words, where a network must be kept from overfitting.
PRESETS = {
    "tiny": Preset(
        _gated(48, (64,), head_words=40, ngram_rows=8600),
        _recipe(learning_rate=0.03, weight_decay=0.12, epochs=5, correction_order=4),
    ),
    "small": Preset(
        _gated(80, (128,), head_words=128),
        _recipe(learning_rate=0.03, weight_decay=0.15, epochs=7, dropout=0.05),
    ),
    "base": Preset(
        _gated(192, (320, 320), hidden_codes=True, head_words=2048),
        _recipe(learning_rate=0.02, weight_decay=0.2, epochs=13, dropout=0.35, hidden_dropout=0.47),
    ),
    "paper": Preset(
        Architecture(200, (400, 400), (0.7,), order=2, as_in_paper=True),
        Recipe(
            0.018,
            0.15,
            2048,
            epochs=4,
            dropout=0.08,
            matrix_rate=0.25,
            word_damping=6e-5,
            sampled_words=512,
        ),
    ),
}

DOCUMENT_FACTOR = 0.985  # the slow code that `--context document` adds

# Sizes are in tokens. Up to LARGE_TEXT, AdamW passes over every word at each step, which suits a
# text that must be seen several times; there, the faster sparse updates have caught up with it.
SMALL_TEXT, LARGE_TEXT = 1_100_000, 12_000_000
_ONE_EPOCH_FROM = 100_000_000
# With more n-gram embeddings, the network learns its text by heart, and hides from the corrections
# where it is wrong.
_TOKENS_FOR_EACH_ROW = 175
# The default budget is the preset's up to the first of these sizes, and then grows as a power.
_BUDGET_TOKENS, _LATER_BUDGETS = (20e6, 155e6), {"tiny": 100, "small": 190, "base": 380}
# Words. Groups cost some perplexity, so they come sooner where n-gram embeddings win it back.
_GROUPS_FROM, _GROUPS_WITH_ROWS_FROM, _ROWS_FOR_GROUPS = 20_000, 5000, 5000
_LARGEST_BATCH = 1 << 17

# At 15 million words.
_sparse = partial(
    Recipe,
    weight_decay=0.03,
    batch_tokens=8192,
    epochs=2,
    word_damping=7e-5,
    bias_damping=1e-4,
    ngram_damping=2e-4,
)

# For a large text, where a network is short of capacity. N-gram embeddings give that at little cost
# in time, so the fast presets are narrower here, which pays for the larger vocabulary. The
# unigrams' embeddings also do the work of the factor 0.
_fast = partial(_gated, forgetting_factors=(0.55, 0.92))
_FOR_LARGE_TEXTS = {
    "tiny": Preset(
        _fast(32, (48,), head_words=24),
        _sparse(learning_rate=0.02, word_rate=0.8, ngram_rate=0.5, correction_order=4),
    ),
    "small": Preset(
        _fast(48, (96,), head_words=40),
        _sparse(learning_rate=0.02, word_rate=0.7, ngram_rate=0.5),
        megabytes=80,
    ),
    "base": Preset(
        _gated(160, (320, 320, 320), hidden_codes=True, head_words=640),
        _sparse(learning_rate=0.015, word_rate=0.5, ngram_rate=0.35),
        megabytes=100,
    ),
}


def _with_groups(net: Architecture, words: int) -> Architecture:
    """Each level takes about the cube root. Classes round down, since they come from farthest."""
    panels = words ** (1 / 3) / PANEL
    class_size, group_size = (PANEL * max(1, size) for size in (int(panels), math.ceil(panels)))
    return replace(net, class_size=class_size, group_size=group_size)


def _at_scale(name: str, tokens: int) -> Preset:
    preset = _FOR_LARGE_TEXTS[name]
    recipe, share = preset.recipe, tokens / 15e6
    batch = int(min(recipe.batch_tokens * 2 ** round(math.log2(share) / 2), _LARGEST_BATCH))
    recipe = replace(
        recipe.in_batches_of(batch),
        epochs=round(min(max((_ONE_EPOCH_FROM / tokens) ** 0.5, 1), recipe.epochs), 1),
        weight_decay=recipe.weight_decay / min(share, 8) ** 0.6,
    )
    rows = min(tokens // _TOKENS_FOR_EACH_ROW, MAX_NGRAM_ROWS)
    growth = max(math.log(tokens / _BUDGET_TOKENS[0], _BUDGET_TOKENS[1] / _BUDGET_TOKENS[0]), 0)
    megabytes = preset.megabytes * (_LATER_BUDGETS[name] / preset.megabytes) ** growth
    return Preset(replace(preset.architecture, ngram_rows=rows), recipe, megabytes)


def _at_small_scale(preset: Preset, tokens: int, words: int) -> Preset:
    net = replace(preset.architecture, ngram_rows=preset.architecture.ngram_rows * tokens // 10**6)
    return preset._replace(architecture=net, recipe=preset.recipe.suited_to(tokens, words))


def _in_between(name: str, tokens: int, words: int) -> Preset:
    """Each size moves from a small text's to a large one's as the text grows."""
    small, large = _at_small_scale(PRESETS[name], SMALL_TEXT, words), _at_scale(name, LARGE_TEXT)
    way = math.log(tokens / SMALL_TEXT) / math.log(LARGE_TEXT / SMALL_TEXT)

    def width(first: int, last: int) -> int:
        """Narrowing costs perplexity, so it comes late."""
        return PANEL * round(first * (last / first) ** way**3 / PANEL)

    first, last = small.architecture, large.architecture
    more_rows = (
        (last.ngram_rows - first.ngram_rows) * (tokens - SMALL_TEXT) // (LARGE_TEXT - SMALL_TEXT)
    )
    net = replace(
        first,
        embedding=width(first.embedding, last.embedding),
        hidden=tuple(map(width, first.hidden, last.hidden)),
        head_words=round(first.head_words * (last.head_words / first.head_words) ** way),
        ngram_rows=first.ngram_rows + more_rows,
    )
    epochs = round(small.recipe.epochs * (large.recipe.epochs / small.recipe.epochs) ** way, 1)
    recipe = replace(PRESETS[name].recipe.suited_to(tokens, words), epochs=epochs)
    return Preset(net, recipe, large.megabytes)


def for_text(name: str, tokens: int, words: int) -> Preset:
    """The best that we know for a text of `tokens`, from which `words` vectors must be learned."""
    if tokens >= LARGE_TEXT and name in _FOR_LARGE_TEXTS:
        preset = _at_scale(name, tokens)
    elif tokens > SMALL_TEXT and name in _FOR_LARGE_TEXTS:
        preset = _in_between(name, tokens, words)
    else:
        preset = _at_small_scale(PRESETS[name], tokens, words)
    net = preset.architecture
    has_rows = net.ngram_rows >= _ROWS_FOR_GROUPS or preset.recipe.word_rate > 0
    if net.head_words and words >= (_GROUPS_WITH_ROWS_FROM if has_rows else _GROUPS_FROM):
        return preset._replace(architecture=_with_groups(net, words))
    return preset
