"""Augmentation of raw EEG for the adaptive model: artifacts, gain changes and milder seizures.

Signals are (pair, sample), band-passed and sampled as `SeizureFeatures.band_pass` gives them.
"""

from collections.abc import Callable

import numpy as np
import scipy
from numpy.random import Generator

from eegnet.features.resampling import resample_fft
from eegnet.features.seizure_features import PASS_HZ
from eegnet.features.seizure_features import SIGNS_RATE_HZ as _RATE

# Changes a signal in place, before or after a given sample.
Disturbance = Callable[[Generator, np.ndarray, int], None]


def perturb_speed_and_spectrum(
    rng: Generator, signal: np.ndarray, labels: np.ndarray, max_stretch: float
) -> tuple[np.ndarray, np.ndarray]:
    """Stretch a signal in time and tilt its spectrum at random, as if from another person.

    The duration is multiplied by 0.87 to `max_stretch`. The labels, one a second, are stretched to
    match and returned too.
    """
    seconds = max(round(len(labels) * _log_uniform(rng, 0.87, max_stretch)), 1)

    def tilt(hz: np.ndarray) -> np.ndarray:
        """Return a random power law of frequency, which is zero above the pass band."""
        hz = hz.astype(np.float32)
        return hz.clip(0.5) ** rng.normal(0, 0.15) * (hz < PASS_HZ[1])

    stretched = resample_fft(signal, seconds * _RATE, _RATE, tilt)
    return stretched, labels[np.arange(seconds) * len(labels) // seconds]


def mix_with_background(
    rng: Generator, signal: np.ndarray, nonictal_s: int, n_pairs: int
) -> np.ndarray:
    """Make a seizure milder and more focal by mixing each of `n_pairs` pairs with background.

    The background comes from the signal's first `nonictal_s` seconds.
    """
    n_samples = signal.shape[1]
    nonictal = signal[:, : nonictal_s * _RATE]
    nonictal = np.pad(nonictal, ((0, 0), (0, n_samples + nonictal.shape[1])), "symmetric")
    starts = rng.integers(2 * nonictal_s * _RATE, size=(n_pairs, 1))
    rows = rng.integers(len(nonictal), size=(n_pairs, 1))
    background = nonictal[rows, starts + np.arange(n_samples)]
    topography = rng.random((n_pairs, 1)) ** rng.uniform(0.3, 1.5)
    shares = topography / topography.max() * _log_uniform(rng, 0.5, 1)
    chosen = np.resize(rng.permutation(len(signal)), n_pairs)
    return shares * signal[chosen] + np.sqrt(1 - shares**2) * background


def add_tonic_emg(rng: Generator, signal: np.ndarray) -> np.ndarray:
    """Return the signal with steady muscle activity, which would otherwise pass for a seizure."""
    n_pairs, n_samples = signal.shape
    muscle = _coloured_noise(rng, signal.shape, rng.uniform(-2.5, -0.5))
    topography = (rng.random((n_pairs, 1)) < rng.uniform(0.3, 0.9)) * rng.random((n_pairs, 1))
    amplitude = _median_std(signal) * _log_uniform(rng, 0.5, 3) * _envelope(rng, n_samples, 0, 0.4)
    return signal + _band_pass(muscle) * topography * amplitude


def change_gain(rng: Generator, signal: np.ndarray, start: int) -> None:
    """Multiply the signal by a random gain from sample `start` on, in place."""
    low, high = (1.5, 6) if rng.random() < 0.85 else (0.2, 0.7)
    signal[:, start:] *= _log_uniform(rng, low, high)


def connect_late(rng: Generator, signal: np.ndarray, start: int) -> None:
    """Overwrite the signal before sample `start` with an unconnected input's faint noise."""
    faint = _median_std(signal) * _log_uniform(rng, 0.03, 0.4)
    noise = _coloured_noise(rng, (len(signal), start), rng.uniform(0, 2))
    signal[:, :start] = faint * _band_pass(noise)


def _noisy_electrode(rng: Generator, n_pairs: int, n_samples: int) -> tuple[np.ndarray, float]:
    """Simulate one electrode's broadband noise, and give the share of pairs that it reaches."""
    noise = _coloured_noise(rng, (1, n_samples), rng.uniform(-0.3, 1.2))
    return noise * _log_uniform(rng, 2, 60), rng.choice([0.15, 0.3, 1])


def _muscle(rng: Generator, n_pairs: int, n_samples: int) -> tuple[np.ndarray, float]:
    """Simulate waxing and waning EMG, and give the share of pairs that it reaches."""
    noise = _coloured_noise(rng, (n_pairs, n_samples), rng.uniform(-2, 0))
    return noise * _envelope(rng, n_samples, 0, 0.8) * _log_uniform(rng, 1, 8), rng.uniform(0.3, 1)


def _movement(rng: Generator, n_pairs: int, n_samples: int) -> tuple[np.ndarray, float]:
    """Simulate bursts of slow movement artifact, and give the share of pairs that they reach."""
    noise = _coloured_noise(rng, (n_pairs, n_samples), rng.uniform(2, 4))
    bursts = noise * _envelope(rng, n_samples, 0.4, 1.2)
    return bursts * _log_uniform(rng, 2, 25), rng.uniform(0.15, 1)


def _blinks(rng: Generator, n_pairs: int, n_samples: int) -> tuple[np.ndarray, float]:
    """Simulate a train of eye blinks, and give the share of pairs that it reaches."""
    time = np.arange(40) / rng.uniform(3, 9)
    impulses = _impulses(rng, n_samples, _log_uniform(rng, 0.5, 2), rng.uniform(0.2, 0.6))
    blinks = np.convolve(impulses, time**2 * np.exp(2 - 2 * time), "same")
    return blinks * _log_uniform(rng, 5, 25), 0.3


def _electrode_pops(rng: Generator, n_pairs: int, n_samples: int) -> tuple[np.ndarray, float]:
    """Simulate sudden steps that decay, and give the share of pairs that they reach."""
    impulses = _impulses(rng, n_samples, _log_uniform(rng, 0.3, 2), 0.8)
    pops = scipy.signal.lfilter([1], [1, -rng.uniform(0.8, 0.97)], impulses)
    return pops * _log_uniform(rng, 8, 80), 0.15


def _chewing(rng: Generator, n_pairs: int, n_samples: int) -> tuple[np.ndarray, float]:
    """Simulate rhythmic bursts of EMG, and give the share of pairs that they reach."""
    bites = np.convolve(_impulses(rng, n_samples, rng.uniform(1, 2), 0.12), np.hanning(22), "same")
    muscle = _coloured_noise(rng, (n_pairs, n_samples), -1) + rng.random()
    return bites * muscle * _log_uniform(rng, 3, 15), 0.6


# Each gives a wave, in multiples of the EEG's amplitude, and the share of pairs that it reaches.
# The common ones are listed twice, and so are drawn twice as often.
_COMMON_ARTIFACTS = (_noisy_electrode, _movement, _blinks)
_ARTIFACTS = (*_COMMON_ARTIFACTS, *_COMMON_ARTIFACTS, _muscle, _electrode_pops, _chewing)


def add_artifact(rng: Generator, signal: np.ndarray, start: int) -> None:
    """Add 15 to 120 s of a random artifact to some pairs from sample `start`, in place."""
    affected = signal[:, start : start + round(_log_uniform(rng, 15, 120)) * _RATE]
    wave, share = _ARTIFACTS[rng.integers(len(_ARTIFACTS))](rng, *affected.shape)
    weights = (rng.random(len(signal)) < share) * rng.uniform(0.4, 1, len(signal))
    weights[rng.integers(len(signal))] = 1
    affected += _band_pass(wave) * weights[:, None] * _median_std(signal)


def _median_std(signal: np.ndarray) -> float:
    """Return the median over the pairs of their standard deviations."""
    return float(np.median(signal.std(1)))


def _log_uniform(rng: Generator, low: float, high: float) -> float:
    """Draw a number between `low` and `high`, uniformly on a log scale."""
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def _filter(signal: np.ndarray, gain: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
    """Filter a signal without shifting it, by a gain that is a function of frequency in Hz."""
    return resample_fft(signal, signal.shape[-1], _RATE, gain)


def _band_pass(signal: np.ndarray) -> np.ndarray:
    """Limit a simulated signal to the features' pass band of 1.2 to 27 Hz."""
    low, high = PASS_HZ
    return _filter(signal, lambda hz: scipy.special.expit(6 * (hz - low)) * (hz < high))


def _coloured_noise(rng: Generator, shape: tuple[int, int], slope: float) -> np.ndarray:
    """Draw noise of unit variance whose power is proportional to ``hz ** -slope``."""
    white = rng.standard_normal(shape, np.float32)
    noise = _filter(white, lambda hz: hz.clip(0.5) ** (-slope / 2) * (hz > 0.3))
    return noise / noise.std()


def _envelope(rng: Generator, n_samples: int, low: float, high: float) -> np.ndarray:
    """Draw a slowly varying positive gain, whose log has a deviation between `low` and `high`."""
    slow = _filter(rng.standard_normal(n_samples), lambda hz: (hz < 1.5) / hz.clip(0.1) * (hz > 0))
    return np.exp(rng.uniform(low, high) * slow / slow.std())


def _impulses(rng: Generator, n_samples: int, hz: float, jitter: float) -> np.ndarray:
    """Draw a train of impulses of uneven size, at about `hz`, with log-normal intervals."""
    gaps = _RATE / hz * np.exp(jitter * rng.standard_normal(2 + int(2 * hz * n_samples / _RATE)))
    times = gaps.cumsum().astype(int)
    times = times[times < n_samples]
    impulses = np.zeros(n_samples)
    impulses[times] = np.exp(0.3 * rng.standard_normal(len(times)))
    return impulses
