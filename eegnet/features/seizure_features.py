"""The signs of a seizure in each second of EEG from 1 to 27 Hz.

A gain adds the same amount to each of the `LEVELS`, and leaves the other signs as they are.
"""

import torch
from torch import Tensor, fft

from eegnet.features.extractor import IS_FLAT, Extractor
from eegnet.kernels.compiler import can_run
from eegnet.kernels.seconds import measure
from eegnet.recordings.quality import is_dead

NARROW_RATE_HZ = 64
PASS_HZ = (1.2, 27.0)
BANDS_HZ = ((1, 3), (3, 5), (5, 8), (8, 13), (13, 20), (20, 28))
# The log of an amplitude in µV.
LEVELS = (*(f"level_{low}_{high}" for low, high in BANDS_HZ), "line_length")
# Their sign depends on which way round a pair is wired.
SIGNED = ("skewness", "slope_skewness", "coupling", "slope_coupling")
SHAPES = (
    *("order", "peak_share", "delta_peak", "theta_peak", "alpha_peak", "mean_log_hz"),
    *("peak_log_hz", "periodicity", "slope_periodicity", "persistence", "steadiness"),
    *("kurtosis", "slope_kurtosis", "envelope_peak", *SIGNED),
)

# It does the work of `Signs._measured`, and so has most of the numbers here too.
_KERNEL = "signs"
_WINDOW_S = 4
_HZ = fft.rfftfreq(_WINDOW_S * NARROW_RATE_HZ, 1 / NARROW_RATE_HZ)
# 1.5 to 25 Hz.
_RHYTHMIC = slice(6, 100)
# In samples: one period of a discharge at 1.5 to 5 Hz, and all from a quarter of a second up.
_PERIODS, _LATE = slice(13, 44), slice(16, None)
_TINY = 1e-8


class SeizureFeatures(Extractor):
    """One frame a second, from windows of 2 and 4 s that are centred on it."""

    frames_per_s = 1
    margin_s = 5
    piece_s = 240
    rate_hz = NARROW_RATE_HZ
    names = (*LEVELS, *SHAPES, IS_FLAT)
    masks_stuck = True
    keeps_units = True

    hz: Tensor
    bands: Tensor
    cosines: Tensor
    narrowing: Tensor

    def __init__(self) -> None:
        super().__init__()
        lags_s = torch.arange(NARROW_RATE_HZ + 1) / NARROW_RATE_HZ
        tables = {
            "hz": _HZ[_RHYTHMIC].clone(),
            "bands": torch.stack([(a <= _HZ) & (b > _HZ) for a, b in BANDS_HZ], 1).float(),
            "cosines": torch.cos(2 * torch.pi * _HZ[_RHYTHMIC, None] * lags_s),
            "narrowing": _narrowing(),
        }
        for name, table in tables.items():
            self.register_buffer(name, table, persistent=False)

    def forward(self, waveforms: Tensor) -> Tensor:
        return self.of_narrowed(self.narrowed(waveforms))

    def narrowed(self, waveforms: Tensor) -> Tensor:
        """The pass band, less a second at each end. NaN spreads to the seconds beside."""
        windows = waveforms.unfold(-1, len(self.narrowing), self.rate_hz)
        # An amplifier's offset would cost the product its precision.
        return ((windows - windows[..., self.rate_hz, None]) @ self.narrowing).flatten(-2)

    def of_narrowed(self, signal: Tensor) -> Tensor:
        """Uses up `margin_s - 1` seconds at each end."""
        rate = NARROW_RATE_HZ
        is_stuck = _over_2_s(signal[..., 3 * rate : -3 * rate]).isnan()
        signal = signal.nan_to_num()
        if can_run(_KERNEL, signal):
            seconds = signal.shape[-1] // rate - 2 * _WINDOW_S
            values = measure(_KERNEL, signal, seconds, len(self.names))
        else:
            values = self._measured(signal)
        values[..., -1] = is_stuck | is_dead(values[..., -1], "power")
        return values

    def _measured(self, signal: Tensor) -> Tensor:
        """All the signs but the last, and then the window's power."""
        rate = NARROW_RATE_HZ
        power = _spectrum(_windows(signal, rate))
        line_length, *waveform = _waveform(signal[..., 3 * rate - 1 : 1 - 3 * rate])
        own = power[..., 2:-2, :]
        levels = (own @ self.bands + _TINY).log() / 2
        signs = (line_length, *self._rhythm(power), *waveform[:2], _envelope_peak(signal))
        return torch.cat([levels, torch.stack([*signs, *waveform[2:], own.sum(-1)], -1)], -1)

    def _rhythm(self, power: Tensor) -> list[Tensor]:
        """Power times frequency is about flat for background EEG, so any rhythm stands out."""
        every = _shares(power[..., _RHYTHMIC] * self.hz + _TINY)
        roots, shares = every.sqrt(), every[..., 2:-2, :]
        peaks, hz = shares[..., :-2] + shares[..., 1:-1] + shares[..., 2:], self.hz[1:-1]
        # Below 4 Hz, from there to 7.5 Hz, and from there to 13 Hz.
        delta, theta, alpha, _ = peaks.tensor_split((9, 24, 45), -1)
        autocorrelation = shares @ self.cosines
        return [
            (shares * shares.log()).sum(-1),
            *(each.amax(-1).log() for each in (peaks, delta, theta, alpha)),
            shares @ self.hz.log(),
            hz[(peaks[..., :45] / hz[:45].sqrt()).argmax(-1)].log(),
            autocorrelation[..., _PERIODS].amax(-1),
            (_shares(shares * self.hz) @ self.cosines[:, _PERIODS]).amax(-1),
            (autocorrelation[..., _LATE].square().mean(-1) + 1e-3).log(),
            (roots[..., :-4, :] * roots[..., 4:, :]).sum(-1),
        ]


def _waveform(signal: Tensor) -> list[Tensor]:
    """Line length, the two kurtoses and the `SIGNED`, less a second and a sample at each end.

    Coupling is how far fast activity keeps to one phase of the slow wave, as spikes do.
    """
    steps = signal.diff()
    wave, slope, bend = signal[..., 1:-1], steps[..., 1:], steps.diff().abs()
    mean_bend = _over_2_s(bend)
    bend_variance = (_over_2_s(bend.square()) - mean_bend.square()).clamp(min=0)
    kurtoses, skews, couplings = [], [], []
    for each in (wave, slope):
        squares = each.square()
        variance = _over_2_s(squares) + _TINY
        kurtoses.append((_over_2_s(squares.square()) / variance**2 + 0.1).log())
        skews.append((_over_2_s(squares * each) / variance**1.5).asinh())
        covariance = _over_2_s(bend * each) - mean_bend * _over_2_s(each)
        couplings.append((covariance / (variance * bend_variance + _TINY).sqrt()).clamp(-1, 1))
    return [(_over_2_s(slope.abs()) + _TINY).log(), *kurtoses, *skews, *couplings]


def _envelope_peak(signal: Tensor) -> Tensor:
    """How regularly the sharp parts recur, at 1 to 7 a second."""
    rate, thinning = NARROW_RATE_HZ, 2
    slope = signal[..., 2 * rate - 1 : -2 * rate].diff().abs()
    windows = _windows(slope[..., ::thinning] + slope[..., 1::thinning], rate // thinning)
    shares = _shares(_spectrum(windows - windows.mean(-1, keepdim=True))[..., 4:64] + _TINY)
    return (shares[..., :24] + shares[..., 1:25]).amax(-1).log()


def _narrowing() -> Tensor:
    """A windowed-sinc filter as a matrix, from three seconds to the middle one."""
    inputs_s = torch.arange(3 * NARROW_RATE_HZ, dtype=torch.float64)[:, None] / NARROW_RATE_HZ - 1
    lags_s = inputs_s - inputs_s[NARROW_RATE_HZ : 2 * NARROW_RATE_HZ].T
    taper = torch.cos(torch.pi / 2 * lags_s.clamp(-1, 1)).square()
    below, up_to = (torch.sinc(2 * hz * lags_s) * taper for hz in PASS_HZ)
    return (up_to / up_to.sum(0) - below / below.sum(0)).float()


def _windows(signal: Tensor, rate: int) -> Tensor:
    """Four seconds around each but the first and last two."""
    return signal[..., rate // 2 : -rate // 2].unfold(-1, _WINDOW_S * rate, rate)


def _over_2_s(values: Tensor) -> Tensor:
    """The mean around each second but the first and the last."""
    half_s = NARROW_RATE_HZ // 2
    halves = values.unflatten(-1, (-1, half_s)).sum(-1)
    seconds = halves[..., 1:-1:2] + halves[..., 2:-1:2]
    return (seconds[..., :-1] + seconds[..., 1:]) / (4 * half_s)


def _spectrum(windows: Tensor) -> Tensor:
    """In µV² a bin, under a Hann taper."""
    taper = torch.hann_window(windows.shape[-1], device=windows.device)
    spectrum = fft.rfft(windows * (taper * (2 / (len(taper) * taper.square().sum())).sqrt()))
    return torch.addcmul(spectrum.real.square(), spectrum.imag, spectrum.imag)


def _shares(power: Tensor) -> Tensor:
    return power / power.sum(-1, keepdim=True)
