"""The stage that pre-trains a stacked autoencoder layer by layer, then fine-tunes it."""

from dataclasses import dataclass, replace
from functools import partial
from typing import cast

import torch
from pydantic import NonNegativeInt, PositiveFloat, PositiveInt
from torch import Tensor

from eegnet.config.schema import OptimizerSettings
from eegnet.corpora.labels import UNKNOWN
from eegnet.datamodule.datamodule import Batch, BatchSpec
from eegnet.networks.autoencoders import DenoisingAutoencoder, StackedAutoencoder
from eegnet.networks.setting_types import Proportion, Sizes, WindowSeconds
from eegnet.support.layout import Layout
from eegnet.systems.fitting.context import FitContext
from eegnet.systems.fitting.phases import Unsupervised
from eegnet.systems.stages.classifier import Classifier, Schedule


@dataclass(frozen=True)
class Pretraining:
    """The `pretrain` section of an `Sda`, which says how each layer is trained under plain SGD.

    Parameters
    ----------
    corruption : float
        The share of a layer's inputs that are zeroed at random.
    lr : float
        The learning rate.
    stretch_s, stretches : int
        The seconds in each crop, and the number of crops in a batch.
    max_epochs : int
        The most epochs for each layer. Zero skips pre-training.
    patience : int or None
        Stop after so many epochs with no gain. None runs them all.
    """

    corruption: Proportion = 0.3
    lr: PositiveFloat = 0.5
    stretch_s: PositiveInt = 10
    stretches: PositiveInt = 30
    max_epochs: NonNegativeInt = 150
    patience: PositiveInt | None = 3


class Sda(Classifier):
    """Classifies each second by a stacked denoising autoencoder.

    Parameters
    ----------
    layout : Layout
        The sizes of the input. The system supplies it.
    n_classes : int
        The number of classes. The system supplies it.
    pretrain : Pretraining
        How each layer is first trained, without labels.
    fit : Schedule
        How the whole stack is then trained as a classifier.
    sizes : tuple of int
        The number of units in each layer.
    window_s : int
        The length of the window around each second, in seconds. It must be odd.
    """

    network: StackedAutoencoder

    def __init__(
        self,
        layout: Layout,
        n_classes: int,
        pretrain: Pretraining,
        fit: Schedule,
        sizes: Sizes = (800, 500, 300),
        window_s: WindowSeconds = 1,
    ) -> None:
        super().__init__(StackedAutoencoder(layout, n_classes, sizes, window_s), n_classes, fit)
        self.pretraining = pretrain

    def fit(self, fitting: FitContext) -> None:
        """Pre-train the layers in turn, unless fine-tuning, and then train the stack on labels."""
        schedule = self.pretraining
        batching = BatchSpec(self.context_s, schedule.stretch_s, schedule.stretches)
        sgd = OptimizerSettings("sgd", {}, schedule.lr)
        if schedule.max_epochs and not fitting.is_fine_tuning:
            for depth, layer in enumerate(self.network.layers):
                phase = Unsupervised(self.network, layer, partial(self._layer_losses, depth), sgd)
                layer_fitting = replace(fitting, name=f"{fitting.name}_layer{depth + 1}")
                layer_fitting.run(phase, batching, schedule.max_epochs, schedule.patience)
        super().fit(fitting)

    def _layer_losses(self, depth: int, batch: Batch, generator: torch.Generator | None) -> Tensor:
        """Return each window's reconstruction loss at layer `depth`, with those below frozen."""
        stack = self.network
        with torch.no_grad():
            inputs = stack.layers[:depth](stack.inputs(batch.features)[batch.labels != UNKNOWN])
        layer = cast(DenoisingAutoencoder, stack.layers[depth])
        return layer.reconstruction_loss(inputs, self.pretraining.corruption, generator)
