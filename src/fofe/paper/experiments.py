"""Every row of the paper's tables and figures, as data."""

from dataclasses import dataclass, replace

from fofe.modelfile.architecture import Architecture
from fofe.training.config.presets import PRESETS
from fofe.training.config.recipe import Recipe

PAPER_NETWORK, PAPER_RECIPE = PRESETS["paper"].architecture, PRESETS["paper"].recipe
AS_PRINTED = Recipe(0.4, 0.0, 200, epochs=50, optimizer="sgd", momentum=0.0, schedule="halving")
# For the substitute corpus, on which the paper's own recipe would take weeks of a CPU.
ONE_EPOCH = Recipe(0.01, 0.05, batch_tokens=8192, epochs=1)
FACTOR_RECIPE = Recipe(0.02, 0.1, batch_tokens=2048, epochs=2)
FACTORS = 0.0, 0.2, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 1.0
_SENTENCES_256 = 5120  # tokens, at Wikipedia's twenty to a sentence


@dataclass(frozen=True)
class Experiment:
    label: str
    paper: float | None = None  # test perplexity
    ngram_order: int = 0  # Kneser-Ney, if not 0
    architecture: Architecture = PAPER_NETWORK
    recipe: Recipe = PAPER_RECIPE
    cell: str | None = None
    bottleneck: int = 0
    preset: str | None = None  # trained as `fofe train` would, in place of the settings above


def _network(order: int, factor: float, width: int = 400) -> Architecture:
    return replace(PAPER_NETWORK, order=order, forgetting_factors=(factor,), hidden=(width, width))


def _recurrent(embedding: int, width: int) -> Architecture:
    return replace(PAPER_NETWORK, embedding=embedding, hidden=(width,), order=1)


def _ptb() -> dict[str, Experiment]:
    # Recurrent gradients explode now and then, so theirs are clipped.
    recurrent = replace(PAPER_RECIPE, clip_norm=0.5)
    names = "bigram", "trigram", "4-gram", "5-gram", "6-gram"
    return {
        "kn5": Experiment("Kneser-Ney 5-gram", 141, 5),
        "rnn": Experiment("RNN", 123, 0, _recurrent(400, 400), recurrent, "rnn"),
        "lstm": Experiment("LSTM", 117, 0, _recurrent(200, 400), recurrent, "lstm"),
        **{
            f"fnn{order + 1}": Experiment(f"{name} network", paper, 0, _network(order, 0.0))
            for order, (name, paper) in enumerate(
                zip(names, (176, 131, 118, 114, 113), strict=True), 1
            )
        },
        "fofe1": Experiment("1st-order FOFE", 116, 0, _network(1, 0.7)),
        "fofe2": Experiment("2nd-order FOFE", 108),
        "fofe2-as-printed": Experiment("2nd-order FOFE, recipe as printed", 108, recipe=AS_PRINTED),
    }


def _enwik9() -> dict[str, Experiment]:
    small = replace(AS_PRINTED, learning_rate=0.01, momentum=0.9, batch_tokens=500)
    large = replace(small, batch_tokens=_SENTENCES_256)
    rows = {
        "kn3": Experiment("Kneser-Ney 3-gram", 156, 3),
        "kn5": Experiment("Kneser-Ney 5-gram", 132, 5),
    }
    for order, width, paper in (
        (1, 400, 241),
        (2, 400, 155),
        (2, 600, 150),
        (3, 400, 131),
        (4, 400, 125),
    ):
        label = f"network [{order}×200]-{width}-{width}"
        rows[f"fnn{order + 1}-{width}"] = Experiment(
            label, paper, 0, _network(order, 0.0, width), small
        )
    rows["rnn-600"] = Experiment(
        "RNN [1×600]-600", 112, 0, _recurrent(600, 600), replace(large, clip_norm=0.5), "rnn"
    )
    for order, width, paper in (1, 400, 120), (1, 600, 115), (2, 400, 112), (2, 600, 107):
        label = f"FOFE [{order}×200]-{width}-{width}"
        rows[f"fofe{order}-{width}"] = Experiment(
            label, paper, 0, _network(order, 0.7, width), large
        )
    return rows


def _on_substitute(row: Experiment) -> Experiment:
    two_level = replace(row.architecture, head_words=256)
    recipe = replace(ONE_EPOCH, clip_norm=row.recipe.clip_norm)
    return replace(row, architecture=two_level, recipe=recipe, bottleneck=128)


def _factors() -> dict[str, Experiment]:
    return {
        f"order{order}-{factor:g}": Experiment(
            f"order {order}, α = {factor:g}",
            architecture=replace(_network(order, factor, 128), embedding=64, head_words=144),
            recipe=FACTOR_RECIPE,
        )
        for order in (1, 2)
        for factor in FACTORS
    }


_LTCB = {name: _on_substitute(row) for name, row in _enwik9().items()}
_BY_TABLE = {
    "ptb": _ptb(),
    "factor": _factors(),
    "ltcb": _LTCB,
    "ltcb-large": {
        "kn5": _LTCB["kn5"],
        "fofe2-600": _LTCB["fofe2-600"],
        "small": Experiment("our preset `small`", preset="small"),
    },
    "enwik9": _enwik9(),
}
EXPERIMENTS = {
    f"{group}/{name}": row for group, rows in _BY_TABLE.items() for name, row in rows.items()
}
OTHERS = "collisions/simulation", "collisions/ptb", "collisions/ltcb", "speed/ptb"
