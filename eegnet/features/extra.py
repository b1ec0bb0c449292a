"""Sixteen measures from electromyography, any one of which may join the cepstra.

Each takes windows (..., sample) in µV, with their mean removed, and gives (...).
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

import torch
from torch import Tensor

from eegnet.features.resampling import RATE_HZ

Extra = Literal[
    "iemg", "mav", "mmav", "ssi", "var", "rms", "v3", "log",
    "wl", "aac", "dasdv", "mfl", "myop", "wamp", "ttp", "mdf",
]  # fmt: skip

# Shares, counts, frequencies and logs. The rest grow with the signal's amplitude.
_BOUNDED = ("mfl", "myop", "wamp", "mdf")
# Keeps a flat channel finite.
_FLOOR = 1e-4


@dataclass(frozen=True)
class EmgFeatures:
    """The sixteen EMG measures, with the thresholds that "myop" and "wamp" count against."""

    myop_threshold_uv: float
    wamp_threshold_uv: float

    def feature(self, name: Extra, windows: Tensor) -> Tensor:
        """Compute one measure of windows (..., sample) as a feature, after removing their mean.

        A measure that grows with amplitude spans orders of magnitude, and so is given as a log.
        """
        value = self.measure(name, windows - windows.mean(-1, keepdim=True))
        return value if name in _BOUNDED else value.clamp(min=_FLOOR).log()

    def measure(self, name: Extra, x: Tensor) -> Tensor:
        """Evaluate the textbook formula of one measure on each window of `x` (..., sample)."""
        n = x.shape[-1]
        formulas: dict[Extra, Callable[[], Tensor]] = {
            "iemg": lambda: x.abs().sum(-1),
            "mav": lambda: x.abs().mean(-1),
            "mmav": lambda: (x.abs() * _middle_weights(x)).mean(-1),
            "ssi": lambda: x.square().sum(-1),
            "var": lambda: x.square().sum(-1) / (n - 1),
            "rms": lambda: x.square().mean(-1).sqrt(),
            "v3": lambda: x.abs().pow(3).mean(-1).pow(1 / 3),
            "log": lambda: x.abs().clamp(min=_FLOOR).log().mean(-1).exp(),
            "wl": lambda: x.diff().abs().sum(-1),
            "aac": lambda: x.diff().abs().sum(-1) / n,
            "dasdv": lambda: x.diff().square().mean(-1).sqrt(),
            "mfl": lambda: x.diff().square().sum(-1).sqrt().clamp(min=_FLOOR).log10(),
            "myop": lambda: (x.abs() >= self.myop_threshold_uv).sum(-1) / n,
            "wamp": lambda: (x.diff().abs() >= self.wamp_threshold_uv).sum(-1).to(x.dtype),
            "ttp": lambda: _power(x).sum(-1),
            "mdf": lambda: _median_hz(x),
        }
        return formulas[name]()


def _middle_weights(windows: Tensor) -> Tensor:
    """Weigh the samples in the middle half of a window by 1, and the others by a half."""
    position = torch.arange(1, windows.shape[-1] + 1, device=windows.device) / windows.shape[-1]
    return torch.where((position >= 0.25) & (position <= 0.75), 1.0, 0.5)


def _power(windows: Tensor) -> Tensor:
    """Compute each window's squared FFT magnitudes, without a taper or scaling."""
    return torch.fft.rfft(windows).abs().square()


def _median_hz(windows: Tensor) -> Tensor:
    """Find each window's median frequency: the lowest up to which half its power lies."""
    cumulative = _power(windows).cumsum(-1)
    return (cumulative < cumulative[..., -1:] / 2).sum(-1) * (RATE_HZ / windows.shape[-1])
