"""The LightningDataModule that feeds every stage of every system."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pytorch_lightning as pl
import torch
from torch import Tensor
from torch.utils.data import DataLoader, Dataset

from eegnet.corpora.labels import UNKNOWN
from eegnet.datamodule.clips import Clip
from eegnet.datamodule.sampling import BalancedSampler, Position, balanced_subset, tile
from eegnet.datamodule.windows import WindowMix, WindowSampler
from eegnet.support import distributed

# Keeps the epochs of a tiny corpus long enough for early stopping to be meaningful.
_MIN_BATCHES = 8

Transform = Callable[[Tensor, Tensor], Tensor]


class Batch(NamedTuple):
    """A batch of crops, each a run of consecutive seconds.

    Attributes
    ----------
    features : Tensor, shape (batch, n_pairs, n_frames, n_features)
        Includes the context on each side.
    mask : Tensor of bool, shape (batch, n_pairs)
        Which pairs each crop's recording has.
    labels : Tensor, shape (batch, n_seconds)
        The class of each second, or -1 for one that must be ignored.
    pair_labels : Tensor, shape (batch, n_pairs, n_seconds)
        The same for each pair.
    """

    features: Tensor
    mask: Tensor
    labels: Tensor
    pair_labels: Tensor


@dataclass(frozen=True)
class BatchSpec:
    """The shape of a stage's batches, and how their crops are drawn.

    Attributes
    ----------
    context_s : int
        The further seconds of features on each side of a crop.
    stretch_s, stretches : int
        The labelled seconds in a crop, and the crops in a batch, named as in the configs.
    subset_s : int or None
        If set, every epoch holds the same balanced subset, of at most that many seconds.
    epoch_s : int or None
        If set, an epoch draws no more seconds than that, and is validated on such a subset.
    mix : WindowMix or None
        If set, crops are drawn by the classes that they hold, not around a second of each class.
    """

    context_s: int
    stretch_s: int
    stretches: int
    subset_s: int | None = None
    epoch_s: int | None = None
    mix: WindowMix | None = None


class CropDataset(Dataset[Batch]):
    """A dataset of crops that are read from disk, indexed by (clip index, start second)."""

    def __init__(self, clips: Sequence[Clip], spec: BatchSpec, transform: Transform | None):
        self._clips = clips
        self._spec = spec
        self._transform = transform

    def __getitem__(self, position: Position) -> Batch:
        """Read one crop with its context and labels. Seconds outside the clip are unlabelled."""
        clip, start = self._clips[position[0]], position[1]
        stop = start + self._spec.stretch_s
        features = clip.read(start - self._spec.context_s, stop + self._spec.context_s)
        mask = torch.tensor(clip.mask)
        if self._transform is not None:
            features = self._transform(features, mask)
        # The first row is for the second, and the others for its pairs.
        labels = np.full((1 + len(mask), stop - start), UNKNOWN)
        first = max(start, 0)
        known = clip.labels[first:stop]
        inside = slice(first - start, first - start + len(known))
        labels[:, inside] = known
        if clip.pair_labels is not None:
            labels[1:, inside] = clip.pair_labels[:, first:stop]
        labels[1:][~clip.mask] = UNKNOWN
        return Batch(features, mask, torch.from_numpy(labels[0]), torch.from_numpy(labels[1:]))


class EegDataModule(pl.LightningDataModule):
    """Class-balanced crops for training, and every labelled second once for validation.

    A training epoch draws as many crops as it would take to cover the training split. The ranks
    divide each epoch between them. Every loader yields `Batch`.

    Parameters
    ----------
    train, val : sequence of Clip
        The two splits.
    batching : BatchSpec
        The shape of a batch, and how its crops are drawn.
    transform : callable or None
        Maps a crop's features (pair, frame, feature) and mask (pair) to new features.
    workers : int
        The number of loader processes.
    seed : int
        Decides the draws, together with the epoch and the rank.
    """

    def __init__(
        self,
        train: Sequence[Clip],
        val: Sequence[Clip],
        batching: BatchSpec,
        transform: Transform | None = None,
        workers: int = 0,
        seed: int = 0,
    ) -> None:
        super().__init__()
        self._train, self._val = train, val
        self._batch_spec = batching
        self._transform = transform
        self._workers = workers
        self._seed = seed
        self._first_epoch = 0

    def state_dict(self) -> dict[str, int]:
        """Return the number of finished epochs, for Lightning's checkpoint."""
        return {"epochs_done": self.trainer.current_epoch + 1 if self.trainer else 0}

    def load_state_dict(self, state: dict[str, int]) -> None:
        """Restore the number of finished epochs, so that a resumed run draws the next one."""
        self._first_epoch = state["epochs_done"]

    def train_dataloader(self) -> DataLoader:
        """Return this rank's loader of class-balanced training crops."""
        spec, crop_s = self._batch_spec, self._batch_spec.stretch_s
        if spec.subset_s:
            subset = balanced_subset(self._train, crop_s, spec.subset_s, self._seed)
            return self._sharded_loader(self._train, subset)
        n_crops = len(tile(self._train, crop_s))
        if spec.epoch_s:
            n_crops = min(n_crops, math.ceil(spec.epoch_s / crop_s))
        rank, n_ranks, _ = distributed.world()
        count = spec.stretches * max(_MIN_BATCHES, math.ceil(n_crops / (spec.stretches * n_ranks)))
        sampler = (
            WindowSampler(self._train, crop_s, spec.mix, count, self._seed, rank)
            if spec.mix
            else BalancedSampler(self._train, crop_s, count, self._seed, rank)
        )
        sampler.first_epoch = self._first_epoch
        return self._loader(self._train, sampler)

    def val_dataloader(self) -> DataLoader:
        """Return this rank's loader of all validation seconds, or of a subset with `epoch_s`."""
        crop_s = self._batch_spec.stretch_s
        if max_s := self._batch_spec.epoch_s:
            subset = balanced_subset(self._val, crop_s, max_s, self._seed)
            return self._sharded_loader(self._val, subset)
        return self._sharded_loader(self._val, tile(self._val, crop_s))

    def _sharded_loader(self, clips: Sequence[Clip], positions: Sequence[Position]) -> DataLoader:
        """Make a loader of this rank's share of the positions, without repeating any.

        A rank whose share is empty gets one unlabelled crop.
        """
        return self._loader(clips, distributed.shard(positions) or [(0, len(clips[0]))])

    def _loader(self, clips: Sequence[Clip], positions: Iterable[Position]) -> DataLoader:
        """Make a loader of batches of the crops at these positions."""
        return DataLoader(
            CropDataset(clips, self._batch_spec, self._transform),
            batch_size=self._batch_spec.stretches,
            sampler=positions,
            num_workers=self._workers,
            persistent_workers=self._workers > 0,
            # Its own generator, so that the number of workers cannot shift dropout's draws.
            generator=torch.Generator().manual_seed(self._seed),
        )
