"""A support vector machine as a last stage."""

import numpy as np
import torch
from pydantic import PositiveFloat, PositiveInt
from torch import Tensor

from eegnet.datamodule.datamodule import Batching
from eegnet.layout import Layout
from eegnet.networks.estimators import SupportVectors
from eegnet.networks.layers import mean_over_pairs
from eegnet.progress import progress
from eegnet.systems.fitting import Fitting
from eegnet.systems.stage import Decider

_SECONDS_PER_BATCH = 64


class Svm(Decider):
    """Judges each pair's second, and gives the softmax of the margins' mean over the pairs.

    It is fitted on at most `max_examples` of them, balanced among the classes. That bounds the cost
    of fitting, and of each prediction, whatever the size of the corpus.
    """

    gives_probabilities = True

    def __init__(
        self,
        layout: Layout,
        n_classes: int,
        penalty: PositiveFloat = 1.0,
        max_examples: PositiveInt = 4000,
    ) -> None:
        super().__init__(n_classes)
        self.machine, self.max_examples = SupportVectors(n_classes, penalty), max_examples
        self.output, self.frames_per_s = Layout(1, 1, n_classes), layout.frames_per_s

    def forward(self, values: Tensor, mask: Tensor) -> Tensor:
        margins = mean_over_pairs(self.machine(self._rows(values)), mask)
        return self.among_known(margins).softmax(-1)[:, None]

    def fit(self, fitting: Fitting) -> None:
        self.note_classes(fitting)
        most = max(self.max_examples, len(self.known))
        loader = fitting.data(Batching(0, 1, _SECONDS_PER_BATCH, epoch_s=most)).train_dataloader()
        rows, labels = [], []
        for batch in progress(f"Reading for {fitting.name}", loader, unit="batches", leave=False):
            # One pair of each second, from among those that are labelled as the second is.
            chances = (batch.pair_labels[..., 0] == batch.labels) + 1e-6 * batch.mask
            pairs = torch.multinomial(chances, 1)[:, 0].clamp(max=batch.features.shape[1] - 1)
            rows.append(self._rows(batch.features)[torch.arange(len(pairs)), pairs, 0].numpy())
            labels.append(batch.labels[:, 0].numpy())
        self.machine.fit(np.concatenate(rows)[:most], np.concatenate(labels)[:most], fitting.seed)

    def _rows(self, values: Tensor) -> Tensor:
        return values.unflatten(2, (-1, self.frames_per_s)).flatten(3)
