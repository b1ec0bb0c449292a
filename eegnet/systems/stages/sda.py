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
from eegnet.networks.layers import Share, Sizes, WindowSeconds
from eegnet.support.layout import Layout
from eegnet.systems.fitting.context import FitContext
from eegnet.systems.fitting.phases import Unsupervised
from eegnet.systems.stages.classifier import Classifier, Schedule


@dataclass(frozen=True)
class Pretraining:
    """The schedule of each layer, under plain SGD."""

    corruption: Share = 0.3
    lr: PositiveFloat = 0.5
    stretch_s: PositiveInt = 10
    stretches: PositiveInt = 30
    max_epochs: NonNegativeInt = 150
    patience: PositiveInt | None = 3


class Sda(Classifier):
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
        plan, stack = self.pretraining, cast(StackedAutoencoder, self.network)
        batching = BatchSpec(self.context_s, plan.stretch_s, plan.stretches)
        sgd = OptimizerSettings("sgd", {}, plan.lr)
        for depth, layer in enumerate(stack.layers if plan.max_epochs else ()):
            losses = partial(_layer_losses, stack, depth, plan.corruption)
            phase = Unsupervised(stack, layer, losses, sgd)
            named = replace(fitting, name=f"{fitting.name}_layer{depth + 1}")
            named.run(phase, batching, plan.max_epochs, plan.patience)
        super().fit(fitting)

    def fine_tune(self, fitting: FitContext) -> None:
        if fitting.has_two_classes():
            super().fit(fitting)


def _layer_losses(
    stack: StackedAutoencoder,
    depth: int,
    corruption: float,
    batch: Batch,
    generator: torch.Generator | None,
) -> Tensor:
    """How well one layer rebuilds the output of the frozen layers below it."""
    with torch.no_grad():
        inputs = stack.layers[:depth](stack.inputs(batch.features)[batch.labels != UNKNOWN])
    layer = cast(DenoisingAutoencoder, stack.layers[depth])
    return layer.reconstruction_loss(inputs, corruption, generator)
