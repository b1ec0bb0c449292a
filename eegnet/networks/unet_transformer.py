"""A 1-D U-Net with a transformer at its narrowest point, after Wu et al. (2025)."""

from itertools import pairwise

import torch
from pydantic import NonNegativeFloat, NonNegativeInt, PositiveInt
from torch import Tensor, nn
from torch.nn import functional

from eegnet.networks.layers import Share, Sizes, WindowNetwork
from eegnet.support.errors import UserError
from eegnet.support.layout import Layout

_BANDS_HZ = (1.5, 26.0)
_FILTERED_PER_S, _ENVELOPES_PER_S = 8, 2
# In the training set's variance. A dead pair would otherwise lie endlessly far below the others.
_FLOOR = 1e-4
_CALM_QUANTILE = 0.2


class UnetTransformer(WindowNetwork):
    """Each level of `channels` halves the rate, and the decoder doubles it back.

    The first `pair_levels` levels see one pair at a time, and are then pooled over the pairs.
    With none, the pairs are the first convolution's channels. With `bands`, the first level reads
    the envelopes of so many filters, and not its input as it is.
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
        dropout: Share = 0.1,
        positions: bool = False,
    ) -> None:
        super().__init__()
        _check_sizes(channels, kernels, pair_levels, heads)
        self.frames_per_s, self.pair_levels = layout.frames_per_s, pair_levels
        self.positions = positions
        self.envelopes = Envelopes(layout, bands, offset_noise) if bands else None
        features = 3 * bands or layout.features
        sizes = (features * (1 if pair_levels else layout.pairs), *channels)
        self.down = nn.ModuleList(
            _convolution(*each, kernel)
            for each, kernel in zip(pairwise(sizes), kernels, strict=True)
        )
        self.pools = nn.ModuleList(map(PairPool, channels[:pair_levels]))
        width = channels[-1]
        self.residuals = nn.ModuleList(_residual(width, dropout) for _ in range(residual_blocks))
        self.transformer = nn.Sequential(
            *(
                nn.TransformerEncoderLayer(width, heads, feedforward, dropout, batch_first=True)
                for _ in range(layers)
            )
        )
        self.up = nn.ModuleList(
            _convolution(below, own, kernel)
            for (own, below), kernel in zip(pairwise((*channels, width)), kernels, strict=True)
        )
        self.decide = nn.Linear(channels[0], n_classes)

    def forward(self, features: Tensor, mask: Tensor) -> Tensor:
        values = self.envelopes(features[..., 0]) if self.envelopes else features.mT
        values = values.flatten(0, 1) if self.pair_levels else _masked(values, mask).flatten(1, 2)
        skips = []
        for level, convolution in enumerate(self.down):
            values = convolution(values)
            skips.append(self.pools[level](values, mask) if level < self.pair_levels else values)
            stays_by_pair = level + 1 < self.pair_levels
            values = functional.max_pool1d(
                values if stays_by_pair else skips[-1], 2, ceil_mode=True
            )
        for residual in self.residuals:
            values = values + residual(values)
        tokens = values.mT + _sinusoids(values) if self.positions else values.mT
        values = values + self.transformer(tokens).mT
        for convolution, skip in zip(self.up[::-1], reversed(skips), strict=True):
            values = skip + convolution(values.repeat_interleave(2, -1)[..., : skip.shape[-1]])
        seconds = features.shape[2] // self.frames_per_s
        return self.decide(values.unflatten(-1, (seconds, -1)).mean(-1).mT)


class Envelopes(nn.Module):
    """Waveforms (batch, pair, sample) to (batch, pair, 3 * bands, frame), by fixed Gabor filters.

    For each band: its log power, how far that is above the window's calm part, and how much it
    flickers within the frame, as it does under spikes.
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
        padded = functional.pad(waveforms, (3 * self.step, 3 * self.step), "reflect")
        filtered = padded.unfold(-1, len(self.filters), self.step) @ self.filters
        # In half precision, the square of an artifact would overflow.
        real, imaginary = filtered.float().square().chunk(2, -1)
        power = (real + imaginary + _FLOOR).unflatten(2, (-1, _FILTERED_PER_S // _ENVELOPES_PER_S))
        level = power.mean(3).log()
        flicker = level - power.log().mean(3)
        seconds = level.unflatten(2, (-1, _ENVELOPES_PER_S)).mean(3)
        calm = seconds.sort(2).values[:, :, int(_CALM_QUANTILE * seconds.shape[2]), None]
        # Each is brought to about unit size.
        absolute, change = level / 2 + 2, (level - calm) / 2
        if self.training:
            absolute = absolute + self.offset_noise * _random_spectra(level)
        return torch.cat([absolute, change, 2 * flicker], -1).mT


class PairPool(nn.Module):
    """Mixes the mean and the maximum over the pairs present: a seizure may be broad or focal."""

    def __init__(self, channels: int) -> None:
        super().__init__()
        self.mix = nn.Conv1d(2 * channels, channels, 1)

    def forward(self, values: Tensor, mask: Tensor) -> Tensor:
        """(batch * pair, channel, frame), of which none is negative, to (batch, channel, frame)."""
        values = _masked(values.unflatten(0, (-1, mask.shape[1])), mask)
        # Both give the same, but max learns more quickly and amax judges more quickly.
        highest = values.max(1).values if values.requires_grad else values.amax(1)
        return self.mix(torch.cat([values.sum(1) / mask.sum(1)[:, None, None], highest], 1))


def _masked(values: Tensor, mask: Tensor) -> Tensor:
    """Each window (pair, channel, frame) under each of its masks."""
    return (values[:, None] * mask.reshape(len(values), -1, mask.shape[1], 1, 1)).flatten(0, 1)


def _random_spectra(level: Tensor) -> Tensor:
    """A height, a slope and a ripple for each window. Its own would tell who the patient is."""
    windows, bands, device = len(level), level.shape[-1], level.device
    height, slope = torch.randn(2, windows, 1, 1, 1, device=device)
    ripple = torch.randn(windows, 1, 1, bands, device=device)
    return height + 0.7 * slope * torch.linspace(-1, 1, bands, device=device) + 0.4 * ripple


def _convolution(inputs: int, outputs: int, kernel: int) -> nn.Module:
    return nn.Sequential(nn.Conv1d(inputs, outputs, kernel, padding=kernel // 2), nn.ReLU())


def _residual(width: int, dropout: float) -> nn.Module:
    def half() -> list[nn.Module]:
        convolution = nn.Conv1d(width, width, 3, padding=1)
        return [nn.BatchNorm1d(width), nn.ReLU(), nn.Dropout1d(dropout), convolution]

    return nn.Sequential(*half(), *half())


def _sinusoids(values: Tensor) -> Tensor:
    """A code (frame, channel) for each place in the window (Vaswani et al. 2017)."""
    width, length = values.shape[1:]
    channel, place = (torch.arange(x, device=values.device) for x in (width, length))
    angles = place[:, None] / 10_000 ** (channel // 2 * 2 / width)
    return torch.sin(angles + channel % 2 * torch.pi / 2)


def _check_sizes(channels: Sizes, kernels: Sizes, pair_levels: int, heads: int) -> None:
    levels = len(channels)
    if len(kernels) != levels or not all(each % 2 for each in kernels):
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
