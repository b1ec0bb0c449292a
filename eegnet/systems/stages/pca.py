"""Principal components of a window of seconds, fitted incrementally."""

import math

import torch
from pydantic import PositiveFloat, PositiveInt
from torch import Tensor, nn

from eegnet.corpora.labels import UNKNOWN
from eegnet.datamodule.datamodule import Batch, BatchSpec
from eegnet.networks.incremental_pca import IncrementalPca
from eegnet.networks.setting_types import WindowSeconds
from eegnet.support.distributed import rank_zero_only
from eegnet.support.layout import Layout
from eegnet.systems.fitting.context import FitContext
from eegnet.systems.fitting.phases import Accumulation
from eegnet.systems.stage import Stage

_CROP_S = 10
# Whitening must not blow up a component that holds only rounding noise.
_MIN_RELATIVE_DEVIATION = 1e-3


class Pca(Stage):
    """Projects the window around each second onto its principal components.

    Components beyond the rank of the data are zero.

    Parameters
    ----------
    layout : Layout
        The sizes of the input. The system supplies it.
    n_classes : int
        The number of classes. The system supplies it.
    components : int
        The number of components, which are the output's features.
    window_s : int
        The length of the window around each second, in seconds. It must be odd.
    average_s : int
        The odd number of seconds over which the projections are then averaged.
    whiten : bool
        Whether every component gets unit variance. Otherwise all are scaled alike, so that the
        first does.
    batch_size : int
        About how many windows each step of the incremental fit takes.
    max_hours : float
        The most hours of EEG in the class-balanced sample that it is fitted on.
    per_pair : bool
        Whether each pair goes through the same projection by itself. Otherwise a window holds all
        the pairs.
    """

    weight: Tensor
    bias: Tensor

    def __init__(
        self,
        layout: Layout,
        n_classes: int,
        components: PositiveInt = 20,
        window_s: WindowSeconds = 1,
        average_s: WindowSeconds = 1,
        whiten: bool = False,
        batch_size: PositiveInt = 500,
        max_hours: PositiveFloat = 10.0,
        per_pair: bool = False,
    ) -> None:
        super().__init__()
        self.context_s, self.average_s = window_s // 2 + average_s // 2, average_s
        self.output = Layout(layout.pairs if per_pair else 1, 1, components)
        self.per_pair = self.keeps_pairs_apart = per_pair
        self.frames_per_s, self.window_s = layout.frames_per_s, window_s
        self.whiten, self.batch_size, self.max_hours = whiten, batch_size, max_hours
        width = layout.values_per_s // self.output.pairs
        self.register_buffer("weight", torch.zeros(components, width, window_s))
        self.register_buffer("bias", torch.zeros(components))

    def forward(self, values: Tensor, mask: Tensor) -> Tensor:
        """Project each second's window, and average the result over `average_s` seconds."""
        # A projection of every window is a convolution, so the windows are never built.
        projected = nn.functional.conv1d(self.by_second(values), self.weight, self.bias)
        averaged = nn.functional.avg_pool1d(projected, self.average_s, stride=1)
        return averaged.mT.unflatten(0, (len(values), -1))

    def by_second(self, values: Tensor) -> Tensor:
        """Reshape (batch, pair, frame, feature) to (batch, value, second), for a convolution.

        With `per_pair`, each pair becomes an item of the batch.
        """
        if self.per_pair:
            values = values.flatten(0, 1)[:, None]
        return values.unflatten(2, (-1, self.frames_per_s)).transpose(1, 2).flatten(2).mT

    @rank_zero_only
    def fit(self, fitting: FitContext) -> None:
        """Fit the components in one pass over a balanced sample, and store the projection."""
        n_crops = math.ceil(self.batch_size / (_CROP_S * self.output.pairs))
        subset_s = math.ceil(3600 * self.max_hours)
        batching = BatchSpec(self.window_s // 2, _CROP_S, n_crops, subset_s)
        phase = _PcaPass(self)
        fitting.accumulate(phase, batching, max_epochs=1)
        pca, deviations = phase.pca, phase.pca.deviations[:, None]
        largest = float(deviations[0]) or 1.0
        scale = deviations.clamp(min=_MIN_RELATIVE_DEVIATION * largest) if self.whiten else largest
        weight = pca.components / scale
        self.weight[: len(weight)] = weight.unflatten(1, (-1, self.window_s))
        self.bias[: len(weight)] = -weight @ pca.mean
        fitting.record({f"{fitting.name}/explained_variance": pca.explained_share})


class _PcaPass(Accumulation):
    """Feeds an incremental PCA one batch at a time, so memory does not grow with the corpus."""

    def __init__(self, stage: Pca) -> None:
        super().__init__()
        self.stage, self.pca = stage, IncrementalPca(len(stage.weight), stage.weight[0].numel())

    def training_step(self, batch: Batch) -> None:
        """Update the PCA with the windows around a batch's labelled seconds."""
        windows = self.stage.by_second(batch.features).unfold(-1, self.stage.window_s, 1)
        is_joined = len(windows) == len(batch.labels)
        labels = batch.labels if is_joined else batch.pair_labels.flatten(0, 1)
        self.pca.add(windows.transpose(1, 2)[labels != UNKNOWN].flatten(1))
