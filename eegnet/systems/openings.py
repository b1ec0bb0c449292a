"""Stages that call a recording normal or abnormal once, from its first minutes (López, 2017)."""

import logging
import sys
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import torch
from pydantic import NonNegativeFloat, PositiveFloat, PositiveInt
from sklearn.decomposition import PCA
from torch import Tensor

from eegnet.corpora.corpus import ABNORMAL
from eegnet.corpora.labels import UNKNOWN
from eegnet.datamodule.clips import Clip
from eegnet.datamodule.datamodule import Batch, Batching
from eegnet.errors import UserError, listing
from eegnet.hmm import GmmHmm
from eegnet.hmm.model import Topology
from eegnet.layout import Layout
from eegnet.mirroring import mirror
from eegnet.networks.estimators import Forest, Neighbours, Projection
from eegnet.networks.layers import mean_over_pairs
from eegnet.progress import progress
from eegnet.systems.baum_welch import BaumWelch
from eegnet.systems.fitting import Fitting
from eegnet.systems.stage import Stage

_RECORDINGS_PER_BATCH = 16

log = logging.getLogger(__name__)


class _Opening(Stage):
    """Repeats one decision for every second."""

    needs_whole_recording = gives_probabilities = is_pass = True
    opening_s: int

    def __init__(self, layout: Layout, classes: Sequence[str], minutes: float) -> None:
        super().__init__()
        if tuple(classes) != ABNORMAL.classes:
            raise UserError(
                f"This model calls whole recordings normal or abnormal, but the corpus has "
                f"{listing(classes)}. Choose another model, or such a corpus as data=tuab."
            )
        self.output, self.frames_per_s = Layout(1, 1, len(classes)), layout.frames_per_s
        self.opening_s = max(1, round(60 * minutes))

    def forward(self, values: Tensor, mask: Tensor) -> Tensor:
        decision = self.decide(values[:, :, : self.opening_s * self.frames_per_s], mask)
        return decision[:, None, None].expand(-1, 1, values.shape[2] // self.frames_per_s, -1)

    def decide(self, opening: Tensor, mask: Tensor) -> Tensor:
        """Probabilities (batch, class)."""
        raise NotImplementedError

    def openings(self, clips: Sequence[Clip]) -> list[Clip]:
        """The start of each clip, which is abnormal if any part of the clip is."""
        openings = []
        for clip in clips:
            seconds, label = clip.seconds[: self.opening_s], clip.labels.max()
            if label != UNKNOWN:
                labels = np.full(len(seconds), label)
                openings.append(replace(clip, seconds=seconds, labels=labels, pair_labels=None))
        return openings


class SequenceHmm(_Opening):
    """An HMM per class reads each pair's opening as one sequence.

    The log likelihoods are taken per second, so that a short recording is no less sure than a long.
    """

    is_spread = True

    def __init__(
        self,
        layout: Layout,
        classes: Sequence[str],
        minutes: PositiveFloat = 10.0,
        states: PositiveInt = 3,
        mixtures: PositiveInt = 3,
        topology: Topology = "left_to_right",
        variance_floor: PositiveFloat = 1e-2,
        temperature: PositiveFloat = 2.0,
        iterations: PositiveInt = 20,
        tolerance: NonNegativeFloat = 1e-4,
    ) -> None:
        super().__init__(layout, classes, minutes)
        self.hmm = GmmHmm(layout.features, len(classes), states, mixtures, topology, variance_floor)
        self.temperature, self.iterations, self.tolerance = temperature, iterations, tolerance

    def decide(self, opening: Tensor, mask: Tensor) -> Tensor:
        per_second = self.hmm(opening)[:, :, None] * self.frames_per_s / opening.shape[2]
        return (mean_over_pairs(per_second, mask)[:, 0] / self.temperature).softmax(-1)

    def fit(self, fitting: Fitting) -> None:
        clips = self.openings(fitting.train)
        batching = Batching(0, max(map(len, clips)), _RECORDINGS_PER_BATCH, subset_s=sys.maxsize)
        phase = BaumWelch(self.hmm, self._sequences, self.tolerance)
        phase.fit(replace(fitting, train=clips), batching, self.iterations)

    def _sequences(self, batch: Batch) -> tuple[Tensor, Tensor, Tensor]:
        is_joined = batch.features.shape[1] == 1
        labels = batch.labels[:, :1] if is_joined else batch.pair_labels[..., 0]
        seconds = (batch.labels != UNKNOWN).sum(1, keepdim=True).clamp(min=1)
        return batch.features, labels, seconds * self.frames_per_s


class _Stacked(_Opening):
    """Joins all the opening's values into one row, and classifies its principal components.

    A shorter recording is mirrored to the full length: zeros would tell its length.
    """

    estimator: Neighbours | Forest

    def __init__(
        self, layout: Layout, classes: Sequence[str], minutes: float, components: int
    ) -> None:
        super().__init__(layout, classes, minutes)
        self.components, self.projection = components, Projection()

    def decide(self, opening: Tensor, mask: Tensor) -> Tensor:
        seconds = opening.unflatten(2, (-1, self.frames_per_s))
        order = torch.from_numpy(mirror(np.arange(self.opening_s), seconds.shape[2]))
        return self.estimator(self.projection(seconds[:, :, order].flatten(1)))

    def fit(self, fitting: Fitting) -> None:
        clips = self.openings(fitting.train)
        loader = replace(fitting, val=clips).data(Batching(0, self.opening_s, 1)).val_dataloader()
        batches = progress(f"Reading for {fitting.name}", loader, unit="recordings", leave=False)
        rows = np.stack([batch.features.flatten().numpy() for batch in batches])
        with np.errstate(divide="ignore", invalid="ignore"):  # Data with no variance gives 0/0.
            pca = PCA(min(self.components, *rows.shape), random_state=fitting.seed).fit(rows)
        self.projection.keep(components=pca.components_, mean=pca.mean_)
        labels = np.array([clip.labels[0] for clip in clips])
        self.estimator.fit(pca.transform(rows), labels, fitting.seed)


class NearestNeighbours(_Stacked):
    def __init__(
        self,
        layout: Layout,
        classes: Sequence[str],
        minutes: PositiveFloat = 1.0,
        components: PositiveInt = 86,
        neighbours: PositiveInt = 20,
    ) -> None:
        super().__init__(layout, classes, minutes, components)
        self.estimator, self.neighbours = Neighbours(len(classes), neighbours), neighbours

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
        classes: Sequence[str],
        minutes: PositiveFloat = 1.0,
        components: PositiveInt = 86,
        trees: PositiveInt = 50,
    ) -> None:
        super().__init__(layout, classes, minutes, components)
        self.estimator = Forest(len(classes), trees)
