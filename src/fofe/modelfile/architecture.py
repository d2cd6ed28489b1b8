"""What a network is: its sizes and its parts."""

from dataclasses import dataclass

from fofe.errors import check, check_count
from fofe.modelfile.layout import PANEL

MAX_VOCABULARY = 2_000_000
MAX_WIDTH = 8192
MAX_NGRAM_ROWS = 50_000_000
MAX_LAYERS = MAX_FACTORS = MAX_ORDER = 16
MAX_FIRST_LAYER = 1 << 19  # order × factors × width
LEAST_CODE_SCALE = 0.1  # √(1 - α²) would silence a code at α = 1


@dataclass(frozen=True)
class Architecture:
    """Embedding -> FOFE codes -> hidden layers -> a tree of softmaxes."""

    embedding: int
    hidden: tuple[int, ...]
    forgetting_factors: tuple[float, ...]
    order: int = 1
    gated: bool = False  # a layer gives ReLU(a) × b in place of ReLU(a)
    hidden_codes: bool = False  # each layer after the first passes its output through FOFE too
    head_words: int = 0  # 0: all of them, which is the full softmax
    class_size: int = 0  # 0: suited to the vocabulary
    context: str = "sentence"
    # The paper's network has Glorot weights and its own output vectors. Ours ties those to the
    # embedding, scales the codes, normalises each hidden vector and adds residuals.
    as_in_paper: bool = False
    group_size: int = 0  # classes in a group; 0: no groups, so two levels
    ngram_rows: int = 0  # at most so many n-grams have a row that is added to the first layer

    def __post_init__(self) -> None:
        check_count("--embedding", self.embedding, 1, MAX_WIDTH)
        check_count("the number of --hidden layers", len(self.hidden), 1, MAX_LAYERS)
        for width in self.hidden:
            check_count("--hidden", width, 1, MAX_WIDTH)
        check_count("the number of --factors", len(self.forgetting_factors), 1, MAX_FACTORS)
        for factor in self.forgetting_factors:
            check(0 <= factor <= 1, f"a forgetting factor must lie in [0, 1]; got {factor}")
        check_count("--order", self.order, 1, MAX_ORDER)
        check(
            self.order * len(self.forgetting_factors) * self.hidden[0] <= MAX_FIRST_LAYER,
            f"order × factors × first hidden width is over {MAX_FIRST_LAYER:,}; lower one of them",
        )
        check_count("--head-words", self.head_words, 0, MAX_VOCABULARY)
        check_count("--class-size", self.class_size, 0, MAX_WIDTH)
        check(self.class_size % PANEL == 0, f"--class-size must be a multiple of {PANEL}")
        check_count("--group-size", self.group_size, 0, MAX_WIDTH)
        check(self.group_size % PANEL == 0, f"--group-size must be a multiple of {PANEL}")
        check_count("--ngram-rows", self.ngram_rows, 0, MAX_NGRAM_ROWS)
        check(self.context in ("sentence", "document"), "--context must be sentence or document")

    @property
    def document(self) -> bool:
        return self.context == "document"

    @property
    def residual(self) -> bool:
        return not self.as_in_paper and len(set(self.hidden)) == 1

    @property
    def output_width(self) -> int:
        return self.hidden[-1] if self.as_in_paper else self.embedding

    def layer_shapes(self) -> list[tuple[int, int]]:
        """(outputs, inputs) of each hidden layer; a gated one has its gates, then its values."""
        inputs = self.order * len(self.forgetting_factors) * self.embedding, *self.hidden
        return [((1 + self.gated) * width, inputs[i]) for i, width in enumerate(self.hidden)]
