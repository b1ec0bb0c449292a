"""Resampling: by a windowed sinc for EEG that is read in chunks, and by FFT for whole arrays."""

import math
from collections.abc import Callable
from fractions import Fraction
from typing import Any

import numpy as np
import scipy  # Loads its submodules on first use.
import torch
import torchaudio
from torch import Tensor, nn

from eegnet.kernels.banded import Banded

RATE_HZ = 250

_LONGEST_BLOCK_S = 4
_MIN_BLOCK = 25
# torchaudio's arguments for each low-pass filter. Released checkpoints depend on all three.
_KAISER = {"resampling_method": "sinc_interp_kaiser", "lowpass_filter_width": 12, "beta": 6.0}
_FILTERS: dict[str, dict[str, Any]] = {
    # For recordings as they are read.
    "kaiser": {**_KAISER, "dtype": torch.float64},
    # torchaudio's default, for features=bands.
    "hann": {},
    # The same, with its taps computed in single precision, for features=waveform.
    "hann_float32": {"dtype": torch.float32},
}


class Resampler(nn.Module):
    """torchaudio's windowed-sinc resampler, laid out so that a block of outputs is one product.

    torchaudio applies the filter as a strided convolution of one channel, which is several times
    slower on a CPU.

    Parameters
    ----------
    rate_hz, to_hz
        The sampling rates of the input and the output.
    lowpass : {"kaiser", "hann", "hann_float32"}
        The anti-aliasing filter. The first is the sharpest.

    Attributes
    ----------
    block_in, block_out : int
        Each `block_in` input samples give `block_out` output samples.
    margin : int
        The further input samples that the filter needs on each side.
    """

    matrix: Tensor

    def __init__(self, rate_hz: Fraction, to_hz: int = RATE_HZ, lowpass: str = "kaiser") -> None:
        super().__init__()
        phases = _LONGEST_BLOCK_S * to_hz
        ratio = (rate_hz / to_hz).limit_denominator(phases) or Fraction(1, phases)
        down, up = ratio.as_integer_ratio()
        # Differs from `rate_hz` only for rates, such as 250.01 Hz, that would need a huge filter.
        self.nominal_rate_hz = ratio * to_hz
        kernel, self.margin = _sinc_kernel(down, up, lowpass)
        repeats = math.ceil(_MIN_BLOCK / up)
        self.block_in, self.block_out = down * repeats, up * repeats
        matrix = torch.zeros(self.block_in + 2 * self.margin, self.block_out)
        for i in range(repeats):
            matrix[i * down : i * down + len(kernel), i * up : (i + 1) * up] = kernel
        self.register_buffer("matrix", matrix, persistent=False)
        self._banded = Banded(matrix)

    def forward(self, signals: Tensor) -> Tensor:
        """Resample (channel, n * block_in + 2 * margin) to (channel, n * block_out)."""
        if self.block_in == self.block_out:
            return signals
        if self._banded.supports(signals):
            return self._banded(signals, self.block_in).flatten(-2)
        return (signals.unfold(-1, len(self.matrix), self.block_in) @ self.matrix).flatten(-2)

    def input_bounds(self, start: int, stop: int) -> tuple[int, int]:
        """Return the start and stop of the input that whole blocks around these outputs need."""
        first, last = start // self.block_out, math.ceil(stop / self.block_out)
        return first * self.block_in - self.margin, last * self.block_in + self.margin

    def whole(self, signals: Tensor) -> Tensor:
        """Resample signals (channel, sample) of any length, as if zeros lay beyond both ends."""
        length = signals.shape[-1]
        padded = nn.functional.pad(signals, (self.margin, self.margin + -length % self.block_in))
        return self(padded)[..., : length * self.block_out // self.block_in]


def _sinc_kernel(down: int, up: int, lowpass: str) -> tuple[Tensor, int]:
    """Return the polyphase filter (tap, phase), and how many samples it reaches on each side."""
    if down == up:
        return torch.ones(1, 1), 0
    transform = torchaudio.transforms.Resample(down, up, **_FILTERS[lowpass])
    kernel = transform.kernel[:, 0].T
    if lowpass == "kaiser":
        # Unequal gains at 0 Hz would turn an amplifier's offset, up to 250 mV, into a tone.
        kernel = kernel / kernel.sum(0)
    return kernel.float(), transform.width


def resample_fft(
    signals: np.ndarray, length: int, to_hz: int, gain: Callable[[np.ndarray], np.ndarray]
) -> np.ndarray:
    """Filter whole signals in the frequency domain, and resample them to `length` samples.

    Parameters
    ----------
    signals : ndarray, shape (..., n_samples)
        They are taken to be periodic, so their ends affect each other.
    length, to_hz : int
        The number of output samples, and their rate.
    gain : callable
        Maps the output's frequencies in Hz to the factors for their Fourier coefficients. A factor
        of ``length / n_samples`` keeps the amplitude.

    Returns
    -------
    ndarray, shape (..., length)
    """
    spectrum = scipy.fft.rfft(signals)[..., : length // 2 + 1]
    hz = scipy.fft.rfftfreq(length, 1 / to_hz)[: spectrum.shape[-1]]
    return scipy.fft.irfft(spectrum * gain(hz), length)
