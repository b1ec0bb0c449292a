"""Resampling, as a rule to 250 Hz, as one matrix product."""

from fractions import Fraction

import torch
import torchaudio
from torch import Tensor, nn

from eegnet.kernels.banded import Banded

RATE_HZ = 250

_LONGEST_BLOCK_S = 4
_MIN_BLOCK = 25


class Resampler(nn.Module):
    """torchaudio's windowed-sinc filter, laid out so that a block of outputs is one product.

    torchaudio applies the filter as a strided convolution of one channel, which is several times
    slower on a CPU. Each `block_in` input samples give `block_out` output samples, and the input
    carries `margin` more on each side. Without `is_sharp`, the filter is torchaudio's default.
    """

    matrix: Tensor

    def __init__(self, rate_hz: Fraction, to_hz: int = RATE_HZ, is_sharp: bool = True) -> None:
        super().__init__()
        phases = _LONGEST_BLOCK_S * to_hz
        ratio = (rate_hz / to_hz).limit_denominator(phases) or Fraction(1, phases)
        down, up = ratio.as_integer_ratio()
        # Differs from `rate_hz` only for rates, such as 250.01 Hz, that would need a huge filter.
        self.nominal_rate_hz = ratio * to_hz
        kernel, self.margin = _kernel(down, up, is_sharp)
        repeats = -(-_MIN_BLOCK // up)
        self.block_in, self.block_out = down * repeats, up * repeats
        matrix = torch.zeros(self.block_in + 2 * self.margin, self.block_out)
        for i in range(repeats):
            matrix[i * down : i * down + len(kernel), i * up : (i + 1) * up] = kernel
        self.register_buffer("matrix", matrix, persistent=False)
        self._banded = Banded(matrix)

    def forward(self, signals: Tensor) -> Tensor:
        """(channel, n * block_in + 2 * margin) to (channel, n * block_out)."""
        if self.block_in == self.block_out:
            return signals
        if self._banded.takes(signals):
            return self._banded(signals, self.block_in).flatten(-2)
        return (signals.unfold(-1, len(self.matrix), self.block_in) @ self.matrix).flatten(-2)

    def whole(self, signals: Tensor) -> Tensor:
        """Of any length, as if zeros lay beyond both ends."""
        length = signals.shape[-1]
        padded = nn.functional.pad(signals, (self.margin, self.margin + -length % self.block_in))
        return self(padded)[..., : length * self.block_out // self.block_in]


def _kernel(down: int, up: int, is_sharp: bool) -> tuple[Tensor, int]:
    """The filter as (tap, phase), and how far it reaches on each side."""
    if down == up:
        return torch.ones(1, 1), 0
    if not is_sharp:
        filters = torchaudio.transforms.Resample(down, up)
        return filters.kernel[:, 0].T, filters.width
    filters = torchaudio.transforms.Resample(
        down, up, "sinc_interp_kaiser", lowpass_filter_width=12, beta=6.0, dtype=torch.float64
    )
    kernel = filters.kernel[:, 0].T
    # Unequal gains at 0 Hz would turn an amplifier's offset, up to 250 mV, into a tone.
    return (kernel / kernel.sum(0)).float(), filters.width
