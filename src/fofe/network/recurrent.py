"""The recurrent baselines: PyTorch's Elman RNN and LSTM, under the same output and trainer."""

import numpy as np
import torch
from torch import Tensor, nn

from fofe.corpus.batches import Batch
from fofe.modelfile.architecture import Architecture
from fofe.modelfile.layout import Layout
from fofe.network.feedforward import LanguageNetwork
from fofe.network.gathered import Gathered

_STRETCH = 4  # words of each sentence that one call takes


class RecurrentNetwork(LanguageNetwork):
    """Its state resets at each sentence, as FOFE's does, and gradients reach back to there."""

    def __init__(
        self, cell: str, architecture: Architecture, layout: Layout, bottleneck: int = 0
    ) -> None:
        width = architecture.hidden[-1]
        super().__init__(layout, bottleneck or width)
        self.embedding = nn.Embedding(layout.words, architecture.embedding)
        self.cell = {"rnn": nn.RNN, "lstm": nn.LSTM}[cell](architecture.embedding, width)
        self.projection = nn.Linear(width, bottleneck) if bottleneck else nn.Identity()
        self.glorot()

    def forward(self, batch: Batch, gathered: Gathered | None = None) -> Tensor:
        # A PackedSequence is several times slower on a CPU: its backward pass is quadratic. So
        # the sentences, longest first, go through in dense stretches, and drop out as they end.
        order = np.argsort(-batch.lengths, kind="stable")
        ends, lengths = np.cumsum(batch.lengths)[order], batch.lengths[order]
        grids, real = [], []  # of each stretch: (words, sentences)
        for first in range(0, lengths[0], _STRETCH):
            live = lengths > first
            grid = (ends - lengths)[live] + np.arange(first, first + _STRETCH)[:, None]
            real.append((grid < ends[live]).ravel())
            grids.append(np.minimum(grid, ends[live] - 1))
        positions = np.concatenate([grid.ravel() for grid in grids])
        embedded = self.dropout(self.embedding(self.tensor(batch.inputs[positions])))

        outputs, state = [], None
        for stretch in embedded.split([grid.size for grid in grids]):
            count = len(stretch) // _STRETCH
            if isinstance(state, tuple):
                state = tuple(part[:, :count] for part in state)
            elif state is not None:
                state = state[:, :count]
            output, state = self.cell(stretch.view(_STRETCH, count, -1), state)
            outputs.append(output.flatten(0, 1))

        rows = np.flatnonzero(np.concatenate(real))
        rows = rows[positions[rows].argsort()][len(batch.inputs) - len(batch.targets) :]
        hidden = self.dropout(torch.cat(outputs).index_select(0, self.tensor(rows)))
        return self.output(self.projection(hidden), batch.targets, gathered or self.gather(batch))
