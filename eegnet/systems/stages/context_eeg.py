"""The stages of Context-EEG (Xun, Jia and Zhang, 2016). Each treats the pairs one by one."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import islice
from typing import Annotated, Any

import torch
from pydantic import Field, NonNegativeFloat, PositiveFloat, PositiveInt
from torch import Tensor, nn

from eegnet.corpora.labels import UNKNOWN
from eegnet.datamodule.clips import Clip
from eegnet.datamodule.datamodule import Batch, BatchSpec
from eegnet.datamodule.sampling import BalancedSampler
from eegnet.networks.autoencoders import SparseAutoencoder
from eegnet.networks.cbow import Cbow
from eegnet.networks.layers import WindowSeconds, sliding_windows
from eegnet.support.errors import UserError
from eegnet.support.layout import Layout
from eegnet.systems.fitting.context import FitContext
from eegnet.systems.fitting.phases import Losses, Unsupervised
from eegnet.systems.stage import Stage

_STRETCH_S = 8
_SAMPLE_BATCHES = 16
_PLOTTED_WORDS = 24
_PLOTTED_FRAGMENTS = 6
_TINY = 1e-12
# Of the training split's deviation. Below it lies an amplifier's noise, which is not magnified.
_LOWEST_LEVEL = 0.01


@dataclass(frozen=True)
class PretrainingSchedule:
    """An epoch draws at most `max_hours`, in batches of about `fragments`."""

    lr: PositiveFloat = 0.002
    fragments: PositiveInt = 256
    max_hours: PositiveFloat = 2.0
    max_epochs: PositiveInt = 30
    patience: PositiveInt | None = 3

    def batching(self, layout: Layout, context_s: int) -> BatchSpec:
        stretches = max(2, round(self.fragments / (_STRETCH_S * layout.pairs)))
        return BatchSpec(context_s, _STRETCH_S, stretches, epoch_s=math.ceil(3600 * self.max_hours))

    def run(
        self, fitting: FitContext, batching: BatchSpec, model: nn.Module, losses: Losses
    ) -> None:
        phase = Unsupervised(model, model, losses, replace(fitting.optimizer, lr=self.lr))
        fitting.run(phase, batching, self.max_epochs, self.patience)


class Fragments(Stage):
    """Gives each pair and second the `window_s` seconds around it, as one row of features."""

    keeps_pairs_apart = True

    def __init__(self, layout: Layout, window_s: WindowSeconds = 3) -> None:
        super().__init__()
        self.context_s, self.frames_per_s = window_s // 2, layout.frames_per_s
        self.output = Layout(layout.pairs, 1, window_s * layout.frames_per_s * layout.features)

    def forward(self, values: Tensor, mask: Tensor) -> Tensor:
        return sliding_windows(values, self.context_s, self.frames_per_s).flatten(3).transpose(1, 2)


class Dictionary(Stage):
    """Each unit of a sparse autoencoder's code is a word. Gives the words' activations.

    With `level_apart`, the words describe a fragment's shape at any amplitude. The fragment is
    divided by its root mean square, its level, whose logarithm follows the activations.
    """

    keeps_pairs_apart = True

    def __init__(
        self,
        layout: Layout,
        fit: PretrainingSchedule,
        words: Annotated[int, Field(ge=2)] = 250,
        hidden: PositiveInt = 500,
        sparsity: Annotated[float, Field(gt=0, lt=1)] = 0.05,
        sparsity_weight: NonNegativeFloat = 3.0,
        noise: NonNegativeFloat = 2.0,
        centred: bool = False,
        level_apart: bool = False,
    ) -> None:
        super().__init__()
        _require_rows(layout, "Dictionary")
        self.autoencoder = SparseAutoencoder(
            layout.features, hidden, words, sparsity, noise, centred
        )
        self.plan, self.sparsity_weight, self.level_apart = fit, sparsity_weight, level_apart
        self.output = Layout(layout.pairs, 1, words + level_apart)

    def forward(self, values: Tensor, mask: Tensor) -> Tensor:
        level = self._level(values)
        code = self.autoencoder(values / level)
        return torch.cat([code, level.log()], dim=-1) if self.level_apart else code

    def fit(self, fitting: FitContext) -> None:
        self.plan.run(fitting, self.plan.batching(self.output, 0), self.autoencoder, self._losses)

    def _losses(self, batch: Batch, generator: torch.Generator | None) -> Tensor:
        rows = batch.features[_usable(batch)]
        return self.autoencoder.losses(rows / self._level(rows), self.sparsity_weight)

    def _level(self, rows: Tensor) -> Tensor:
        if not self.level_apart:
            return rows.new_ones(())
        return rows.square().mean(-1, keepdim=True).sqrt().clamp(min=_LOWEST_LEVEL)

    @torch.no_grad()
    def plots(self, system: Any, clips: Sequence[Clip]) -> dict[str, Any]:
        """Words can be drawn only if they were learned from fragments of the waveform itself."""
        fragments, following, *_ = system.stages.values()
        if not (
            system.layout.features == 1 and isinstance(fragments, Fragments) and following is self
        ):
            return {}
        from eegnet.reports import dictionary_plots  # matplotlib takes a second to import.

        rows, titles = [], []
        for index, second in BalancedSampler(clips, 1, _PLOTTED_FRAGMENTS, seed=0):
            clip, context_s = clips[index], fragments.context_s
            pair = int(clip.mask.argmax())
            rows.append(clip.read(second - context_s, second + context_s + 1)[pair, :, 0])
            titles.append(f"{system.task.classes[clip.labels[second]]}, {system.pairs[pair]}")
        decode, (mean, deviation) = self.autoencoder.decode, system.normaliser.buffers()
        shown, rate_hz = torch.stack(rows), system.layout.frames_per_s
        scaled = (shown.to(system.device) - mean) / deviation
        level = self._level(scaled)
        code = self.autoencoder(scaled / level)
        rebuilt = (decode(code) * level * deviation + mean).cpu().numpy()
        active = code.sum(0).argsort(descending=True)[:_PLOTTED_WORDS]
        units = torch.eye(code.shape[1], device=system.device)[active]
        waves = ((decode(units) - decode(0 * units)) * deviation).cpu().numpy()
        return {
            "words": dictionary_plots.words(waves, active.tolist(), rate_hz),
            "reconstructions": dictionary_plots.reconstructions(
                shown.numpy(), rebuilt, titles, rate_hz
            ),
        }


class WordVectors(Stage):
    """Learns a vector for each word from sentences in which each fragment is one drawn word.

    Afterwards nothing is drawn. A fragment's vector is the mean, over it and `neighbours` fragments
    on each side, of the vector to be expected from a draw. It is scaled to vary as much as the
    activations do, and joined to them unless `keep_activations` is off. With `level_apart`, the
    last feature is the dictionary's level, which stays last.
    """

    scale: Tensor

    def __init__(
        self,
        layout: Layout,
        fit: PretrainingSchedule,
        size: PositiveInt = 50,
        neighbours: PositiveInt = 2,
        keep_activations: bool = True,
        level_apart: bool = False,
    ) -> None:
        super().__init__()
        _require_rows(layout, "WordVectors")
        self.words = layout.features - level_apart
        self.cbow, self.context_s = Cbow(self.words, size), neighbours
        self.plan, self.keep_activations = fit, keep_activations
        self.output = Layout(layout.pairs, 1, size + self.words * keep_activations + level_apart)
        self.register_buffer("scale", torch.ones(()))

    def forward(self, values: Tensor, mask: Tensor) -> Tensor:
        own, vectors = self._own(values), self.scale * self._vectors(values)
        kept = own[..., : self.words * self.keep_activations]
        return torch.cat([kept, vectors, own[..., self.words :]], dim=-1)

    def fit(self, fitting: FitContext) -> None:
        batching = self.plan.batching(self.output, self.context_s)
        batches = islice(fitting.data(batching).train_dataloader(), _SAMPLE_BATCHES)
        sample = Batch(*map(torch.cat, zip(*batches, strict=True)))
        activations = self._own(sample.features)[_usable(sample)][:, : self.words]
        self.cbow.grow_tree(self._shares(activations).sum(0))
        self.plan.run(fitting, batching, self.cbow, self._losses)
        vectors = self._vectors(sample.features).detach()[_usable(sample)]
        self.scale.copy_((_spread(activations) / _spread(vectors)).sqrt())

    def _losses(self, batch: Batch, generator: torch.Generator | None) -> Tensor:
        shares = self._shares(batch.features)
        words = torch.multinomial(shares.flatten(0, -2), 1, generator=generator)
        sentences = words.reshape(shares.shape[:-1])
        return -self.cbow(sentences.unfold(2, 2 * self.context_s + 1, 1)[_usable(batch)])

    def _vectors(self, activations: Tensor) -> Tensor:
        expected = self._shares(activations) @ self.cbow.vectors
        return expected.unfold(2, 2 * self.context_s + 1, 1).mean(-1)

    def _shares(self, activations: Tensor) -> Tensor:
        return nn.functional.normalize(activations[..., : self.words] + _TINY, p=1, dim=-1)

    def _own(self, activations: Tensor) -> Tensor:
        return activations[:, :, self.context_s : -self.context_s]


def _require_rows(layout: Layout, name: str) -> None:
    if layout.frames_per_s != 1:
        raise UserError(f"model.stages: {name} needs a row a second. Put it after Fragments.")


def _usable(batch: Batch) -> Tensor:
    """Which (batch, pair, second) are recorded and labelled."""
    return batch.mask[:, :, None] & (batch.labels != UNKNOWN)[:, None]


def _spread(rows: Tensor) -> Tensor:
    return rows.var(0, correction=0).sum() + _TINY
