"""The strength, shape and rhythm of each second of EEG below 30 Hz."""

import torch
from torch import Tensor, fft, nn
from torchaudio import functional

from eegnet.features.extractor import IS_FLAT, Extractor
from eegnet.features.resampling import RATE_HZ
from eegnet.features.samples import without_drift

_RATE_HZ = 100
_BANDS_HZ = ((1, 4), (4, 8), (8, 13), (13, 20), (20, 30))
_PASS_HZ = (1.5, 28)
_PEAK_HZ = (1.5, 25)
# Lags in samples: one period of a discharge at 1.5 to 5 Hz, then longer and shorter ranges.
_PERIODS, _LATE_LAGS, _ENVELOPE_PERIODS = slice(20, 68), slice(24, 100), slice(16, 68)
_FLOOR = 0.01
# Keeps the ratios of a flat channel at zero, instead of magnifying its rounding noise.
_TINY = 1e-3
# Less than this is an amplifier's noise: a dead channel, or a dropout.
_DEAD_UV = 1.0
# Two bridged electrodes give a faint pair, which would pass for proof that all is quiet.
_FAINT_SHARE = 1 / 3


class Bands(Extractor):
    """One frame a second, from windows of 2 to 4 s that are centred on it."""

    frames_per_s = 1
    margin_s = 3
    names = (
        *(f"power_{low}_{high}" for low, high in _BANDS_HZ),
        *("entropy", "peak_share"),
        *("line_length", "amplitude", "kurtosis", "skewness", "slope_kurtosis"),
        *("periodicity", "persistence", "envelope_periodicity"),
        *("fine_entropy", "fine_peak_share", "mean_log_hz"),
        IS_FLAT,
    )

    def __init__(self) -> None:
        """Takes no settings, whereas `nn.Module` seems to take any."""
        super().__init__()

    def forward(self, waveforms: Tensor) -> Tensor:
        signal = functional.resample(without_drift(waveforms), RATE_HZ, _RATE_HZ)
        half_s = _RATE_HZ // 2
        windows = signal[..., half_s:-half_s].unfold(-1, 4 * _RATE_HZ, _RATE_HZ)
        passed = _band_passed(windows[..., half_s:-half_s])[..., half_s:-half_s]
        groups = (
            _powers(windows[..., _RATE_HZ:-_RATE_HZ]),
            _shape(passed),
            _rhythm(passed),
            _peak(windows),
            [_is_flat(passed)],
        )
        return torch.stack([each for group in groups for each in group], dim=-1)


def _powers(windows: Tensor) -> list[Tensor]:
    power = _spectrum(windows)
    bands = [_log(power[..., _bins(windows, band)].sum(-1)) for band in _BANDS_HZ]
    return [*bands, *_concentration(_shares(power[..., _bins(windows, _PASS_HZ)]))]


def _shape(passed: Tensor) -> list[Tensor]:
    slope = passed.diff()
    return [
        _log(slope.abs().mean(-1)),
        _log(passed.abs().mean(-1)),
        _log(_moment(passed, 4)),
        _moment(passed, 3).abs().log1p(),
        _log(_moment(slope, 4)),
    ]


def _rhythm(passed: Tensor) -> list[Tensor]:
    own, envelope = _autocorrelation(passed), _autocorrelation(passed.diff().abs())
    return [
        own[..., _PERIODS].amax(-1),
        _log(own[..., _LATE_LAGS].square().mean(-1)),
        envelope[..., _ENVELOPE_PERIODS].amax(-1),
    ]


def _peak(windows: Tensor) -> list[Tensor]:
    """Power times frequency is about flat for background EEG, so any rhythm stands out."""
    bins = _bins(windows, _PEAK_HZ)
    hz = fft.rfftfreq(windows.shape[-1], 1 / _RATE_HZ, device=windows.device)[bins]
    shares = _shares(_spectrum(windows)[..., bins] * hz)
    return [*_concentration(shares), (shares * hz.log()).sum(-1)]


def _is_flat(passed: Tensor) -> Tensor:
    """Dead in either half of the window, as at a dropout's edge, or far fainter than most pairs."""
    halves = passed.abs().unflatten(-1, (2, -1)).mean(-1)
    is_dead, amplitude = halves.amin(-1) < _DEAD_UV, halves.mean(-1)
    # The live pairs' lower median. Under deterministic CUDA, nanmedian along an axis raises.
    ranked = amplitude.masked_fill(is_dead, torch.inf).sort(0).values
    typical = ranked.gather(0, ((~is_dead).sum(0, keepdim=True) - 1).clamp(min=0) // 2)
    return (is_dead | (amplitude < _FAINT_SHARE * typical)).float()


def _bins(windows: Tensor, band_hz: tuple[float, float]) -> slice:
    """From the band's lower edge up to, but without, its upper."""
    low, high = (-int(-hz * windows.shape[-1] // _RATE_HZ) for hz in band_hz)
    return slice(low, high)


def _spectrum(windows: Tensor) -> Tensor:
    """In µV² a bin, under a Hann taper."""
    taper = torch.hann_window(windows.shape[-1], device=windows.device)
    scale = (2 / (len(taper) * taper.square().sum())).sqrt()
    return _power(fft.rfft(windows * (scale * taper)))


def _band_passed(windows: Tensor) -> Tensor:
    bins = _bins(windows, _PASS_HZ)
    kept = nn.functional.pad(fft.rfft(windows)[..., bins], (bins.start, 0))
    return fft.irfft(kept, windows.shape[-1])


def _autocorrelation(windows: Tensor) -> Tensor:
    """Right for lags of up to a second, beyond which it wraps around."""
    length = 3 * _RATE_HZ
    centred = windows - windows.mean(-1, keepdim=True)
    sums = fft.irfft(_power(fft.rfft(centred, length)), length)[..., :_RATE_HZ]
    return sums / (sums[..., :1] + _TINY)


def _moment(windows: Tensor, order: int) -> Tensor:
    """About zero, since the signal is band-passed."""
    squares = windows.square()
    raised = squares * (windows if order == 3 else squares)
    return raised.mean(-1) / (squares.mean(-1) + _TINY) ** (order / 2)


def _shares(power: Tensor) -> Tensor:
    floored = power + _TINY / power.shape[-1]
    return floored / floored.sum(-1, keepdim=True)


def _concentration(shares: Tensor) -> list[Tensor]:
    return [-(shares * shares.log()).sum(-1), _log(shares.amax(-1))]


def _power(spectrum: Tensor) -> Tensor:
    return spectrum.real.square() + spectrum.imag.square()


def _log(values: Tensor) -> Tensor:
    return (values + _FLOOR).log()
