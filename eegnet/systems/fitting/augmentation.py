"""Random changes to a training batch that leave its labels true.

Each is drawn on the batch's device from torch's generator, which runs seed and resume.
"""

import math
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import torch
from torch import Tensor, fft, nn

from eegnet.config.schema import AugmentSettings
from eegnet.features.extractor import Extractor
from eegnet.features.resampling import RATE_HZ
from eegnet.systems.normaliser import Normaliser

# Masks fall where EEG has its rhythms, whatever the rate.
_TOP_HZ = 40
_PROBE_UV = 30
_PROBE_S = 20

Augmenter = Callable[[Tensor, Tensor], tuple[Tensor, Tensor]]


@dataclass(frozen=True)
class Augmentation:
    """Builds the function that augments training batches, for a system's pairs and features."""

    settings: AugmentSettings
    pairs: Sequence[str]
    extractor: Extractor

    def after(self, transform: nn.Module | None) -> Augmenter:
        """Return the function that augments a batch's values and mask after they pass `transform`.

        A first stage, whose transform is the normaliser, gets every kind of augmentation. A later
        one gets only noise and time masks, since an earlier stage's output has no gain or sides.
        """
        if isinstance(transform, Normaliser):
            return self._for_features(transform)
        return self._add_noise_and_time_mask

    def _for_features(self, normaliser: Normaliser) -> Augmenter:
        """Return a function that applies every kind of augmentation to normalised features."""
        settings, rate = self.settings, self.extractor.frames_per_s
        is_waveform = self.extractor.names == ("microvolts",)
        order, signs = map(torch.tensor, mirror_pair_indices(self.pairs))
        gain_step = None if is_waveform else _gain_step(self.extractor) / normaliser.deviation

        def augment(values: Tensor, mask: Tensor) -> tuple[Tensor, Tensor]:
            """Randomly swap sides, drop pairs, shift, scale, mask and add noise to each crop."""
            device = values.device
            is_swapped = _uniform(values) < settings.swap_sides
            swapped = values[:, order.to(device)]
            if is_waveform:
                swapped = swapped * signs.to(device)[:, None, None]
            values = swapped.where(is_swapped, values)
            mask = mask[:, order.to(device)].where(is_swapped[..., 0, 0], mask)
            mask = _drop_pairs(mask, settings.drop_pairs)
            values = _shift(values, int(settings.shift_s * rate))
            log_gain = (2 * _uniform(values) - 1) * math.log(settings.gain)
            if gain_step is None:
                values = _mask_band(values * log_gain.exp(), rate, settings.frequency_mask)
            else:
                values = values + log_gain * gain_step.to(device)
                values = _mask_along_axis(values, 3, settings.frequency_mask)
            return self._add_noise_and_time_mask(values, mask)[0] * mask[..., None, None], mask

        return augment

    def _add_noise_and_time_mask(self, values: Tensor, mask: Tensor) -> tuple[Tensor, Tensor]:
        """Add Gaussian noise relative to each pair's RMS, and zero a random span of frames."""
        size = values.square().mean((2, 3), keepdim=True).sqrt()
        noise = torch.randn_like(values) * (self.settings.noise * _uniform(values) * size)
        return _mask_along_axis(values + noise, 2, self.settings.time_mask), mask


def mirror_pair_indices(pairs: Sequence[str]) -> tuple[list[int], list[int]]:
    """Return the index of each pair's mirror image in the other hemisphere, and its polarity.

    A pair whose image is not among `pairs` maps to itself.
    """

    def opposite(number: re.Match[str]) -> str:
        """Return the number of the electrode at the same place in the other hemisphere."""
        # Odd electrodes are on the left.
        return str(int(number[0]) + (1 if int(number[0]) % 2 else -1))

    lookup = {"-".join(pair.split("-")[::-1]): (i, -1) for i, pair in enumerate(pairs)}
    lookup |= {pair: (i, 1) for i, pair in enumerate(pairs)}
    images = [lookup.get(re.sub(r"\d+", opposite, pair), (i, 1)) for i, pair in enumerate(pairs)]
    return [index for index, _ in images], [sign for _, sign in images]


@torch.no_grad()
def _gain_step(extractor: Extractor) -> Tensor:
    """Measure how much each feature changes when the signal's log gain rises by one.

    Log powers change, and features that describe a shape do not.
    """
    samples = (_PROBE_S + 2 * extractor.margin_s) * RATE_HZ
    probe = _PROBE_UV * torch.randn(2, samples, generator=torch.Generator().manual_seed(0))
    return (extractor(math.e * probe) - extractor(probe)).nanmean((0, 1)).nan_to_num()


def _uniform(values: Tensor) -> Tensor:
    """Draw one number from [0, 1) for each item of a batch, with shape (batch, 1, 1, 1)."""
    return torch.rand(len(values), 1, 1, 1, device=values.device)


def _drop_pairs(mask: Tensor, probability: float) -> Tensor:
    """Drop each pair from a mask (batch, pair) with that probability, always keeping one."""
    draws = torch.rand(mask.shape, device=mask.device).where(mask, -1)
    # The highest draw stays, so one pair always does.
    return mask & ((draws >= probability) | (draws == draws.amax(1, keepdim=True)))


def _shift(values: Tensor, max_frames: int) -> Tensor:
    """Shift each crop in time by up to `max_frames` either way, filling in its mirror image."""
    batch, _, length, _ = values.shape
    shifts = torch.randint(-max_frames, max_frames + 1, (batch, 1, 1, 1), device=values.device)
    folded = (torch.arange(length, device=values.device)[:, None] + shifts) % (2 * length)
    return values.gather(2, torch.minimum(folded, 2 * length - 1 - folded).expand_as(values))


def _random_interval(values: Tensor, positions: Tensor, share: float) -> Tensor:
    """Draw an interval of [0, 1] for each crop, and return which `positions` lie in it.

    The interval is at most `share` wide.
    """
    width = share * _uniform(values)
    start = (1 - width) * _uniform(values)
    return (positions >= start) & (positions < start + width)


def _mask_along_axis(values: Tensor, axis: int, share: float) -> Tensor:
    """Zero a random run of at most `share` of one axis, separately for each crop."""
    count = values.shape[axis]
    # An axis of one has nothing to spare.
    if count == 1:
        return values
    centres = (torch.arange(count, device=values.device) + 0.5) / count
    is_masked = _random_interval(values, centres.view(-1, *[1] * (3 - axis)), share)
    return values.masked_fill(is_masked, 0)


def _mask_band(values: Tensor, rate_hz: int, share: float) -> Tensor:
    """Remove a random frequency band from each crop of waveforms, at most `share` of 0-40 Hz."""
    if not share:
        return values
    length = values.shape[2]
    positions = fft.rfftfreq(length, 1 / rate_hz, device=values.device) / min(_TOP_HZ, rate_hz / 2)
    spectrum = fft.rfft(values.mT).masked_fill(_random_interval(values, positions, share), 0)
    return fft.irfft(spectrum, length).mT
