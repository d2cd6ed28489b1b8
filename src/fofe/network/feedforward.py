"""The language model: embedding -> FOFE -> hidden layers -> a tree of softmaxes."""

from collections.abc import Iterable
from typing import cast

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional as F

from fofe.corpus.batches import Batch
from fofe.device import upload
from fofe.modelfile.architecture import Architecture
from fofe.modelfile.layout import Layout
from fofe.modelfile.ngrams import Keys, NgramIndex
from fofe.network.dropout import Dropout
from fofe.network.first_layer import DistinctWords, distinct_words
from fofe.network.gathered import Gathered, Rows, chains_of, gather_ngrams, gather_words
from fofe.network.output import TreeSoftmax
from fofe.nn import FOFE

# Where a hidden layer's factors start; each takes an equal share of its channels, and is learned.
HIDDEN_FACTORS = 0.1, 0.3, 0.5, 0.6, 0.7, 0.8, 0.9, 0.95


class Layer(nn.Module):
    """ReLU(a), or ReLU(a) × b; then, with `codes`, the FOFE code of that."""

    def __init__(self, inputs: int, width: int, gated: bool, codes: bool) -> None:
        super().__init__()
        self.fofe = FOFE(HIDDEN_FACTORS, learn=True, normalize=True, split=True) if codes else None
        self.share = -(-width // len(HIDDEN_FACTORS))  # channels to a factor
        # Two matrices, since halving one product would cost a copy on the way back.
        self.parts = nn.ModuleList(nn.Linear(inputs, width) for _ in range(1 + gated))

    def forward(
        self,
        x: Tensor,
        lengths: Tensor,
        distinct: DistinctWords | None = None,
        rows: Tensor | None = None,
    ) -> Tensor:
        """With `distinct`, `x` holds the vectors of its words, and not their codes.

        `rows` are added to the sums: the gates, and then the values.
        """
        parts = cast(Iterable[nn.Linear], self.parts)
        sums = [distinct.linear(part, x) if distinct else part(x) for part in parts]
        if rows is not None:
            sums = [each + more for each, more in zip(sums, rows.chunk(len(sums), 1), strict=True)]
        y, *values = sums
        y = y.relu_() * values[0] if values else y.relu_()
        if self.fofe is None:
            return y
        spare = self.share * len(HIDDEN_FACTORS) - y.shape[1]
        return (
            self.fofe(F.pad(y, (0, spare)), lengths)[:, :-spare] if spare else self.fofe(y, lengths)
        )


class Normalize(torch.autograd.Function):
    """Each row over its root mean square, in fewer passes than autograd would take."""

    @staticmethod
    def forward(ctx: torch.autograd.function.FunctionCtx, x: Tensor) -> Tensor:
        scale = (torch.linalg.vector_norm(x, dim=1, keepdim=True) ** 2 / x.shape[1] + 1e-5).rsqrt()
        y = x * scale.to(x.dtype)
        ctx.save_for_backward(y, scale.to(x.dtype))
        return y

    @staticmethod
    def backward(ctx: torch.autograd.function.FunctionCtx, *upstream: Tensor) -> Tensor:
        y, scale = ctx.saved_tensors  # type: ignore[attr-defined]
        along = torch.linalg.vecdot(upstream[0], y)[:, None]
        return torch.addcmul(upstream[0], y, along, value=-1 / y.shape[1]).mul_(scale)


class LanguageNetwork(nn.Module):
    """What the trainer needs: `forward(batch)` gives each target's natural-log probability."""

    def __init__(self, layout: Layout, output_width: int) -> None:
        super().__init__()
        self.output = TreeSoftmax(layout, output_width)
        self.dropout = Dropout()

    def prepare(self, dropout: float, *seed: int) -> None:
        """Call before each step. Its random choices depend on the arguments alone."""
        self.dropout.prepare(dropout, *seed)
        if self.output.sampler:
            self.output.sampler.prepare(*seed)

    def tensor(self, array: np.ndarray) -> Tensor:
        return upload(array, self.output.words.device)

    def gather(
        self,
        batch: Batch,
        whole: Batch | None = None,
        sparse_words: bool = False,
        ngrams: bool = True,
    ) -> Gathered:
        """For a step, `whole` is the batch of all ranks. Without it, nothing is copied.

        `sparse_words` and `ngrams` say which of the two tables are.
        """
        output = self.output
        if whole and sparse_words:
            return gather_words(output.words, output.word_bias, output.layout, batch, whole)
        return Gathered(Rows(output.words), Rows(output.word_bias), batch.inputs, batch.targets)

    def glorot(self) -> None:
        for parameter in self.parameters():
            if parameter.dim() == 2 and parameter.numel():
                nn.init.xavier_uniform_(parameter)
        for name, parameter in self.named_parameters():
            if "bias" in name and not name.startswith("output"):
                nn.init.zeros_(parameter)


class Network(LanguageNetwork):
    def __init__(
        self,
        architecture: Architecture,
        layout: Layout,
        bottleneck: int = 0,
        hidden_dropout: float = 1,
    ) -> None:
        width = bottleneck or architecture.output_width
        super().__init__(layout, width)
        self.architecture = net = architecture
        self.hidden_dropout = hidden_dropout
        self.embedding = nn.Embedding(layout.words, net.embedding) if net.as_in_paper else None
        self.fofe = FOFE(net.forgetting_factors, net.order, normalize=not net.as_in_paper)
        self.layers = nn.ModuleList(
            Layer(inputs, net.hidden[index], net.gated, net.hidden_codes and index > 0)
            for index, (_, inputs) in enumerate(net.layer_shapes())
        )
        direct = net.as_in_paper and not bottleneck
        self.projection = None if direct else nn.Linear(net.hidden[-1], width)
        self.cache_gate = nn.Linear(width, 1) if net.document else None
        self.ngram_index: NgramIndex | None = None
        self.ngrams: nn.Parameter | None = None

        with torch.no_grad():
            if net.as_in_paper:
                self.glorot()
            else:
                assert self.projection is not None
                self.output.words.normal_(std=0.1)
                self.output.classes.normal_(std=0.1)
                self.projection.weight *= 0.3
                if layout.groups:
                    self.output.groups.normal_(std=0.1)
            if self.cache_gate is not None:
                self.cache_gate.weight.zero_()
                self.cache_gate.bias.fill_(-2.5)

    def add_ngram_rows(self, keys: Keys) -> None:
        """A token adds the rows of its unigram, bigram and trigram, so each corrects the last."""
        if len(keys):
            width = self.architecture.layer_shapes()[0][0]
            self.ngram_index = NgramIndex(keys)
            self.ngrams = nn.Parameter(torch.zeros(len(keys), width))

    def _before_layer(self, hidden: Tensor) -> Tensor:
        hidden = hidden if self.architecture.as_in_paper else Normalize.apply(hidden)
        return self.dropout(hidden, self.hidden_dropout)

    def _distinct_words(self, inputs: Tensor, lengths: Tensor) -> DistinctWords | None:
        """Dropout makes every token distinct, and fast products leave nothing to gain."""
        slow_products = inputs.is_cpu and not torch.is_autocast_enabled("cpu")
        if self.dropout.active or not slow_products:
            return None
        return distinct_words(self.fofe, inputs, lengths, self.architecture.embedding)

    def gather(
        self,
        batch: Batch,
        whole: Batch | None = None,
        sparse_words: bool = False,
        ngrams: bool = True,
    ) -> Gathered:
        gathered = super().gather(batch, whole, sparse_words)
        if self.ngrams is None or self.ngram_index is None:
            return gathered
        if whole and ngrams:
            rows, chains = gather_ngrams(self.ngrams, self.ngram_index, batch, whole)
        else:
            rows, chains = Rows(self.ngrams), chains_of(self.ngram_index, batch)
        return gathered._replace(ngrams=rows, chains=chains)

    def _ngram_sums(self, gathered: Gathered) -> Tensor | None:
        if not gathered.ngrams or gathered.chains is None:
            return None
        token, order = np.nonzero(gathered.chains.T >= 0)
        rows = gathered.ngrams.values.index_select(0, self.tensor(gathered.chains[order, token]))
        return rows.new_zeros(len(gathered.inputs), rows.shape[1]).index_add_(
            0, self.tensor(token), rows
        )

    def forward(self, batch: Batch, gathered: Gathered | None = None) -> Tensor:
        gathered, targets = gathered or self.gather(batch), batch.targets
        inputs, lengths = self.tensor(gathered.inputs), torch.from_numpy(batch.lengths)
        distinct = self._distinct_words(inputs, lengths)
        words = distinct.words if distinct else inputs
        if self.embedding is None:
            vectors, gathered = self.output.embed(words, gathered)
        else:
            vectors = self.embedding(words)
        if not distinct:
            vectors = self.fofe(self.dropout(vectors), lengths)
        hidden = self.layers[0](vectors, lengths, distinct, self._ngram_sums(gathered))
        for layer in self.layers[1:]:
            change = layer(self._before_layer(hidden), lengths)
            hidden = hidden + change if self.architecture.residual else change
        hidden = self._before_layer(hidden)
        if self.projection is not None:
            hidden = self.projection(hidden)
        hidden = hidden[len(inputs) - len(targets) :]  # the rest was context
        log_probs = self.output(hidden, targets, gathered)

        if self.cache_gate is None or batch.cached is None:
            return log_probs
        gate = self.cache_gate(hidden)[:, 0].float()
        from_cache = F.logsigmoid(gate) + self.tensor(batch.cached).clamp(min=1e-30).log()
        return torch.logaddexp(F.logsigmoid(-gate) + log_probs, from_cache)
