"""Any of braindecode's classifiers, on a window of the waveform around each second."""

import inspect
import warnings
from typing import Any

import torch
from pydantic import PositiveInt
from torch import Tensor, nn

from eegnet.networks.braindecode.catalogue import (
    Scaling,
    class_named,
    model_info,
    resolve_layer_names,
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
_IGNORED_WARNINGS = (
    "Using padding='same' with even kernel|A window was not provided|enable_nested_tensor is True"
    "|Labram chs_info does not match"
)


class Braindecode(nn.Module):
    """One of braindecode's classifiers, run on a window of the waveform around each second.

    Parameters
    ----------
    layout : Layout
        The sizes of the input. The system supplies it.
    n_classes : int
        The number of classes. The system supplies it.
    name : str
        The name of a class in `braindecode.models`.
    window_s : int
        The length of the window around each second, in seconds.
    options : dict, optional
        Further arguments of that class. The sizes follow from the data.
    weights : str, optional
        Pretrained weights: a folder, a file, or a name on the Hugging Face hub. They are read only
        by `load_weights`, which a new run calls, so a checkpoint opens without them.
    freeze_encoder : bool
        Whether only the classification head is trained.
    scaling : {"corpus", "z_score", "percentile", "V", "mV", "100uV", "uV"}, optional
        How the signal is scaled: by the training split's statistics (the default), by each window's
        deviation or 95th percentile of amplitude, or into a fixed unit.
    channels : dict, optional
        A channel name and a position for each pair. A run fills it in for classes that need it.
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
        cls = class_named(name)
        sizes: dict[str, Any] = {"n_chans": layout.pairs, "n_times": self.samples}
        self._channel_rows: list[int] | None = None
        self._forward_kwargs: dict[str, list[str]] = {}
        if channels:
            pairs = layout.pair_names
            if len(pairs) != layout.pairs or not channels.keys() >= set(pairs):
                raise UserError(
                    f"braindecode's {name} needs a name and a position for each pair. Make it the "
                    "first stage, and leave model.channels out."
                )
            if weights and not model_info(name).takes_any_channels:
                # A channel that we lack reads a row of zeros, which comes after the pairs.
                row_of = {pair: row for row, pair in enumerate(pairs)}
                self._channel_rows = [row_of.get(pair, len(pairs)) for pair in channels]
                pairs = tuple(channels)
            ordered = [channels[pair] for pair in pairs]
            sizes |= {"n_chans": len(ordered), "chs_info": as_chs_info(ordered)}
            if "ch_names" in inspect.signature(cls.forward).parameters:
                self._forward_kwargs = {"ch_names": [channel.name for channel in ordered]}
        if model_info(name).computed_channel:
            sizes.pop("chs_info", None)
        arguments = resolve_layer_names(cls, options or {})
        if would_download(name, "chs_info" in sizes | arguments):
            require_network()
        try:
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", _IGNORED_WARNINGS)
                self.model = cls(**sizes, sfreq=self.rate_hz, n_outputs=n_classes, **arguments)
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
        if not any(parameter.requires_grad for parameter in self.parameters()):
            raise UserError(f"{name}'s head has nothing to learn. Set model.freeze_encoder=false.")

    def load_weights(self) -> str:
        """Load the pretrained `weights` into the network, and return a description for the log."""
        return Weights.of(str(self.weights)).load_into(self.model)

    def forward(self, features: Tensor, mask: Tensor) -> Tensor:
        """Map waveforms (batch, pair, sample, 1) to logits (batch, second, class)."""
        if self._is_frozen and self.training:
            # Its statistics stay as they are too. Lightning would warn if `train` did this.
            for key, module in self.model.named_modules():
                module.training = is_head_parameter(key)
        margin = ((2 * self.context_s + 1) * self.rate_hz - self.samples) // 2
        signals = features[:, :, margin:, 0]
        if self._channel_rows:
            signals = nn.functional.pad(signals, (0, 0, 0, 1))[:, self._channel_rows]
        windows = signals.unfold(2, self.samples, self.rate_hz).transpose(1, 2)
        flat = windows.flatten(0, 1)
        # In training, batch normalisation must see the whole batch.
        parts = [flat] if self.training else flat.split(_WINDOWS_PER_CALL)
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", _IGNORED_WARNINGS)
            scaled = (self._scale(part).contiguous() for part in parts)
            logits = [self.model(part, **self._forward_kwargs) for part in scaled]
        return torch.cat(logits).unflatten(0, windows.shape[:2])

    def _scale(self, windows: Tensor) -> Tensor:
        """Scale windows in µV as `scaling` says. With "corpus", the system has already done so."""
        match self.scaling:
            case "corpus":
                return windows
            case "z_score":
                deviation, mean = torch.std_mean(windows, -1, keepdim=True)
                return (windows - mean) / (deviation + _TINY)
            case "percentile":
                return windows / (windows.abs().quantile(0.95, -1, keepdim=True) + _TINY)
        return windows / _MICROVOLTS[self.scaling]
