"""The stage that smooths probabilities with a bigram language model."""

import torch
from torch import Tensor

from eegnet.decoding.bigram import Grammar, count_bigrams, smooth
from eegnet.errors import UserError
from eegnet.layout import Layout
from eegnet.systems.fitting import Fitting
from eegnet.systems.stage import Stage


class LanguageModel(Stage):
    """Its table is counted from the training labels. Its prior is the whole recording's mean."""

    needs_whole_recording = True
    gives_probabilities = True

    table: Tensor

    def __init__(self, layout: Layout, n_classes: int, grammar: Grammar) -> None:
        super().__init__()
        self.output, self.grammar = Layout(1, 1, n_classes), grammar
        if layout != self.output:
            raise UserError("model.stages: LanguageModel needs probabilities. Put it last.")
        self.register_buffer("table", torch.full((n_classes, n_classes), 1 / n_classes))

    def forward(self, values: Tensor, mask: Tensor) -> Tensor:
        return smooth(values[:, 0], self.table, self.grammar)[:, None]

    def fit(self, fitting: Fitting) -> None:
        table = count_bigrams((clip.labels for clip in fitting.train), len(self.table))
        self.table.copy_(torch.from_numpy(table))
