"""The strength, shape and rhythm of each second of EEG below 30 Hz."""

from fractions import Fraction

import torch
from torch import Tensor, fft

from eegnet.features.extractor import IS_FLAT, Extractor
from eegnet.features.resampling import RATE_HZ, Resampler
from eegnet.features.samples import remove_drift
from eegnet.kernels.compiler import can_run
from eegnet.kernels.seconds import measure
from eegnet.recordings.quality import is_bridged, is_dead

# It does the work of `_measured`, and so has most of the numbers below too.
_KERNEL = "bands"
_RATE_HZ, _WINDOW_S = 100, 4
_BANDS_HZ = ((1, 4), (4, 8), (8, 13), (13, 20), (20, 30))
_PASS_HZ = (1.5, 28)
_PEAK_HZ = (1.5, 25)
# Lags in samples: one period of a discharge at 1.5 to 5 Hz, then longer and shorter ranges.
_PERIODS, _LATE_LAGS, _ENVELOPE_PERIODS = slice(20, 68), slice(24, 100), slice(16, 68)
_FLOOR = 0.01
# Keeps the ratios of a flat channel at zero, instead of magnifying its rounding noise.
_TINY = 1e-3


class Bands(Extractor):
    """One frame a second, from windows of 2 to 4 s that are centred on it."""

    frames_per_s = 1
    margin_s = 3
    piece_s = 120
    names = (
        *(f"power_{low}_{high}" for low, high in _BANDS_HZ),
        *("entropy", "peak_share"),
        *("line_length", "amplitude", "kurtosis", "skewness", "slope_kurtosis"),
        *("periodicity", "persistence", "envelope_periodicity"),
        *("fine_entropy", "fine_peak_share", "mean_log_hz"),
        IS_FLAT,
    )

    def __init__(self) -> None:
        super().__init__()
        self.resampler = Resampler(Fraction(RATE_HZ), _RATE_HZ, "hann")

    def forward(self, waveforms: Tensor) -> Tensor:
        # The other order is faster, but moves powers by 1e-4: across saved trees' thresholds.
        signal = self.resampler.whole(remove_drift(waveforms))
        if can_run(_KERNEL, signal):
            seconds = signal.shape[-1] // _RATE_HZ - _WINDOW_S
            values = measure(_KERNEL, signal, seconds, len(self.names) + 1)
        else:
            values = _measured(signal)
        return torch.cat([values[..., :-2], _is_flat(values[..., -2:])[..., None]], dim=-1)


def _measured(signal: Tensor) -> Tensor:
    """All the features but the last, and then the amplitude in each half of the window."""
    half_s = _RATE_HZ // 2
    windows = signal[..., half_s:-half_s].unfold(-1, _WINDOW_S * _RATE_HZ, _RATE_HZ)
    passed = _band_passed(windows[..., half_s:-half_s])[..., half_s:-half_s]
    slope = passed.diff()
    steepness, halves = slope.abs(), passed.abs().unflatten(-1, (2, -1)).mean(-1)
    groups = (
        _powers(windows[..., _RATE_HZ:-_RATE_HZ]),
        [_log(steepness.mean(-1)), _log(halves.mean(-1))],
        _shape(passed, slope),
        _rhythm(passed, steepness),
        _peak(windows),
        halves.unbind(-1),
    )
    return torch.stack([each for group in groups for each in group], dim=-1)


def _powers(windows: Tensor) -> list[Tensor]:
    power = _spectrum(windows, _bins(windows, (0, _BANDS_HZ[-1][1])))
    bands = [_log(power[..., _bins(windows, band)].sum(-1)) for band in _BANDS_HZ]
    return [*bands, *_concentration(_shares(power[..., _bins(windows, _PASS_HZ)]))]


def _shape(passed: Tensor, slope: Tensor) -> list[Tensor]:
    """Moments about zero, since the signal is band-passed."""
    squares, slope_squares = passed.square(), slope.square()
    variance, slope_variance = squares.mean(-1) + _TINY, slope_squares.mean(-1) + _TINY
    return [
        _log(_mean_square(squares) / variance**2),
        ((squares * passed).mean(-1) / variance**1.5).abs().log1p(),
        _log(_mean_square(slope_squares) / slope_variance**2),
    ]


def _rhythm(passed: Tensor, steepness: Tensor) -> list[Tensor]:
    own, envelope = _autocorrelation(passed), _autocorrelation(steepness)
    return [
        own[..., _PERIODS].amax(-1),
        _log(_mean_square(own[..., _LATE_LAGS])),
        envelope[..., _ENVELOPE_PERIODS].amax(-1),
    ]


def _peak(windows: Tensor) -> list[Tensor]:
    """Power times frequency is about flat for background EEG, so any rhythm stands out."""
    bins = _bins(windows, _PEAK_HZ)
    hz = fft.rfftfreq(windows.shape[-1], 1 / _RATE_HZ, device=windows.device)[bins]
    shares = _shares(_spectrum(windows, bins) * hz)
    return [*_concentration(shares), (shares * hz.log()).sum(-1)]


def _is_flat(halves: Tensor) -> Tensor:
    """Flag dead and bridged pairs, given the amplitude (pair, second, 2) of each half window.

    One dead half is enough, as at a dropout's edge. A bridged pair is flagged because it would
    pass for proof that all is quiet.
    """
    dead = is_dead(halves.amin(-1), "mean_absolute")
    amplitude = halves.mean(-1)
    # The live pairs' lower median. Under deterministic CUDA, nanmedian along an axis raises.
    ranked = amplitude.masked_fill(dead, torch.inf).sort(0).values
    median = ranked.gather(0, ((~dead).sum(0, keepdim=True) - 1).clamp(min=0) // 2)
    return (dead | is_bridged(amplitude, median)).float()


def _bins(windows: Tensor, band_hz: tuple[float, float]) -> slice:
    """From the band's lower edge up to, but without, its upper."""
    low, high = (-int(-hz * windows.shape[-1] // _RATE_HZ) for hz in band_hz)
    return slice(low, high)


def _spectrum(windows: Tensor, bins: slice) -> Tensor:
    """In µV² a bin, under a Hann taper."""
    taper = torch.hann_window(windows.shape[-1], device=windows.device)
    scale = (2 / (len(taper) * taper.square().sum())).sqrt()
    spectrum = fft.rfft(windows * (scale * taper))[..., bins]
    return (spectrum * spectrum.conj()).real


def _band_passed(windows: Tensor) -> Tensor:
    bins = _bins(windows, _PASS_HZ)
    spectrum = fft.rfft(windows)
    spectrum[..., : bins.start] = spectrum[..., bins.stop :] = 0
    return fft.irfft(spectrum, windows.shape[-1])


def _autocorrelation(windows: Tensor) -> Tensor:
    """Right for lags of up to a second, beyond which it wraps around."""
    length = 3 * _RATE_HZ
    centred = windows - windows.mean(-1, keepdim=True)
    spectrum = fft.rfft(centred, length)
    sums = fft.irfft(spectrum.mul_(spectrum.conj_physical()), length)[..., :_RATE_HZ]
    return sums / (sums[..., :1] + _TINY)


def _mean_square(windows: Tensor) -> Tensor:
    return torch.linalg.vector_norm(windows, dim=-1).square() / windows.shape[-1]


def _shares(power: Tensor) -> Tensor:
    floored = power + _TINY / power.shape[-1]
    return floored / floored.sum(-1, keepdim=True)


def _concentration(shares: Tensor) -> list[Tensor]:
    return [-(shares * shares.log()).sum(-1), _log(shares.amax(-1))]


def _log(values: Tensor) -> Tensor:
    return (values + _FLOOR).log()
