"""The features of `features=signs`: amplitude, rhythm and shape of each second from 1 to 27 Hz.

A gain adds the same amount to each of the `LOG_AMPLITUDES`, and leaves the others as they are. Of
the stored names, "level" is a band's log amplitude, "order" is the negative spectral entropy, and
"steadiness" is the similarity of the spectra 2 s before and 2 s after.
"""

import torch
from torch import Tensor, fft

from eegnet.features.extractor import IS_FLAT, Extractor
from eegnet.kernels.compiler import can_run
from eegnet.kernels.seconds import measure
from eegnet.recordings.quality import is_dead

SIGNS_RATE_HZ = 64
PASS_HZ = (1.2, 27.0)
BANDS_HZ = ((1, 3), (3, 5), (5, 8), (8, 13), (13, 20), (20, 28))
# The log of an amplitude in µV.
LOG_AMPLITUDES = (*(f"level_{low}_{high}" for low, high in BANDS_HZ), "line_length")
# Their sign depends on which way round a pair is wired.
SIGNED = ("skewness", "slope_skewness", "coupling", "slope_coupling")
SHAPES = (
    *("order", "peak_share", "delta_peak", "theta_peak", "alpha_peak", "mean_log_hz"),
    *("peak_log_hz", "periodicity", "slope_periodicity", "persistence", "steadiness"),
    *("kurtosis", "slope_kurtosis", "envelope_peak", *SIGNED),
)

# kernels/c/signs.c does the work of `_torch_features`, and so repeats most of these numbers.
_WINDOW_S = 4
_HZ = fft.rfftfreq(_WINDOW_S * SIGNS_RATE_HZ, 1 / SIGNS_RATE_HZ)
# 1.5 to 25 Hz.
_RHYTHMIC = slice(6, 100)
# In samples: one period of a discharge at 1.5 to 5 Hz, and all from a quarter of a second up.
_PERIODS = slice(13, 44)
_LATE_LAGS = slice(16, None)
_TINY = 1e-8


class SeizureFeatures(Extractor):
    """The extractor of `features=signs`: one frame a second, from centred windows of 2 and 4 s."""

    frames_per_s = 1
    margin_s = 5
    chunk_s = 240
    rate_hz = SIGNS_RATE_HZ
    names = (*LOG_AMPLITUDES, *SHAPES, IS_FLAT)
    masks_bad_seconds = True
    keeps_units = True

    hz: Tensor
    bands: Tensor
    cosines: Tensor
    fir_matrix: Tensor

    def __init__(self) -> None:
        super().__init__()
        lags_s = torch.arange(SIGNS_RATE_HZ + 1) / SIGNS_RATE_HZ
        bands = torch.stack([(low <= _HZ) & (high > _HZ) for low, high in BANDS_HZ], 1)
        cosines = torch.cos(2 * torch.pi * _HZ[_RHYTHMIC, None] * lags_s)
        self.register_buffer("hz", _HZ[_RHYTHMIC].clone(), persistent=False)
        self.register_buffer("bands", bands.float(), persistent=False)
        self.register_buffer("cosines", cosines, persistent=False)
        self.register_buffer("fir_matrix", _band_pass_matrix(), persistent=False)

    def forward(self, waveforms: Tensor) -> Tensor:
        """Turn (pair, sample) in µV at 64 Hz into features (pair, second, feature)."""
        return self.from_band_passed(self.band_pass(waveforms))

    def band_pass(self, waveforms: Tensor) -> Tensor:
        """Filter (pair, sample) to 1.2–27 Hz, which uses up a second at each end.

        NaN spreads to the neighbouring seconds.
        """
        windows = waveforms.unfold(-1, len(self.fir_matrix), self.rate_hz)
        # An amplifier's offset would cost the product its precision.
        return ((windows - windows[..., self.rate_hz, None]) @ self.fir_matrix).flatten(-2)

    def from_band_passed(self, signal: Tensor) -> Tensor:
        """Compute features (pair, second, feature) from the output of `band_pass`.

        This uses up ``margin_s - 1`` seconds at each end. Seconds near NaN are marked as flat.
        """
        rate = self.rate_hz
        is_bad = _mean_over_2_s(signal[..., 3 * rate : -3 * rate]).isnan()
        signal = signal.nan_to_num()
        if can_run("signs", signal):
            seconds = signal.shape[-1] // rate - 2 * _WINDOW_S
            values = measure("signs", signal, seconds, len(self.names))
        else:
            values = self._torch_features(signal)
        values[..., -1] = is_bad | is_dead(values[..., -1], "power")
        return values

    def _torch_features(self, signal: Tensor) -> Tensor:
        """Compute the features without the C kernel, with total power in place of `is_flat`."""
        rate = self.rate_hz
        power = _power_spectrum(_windows(signal, rate))
        line_length, kurtoses, signed = _time_features(signal[..., 3 * rate - 1 : 1 - 3 * rate])
        central = power[..., 2:-2, :]
        amplitudes = (central @ self.bands + _TINY).log() / 2
        spectral = self._spectral_features(power)
        others = [line_length, *spectral, *kurtoses, _envelope_peak(signal), *signed]
        return torch.cat([amplitudes, torch.stack([*others, central.sum(-1)], -1)], -1)

    def _spectral_features(self, power: Tensor) -> list[Tensor]:
        """Compute the `SHAPES` from "order" to "steadiness" from spectra (..., second, bin).

        This uses up 2 s at each end. The spectra are whitened first: power times frequency is about
        flat for background EEG, so any rhythm stands out.
        """
        whitened = _normalise(power[..., _RHYTHMIC] * self.hz + _TINY)
        shares = whitened[..., 2:-2, :]
        peaks = shares[..., :-2] + shares[..., 1:-1] + shares[..., 2:]
        peak_hz = self.hz[1:46]
        # Below 4 Hz, from there to 7.5 Hz, and from there to 13 Hz.
        delta, theta, alpha, _ = peaks.tensor_split((9, 24, 45), -1)
        autocorrelation = shares @ self.cosines
        return [
            (shares * shares.log()).sum(-1),
            *(band.amax(-1).log() for band in (peaks, delta, theta, alpha)),
            shares @ self.hz.log(),
            peak_hz[(peaks[..., :45] / peak_hz.sqrt()).argmax(-1)].log(),
            autocorrelation[..., _PERIODS].amax(-1),
            (_normalise(shares * self.hz) @ self.cosines[:, _PERIODS]).amax(-1),
            (autocorrelation[..., _LATE_LAGS].square().mean(-1) + 1e-3).log(),
            (whitened[..., :-4, :].sqrt() * whitened[..., 4:, :].sqrt()).sum(-1),
        ]


def _time_features(signal: Tensor) -> tuple[Tensor, list[Tensor], list[Tensor]]:
    """Compute each second's log line length, its two kurtoses and its `SIGNED` features.

    This uses up a second and a sample at each end. Coupling is how far fast activity keeps to one
    phase of the slow wave, as spikes do.
    """
    steps = signal.diff()
    slope = steps[..., 1:]
    curvature = steps.diff().abs()
    mean_curvature = _mean_over_2_s(curvature)
    curvature_var = (_mean_over_2_s(curvature.square()) - mean_curvature.square()).clamp(min=0)
    kurtoses, skews, couplings = [], [], []
    for series in (signal[..., 1:-1], slope):
        squares = series.square()
        variance = _mean_over_2_s(squares) + _TINY
        kurtoses.append((_mean_over_2_s(squares.square()) / variance**2 + 0.1).log())
        skews.append((_mean_over_2_s(squares * series) / variance**1.5).asinh())
        cov = _mean_over_2_s(curvature * series) - mean_curvature * _mean_over_2_s(series)
        couplings.append((cov / (variance * curvature_var + _TINY).sqrt()).clamp(-1, 1))
    return (_mean_over_2_s(slope.abs()) + _TINY).log(), kurtoses, skews + couplings


def _envelope_peak(signal: Tensor) -> Tensor:
    """Measure how regularly sharp transients recur, at 1 to 7 Hz, around each second."""
    slope = signal[..., 2 * SIGNS_RATE_HZ - 1 : -2 * SIGNS_RATE_HZ].diff().abs()
    # The envelope is slow, so half the rate will do.
    windows = _windows(slope[..., ::2] + slope[..., 1::2], SIGNS_RATE_HZ // 2)
    shares = _normalise(
        _power_spectrum(windows - windows.mean(-1, keepdim=True))[..., 4:64] + _TINY
    )
    return (shares[..., :24] + shares[..., 1:25]).amax(-1).log()


def _band_pass_matrix() -> Tensor:
    """Build a windowed-sinc band-pass as a matrix that maps three seconds to the middle one."""
    inputs_s = torch.arange(3 * SIGNS_RATE_HZ, dtype=torch.float64)[:, None] / SIGNS_RATE_HZ - 1
    lags_s = inputs_s - inputs_s[SIGNS_RATE_HZ : 2 * SIGNS_RATE_HZ].T
    taper = torch.cos(torch.pi / 2 * lags_s.clamp(-1, 1)).square()
    below, up_to = (torch.sinc(2 * hz * lags_s) * taper for hz in PASS_HZ)
    return (up_to / up_to.sum(0) - below / below.sum(0)).float()


def _windows(signal: Tensor, rate: int) -> Tensor:
    """Cut a window of 4 s centred on each second but the first two and the last two."""
    return signal[..., rate // 2 : -rate // 2].unfold(-1, _WINDOW_S * rate, rate)


def _mean_over_2_s(values: Tensor) -> Tensor:
    """Average samples over the 2 s centred on each second but the first and the last."""
    halves = values.unflatten(-1, (-1, SIGNS_RATE_HZ // 2)).sum(-1)
    seconds = halves[..., 1:-1:2] + halves[..., 2:-1:2]
    return (seconds[..., :-1] + seconds[..., 1:]) / (2 * SIGNS_RATE_HZ)


def _power_spectrum(windows: Tensor) -> Tensor:
    """Compute the windows' Hann-tapered power, as µV² in each bin."""
    taper = torch.hann_window(windows.shape[-1], device=windows.device)
    spectrum = fft.rfft(windows * (taper * (2 / (len(taper) * taper.square().sum())).sqrt()))
    return torch.addcmul(spectrum.real.square(), spectrum.imag, spectrum.imag)


def _normalise(power: Tensor) -> Tensor:
    """Scale spectra to sum to 1."""
    return power / power.sum(-1, keepdim=True)
