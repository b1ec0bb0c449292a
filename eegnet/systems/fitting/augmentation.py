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
_PROBE_UV, _PROBE_S = 30, 20

Change = Callable[[Tensor, Tensor], tuple[Tensor, Tensor]]


@dataclass(frozen=True)
class Augmentation:
    """The settings, with the system's pairs and features."""

    settings: AugmentSettings
    pairs: Sequence[str]
    extractor: Extractor

    def after(self, transform: nn.Module | None) -> Change:
        """What changes a batch and its mask. Only a first stage's has been through a transform."""
        return self._of_features(transform) if isinstance(transform, Normaliser) else self._blur

    def _of_features(self, normaliser: Normaliser) -> Change:
        settings, rate = self.settings, self.extractor.frames_per_s
        is_waveform = self.extractor.names == ("microvolts",)
        order, signs = map(torch.tensor, mirror_pair_indices(self.pairs))
        step = None if is_waveform else _gain_step(self.extractor) / normaliser.deviation

        def change(values: Tensor, mask: Tensor) -> tuple[Tensor, Tensor]:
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
            if step is None:
                values = _mask_band(values * log_gain.exp(), rate, settings.frequency_mask)
            else:
                values = _mask_run(values + log_gain * step.to(device), 3, settings.frequency_mask)
            return self._blur(values, mask)[0] * mask[..., None, None], mask

        return change

    def _blur(self, values: Tensor, mask: Tensor) -> tuple[Tensor, Tensor]:
        """The changes that also suit an earlier stage's output, which has no gain or sides."""
        size = values.square().mean((2, 3), keepdim=True).sqrt()
        noise = torch.randn_like(values) * (self.settings.noise * _uniform(values) * size)
        return _mask_run(values + noise, 2, self.settings.time_mask), mask


def mirror_pair_indices(pairs: Sequence[str]) -> tuple[list[int], list[int]]:
    """The index of each pair's mirror image, or its own if there is none, and the image's sign."""

    def opposite(number: re.Match[str]) -> str:
        # Odd electrodes are on the left.
        return str(int(number[0]) + (1 if int(number[0]) % 2 else -1))

    found = {"-".join(x.split("-")[::-1]): (index, -1) for index, x in enumerate(pairs)}
    found |= {x: (index, 1) for index, x in enumerate(pairs)}
    images = [found.get(re.sub(r"\d+", opposite, x), (index, 1)) for index, x in enumerate(pairs)]
    return [index for index, _ in images], [sign for _, sign in images]


@torch.no_grad()
def _gain_step(extractor: Extractor) -> Tensor:
    """How far each feature moves with the log of the gain: log powers do, and shapes do not."""
    samples = (_PROBE_S + 2 * extractor.margin_s) * RATE_HZ
    probe = _PROBE_UV * torch.randn(2, samples, generator=torch.Generator().manual_seed(0))
    return (extractor(math.e * probe) - extractor(probe)).nanmean((0, 1)).nan_to_num()


def _uniform(values: Tensor) -> Tensor:
    """One draw from [0, 1) for each stretch."""
    return torch.rand(len(values), 1, 1, 1, device=values.device)


def _drop_pairs(mask: Tensor, chance: float) -> Tensor:
    draws = torch.rand(mask.shape, device=mask.device).where(mask, -1)
    # The highest draw stays, so one pair always does.
    return mask & ((draws >= chance) | (draws == draws.amax(1, keepdim=True)))


def _shift(values: Tensor, most: int) -> Tensor:
    """By up to `most` frames either way, with the mirror image coming in."""
    length = values.shape[2]
    shifts = torch.randint(-most, most + 1, (len(values), 1, 1, 1), device=values.device)
    folded = (torch.arange(length, device=values.device)[:, None] + shifts) % (2 * length)
    return values.gather(2, torch.minimum(folded, 2 * length - 1 - folded).expand_as(values))


def _is_masked(values: Tensor, places: Tensor, share: float) -> Tensor:
    """For each stretch, a run of up to that share of the places from 0 to 1."""
    width = share * _uniform(values)
    start = (1 - width) * _uniform(values)
    return (places >= start) & (places < start + width)


def _mask_run(values: Tensor, axis: int, share: float) -> Tensor:
    count = values.shape[axis]
    # An axis of one has nothing to spare.
    if count == 1:
        return values
    places = (torch.arange(count, device=values.device) + 0.5) / count
    return values.masked_fill(_is_masked(values, places.view(-1, *[1] * (3 - axis)), share), 0)


def _mask_band(values: Tensor, rate_hz: int, share: float) -> Tensor:
    if not share:
        return values
    length = values.shape[2]
    places = fft.rfftfreq(length, 1 / rate_hz, device=values.device) / min(_TOP_HZ, rate_hz / 2)
    spectrum = fft.rfft(values.mT).masked_fill(_is_masked(values, places, share), 0)
    return fft.irfft(spectrum, length).mT
