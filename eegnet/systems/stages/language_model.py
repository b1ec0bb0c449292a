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
    """Smooths a recording's probabilities by a bigram model of which class follows which.

    Its prior is the whole recording's mean, so it gives nothing until the recording ends.

    Parameters
    ----------
    layout : Layout
        The sizes of the input. The system supplies it.
    classes : sequence of str
        The names of the classes. The system supplies them.
    grammar : BigramSettings
        The weights, window and number of rounds of the smoothing.
    table : {"counted", "paper"}
        Whether the bigram probabilities are counted from the training labels, or are the published
        ones for the six events.
    """

    table: Tensor

    def __init__(
        self,
        layout: Layout,
        classes: Sequence[str],
        grammar: BigramSettings,
        table: Literal["counted", "paper"] = "counted",
    ) -> None:
        super().__init__()
        n_classes = len(classes)
        self._use_paper_table = table == "paper"
        if self._use_paper_table and tuple(classes) != EVENTS.classes:
            raise UserError(
                "The paper's table is for the six events. Set model.language_model.table=counted."
            )
        self.output, self.grammar = Layout(1, 1, n_classes), grammar
        if layout != self.output:
            raise UserError("model.stages: LanguageModel needs probabilities. Put it last.")
        self.register_buffer("table", torch.full((n_classes, n_classes), 1 / n_classes))

    def forward(self, values: Tensor, mask: Tensor) -> Tensor:
        """Smooth the probabilities (batch, 1, second, class) of whole recordings."""
        return smooth(values[:, 0], self.table, self.grammar)[:, None]

    def fit(self, fitting: FitContext) -> None:
        """Fill the bigram table, from the training labels or from the paper."""
        labels = (clip.labels for clip in fitting.train)
        table = PAPER_TABLE if self._use_paper_table else count_bigrams(labels, len(self.table))
        self.table.copy_(torch.from_numpy(table))
