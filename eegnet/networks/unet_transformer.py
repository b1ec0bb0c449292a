"""A 1-D U-Net with a transformer at its narrowest point, after Wu et al. (2025)."""

import torch
from pydantic import NonNegativeFloat, NonNegativeInt, PositiveInt
from torch import Tensor, nn
from torch.nn import functional

from eegnet.networks.layers import WindowNetwork
from eegnet.networks.setting_types import Proportion, Sizes
from eegnet.support.errors import UserError
from eegnet.support.layout import Layout

_BANDS_HZ = (1.5, 26.0)
_FILTERED_PER_S = 8
_ENVELOPES_PER_S = 2
# In the training set's variance. A dead pair would otherwise lie endlessly far below the others.
_POWER_FLOOR = 1e-4
_BASELINE_QUANTILE = 0.2


class UnetTransformer(WindowNetwork):
    """A 1-D U-Net around a transformer, which classifies every second of a window in one pass.

    Parameters
    ----------
    layout : Layout
        The sizes of the input. The system supplies it.
    n_classes : int
        The number of classes. The system supplies it.
    bands : int
        The number of fixed band-pass filters from 1.5 to 26 Hz whose envelopes the first level
        reads. With 0, it reads its input as it is.
    offset_noise : float
        How far each window's envelopes are raised, lowered and tilted at random in training.
    channels : tuple of int
        The channels of each level. Each level halves the rate, and the decoder doubles it back.
    kernels : tuple of int
        The odd kernel size of each level.
    pair_levels : int
        How many of the first levels see one pair at a time, before pooling over the pairs. With 0,
        the pairs are the first convolution's channels.
    residual_blocks : int
        The number of residual blocks before the transformer.
    layers, heads, feedforward : int
        The transformer's layers, attention heads and feed-forward size.
    dropout : float
        The dropout probability in the residual blocks and the transformer.
    positions : bool
        Whether the transformer gets a sinusoidal encoding of each step's position.
    """

    def __init__(
        self,
        layout: Layout,
        n_classes: int,
        bands: NonNegativeInt = 12,
        offset_noise: NonNegativeFloat = 0.3,
        channels: Sizes = (16, 24, 32, 32),
        kernels: Sizes = (3, 5, 5, 5),
        pair_levels: NonNegativeInt = 3,
        residual_blocks: NonNegativeInt = 1,
        layers: PositiveInt = 1,
        heads: PositiveInt = 4,
        feedforward: PositiveInt = 64,
        dropout: Proportion = 0.1,
        positions: bool = False,
    ) -> None:
        super().__init__()
        _check_sizes(channels, kernels, pair_levels, heads)
        self.frames_per_s, self.pair_levels = layout.frames_per_s, pair_levels
        self.positions = positions
        self.envelopes = Envelopes(layout, bands, offset_noise) if bands else None
        features = 3 * bands if bands else layout.features
        inputs = (features if pair_levels else features * layout.pairs, *channels[:-1])
        self.down = nn.ModuleList(map(_convolution, inputs, channels, kernels))
        self.pools = nn.ModuleList(map(PairPool, channels[:pair_levels]))
        width = channels[-1]
        self.residuals = nn.ModuleList(_residual(width, dropout) for _ in range(residual_blocks))
        self.transformer = nn.Sequential()
        for _ in range(layers):
            layer = nn.TransformerEncoderLayer(width, heads, feedforward, dropout, batch_first=True)
            self.transformer.append(layer)
        self.up = nn.ModuleList(map(_convolution, (*channels[1:], width), channels, kernels))
        self.decide = nn.Linear(channels[0], n_classes)

    def forward(self, features: Tensor, mask: Tensor) -> Tensor:
        """Map windows (batch, pair, frame, feature) to logits (mask, second, class)."""
        values = self.envelopes(features[..., 0]) if self.envelopes else features.mT
        if self.pair_levels:
            values = values.flatten(0, 1)
        else:
            values = _apply_masks(values, mask).flatten(1, 2)
        skips = []
        for level, convolution in enumerate(self.down):
            values = convolution(values)
            skips.append(self.pools[level](values, mask) if level < self.pair_levels else values)
            if level + 1 >= self.pair_levels:
                values = skips[-1]
            values = functional.max_pool1d(values, 2, ceil_mode=True)
        for residual in self.residuals:
            values = values + residual(values)
        tokens = values.mT + _positional_encoding(values) if self.positions else values.mT
        values = values + self.transformer(tokens).mT
        for convolution, skip in zip(self.up[::-1], reversed(skips), strict=True):
            values = skip + convolution(values.repeat_interleave(2, -1)[..., : skip.shape[-1]])
        seconds = features.shape[2] // self.frames_per_s
        return self.decide(values.unflatten(-1, (seconds, -1)).mean(-1).mT)


class Envelopes(nn.Module):
    """A bank of fixed Gabor filters that describes each band's power over time.

    It gives three features for each band: the log power, its rise above the window's quietest
    seconds, and how much the power varies within the frame, as it does under spikes.
    """

    filters: Tensor

    def __init__(self, layout: Layout, bands: int, offset_noise: float) -> None:
        super().__init__()
        rate_hz = layout.frames_per_s
        if layout.features != 1 or rate_hz % _FILTERED_PER_S or rate_hz < 64:
            raise UserError(
                "model.bands filters the signal itself, at a multiple of 8 Hz from 64 on. "
                "Set features=waveform and features.rate_hz=64, or model.bands=0."
            )
        self.step, self.offset_noise = rate_hz // _FILTERED_PER_S, offset_noise
        time_s = (torch.arange(7 * self.step) - (7 * self.step - 1) / 2)[:, None] / rate_hz
        low, high = _BANDS_HZ
        centres_hz = torch.linspace(low**0.5, high**0.5, bands) ** 2
        taper = torch.exp(-0.5 * (time_s * centres_hz.sqrt() / 0.3) ** 2)
        phases = 2 * torch.pi * centres_hz * time_s
        filters = torch.cat([phases.cos(), phases.sin()], 1) * (taper / taper.sum(0)).repeat(1, 2)
        self.register_buffer("filters", 2 * (filters - filters.mean(0)))

    def forward(self, waveforms: Tensor) -> Tensor:
        """Map waveforms (batch, pair, sample) to features (batch, pair, 3 * bands, frame)."""
        padded = functional.pad(waveforms, (3 * self.step, 3 * self.step), "reflect")
        filtered = padded.unfold(-1, len(self.filters), self.step) @ self.filters
        # In half precision, the square of an artifact would overflow.
        real, imaginary = filtered.float().square().chunk(2, -1)
        power = real + imaginary + _POWER_FLOOR
        power = power.unflatten(2, (-1, _FILTERED_PER_S // _ENVELOPES_PER_S))
        log_power = power.mean(3).log()
        modulation = log_power - power.log().mean(3)
        seconds = log_power.unflatten(2, (-1, _ENVELOPES_PER_S)).mean(3)
        baseline = seconds.sort(2).values[:, :, int(_BASELINE_QUANTILE * seconds.shape[2]), None]
        # Each is brought to about unit size.
        absolute, change = log_power / 2 + 2, (log_power - baseline) / 2
        if self.training:
            absolute = absolute + self.offset_noise * _random_spectral_offsets(log_power)
        return torch.cat([absolute, change, 2 * modulation], -1).mT


class PairPool(nn.Module):
    """Pools the pairs by a learned mix of their mean and maximum, for broad and focal seizures."""

    def __init__(self, channels: int) -> None:
        super().__init__()
        self.mix = nn.Conv1d(2 * channels, channels, 1)

    def forward(self, values: Tensor, mask: Tensor) -> Tensor:
        """Pool non-negative values (batch * pair, channel, frame) to (mask, channel, frame)."""
        values = _apply_masks(values.unflatten(0, (-1, mask.shape[1])), mask)
        # Both give the same, but max is faster in training and amax in inference.
        highest = values.max(1).values if values.requires_grad else values.amax(1)
        return self.mix(torch.cat([values.sum(1) / mask.sum(1)[:, None, None], highest], 1))


def _apply_masks(values: Tensor, mask: Tensor) -> Tensor:
    """Copy each window (pair, channel, frame) for each of its masks, zeroing the masked pairs."""
    return (values[:, None] * mask.reshape(len(values), -1, mask.shape[1], 1, 1)).flatten(0, 1)


def _random_spectral_offsets(log_power: Tensor) -> Tensor:
    """Draw a random height, slope and ripple over the bands for each window of log powers.

    Added in training, they hide the spectrum's own shape, which would identify the patient.
    """
    windows, bands, device = len(log_power), log_power.shape[-1], log_power.device
    height, slope = torch.randn(2, windows, 1, 1, 1, device=device)
    ripple = torch.randn(windows, 1, 1, bands, device=device)
    return height + 0.7 * slope * torch.linspace(-1, 1, bands, device=device) + 0.4 * ripple


def _convolution(inputs: int, outputs: int, kernel: int) -> nn.Module:
    """Create a 1-D convolution that keeps the length, followed by a ReLU."""
    return nn.Sequential(nn.Conv1d(inputs, outputs, kernel, padding=kernel // 2), nn.ReLU())


def _residual(width: int, dropout: float) -> nn.Module:
    """Create the branch of a residual block: twice batch norm, ReLU, dropout and convolution."""

    def layers() -> list[nn.Module]:
        """Return one round of batch norm, ReLU, dropout and convolution."""
        convolution = nn.Conv1d(width, width, 3, padding=1)
        return [nn.BatchNorm1d(width), nn.ReLU(), nn.Dropout1d(dropout), convolution]

    return nn.Sequential(*layers(), *layers())


def _positional_encoding(values: Tensor) -> Tensor:
    """Return sinusoidal position codes (frame, channel), as in Vaswani et al. (2017)."""
    width, length = values.shape[1:]
    channel, position = (torch.arange(size, device=values.device) for size in (width, length))
    angles = position[:, None] / 10_000 ** (channel // 2 * 2 / width)
    return torch.sin(angles + channel % 2 * torch.pi / 2)


def _check_sizes(channels: Sizes, kernels: Sizes, pair_levels: int, heads: int) -> None:
    """Raise a `UserError` if the kernels, pair levels or heads do not suit `channels`."""
    levels = len(channels)
    if len(kernels) != levels or not all(kernel % 2 for kernel in kernels):
        raise UserError(
            f"model.kernels={list(kernels)} does not fit. "
            f"Give an odd size for each of the {levels} levels in model.channels."
        )
    if pair_levels > levels:
        raise UserError(
            f"model.pair_levels={pair_levels} is more than model.channels has. Use 0 to {levels}."
        )
    if channels[-1] % heads:
        raise UserError(
            f"model.heads={heads} does not divide {channels[-1]}, the last of model.channels. "
            "Change either."
        )
