"""A simulated head: background rhythms, artifacts and seizures added up on 21 electrodes."""

from collections.abc import Iterable

import numpy as np
import scipy  # Loads its submodules on first use, which keeps `eegnet inspect` quick to start.

# Seen from above, nose up, with the 10-20 system's outer ring at radius 1.
POSITIONS = {
    "FP1": (-0.31, 0.95), "FP2": (0.31, 0.95),
    "F7": (-0.81, 0.59), "F3": (-0.41, 0.52), "FZ": (0.0, 0.5), "F4": (0.41, 0.52),
    "F8": (0.81, 0.59),
    "T3": (-1.0, 0.0), "C3": (-0.5, 0.0), "CZ": (0.0, 0.0), "C4": (0.5, 0.0), "T4": (1.0, 0.0),
    "T5": (-0.81, -0.59), "P3": (-0.41, -0.52), "PZ": (0.0, -0.5), "P4": (0.41, -0.52),
    "T6": (0.81, -0.59),
    "O1": (-0.31, -0.95), "O2": (0.31, -0.95),
    "A1": (-1.3, 0.0), "A2": (1.3, 0.0),
}  # fmt: skip

_XY = np.array(list(POSITIONS.values()))
FOCI = ("F7", "T3", "T5", "F3", "C3", "F8", "T4", "T6", "F4", "C4")

Position = tuple[float, float] | np.ndarray


def source_topography(centre: Position, width: float) -> np.ndarray:
    """Return each electrode's weight for a source, as a Gaussian of its distance from `centre`."""
    return np.exp(-((_XY - centre) ** 2).sum(1) / (2 * width**2))


class ScalpSimulator:
    """One simulated recording, built up a source at a time.

    `microvolts` holds the signals, with shape (electrode, sample) in the order of `POSITIONS`.
    """

    def __init__(self, duration_s: int, rate_hz: int, rng: np.random.Generator) -> None:
        self.duration_s, self.rate_hz, self.rng = duration_s, rate_hz, rng
        self.microvolts = np.zeros((len(POSITIONS), duration_s * rate_hz), np.float32)
        # Skulls differ, so one patient's background is as large as another's seizure.
        self.gain = rng.uniform(0.65, 1.55)

    def add(self, weights: np.ndarray, start_s: float, wave: np.ndarray) -> None:
        """Add a wave that each electrode sees with its weight, cut off at the recording's end."""
        start = round(start_s * self.rate_hz)
        target = self.microvolts[:, start : start + len(wave)]
        target += np.outer(weights, wave[: target.shape[1]])

    def times(self, duration_s: float) -> np.ndarray:
        """Return the time in seconds of each sample of a wave of this duration."""
        return np.arange(round(duration_s * self.rate_hz)) / self.rate_hz

    def onsets(self, per_minute: float) -> np.ndarray:
        """Draw random times in the recording, in seconds, at a mean rate of `per_minute`."""
        count = self.rng.poisson(per_minute * self.duration_s / 60)
        return self.rng.uniform(0, self.duration_s, count)

    def noise(
        self, duration_s: float, low_hz: float, high_hz: float, slope: float = 0
    ) -> np.ndarray:
        """Draw noise of unit power within a band, its power falling as 1 / f**slope."""
        length = round(duration_s * self.rate_hz)
        # At least 20 s, so that even a slow or narrow band holds some frequencies.
        padded = scipy.fft.next_fast_len(max(length, 20 * self.rate_hz), real=True)
        hz = scipy.fft.rfftfreq(padded, 1 / self.rate_hz)
        inside = (hz >= low_hz) & (hz <= high_hz)
        spectrum = np.zeros(len(hz), np.complex64)
        real, imaginary = self.rng.standard_normal((2, inside.sum()))
        spectrum[inside] = (real + 1j * imaginary) / hz[inside] ** (slope / 2)
        wave = scipy.fft.irfft(spectrum, padded)
        return wave[:length] / wave.std()

    def add_background(self) -> None:
        """Add 1/f activity under every electrode, frontal beta, and the amplifier's own noise."""
        slope = self.rng.uniform(1.3, 1.9)
        vigilance = np.exp(0.15 * self.noise(self.duration_s, 0.01, 0.1))
        for row, position in zip(self.microvolts, POSITIONS.values(), strict=True):
            wave = self.noise(self.duration_s, 0.5, 90, slope) * vigilance
            self.add(14 * self.gain * source_topography(position, 0.3), 0, wave)
            row += 0.6 * self.rng.standard_normal(len(row), np.float32)
        beta = self.rng.uniform(1, 4) * self.gain * self.noise(self.duration_s, 15, 25)
        self.add(source_topography((0, 0.5), 0.5), 0, beta)

    def add_posterior_rhythm(self, hz: float, sides: Iterable[float] = (1, 1)) -> None:
        """Add a waxing and waning occipital rhythm, which `sides` scales on the left and right."""
        waxing = np.clip(0.7 + 0.5 * self.noise(self.duration_s, 0.02, 0.3), 0, None)
        size = self.rng.uniform(8, 20) * self.gain
        for electrode, share in zip(("O1", "O2"), sides, strict=True):
            wave = waxing * self.noise(self.duration_s, hz - 0.7, hz + 0.7)
            self.add(share * size * source_topography(POSITIONS[electrode], 0.45), 0, wave)

    def add_slow_bursts(self) -> None:
        """Add the large, irregular delta of drowsiness, which fools an amplitude threshold."""
        for start_s in self.onsets(per_minute=0.8):
            wave = self.noise(self.rng.uniform(3, 10), 0.5, 3, slope=1)
            size_uv = self.rng.uniform(40, 90)
            weights = size_uv * source_topography(self.rng.uniform(-0.6, 0.6, 2), 0.6)
            self.add(self.gain * weights, start_s, wave * scipy.signal.windows.tukey(len(wave)))

    def add_blink(self, start_s: float) -> np.ndarray:
        """Add one eye blink, and return its weight at each electrode."""
        weights = source_topography((0, 1.2), 0.45)
        wave = scipy.signal.windows.hann(len(self.times(self.rng.uniform(0.3, 0.5))))
        self.add(self.rng.uniform(150, 350) * weights, start_s, wave)
        return weights

    def add_muscle(self, start_s: float, duration_s: float) -> np.ndarray:
        """Add a burst of temporal muscle activity, and return its weight at each electrode."""
        size, weights = self.rng.uniform(15, 70), np.zeros(len(POSITIONS))
        for electrode in self.rng.choice(["F7", "T3", "T5", "F8", "T4", "T6"], 3, replace=False):
            wave = self.noise(duration_s, 20, 100)
            wave *= scipy.signal.windows.tukey(len(wave), 0.3)
            self.add(size * source_topography(POSITIONS[electrode], 0.25), start_s, wave)
            weights += source_topography(POSITIONS[electrode], 0.25)
        return weights

    def add_discharge(self, weights: np.ndarray, start_s: float, size_uv: float) -> None:
        """Add a spike or sharp wave, negative at the scalp, and the slow wave that follows it."""
        time = self.times(0.6)
        wave = 0.45 * spike(time, 0.3, 0.08) - spike(time, 0.1, self.rng.uniform(0.01, 0.03))
        self.add(size_uv * self.gain * weights, start_s, wave)

    def add_mains(self) -> None:
        """Add power-line hum of 50 or 60 Hz to the whole recording."""
        hum = np.sin(2 * np.pi * self.rng.choice([50, 60]) * self.times(self.duration_s))
        self.add(self.rng.exponential(2, len(POSITIONS)), 0, hum)

    def add_artifacts(self) -> None:
        """Scatter blinks and muscle bursts over the recording, and add power-line hum."""
        for start_s in self.onsets(per_minute=self.rng.uniform(4, 15)):
            self.add_blink(start_s)
        for start_s in self.onsets(per_minute=1.5):
            self.add_muscle(start_s, self.rng.uniform(1, 10))
        self.add_mains()

    def add_focal_seizure(self, start_s: float, duration_s: float) -> None:
        """Add a rhythm that begins small and fast at one focus, then slows, grows and spreads."""
        position = POSITIONS[self.rng.choice(FOCI)]
        phase = self._phase(duration_s, self.rng.uniform(7, 12), self.rng.uniform(3, 5))
        wave = np.sin(2 * np.pi * phase) - 1.2 * spike(phase, 0.75, 0.06)
        progress = np.linspace(0, 1, len(wave))
        wave *= self.rng.uniform(35, 65) * self.gain * scipy.signal.windows.tukey(len(wave), 0.1)
        self.add(source_topography(position, 0.35), start_s, wave * (0.7 + 0.3 * progress))
        delayed = np.roll(wave, self.rate_hz // 40)
        self.add(source_topography(position, 0.9), start_s, delayed * progress)

    def add_generalised_seizure(self, start_s: float, duration_s: float) -> None:
        """Add spikes and waves over both frontal lobes, slowing from about 4 Hz to 2.5 Hz."""
        phase = self._phase(duration_s, self.rng.uniform(3.5, 4.5), self.rng.uniform(2.2, 2.8))
        wave = 0.6 * np.sin(2 * np.pi * phase) - 1.8 * spike(phase, 0.25, 0.035)
        wave *= self.rng.uniform(50, 90) * self.gain * scipy.signal.windows.tukey(len(wave), 0.05)
        self.add(source_topography((0, 0.4), 0.7), start_s, wave)

    def _phase(self, duration_s: float, first_hz: float, last_hz: float) -> np.ndarray:
        """Return the phase, from 0 to 1, at each sample of a rhythm whose frequency glides."""
        wobble = 1 + 0.06 * self.noise(duration_s, 0.1, 1)
        return np.cumsum(np.linspace(first_hz, last_hz, len(wobble)) * wobble) / self.rate_hz % 1


def spike(time: np.ndarray, peak: float, width: float) -> np.ndarray:
    """Return a Gaussian bump of height 1, centred at `peak`, at each of these times."""
    return np.exp(-(((time - peak) / width) ** 2) / 2)
