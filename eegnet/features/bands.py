"""Band powers, waveform shape and rhythmicity of each second of EEG below 30 Hz."""

import math
from fractions import Fraction

import torch
from torch import Tensor, fft

from eegnet.features.extractor import IS_FLAT, Extractor
from eegnet.features.resampling import RATE_HZ, Resampler
from eegnet.features.samples import remove_drift
from eegnet.kernels.compiler import can_run
from eegnet.kernels.seconds import measure
from eegnet.recordings.quality import is_bridged, is_dead

# kernels/c/bands.c does the work of `_torch_features`, and so repeats most of these numbers.
_RATE_HZ = 100
_WINDOW_S = 4
_BANDS_HZ = ((1, 4), (4, 8), (8, 13), (13, 20), (20, 30))
_PASS_HZ = (1.5, 28)
_PEAK_HZ = (1.5, 25)
# Lags in samples: one period of a discharge at 1.5 to 5 Hz, then longer and shorter ranges.
_PERIODS = slice(20, 68)
_LATE_LAGS = slice(24, 100)
_ENVELOPE_PERIODS = slice(16, 68)
_FLOOR = 0.01
# Keeps the ratios of a flat channel at zero, instead of magnifying its rounding noise.
_TINY = 1e-3


class Bands(Extractor):
    """The extractor of `features=bands`: one frame a second, from centred windows of 2 to 4 s."""

    frames_per_s = 1
    margin_s = 3
    chunk_s = 120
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
        """Turn (pair, sample) in µV at 250 Hz into features (pair, second, feature)."""
        # The other order is faster, but moves powers by 1e-4: across saved trees' thresholds.
        signal = self.resampler.whole(remove_drift(waveforms))
        if can_run("bands", signal):
            seconds = signal.shape[-1] // _RATE_HZ - _WINDOW_S
            values = measure("bands", signal, seconds, len(self.names) + 1)
        else:
            values = _torch_features(signal)
        return torch.cat([values[..., :-2], _is_flat(values[..., -2:])[..., None]], dim=-1)


def _torch_features(signal: Tensor) -> Tensor:
    """Compute the features of a signal (pair, sample) at 100 Hz without the C kernel.

    In place of `is_flat`, the last two values are the amplitudes of the halves of each window.
    """
    half_second = _RATE_HZ // 2
    windows = signal[..., half_second:-half_second].unfold(-1, _WINDOW_S * _RATE_HZ, _RATE_HZ)
    filtered = _band_pass(windows[..., half_second:-half_second])[..., half_second:-half_second]
    slope = filtered.diff()
    abs_slope = slope.abs()
    halves = filtered.abs().unflatten(-1, (2, -1)).mean(-1)
    features = _band_powers(windows[..., _RATE_HZ:-_RATE_HZ])
    features += [_floored_log(abs_slope.mean(-1)), _floored_log(halves.mean(-1))]
    features += _moments(filtered, slope)
    features += _periodicity(filtered, abs_slope) + _spectral_peak(windows)
    return torch.cat([torch.stack(features, dim=-1), halves], dim=-1)


def _band_powers(windows: Tensor) -> list[Tensor]:
    """Compute each window's log band powers, spectral entropy and log share of its top bin."""
    power = _power_spectrum(windows, _bins(windows, (0, _BANDS_HZ[-1][1])))
    bands = [_floored_log(power[..., _bins(windows, band)].sum(-1)) for band in _BANDS_HZ]
    return bands + _entropy_and_peak(_normalise(power[..., _bins(windows, _PASS_HZ)]))


def _moments(filtered: Tensor, slope: Tensor) -> list[Tensor]:
    """Compute the signal's kurtosis and absolute skewness, and its slope's kurtosis, as logs.

    The moments are about zero, since the signal is band-passed.
    """
    squares, slope_squares = filtered.square(), slope.square()
    variance, slope_variance = squares.mean(-1) + _TINY, slope_squares.mean(-1) + _TINY
    return [
        _floored_log(_mean_square(squares) / variance**2),
        ((squares * filtered).mean(-1) / variance**1.5).abs().log1p(),
        _floored_log(_mean_square(slope_squares) / slope_variance**2),
    ]


def _periodicity(filtered: Tensor, abs_slope: Tensor) -> list[Tensor]:
    """Compute how periodic each window is, from the autocorrelations of signal and slope.

    The three values are the signal's highest peak, its log mean square at long lags, and the
    highest peak of the absolute slope.
    """
    of_signal, of_envelope = _autocorrelation(filtered), _autocorrelation(abs_slope)
    return [
        of_signal[..., _PERIODS].amax(-1),
        _floored_log(_mean_square(of_signal[..., _LATE_LAGS])),
        of_envelope[..., _ENVELOPE_PERIODS].amax(-1),
    ]


def _spectral_peak(windows: Tensor) -> list[Tensor]:
    """Compute the entropy, log top share and mean log frequency of each whitened spectrum.

    Power times frequency is about flat for background EEG, so any rhythm stands out.
    """
    bins = _bins(windows, _PEAK_HZ)
    hz = fft.rfftfreq(windows.shape[-1], 1 / _RATE_HZ, device=windows.device)[bins]
    shares = _normalise(_power_spectrum(windows, bins) * hz)
    return [*_entropy_and_peak(shares), (shares * hz.log()).sum(-1)]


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
    """Select the FFT bins from a band's lower edge up to, but without, its upper edge."""
    low, high = (math.ceil(hz * windows.shape[-1] / _RATE_HZ) for hz in band_hz)
    return slice(low, high)


def _power_spectrum(windows: Tensor, bins: slice) -> Tensor:
    """Compute the windows' Hann-tapered power, as µV² in each of `bins`."""
    taper = torch.hann_window(windows.shape[-1], device=windows.device)
    scale = (2 / (len(taper) * taper.square().sum())).sqrt()
    spectrum = fft.rfft(windows * (scale * taper))[..., bins]
    return (spectrum * spectrum.conj()).real


def _band_pass(windows: Tensor) -> Tensor:
    """Keep 1.5 to 28 Hz of each window by zeroing the other FFT bins."""
    bins = _bins(windows, _PASS_HZ)
    spectrum = fft.rfft(windows)
    spectrum[..., : bins.start] = spectrum[..., bins.stop :] = 0
    return fft.irfft(spectrum, windows.shape[-1])


def _autocorrelation(windows: Tensor) -> Tensor:
    """Compute each window's normalised autocorrelation at lags of up to a second."""
    length = 3 * _RATE_HZ
    centred = windows - windows.mean(-1, keepdim=True)
    spectrum = fft.rfft(centred, length)
    sums = fft.irfft(spectrum.mul_(spectrum.conj_physical()), length)[..., :_RATE_HZ]
    return sums / (sums[..., :1] + _TINY)


def _mean_square(windows: Tensor) -> Tensor:
    return torch.linalg.vector_norm(windows, dim=-1).square() / windows.shape[-1]


def _normalise(power: Tensor) -> Tensor:
    """Scale spectra to sum to 1, with a floor that makes a flat channel's spectrum uniform."""
    floored = power + _TINY / power.shape[-1]
    return floored / floored.sum(-1, keepdim=True)


def _entropy_and_peak(shares: Tensor) -> list[Tensor]:
    """Compute the entropy of normalised spectra, and the log of their largest bin."""
    return [-(shares * shares.log()).sum(-1), _floored_log(shares.amax(-1))]


def _floored_log(values: Tensor) -> Tensor:
    """Take the natural log of the values plus 0.01, which keeps zeros finite."""
    return (values + _FLOOR).log()
