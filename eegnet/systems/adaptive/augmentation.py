"""What happens to EEG on a ward and is no seizure, made up for training.

Signals are (pair, sample), in the pass band of the signs and at their rate.
"""

from collections.abc import Callable

import numpy as np
import scipy
from numpy.random import Generator

from eegnet.features.resampling import resample_fft
from eegnet.features.seizure_features import NARROW_RATE_HZ as _RATE
from eegnet.features.seizure_features import PASS_HZ

# It is given a signal and the sample at which to strike, and changes the signal in place.
Mishap = Callable[[Generator, np.ndarray, int], None]


def perturb_speed_and_spectrum(
    rng: Generator, signal: np.ndarray, labels: np.ndarray, slowest: float
) -> tuple[np.ndarray, np.ndarray]:
    """As from another person and amplifier: slower or faster, and with the spectrum tilted."""
    seconds = max(round(len(labels) * _between(rng, 0.87, slowest)), 1)

    def tilt(hz: np.ndarray) -> np.ndarray:
        hz = hz.astype(np.float32)
        return hz.clip(0.5) ** rng.normal(0, 0.15) * (hz < PASS_HZ[1])

    stretched = resample_fft(signal, seconds * _RATE, _RATE, tilt)
    return stretched, labels[np.arange(seconds) * len(labels) // seconds]


def mix_with_background(rng: Generator, signal: np.ndarray, calm_s: int, pairs: int) -> np.ndarray:
    """A milder and more focal seizure, on any number of pairs: each is mixed with background."""
    calm, samples = signal[:, : calm_s * _RATE], signal.shape[1]
    calm = np.pad(calm, ((0, 0), (0, samples + calm.shape[1])), "symmetric")
    starts = rng.integers(2 * calm_s * _RATE, size=(pairs, 1))
    background = calm[rng.integers(len(calm), size=(pairs, 1)), starts + np.arange(samples)]
    field = rng.random((pairs, 1)) ** rng.uniform(0.3, 1.5)
    shares = field / field.max() * _between(rng, 0.5, 1)
    chosen = np.resize(rng.permutation(len(signal)), pairs)
    return shares * signal[chosen] + np.sqrt(1 - shares**2) * background


def add_tonic_emg(rng: Generator, signal: np.ndarray) -> np.ndarray:
    """With steady muscle activity throughout, which would otherwise pass for a seizure's."""
    muscle = _noise(rng, signal.shape, rng.uniform(-2.5, -0.5))
    field = (rng.random((len(signal), 1)) < rng.uniform(0.3, 0.9)) * rng.random((len(signal), 1))
    size = _size(signal) * _between(rng, 0.5, 3) * _swell(rng, signal.shape[1], 0, 0.4)
    return signal + _passed(muscle) * field * size


def gain_change(rng: Generator, signal: np.ndarray, start: int) -> None:
    signal[:, start:] *= _between(rng, 1.5, 6) if rng.random() < 0.85 else _between(rng, 0.2, 0.7)


def late_connection(rng: Generator, signal: np.ndarray, start: int) -> None:
    """An open input's faint noise comes first."""
    faint = _size(signal) * _between(rng, 0.03, 0.4)
    signal[:, :start] = faint * _passed(_noise(rng, (len(signal), start), rng.uniform(0, 2)))


def _noisy_electrode(rng: Generator, pairs: int, samples: int) -> tuple[np.ndarray, float]:
    noise = _noise(rng, (1, samples), rng.uniform(-0.3, 1.2))
    return noise * _between(rng, 2, 60), rng.choice([0.15, 0.3, 1])


def _muscle(rng: Generator, pairs: int, samples: int) -> tuple[np.ndarray, float]:
    noise = _noise(rng, (pairs, samples), rng.uniform(-2, 0)) * _swell(rng, samples, 0, 0.8)
    return noise * _between(rng, 1, 8), rng.uniform(0.3, 1)


def _movement(rng: Generator, pairs: int, samples: int) -> tuple[np.ndarray, float]:
    noise = _noise(rng, (pairs, samples), rng.uniform(2, 4)) * _swell(rng, samples, 0.4, 1.2)
    return noise * _between(rng, 2, 25), rng.uniform(0.15, 1)


def _blinks(rng: Generator, pairs: int, samples: int) -> tuple[np.ndarray, float]:
    time = np.arange(40) / rng.uniform(3, 9)
    beats = _beats(rng, samples, _between(rng, 0.5, 2), rng.uniform(0.2, 0.6))
    return np.convolve(beats, time**2 * np.exp(2 - 2 * time), "same") * _between(rng, 5, 25), 0.3


def _electrode_pops(rng: Generator, pairs: int, samples: int) -> tuple[np.ndarray, float]:
    beats = _beats(rng, samples, _between(rng, 0.3, 2), 0.8)
    pops = scipy.signal.lfilter([1], [1, -rng.uniform(0.8, 0.97)], beats)
    return pops * _between(rng, 8, 80), 0.15


def _chewing(rng: Generator, pairs: int, samples: int) -> tuple[np.ndarray, float]:
    bites = np.convolve(_beats(rng, samples, rng.uniform(1, 2), 0.12), np.hanning(22), "same")
    return bites * (_noise(rng, (pairs, samples), -1) + rng.random()) * _between(rng, 3, 15), 0.6


# Each gives a wave, in multiples of the EEG's size, and the share of pairs that it reaches.
_ARTEFACTS = (*[_noisy_electrode, _movement, _blinks] * 2, _muscle, _electrode_pops, _chewing)


def add_artifact(rng: Generator, signal: np.ndarray, start: int) -> None:
    struck = signal[:, start : start + round(_between(rng, 15, 120)) * _RATE]
    wave, share = _ARTEFACTS[rng.integers(len(_ARTEFACTS))](rng, *struck.shape)
    weights = (rng.random(len(signal)) < share) * rng.uniform(0.4, 1, len(signal))
    weights[rng.integers(len(signal))] = 1
    struck += _passed(wave) * weights[:, None] * _size(signal)


def _size(signal: np.ndarray) -> float:
    return float(np.median(signal.std(1)))


def _between(rng: Generator, low: float, high: float) -> float:
    """Evenly on a log scale."""
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def _filtered(signal: np.ndarray, gain: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
    """Filter a signal without shifting it, by a gain that is a function of frequency in Hz."""
    return resample_fft(signal, signal.shape[-1], _RATE, gain)


def _passed(signal: np.ndarray) -> np.ndarray:
    low, high = PASS_HZ
    return _filtered(signal, lambda hz: scipy.special.expit(6 * (hz - low)) * (hz < high))


def _noise(rng: Generator, shape: tuple[int, int], slope: float) -> np.ndarray:
    """Its power falls as frequency to the power of `slope`."""
    white = rng.standard_normal(shape, np.float32)
    noise = _filtered(white, lambda hz: hz.clip(0.5) ** (-slope / 2) * (hz > 0.3))
    return noise / noise.std()


def _swell(rng: Generator, samples: int, least: float, most: float) -> np.ndarray:
    slow = _filtered(rng.standard_normal(samples), lambda hz: (hz < 1.5) / hz.clip(0.1) * (hz > 0))
    return np.exp(rng.uniform(least, most) * slow / slow.std())


def _beats(rng: Generator, samples: int, hz: float, jitter: float) -> np.ndarray:
    """Impulses of uneven size, at about that rate."""
    gaps = _RATE / hz * np.exp(jitter * rng.standard_normal(2 + int(2 * hz * samples / _RATE)))
    times = gaps.cumsum().astype(int)
    times, beats = times[times < samples], np.zeros(samples)
    beats[times] = np.exp(0.3 * rng.standard_normal(len(times)))
    return beats
