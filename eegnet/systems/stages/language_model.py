"""The stage that smooths probabilities with a bigram language model."""

from collections.abc import Sequence
from typing import Literal

import torch
from torch import Tensor

from eegnet.corpora.corpus import EVENTS
from eegnet.decoding.bigram import PAPER_TABLE, BigramSettings, count_bigrams, smooth
from eegnet.support.errors import UserError
from eegnet.support.layout import Layout
from eegnet.systems.fitting.context import FitContext
from eegnet.systems.stage import RecordingStage


class LanguageModel(RecordingStage):
    """Its prior is the whole recording's mean."""

    table: Tensor

    def __init__(
        self,
        layout: Layout,
        classes: Sequence[str],
        grammar: BigramSettings,
        table: Literal["counted", "paper"] = "counted",
    ) -> None:
        super().__init__()
        n_classes, self._source = len(classes), table
        if table == "paper" and tuple(classes) != EVENTS.classes:
            raise UserError(
                "The paper's table is for the six events. Set model.language_model.table=counted."
            )
        self.output, self.grammar = Layout(1, 1, n_classes), grammar
        if layout != self.output:
            raise UserError("model.stages: LanguageModel needs probabilities. Put it last.")
        self.register_buffer("table", torch.full((n_classes, n_classes), 1 / n_classes))

    def forward(self, values: Tensor, mask: Tensor) -> Tensor:
        return smooth(values[:, 0], self.table, self.grammar)[:, None]

    def fit(self, fitting: FitContext) -> None:
        labels = (clip.labels for clip in fitting.train)
        table = PAPER_TABLE if self._source == "paper" else count_bigrams(labels, len(self.table))
        self.table.copy_(torch.from_numpy(table))
