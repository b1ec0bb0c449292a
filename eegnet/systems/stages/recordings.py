"""Stages that classify a recording once, from its first minutes (López, 2017)."""

import logging
import sys
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np
import torch
from pydantic import NonNegativeFloat, PositiveFloat, PositiveInt
from torch import Tensor

from eegnet.corpora.labels import UNKNOWN
from eegnet.datamodule.clips import Clip
from eegnet.datamodule.datamodule import Batch, BatchSpec
from eegnet.hmm import GmmHmm
from eegnet.hmm.model import Topology
from eegnet.networks.estimators import Neighbours, Projection
from eegnet.networks.layers import mean_over_pairs
from eegnet.networks.trees import ExtraTrees, Forest
from eegnet.support.context import reflect_indices
from eegnet.support.distributed import rank_zero_only
from eegnet.support.errors import UserError, format_list
from eegnet.support.layout import Layout
from eegnet.support.progress import progress
from eegnet.systems.fitting.baum_welch import BaumWelch
from eegnet.systems.fitting.context import FitContext
from eegnet.systems.stage import RecordingStage
from eegnet.tasks import Task

_RECORDINGS_PER_BATCH = 16
# Delta, theta, alpha, and beta in two halves.
_BAND_EDGES_HZ = (1, 4, 8, 13, 20, 30)
_WELCH_S = 2
# features=waveform has at least this rate, and every other kind a lower one.
_LOWEST_SAMPLE_RATE_HZ = 20
_MIN_LEAVES = 8
_TINY = 1e-12

log = logging.getLogger(__name__)


class _RecordingClassifier(RecordingStage):
    """A stage that classifies a recording's first `minutes`, and repeats that for every second."""

    wait_s: int

    def __init__(self, layout: Layout, task: Task, minutes: float) -> None:
        super().__init__()
        if not task.by_recording:
            raise UserError(
                f"This model classifies whole recordings, but the corpus has spans of "
                f"{format_list(task.classes)}. Choose another model, or such a corpus as data=tuab."
            )
        self.output, self.frames_per_s = Layout(1, 1, len(task.classes)), layout.frames_per_s
        self.wait_s = max(1, round(60 * minutes))

    def forward(self, values: Tensor, mask: Tensor) -> Tensor:
        """Classify the start of each recording, and repeat the result for all its seconds."""
        decision = self.decide(values[:, :, : self.wait_s * self.frames_per_s], mask)
        return decision[:, None, None].expand(-1, 1, values.shape[2] // self.frames_per_s, -1)

    def decide(self, excerpt: Tensor, mask: Tensor) -> Tensor:
        """Compute probabilities (batch, class) for excerpts (batch, pair, frame, feature)."""
        raise NotImplementedError

    def excerpts(self, clips: Sequence[Clip]) -> list[Clip]:
        """Cut each labelled clip down to its first `wait_s` seconds, for training.

        An excerpt gets the clip's highest class, so it is abnormal if any part is. Among ignored
        spans, it comes from the first part that is long enough, or else the longest.
        """
        excerpts = []
        for whole in clips:
            label = whole.labels.max()
            if label != UNKNOWN:
                clip = max(whole.without_ignored(), key=lambda part: min(len(part), self.wait_s))
                seconds = clip.seconds[: self.wait_s]
                labels = np.full(len(seconds), label)
                excerpts.append(replace(clip, seconds=seconds, labels=labels, pair_labels=None))
        return excerpts


class SequenceHmm(_RecordingClassifier):
    """Classifies a recording by one GMM-HMM per class, reading each pair as one long sequence.

    The log likelihoods are taken per second, so that a short recording is no less sure than a long.

    Parameters
    ----------
    layout : Layout
        The sizes of the input. The system supplies it.
    task : Task
        The task and its classes. The system supplies it.
    minutes : float
        How many minutes from the start of a recording are classified.
    states : int
        The number of states in each class's HMM.
    mixtures : int
        The number of Gaussians in each state.
    topology : {"left_to_right", "full"}
        Whether a state leads only to itself and the next, or to any.
    variance_floor : float
        The smallest variance of a Gaussian, in normalised units.
    temperature : float
        Divides the log likelihoods before the softmax.
    iterations : int
        The most Baum-Welch iterations.
    tolerance : float
        Fitting stops once an iteration gains less log likelihood a frame than this.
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
        n_classes = len(task.classes)
        self.hmm = GmmHmm(layout.features, n_classes, states, mixtures, topology, variance_floor)
        self.temperature, self.iterations, self.tolerance = temperature, iterations, tolerance

    def decide(self, excerpt: Tensor, mask: Tensor) -> Tensor:
        """Compute probabilities (batch, class) from the pairs' mean log likelihood a second."""
        per_second = self.hmm(excerpt)[:, :, None] * self.frames_per_s / excerpt.shape[2]
        return (mean_over_pairs(per_second, mask)[:, 0] / self.temperature).softmax(-1)

    def fit(self, fitting: FitContext) -> None:
        """Fit the HMMs by Baum-Welch on the start of every training recording."""
        clips = self.excerpts(fitting.train)
        batching = BatchSpec(0, max(map(len, clips)), _RECORDINGS_PER_BATCH, subset_s=sys.maxsize)
        phase = BaumWelch(self.hmm, self._sequences, self.tolerance)
        phase.fit(replace(fitting, train=clips), batching, self.iterations)

    def _sequences(self, batch: Batch) -> tuple[Tensor, Tensor, Tensor]:
        """Return a batch's frames, labels and lengths in frames, with a sequence for each pair."""
        is_joined = batch.features.shape[1] == 1
        labels = batch.labels[:, :1] if is_joined else batch.pair_labels[..., 0]
        seconds = (batch.labels != UNKNOWN).sum(1, keepdim=True).clamp(min=1)
        return batch.features, labels, seconds * self.frames_per_s


class _RowClassifier(_RecordingClassifier):
    """A stage that turns an excerpt into one row, and classifies it or its principal components."""

    estimator: Neighbours | Forest

    def __init__(self, layout: Layout, task: Task, minutes: float, components: int | None) -> None:
        super().__init__(layout, task, minutes)
        self.components, self.projection = components, Projection()

    def decide(self, excerpt: Tensor, mask: Tensor) -> Tensor:
        """Compute probabilities (batch, class) by the fitted estimator, after any projection."""
        rows = self.rows(excerpt, mask)
        return self.estimator(self.projection(rows) if self.components else rows)

    def rows(self, excerpt: Tensor, mask: Tensor) -> Tensor:
        """Flatten each excerpt into one row (batch, value).

        A short recording is extended by its mirror image, as zeros would tell its length.
        """
        seconds = excerpt.unflatten(2, (-1, self.frames_per_s))
        order = torch.from_numpy(reflect_indices(np.arange(self.wait_s), seconds.shape[2]))
        return seconds[:, :, order].flatten(1)

    @rank_zero_only
    def fit(self, fitting: FitContext) -> None:
        """Fit the PCA, if there is one, and the estimator on a row for each training recording."""
        clips = self.excerpts(fitting.train)
        loader = replace(fitting, val=clips).data(BatchSpec(0, self.wait_s, 1)).val_dataloader()
        batches = progress(f"Reading for {fitting.name}", loader, unit="recordings", leave=False)
        excerpts = (
            (batch.features[:, :, : len(clip) * self.frames_per_s], batch.mask)
            for batch, clip in zip(batches, clips, strict=True)
        )
        rows = torch.cat([self.rows(*excerpt) for excerpt in excerpts]).numpy()
        if self.components:
            from sklearn.decomposition import PCA

            with np.errstate(divide="ignore", invalid="ignore"):  # Data with no variance gives 0/0.
                pca = PCA(min(self.components, *rows.shape), random_state=fitting.seed).fit(rows)
            self.projection.set_buffers(components=pca.components_, mean=pca.mean_)
            rows = pca.transform(rows)
        self.estimator.fit(rows, np.array([clip.labels[0] for clip in clips]), fitting.seed)


class NearestNeighbours(_RowClassifier):
    """Classifies a recording by the vote of the nearest training recordings, after PCA.

    Parameters
    ----------
    layout : Layout
        The sizes of the input. The system supplies it.
    task : Task
        The task and its classes. The system supplies it.
    minutes : float
        How many minutes from the start of a recording are classified.
    components : int
        The number of principal components in which distances are measured.
    neighbours : int
        The number of training recordings that vote.
    """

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

    def fit(self, fitting: FitContext) -> None:
        """Store the training recordings' rows, and warn if they would all vote every time."""
        super().fit(fitting)
        if self.neighbours >= len(fitting.train):
            log.warning(
                "All %d training recordings are among the %d neighbours, so every recording gets "
                "the same answer. Lower model.neighbours.",
                len(fitting.train),
                self.neighbours,
            )


class RandomForest(_RowClassifier):
    """Classifies a recording by a forest of decision trees.

    Parameters
    ----------
    layout : Layout
        The sizes of the input. The system supplies it.
    task : Task
        The task and its classes. The system supplies it.
    minutes : float
        How many minutes from the start of a recording are classified.
    components : int or None
        The number of principal components that the trees see. None skips the PCA.
    trees : int
        The number of trees.
    summarise : bool
        Whether the trees see a summary that does not depend on when something happens: each pair's
        power in five bands, or for features other than the waveform their mean and deviation. A
        missing pair gets the mean of the others.
    leaf_recordings : int, optional
        If set, the trees are extremely randomised, and a leaf holds at least so many recordings.
    """

    def __init__(
        self,
        layout: Layout,
        task: Task,
        minutes: PositiveFloat = 1.0,
        components: PositiveInt | None = 86,
        trees: PositiveInt = 50,
        summarise: bool = False,
        leaf_recordings: PositiveInt | None = None,
    ) -> None:
        super().__init__(layout, task, minutes, components)
        self.summarise, self.leaf_recordings = summarise, leaf_recordings or 1
        if leaf_recordings:
            self.estimator = ExtraTrees(len(task.classes), trees, leaf_recordings)
        else:
            self.estimator = Forest(len(task.classes), trees)

    def rows(self, excerpt: Tensor, mask: Tensor) -> Tensor:
        """Turn each excerpt into one row (batch, value), of summaries or of all its values."""
        if not self.summarise:
            return super().rows(excerpt, mask)
        if self.frames_per_s >= _LOWEST_SAMPLE_RATE_HZ:
            summary = log_band_powers(excerpt.mT, self.frames_per_s)
        else:
            summary = torch.stack([excerpt.mean(2), excerpt.std(2, correction=0)], dim=2)
        typical = mean_over_pairs(summary, mask)[:, None]
        return summary.where(mask[..., None, None], typical).flatten(1)

    def fit(self, fitting: FitContext) -> None:
        """Fit the forest, with smaller leaves if there are few training recordings."""
        if isinstance(self.estimator, ExtraTrees):
            # A handful of recordings could not be split at all.
            largest_leaf = max(1, len(fitting.train) // _MIN_LEAVES)
            self.estimator.leaf_rows = min(self.leaf_recordings, largest_leaf)
        super().fit(fitting)


def log_band_powers(samples: Tensor, rate_hz: int) -> Tensor:
    """Compute the log power (..., band) in five EEG bands from 1 to 30 Hz, by Welch's method."""
    length = min(_WELCH_S * rate_hz, samples.shape[-1])
    taper = torch.hann_window(length, device=samples.device)
    taper = taper * (2 / (_WELCH_S * rate_hz * taper.square().sum())).sqrt()
    spectrum = torch.fft.rfft(samples.unfold(-1, length, rate_hz) * taper, _WELCH_S * rate_hz)
    power = (spectrum.real.square() + spectrum.imag.square()).mean(-2)
    edges = pairwise(_WELCH_S * hz for hz in _BAND_EDGES_HZ)
    bands = torch.stack([power[..., low:high].sum(-1) for low, high in edges], dim=-1)
    return (bands + _TINY).log()
