"""Any of braindecode's classifiers, on a window of the waveform around each second."""

import inspect
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import torch
from pydantic import PositiveInt
from torch import Tensor, nn

from eegnet.networks.braindecode.catalogue import (
    Scaling,
    class_named,
    model_info,
    with_layers,
    would_download,
)
from eegnet.networks.braindecode.channels import PositionedChannel, as_chs_info
from eegnet.networks.braindecode.weights import Weights, is_head_parameter
from eegnet.support.errors import UserError
from eegnet.support.layout import Layout
from eegnet.support.offline import require_network

# More at once would leave a CPU's cache.
_WINDOWS_PER_CALL = 32
_MICROVOLTS = {"V": 1e6, "mV": 1e3, "100uV": 100, "uV": 1}
_TINY = 1e-8
# Warnings about how its classes are written, which our users cannot mend.
_NOISE = (
    "Using padding='same' with even kernel|A window was not provided|enable_nested_tensor is True"
    "|Labram chs_info does not match"
)


class Braindecode(nn.Module):
    """`options` go to the class `name`, beside the sizes that follow from the data.

    `channels` has a name and a position for each pair. Building it never reads `weights`, so a
    checkpoint opens without them. A new run calls `load_weights`.
    """

    def __init__(
        self,
        layout: Layout,
        n_classes: int,
        name: str = "EEGNet",
        window_s: PositiveInt = 4,
        options: dict[str, Any] | None = None,
        weights: str | None = None,
        freeze_encoder: bool = False,
        scaling: Scaling | None = None,
        channels: dict[str, PositionedChannel] | None = None,
    ) -> None:
        super().__init__()
        if layout.features != 1:
            raise UserError("braindecode's networks take the signal itself. Set features=waveform.")
        self.context_s, self.rate_hz = window_s // 2, layout.frames_per_s
        self.samples, self.scaling = window_s * self.rate_hz, scaling or "corpus"
        self.weights, self.keeps_units = weights, self.scaling != "corpus"
        kind = class_named(name)
        sizes: dict[str, Any] = {"n_chans": layout.pairs, "n_times": self.samples}
        self._rows: list[int] | None = None
        self._told: dict[str, list[str]] = {}
        if channels:
            pairs = layout.pair_names
            if len(pairs) != layout.pairs or not channels.keys() >= set(pairs):
                raise UserError(
                    f"braindecode's {name} needs a name and a position for each pair. Make it the "
                    "first stage, and leave model.channels out."
                )
            if weights and not model_info(name).takes_any_channels:
                # A channel that we lack reads a row of zeros, which comes after the pairs.
                self._rows = [pairs.index(x) if x in pairs else len(pairs) for x in channels]
                pairs = tuple(channels)
            sizes |= {"n_chans": len(pairs), "chs_info": as_chs_info([channels[x] for x in pairs])}
            if "ch_names" in inspect.signature(kind.forward).parameters:
                self._told = {"ch_names": [channels[pair].name for pair in pairs]}
        if model_info(name).computed_channel:
            sizes.pop("chs_info", None)
        arguments = with_layers(kind, options or {})
        if would_download(name, "chs_info" in sizes | arguments):
            require_network()
        try:
            with _quietly():
                self.model = kind(**sizes, sfreq=self.rate_hz, n_outputs=n_classes, **arguments)
        except Exception as error:  # Each of them refuses in its own way.
            raise UserError(
                f"braindecode's {name} cannot be built for {layout.pairs} pairs and {window_s} s "
                f"at {self.rate_hz} Hz ({error}). Change model.window_s, features.rate_hz or "
                "model.options, or choose another model.name."
            ) from None
        self._is_frozen = freeze_encoder
        for key, parameter in self.model.named_parameters():
            if freeze_encoder and not is_head_parameter(key):
                parameter.requires_grad_(False)
        if not any(each.requires_grad for each in self.parameters()):
            raise UserError(f"{name}'s head has nothing to learn. Set model.freeze_encoder=false.")

    def load_weights(self) -> str:
        """Gives what was loaded, in words."""
        return Weights.of(str(self.weights)).load_into(self.model)

    def forward(self, features: Tensor, mask: Tensor) -> Tensor:
        if self._is_frozen and self.training:
            # Its statistics stay as they are too. Lightning would warn if `train` did this.
            for key, module in self.model.named_modules():
                module.training = is_head_parameter(key)
        spare = ((2 * self.context_s + 1) * self.rate_hz - self.samples) // 2
        signals = features[:, :, spare:, 0]
        if self._rows:
            signals = nn.functional.pad(signals, (0, 0, 0, 1))[:, self._rows]
        windows = signals.unfold(2, self.samples, self.rate_hz).transpose(1, 2)
        every = windows.flatten(0, 1)
        # In training, batch normalisation must see the whole batch.
        calls = [every] if self.training else every.split(_WINDOWS_PER_CALL)
        with _quietly():
            logits = [self.model(self._scaled(x).contiguous(), **self._told) for x in calls]
        return torch.cat(logits).unflatten(0, windows.shape[:2])

    def _scaled(self, windows: Tensor) -> Tensor:
        """From µV, unless the system has scaled them by the corpus."""
        match self.scaling:
            case "corpus":
                return windows
            case "z_score":
                deviation, mean = torch.std_mean(windows, -1, keepdim=True)
                return (windows - mean) / (deviation + _TINY)
            case "percentile":
                return windows / (windows.abs().quantile(0.95, -1, keepdim=True) + _TINY)
        return windows / _MICROVOLTS[self.scaling]


@contextmanager
def _quietly() -> Iterator[None]:
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", _NOISE)
        yield
