"""The recurrent baselines: PyTorch's Elman RNN and LSTM, under the same output and trainer."""

import torch
from torch import Tensor, nn

from fofe.layout import Layout
from fofe.settings import Architecture
from fofe.training.batches import Batch
from fofe.training.network import LanguageNetwork


class RecurrentNetwork(LanguageNetwork):
    """Its state resets at each sentence, as FOFE's does, and gradients reach back to there."""

    def __init__(self, cell: str, architecture: Architecture, layout: Layout) -> None:
        super().__init__(layout, architecture.hidden[-1])
        self.embedding = nn.Embedding(layout.words, architecture.embedding)
        self.cell = {"rnn": nn.RNN, "lstm": nn.LSTM}[cell](
            architecture.embedding, architecture.hidden[-1]
        )
        self.glorot()

    def forward(self, batch: Batch) -> Tensor:
        positions = torch.arange(len(batch.inputs)).split(batch.lengths.tolist())
        packed = nn.utils.rnn.pack_sequence(list(positions), enforce_sorted=False)
        order = packed.data.to(self.output.words.device)
        embedded = self.dropout(self.embedding(self.tensor(batch.inputs)[order]))
        states, _ = self.cell(nn.utils.rnn.PackedSequence(embedded, packed.batch_sizes))
        hidden = states.data[order.argsort()[len(batch.inputs) - len(batch.targets) :]]
        return self.output(self.dropout(hidden), self.tensor(batch.targets))
