"""Stages that classify a recording once, from its first minutes (López, 2017)."""

import logging
import sys
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import torch
from pydantic import NonNegativeFloat, PositiveFloat, PositiveInt
from torch import Tensor

from eegnet.corpora.labels import UNKNOWN
from eegnet.datamodule.clips import Clip
from eegnet.datamodule.datamodule import Batch, Batching
from eegnet.hmm import GmmHmm
from eegnet.hmm.model import Topology
from eegnet.networks.estimators import Neighbours, Projection
from eegnet.networks.layers import mean_over_pairs
from eegnet.networks.trees import Forest
from eegnet.support.context import mirror
from eegnet.support.distributed import rank_zero_only
from eegnet.support.errors import UserError, listing
from eegnet.support.layout import Layout
from eegnet.support.progress import progress
from eegnet.systems.fitting.baum_welch import BaumWelch
from eegnet.systems.fitting.fitting import Fitting
from eegnet.systems.stage import RecordingStage
from eegnet.tasks import Task

_RECORDINGS_PER_BATCH = 16

log = logging.getLogger(__name__)


class _RecordingClassifier(RecordingStage):
    """Judges an excerpt, the first `minutes`, and repeats that decision for every second."""

    wait_s: int

    def __init__(self, layout: Layout, task: Task, minutes: float) -> None:
        super().__init__()
        if not task.by_recording:
            raise UserError(
                f"This model classifies whole recordings, but the corpus has spans of "
                f"{listing(task.classes)}. Choose another model, or such a corpus as data=tuab."
            )
        self.output, self.frames_per_s = Layout(1, 1, len(task.classes)), layout.frames_per_s
        self.wait_s = max(1, round(60 * minutes))

    def forward(self, values: Tensor, mask: Tensor) -> Tensor:
        decision = self.decide(values[:, :, : self.wait_s * self.frames_per_s], mask)
        return decision[:, None, None].expand(-1, 1, values.shape[2] // self.frames_per_s, -1)

    def decide(self, excerpt: Tensor, mask: Tensor) -> Tensor:
        """Probabilities (batch, class)."""
        raise NotImplementedError

    def excerpts(self, clips: Sequence[Clip]) -> list[Clip]:
        """The start of each clip, which has the clip's last class: abnormal if any part is.

        Among ignored spans, it is the first part that is long enough, or else the longest.
        """
        excerpts = []
        for whole in clips:
            if (label := whole.labels.max()) != UNKNOWN:
                clip = max(whole.heeded(), key=lambda part: min(len(part), self.wait_s))
                seconds = clip.seconds[: self.wait_s]
                labels = np.full(len(seconds), label)
                excerpts.append(replace(clip, seconds=seconds, labels=labels, pair_labels=None))
        return excerpts


class SequenceHmm(_RecordingClassifier):
    """An HMM per class reads each pair's excerpt as one sequence.

    The log likelihoods are taken per second, so that a short recording is no less sure than a long.
    """

    def __init__(
        self,
        layout: Layout,
        task: Task,
        minutes: PositiveFloat = 10.0,
        states: PositiveInt = 3,
        mixtures: PositiveInt = 3,
        topology: Topology = "left_to_right",
        variance_floor: PositiveFloat = 1e-2,
        temperature: PositiveFloat = 2.0,
        iterations: PositiveInt = 20,
        tolerance: NonNegativeFloat = 1e-4,
    ) -> None:
        super().__init__(layout, task, minutes)
        self.hmm = GmmHmm(
            layout.features, len(task.classes), states, mixtures, topology, variance_floor
        )
        self.temperature, self.iterations, self.tolerance = temperature, iterations, tolerance

    def decide(self, excerpt: Tensor, mask: Tensor) -> Tensor:
        per_second = self.hmm(excerpt)[:, :, None] * self.frames_per_s / excerpt.shape[2]
        return (mean_over_pairs(per_second, mask)[:, 0] / self.temperature).softmax(-1)

    def fit(self, fitting: Fitting) -> None:
        clips = self.excerpts(fitting.train)
        batching = Batching(0, max(map(len, clips)), _RECORDINGS_PER_BATCH, subset_s=sys.maxsize)
        phase = BaumWelch(self.hmm, self._sequences, self.tolerance)
        phase.fit(replace(fitting, train=clips), batching, self.iterations)

    def _sequences(self, batch: Batch) -> tuple[Tensor, Tensor, Tensor]:
        is_joined = batch.features.shape[1] == 1
        labels = batch.labels[:, :1] if is_joined else batch.pair_labels[..., 0]
        seconds = (batch.labels != UNKNOWN).sum(1, keepdim=True).clamp(min=1)
        return batch.features, labels, seconds * self.frames_per_s


class _Stacked(_RecordingClassifier):
    """Joins all the excerpt's values into one row, and classifies its principal components.

    A shorter recording is mirrored to the full length: zeros would tell its length.
    """

    estimator: Neighbours | Forest

    def __init__(self, layout: Layout, task: Task, minutes: float, components: int) -> None:
        super().__init__(layout, task, minutes)
        self.components, self.projection = components, Projection()

    def decide(self, excerpt: Tensor, mask: Tensor) -> Tensor:
        seconds = excerpt.unflatten(2, (-1, self.frames_per_s))
        order = torch.from_numpy(mirror(np.arange(self.wait_s), seconds.shape[2]))
        return self.estimator(self.projection(seconds[:, :, order].flatten(1)))

    @rank_zero_only
    def fit(self, fitting: Fitting) -> None:
        clips = self.excerpts(fitting.train)
        loader = replace(fitting, val=clips).data(Batching(0, self.wait_s, 1)).val_dataloader()
        batches = progress(f"Reading for {fitting.name}", loader, unit="recordings", leave=False)
        rows = np.stack([batch.features.flatten().numpy() for batch in batches])
        with np.errstate(divide="ignore", invalid="ignore"):  # Data with no variance gives 0/0.
            from sklearn.decomposition import PCA

            pca = PCA(min(self.components, *rows.shape), random_state=fitting.seed).fit(rows)
        self.projection.keep(components=pca.components_, mean=pca.mean_)
        labels = np.array([clip.labels[0] for clip in clips])
        self.estimator.fit(pca.transform(rows), labels, fitting.seed)


class NearestNeighbours(_Stacked):
    def __init__(
        self,
        layout: Layout,
        task: Task,
        minutes: PositiveFloat = 1.0,
        components: PositiveInt = 86,
        neighbours: PositiveInt = 20,
    ) -> None:
        super().__init__(layout, task, minutes, components)
        self.estimator, self.neighbours = Neighbours(len(task.classes), neighbours), neighbours

    def fit(self, fitting: Fitting) -> None:
        super().fit(fitting)
        if self.neighbours >= len(fitting.train):
            log.warning(
                "All %d training recordings are among the %d neighbours, so every recording gets "
                "the same answer. Lower model.neighbours.",
                *(len(fitting.train), self.neighbours),
            )


class RandomForest(_Stacked):
    def __init__(
        self,
        layout: Layout,
        task: Task,
        minutes: PositiveFloat = 1.0,
        components: PositiveInt = 86,
        trees: PositiveInt = 50,
    ) -> None:
        super().__init__(layout, task, minutes, components)
        self.estimator = Forest(len(task.classes), trees)
