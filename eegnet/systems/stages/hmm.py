"""The first pass: an HMM per class, shared by all pairs, restarted at every second."""

import math

from pydantic import NonNegativeFloat, PositiveFloat, PositiveInt
from torch import Tensor

from eegnet.datamodule.datamodule import Batch, BatchSpec
from eegnet.hmm import GmmHmm
from eegnet.hmm.model import Topology
from eegnet.support.layout import Layout
from eegnet.systems.fitting.baum_welch import BaumWelch
from eegnet.systems.fitting.context import FitContext
from eegnet.systems.stage import PairClassifier

_STRETCH_S = 16
_STRETCHES = 32


class HmmScores(PairClassifier):
    """Gives each pair and second a probability for each class, from the Viterbi scores.

    Overlapping frames are far from independent, so the raw posterior is almost always 0 or 1.
    Scores are therefore divided by `temperature` first. A masked pair favours no class.
    """

    keeps_pairs_apart = True

    def __init__(
        self,
        layout: Layout,
        n_classes: int,
        states: PositiveInt = 3,
        mixtures: PositiveInt = 8,
        topology: Topology = "left_to_right",
        variance_floor: PositiveFloat = 1e-2,
        temperature: PositiveFloat = 10.0,
        iterations: PositiveInt = 20,
        tolerance: NonNegativeFloat = 1e-4,
        max_hours: PositiveFloat = 100.0,
        compiled: bool = False,
    ) -> None:
        super().__init__(n_classes)
        self.hmm = GmmHmm(
            layout.features, n_classes, states, mixtures, topology, variance_floor, compiled
        )
        self.output = Layout(layout.pairs, 1, n_classes)
        self.frames_per_s, self.temperature = layout.frames_per_s, temperature
        self.iterations, self.tolerance, self.max_hours = iterations, tolerance, max_hours

    def forward(self, values: Tensor, mask: Tensor) -> Tensor:
        scores = self.hmm.viterbi_score(values.unflatten(2, (-1, self.frames_per_s)))
        return self.mask_unseen_classes(scores * mask[:, :, None, None] / self.temperature).softmax(
            -1
        )

    def fit(self, fitting: FitContext) -> None:
        self.record_seen_classes(fitting)
        batching = BatchSpec(0, _STRETCH_S, _STRETCHES, subset_s=math.ceil(3600 * self.max_hours))
        BaumWelch(self.hmm, self._sequences, self.tolerance).fit(fitting, batching, self.iterations)

    def _sequences(self, batch: Batch) -> tuple[Tensor, Tensor]:
        """One sequence for each pair and second, and its class."""
        return batch.features.unflatten(2, (-1, self.frames_per_s)), batch.pair_labels
