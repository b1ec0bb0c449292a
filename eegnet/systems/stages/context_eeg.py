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
from eegnet.networks.layers import sliding_windows
from eegnet.networks.setting_types import WindowSeconds
from eegnet.support.errors import UserError
from eegnet.support.layout import Layout
from eegnet.systems.fitting.context import FitContext
from eegnet.systems.fitting.phases import Losses, Unsupervised
from eegnet.systems.stage import Stage

_CROP_S = 8
_SAMPLE_BATCHES = 16
_PLOTTED_WORDS = 24
_PLOTTED_FRAGMENTS = 6
_TINY = 1e-12
# Of the training split's deviation. Below it lies an amplifier's noise, which is not magnified.
_MIN_RMS = 0.01


@dataclass(frozen=True)
class PretrainingSchedule:
    """The `fit` section of a `Dictionary` or `WordVectors` stage.

    Parameters
    ----------
    lr : float
        The learning rate.
    fragments : int
        About how many fragments make a batch.
    max_hours : float
        The most hours of EEG that an epoch draws.
    max_epochs : int
        The most epochs to train for.
    patience : int or None
        Stop after so many epochs with no gain. None runs them all.
    """

    lr: PositiveFloat = 0.002
    fragments: PositiveInt = 256
    max_hours: PositiveFloat = 2.0
    max_epochs: PositiveInt = 30
    patience: PositiveInt | None = 3

    def batching(self, layout: Layout, context_s: int) -> BatchSpec:
        """Return the shape of batches that hold about `fragments` fragments over all the pairs."""
        n_crops = max(2, round(self.fragments / (_CROP_S * layout.pairs)))
        return BatchSpec(context_s, _CROP_S, n_crops, epoch_s=math.ceil(3600 * self.max_hours))

    def run(
        self, fitting: FitContext, batching: BatchSpec, model: nn.Module, losses: Losses
    ) -> None:
        """Train `model` to minimise the unsupervised `losses`, on this schedule."""
        phase = Unsupervised(model, model, losses, replace(fitting.optimizer, lr=self.lr))
        fitting.run(phase, batching, self.max_epochs, self.patience)


class Fragments(Stage):
    """Gives each pair and second the window around it, flattened into one row of features.

    Parameters
    ----------
    layout : Layout
        The sizes of the input. The system supplies it.
    window_s : int
        The length of the window around each second, in seconds. It must be odd.
    """

    keeps_pairs_apart = True

    def __init__(self, layout: Layout, window_s: WindowSeconds = 3) -> None:
        super().__init__()
        self.context_s, self.frames_per_s = window_s // 2, layout.frames_per_s
        self.output = Layout(layout.pairs, 1, window_s * layout.frames_per_s * layout.features)

    def forward(self, values: Tensor, mask: Tensor) -> Tensor:
        """Cut the input into overlapping windows (batch, pair, second, value)."""
        return sliding_windows(values, self.context_s, self.frames_per_s).flatten(3).transpose(1, 2)


class Dictionary(Stage):
    """Encodes each fragment by a sparse autoencoder, whose code units are called words.

    Parameters
    ----------
    layout : Layout
        The sizes of the input. The system supplies it.
    fit : PretrainingSchedule
        How the autoencoder is trained.
    words : int
        The number of code units, whose activations are the output.
    hidden : int
        The size of the hidden layer on each side of the code.
    sparsity : float
        The mean activation that each word is pushed towards.
    sparsity_weight : float
        The weight of that penalty in the loss.
    noise : float
        The deviation of the noise added before the code's sigmoid in training.
    centred : bool
        Whether the hidden layers' sigmoids are centred on zero, which speeds up early training.
    level_apart : bool
        Whether each fragment is first divided by its RMS amplitude, so that words describe shape
        alone. The logarithm of the RMS then follows the activations, as a last feature.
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
        inputs = layout.features
        self.autoencoder = SparseAutoencoder(inputs, hidden, words, sparsity, noise, centred)
        self.schedule, self.sparsity_weight, self.level_apart = fit, sparsity_weight, level_apart
        self.output = Layout(layout.pairs, 1, words + int(level_apart))

    def forward(self, values: Tensor, mask: Tensor) -> Tensor:
        """Compute each fragment's word activations, and its log RMS with `level_apart`."""
        rms = self._rms(values)
        code = self.autoencoder(values / rms)
        return torch.cat([code, rms.log()], dim=-1) if self.level_apart else code

    def fit(self, fitting: FitContext) -> None:
        """Train the autoencoder to reconstruct the training fragments."""
        batching = self.schedule.batching(self.output, 0)
        self.schedule.run(fitting, batching, self.autoencoder, self._losses)

    def _losses(self, batch: Batch, generator: torch.Generator | None) -> Tensor:
        """Return the autoencoder's loss for each usable fragment of a batch."""
        rows = batch.features[_is_usable(batch)]
        return self.autoencoder.losses(rows / self._rms(rows), self.sparsity_weight)

    def _rms(self, rows: Tensor) -> Tensor:
        """Return each fragment's divisor: its floored RMS with `level_apart`, or else 1."""
        if not self.level_apart:
            return rows.new_ones(())
        return rows.square().mean(-1, keepdim=True).sqrt().clamp(min=_MIN_RMS)

    @torch.no_grad()
    def plots(self, system: Any, clips: Sequence[Clip]) -> dict[str, Any]:
        """Draw the waveforms of the most active words, and some fragments' reconstructions.

        There are no figures unless the words were learned from fragments of the waveform itself.
        """
        fragments, following, *_ = system.stages.values()
        is_waveform = system.layout.features == 1
        if not (is_waveform and isinstance(fragments, Fragments) and following is self):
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
        rms = self._rms(scaled)
        code = self.autoencoder(scaled / rms)
        rebuilt = (decode(code) * rms * deviation + mean).cpu().numpy()
        active = code.sum(0).argsort(descending=True)[:_PLOTTED_WORDS]
        units = torch.eye(code.shape[1], device=system.device)[active]
        waves = ((decode(units) - decode(0 * units)) * deviation).cpu().numpy()
        words = dictionary_plots.words(waves, active.tolist(), rate_hz)
        reconstructions = dictionary_plots.reconstructions(shown.numpy(), rebuilt, titles, rate_hz)
        return {"words": words, "reconstructions": reconstructions}


class WordVectors(Stage):
    """Learns a CBOW vector for each word of a `Dictionary`, and gives each fragment's context.

    In training, each fragment is one word, drawn by its activations. Afterwards nothing is drawn: a
    fragment's vector is the mean of the expected word vectors of it and its neighbours, scaled to
    vary as much as the activations do.

    Parameters
    ----------
    layout : Layout
        The sizes of the input. The system supplies it.
    fit : PretrainingSchedule
        How the vectors are trained.
    size : int
        The length of a word's vector.
    neighbours : int
        The number of fragments on each side that make up a context.
    keep_activations : bool
        Whether the output has the activations too, before the vector.
    level_apart : bool
        Whether the last input feature is the dictionary's log RMS, which then stays last.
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
        self.words = layout.features - int(level_apart)
        self.cbow = Cbow(self.words, size)
        self.context_s, self.schedule = neighbours, fit
        self._n_kept = self.words if keep_activations else 0
        self.output = Layout(layout.pairs, 1, self._n_kept + size + int(level_apart))
        self.register_buffer("scale", torch.ones(()))

    def forward(self, values: Tensor, mask: Tensor) -> Tensor:
        """Join each fragment's kept activations, its context vector and any log RMS."""
        centre = self._without_context(values)
        vectors = self.scale * self._context_vectors(values)
        return torch.cat([centre[..., : self._n_kept], vectors, centre[..., self.words :]], dim=-1)

    def fit(self, fitting: FitContext) -> None:
        """Build the Huffman tree from a sample, train the vectors, and set their scale."""
        batching = self.schedule.batching(self.output, self.context_s)
        batches = islice(fitting.data(batching).train_dataloader(), _SAMPLE_BATCHES)
        sample = Batch(*map(torch.cat, zip(*batches, strict=True)))
        activations = self._without_context(sample.features)[_is_usable(sample)][:, : self.words]
        self.cbow.grow_tree(self._word_probabilities(activations).sum(0))
        self.schedule.run(fitting, batching, self.cbow, self._losses)
        vectors = self._context_vectors(sample.features).detach()[_is_usable(sample)]
        self.scale.copy_((_total_variance(activations) / _total_variance(vectors)).sqrt())

    def _losses(self, batch: Batch, generator: torch.Generator | None) -> Tensor:
        """Draw a word for each fragment, and return its negative log probability in context."""
        probabilities = self._word_probabilities(batch.features)
        words = torch.multinomial(probabilities.flatten(0, -2), 1, generator=generator)
        sentences = words.reshape(probabilities.shape[:-1])
        return -self.cbow(sentences.unfold(2, 2 * self.context_s + 1, 1)[_is_usable(batch)])

    def _context_vectors(self, activations: Tensor) -> Tensor:
        """Return the mean expected word vector over each fragment and its neighbours."""
        expected = self._word_probabilities(activations) @ self.cbow.vectors
        return expected.unfold(2, 2 * self.context_s + 1, 1).mean(-1)

    def _word_probabilities(self, activations: Tensor) -> Tensor:
        """Normalise each fragment's activations into a probability for each word."""
        return nn.functional.normalize(activations[..., : self.words] + _TINY, p=1, dim=-1)

    def _without_context(self, activations: Tensor) -> Tensor:
        """Drop the `context_s` seconds at each end."""
        return activations[:, :, self.context_s : -self.context_s]


def _require_rows(layout: Layout, name: str) -> None:
    """Raise a `UserError` for the named stage unless its input has one frame a second."""
    if layout.frames_per_s != 1:
        raise UserError(f"model.stages: {name} needs a row a second. Put it after Fragments.")


def _is_usable(batch: Batch) -> Tensor:
    """Return a mask (batch, pair, second) of the fragments that are recorded and labelled."""
    return batch.mask[:, :, None] & (batch.labels != UNKNOWN)[:, None]


def _total_variance(rows: Tensor) -> Tensor:
    """Return the sum of the columns' variances, kept above zero."""
    return rows.var(0, correction=0).sum() + _TINY
