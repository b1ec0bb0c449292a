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

_CROP_S = 16
_CROPS_PER_BATCH = 32


class HmmScores(PairClassifier):
    """Gives each pair and second class probabilities, from the Viterbi scores of GMM-HMMs.

    A masked pair favours no class.

    Parameters
    ----------
    layout : Layout
        The sizes of the input. The system supplies it.
    n_classes : int
        The number of classes. The system supplies it.
    states : int
        The number of states in each class's HMM.
    mixtures : int
        The number of Gaussians in each state.
    topology : {"left_to_right", "full"}
        Whether a state leads only to itself and the next, or to any.
    variance_floor : float
        The smallest variance of a Gaussian, in normalised units.
    temperature : float
        Divides the scores before the softmax. Overlapping frames are far from independent, so the
        raw posterior is almost always 0 or 1.
    iterations : int
        The most Baum-Welch iterations.
    tolerance : float
        Fitting stops once an iteration gains less log likelihood a frame than this.
    max_hours : float
        The most hours of EEG in the class-balanced sample that it is fitted on.
    compiled : bool
        Whether to score with a compiled kernel, where one can be built.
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
        """Score each second of each pair as one sequence, giving (batch, pair, second, class)."""
        scores = self.hmm.viterbi_score(values.unflatten(2, (-1, self.frames_per_s)))
        logits = scores * mask[:, :, None, None] / self.temperature
        return self.mask_unseen_classes(logits).softmax(-1)

    def fit(self, fitting: FitContext) -> None:
        """Fit the HMMs by Baum-Welch on a balanced sample of the training split."""
        self.record_seen_classes(fitting)
        subset_s = math.ceil(3600 * self.max_hours)
        batching = BatchSpec(0, _CROP_S, _CROPS_PER_BATCH, subset_s)
        BaumWelch(self.hmm, self._sequences, self.tolerance).fit(fitting, batching, self.iterations)

    def _sequences(self, batch: Batch) -> tuple[Tensor, Tensor]:
        """Split a batch into one sequence of frames for each pair and second, with its label."""
        return batch.features.unflatten(2, (-1, self.frames_per_s)), batch.pair_labels
