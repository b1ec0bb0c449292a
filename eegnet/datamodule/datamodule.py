"""The LightningDataModule that feeds every stage of every system."""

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

# Keeps the epochs of a tiny corpus long enough for early stopping to judge them.
_MIN_BATCHES = 8

Transform = Callable[[Tensor, Tensor], Tensor]


class Batch(NamedTuple):
    """Stretches of consecutive seconds.

    `features` is (batch, pair, frame, feature) and includes the context on each side. `mask` is
    (batch, pair). `labels` is (batch, second), with -1 for a second that must be ignored.
    `pair_labels` is the same for (batch, pair, second).
    """

    features: Tensor
    mask: Tensor
    labels: Tensor
    pair_labels: Tensor


@dataclass(frozen=True)
class BatchSpec:
    """How a stage wants its data: `stretches` per batch, each with `stretch_s` labelled seconds.

    With `subset_s`, every epoch holds the same balanced subset, of at most that many seconds.
    With `epoch_s`, an epoch draws no more than that, and is validated on such a subset.
    With `mix`, stretches are drawn by what they hold, and not around a second of each class.
    """

    context_s: int
    stretch_s: int
    stretches: int
    subset_s: int | None = None
    epoch_s: int | None = None
    mix: WindowMix | None = None


class CropDataset(Dataset[Batch]):
    """Reads the stretch at a position from disk."""

    def __init__(self, clips: Sequence[Clip], batching: BatchSpec, transform: Transform | None):
        self._clips, self._batching, self._transform = clips, batching, transform

    def __getitem__(self, position: Position) -> Batch:
        clip, start = self._clips[position[0]], position[1]
        stop, context_s = start + self._batching.stretch_s, self._batching.context_s
        features, mask = clip.read(start - context_s, stop + context_s), torch.tensor(clip.mask)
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
    """Class-balanced stretches for training; every labelled second once for validation.

    A training epoch draws as many stretches as it would take to cover the training split. The
    ranks divide each epoch between them.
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
        self._train, self._val, self._batching = train, val, batching
        self._transform, self._workers, self._seed = transform, workers, seed
        self._first_epoch = 0

    def state_dict(self) -> dict[str, int]:
        return {"epochs_done": self.trainer.current_epoch + 1 if self.trainer else 0}

    def load_state_dict(self, state: dict[str, int]) -> None:
        self._first_epoch = state["epochs_done"]

    def train_dataloader(self) -> DataLoader:
        stretch_s, stretches = self._batching.stretch_s, self._batching.stretches
        if most_s := self._batching.subset_s:
            subset = balanced_subset(self._train, stretch_s, most_s, self._seed)
            return self._shared(self._train, subset)
        count = len(tile(self._train, stretch_s))
        if most_s := self._batching.epoch_s:
            count = min(count, -(-most_s // stretch_s))
        rank, size, _ = distributed.world()
        batches = max(_MIN_BATCHES, -(-count // (stretches * size)))
        draws, mix = (batches * stretches, self._seed, rank), self._batching.mix
        sampler = (
            WindowSampler(self._train, stretch_s, mix, *draws)
            if mix
            else BalancedSampler(self._train, stretch_s, *draws)
        )
        sampler.first_epoch = self._first_epoch
        return self._loader(self._train, sampler)

    def val_dataloader(self) -> DataLoader:
        stretch_s = self._batching.stretch_s
        if most_s := self._batching.epoch_s:
            subset = balanced_subset(self._val, stretch_s, most_s, self._seed)
            return self._shared(self._val, subset)
        return self._shared(self._val, tile(self._val, stretch_s))

    def _shared(self, clips: Sequence[Clip], positions: Sequence[Position]) -> DataLoader:
        """No position is repeated. A process with none gets a stretch beyond the labels."""
        return self._loader(clips, distributed.shard(positions) or [(0, len(clips[0]))])

    def _loader(self, clips: Sequence[Clip], positions: Iterable[Position]) -> DataLoader:
        return DataLoader(
            CropDataset(clips, self._batching, self._transform),
            batch_size=self._batching.stretches,
            sampler=positions,
            num_workers=self._workers,
            persistent_workers=self._workers > 0,
            # Its own generator, so that the number of workers cannot shift dropout's draws.
            generator=torch.Generator().manual_seed(self._seed),
        )
