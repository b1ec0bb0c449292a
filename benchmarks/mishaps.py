"""Perturbations of real recordings that would trip a detector which relies on a baseline.

Each is applied to the channels as recorded, and shares no code with training's augmentation.
"""

from typing import NamedTuple

import mne
import numpy as np

from eegnet.recordings.events import Events
from eegnet.scoring.alarms import alarms

LONG_S = 600
LATE_S = 300


class Eeg(NamedTuple):
    """A recording in memory. `seizure` is its first seizure's start and stop in seconds, if any."""

    microvolts: np.ndarray
    channels: list
    rate_hz: int
    seizure: tuple | None

    @classmethod
    def of(cls, entry):
        """Read a corpus entry's EDF file with MNE."""
        raw = mne.io.read_raw_edf(entry.path, verbose="error")
        spans = [(x.start_s, x.stop_s) for x in entry.spans if x.label == "seiz"]
        values = raw.get_data(units="uV").astype(np.float32)
        return cls(values, raw.ch_names, round(raw.info["sfreq"]), spans[0] if spans else None)

    @property
    def duration_s(self):
        return self.microvolts.shape[1] / self.rate_hz

    def part(self, start_s, stop_s=None):
        """Return a view of the samples between two times."""
        stop = None if stop_s is None else round(stop_s * self.rate_hz)
        return self.microvolts[:, round(start_s * self.rate_hz) : stop]

    def extended(self, start_s, stop_s, seconds):
        """Extend a part to `seconds` by playing it forwards and backwards, so there is no step."""
        part = self.part(start_s, stop_s)
        length = seconds * self.rate_hz
        return np.pad(part, ((0, 0), (0, length)), "symmetric")[:, :length]

    def events(self, detector):
        """Run a detector on the recording, and return the events that it finds."""
        result = detector(self.microvolts, self.channels, self.rate_hz, "uV")
        return Events(tuple((x.start_s, x.stop_s) for x in result.events), self.duration_s)


def at_gain(gain):
    """Return a perturbation that multiplies a whole recording by `gain`."""
    return lambda eeg: eeg._replace(microvolts=gain * eeg.microvolts)


def with_longer_baseline(eeg):
    """Put six more minutes of the recording's own background before it."""
    start_s, stop_s = eeg.seizure
    if start_s < 20:
        return eeg
    earlier = eeg.extended(0, start_s - 10, 360)[:, ::-1]
    joined = np.hstack([earlier, eeg.microvolts])
    return eeg._replace(microvolts=joined, seizure=(start_s + 360, stop_s + 360))


def starting_inside(eeg):
    """Cut the recording so that it starts at the seizure's onset."""
    start_s, stop_s = eeg.seizure
    return eeg._replace(microvolts=eeg.part(start_s), seizure=(0, stop_s - start_s))


def prolonged(eeg):
    """Extend the seizure to ten minutes."""
    start_s, stop_s = eeg.seizure
    joined = np.hstack([eeg.part(0, start_s), eeg.extended(start_s, stop_s, LONG_S)])
    return eeg._replace(microvolts=joined, seizure=(start_s, start_s + LONG_S))


def _on_a_copy(change):
    """Turn a random, in-place change of a recording into a function that changes a copy."""

    def changed(eeg):
        eeg = eeg._replace(microvolts=eeg.microvolts.copy())
        change(eeg, np.random.default_rng(eeg.microvolts.shape[1]))
        return eeg

    return changed


@_on_a_copy
def gain_step(eeg, rng):
    eeg.part(eeg.duration_s // 2)[:] *= 3


@_on_a_copy
def flat_start(eeg, rng):
    eeg.part(0, 60)[:] = 0


@_on_a_copy
def noise_floor_start(eeg, rng):
    eeg.part(0, 60)[:] = rng.normal(0, 2, eeg.part(0, 60).shape)


@_on_a_copy
def unplugged(eeg, rng):
    eeg.part(eeg.duration_s // 2 - 30, eeg.duration_s // 2 + 30)[:] = 0


@_on_a_copy
def noisy_electrode(eeg, rng):
    later = eeg.part(eeg.duration_s // 2)
    later[rng.integers(len(later))] = rng.normal(0, 300, later.shape[1])


def is_found(eeg, events):
    return alarms(Events((eeg.seizure,), eeg.duration_s), events).hits


def late_share(eeg, events):
    """Return the share of the seizure's minutes 6 to 10 that the events cover."""
    first, last = eeg.seizure[0] + LATE_S, eeg.seizure[1]
    flagged_s = sum(max(min(b, last) - max(a, first), 0) for a, b in events.intervals)
    return flagged_s / (last - first)


def has_alarm(eeg, events):
    return bool(events.intervals)


# Each has a name, the change, and what is counted.
OF_SEIZURES = {
    "found as recorded": (at_gain(1), is_found),
    "found at three times the gain": (at_gain(3), is_found),
    "found at half the gain": (at_gain(0.5), is_found),
    "found after six more minutes": (with_longer_baseline, is_found),
    "found from inside": (starting_inside, is_found),
    "flagged of minutes 6 to 10": (prolonged, late_share),
}
OF_BACKGROUND = {
    "alarm as recorded": (at_gain(1), has_alarm),
    "alarm when the gain triples": (gain_step, has_alarm),
    "alarm after a flat minute": (flat_start, has_alarm),
    "alarm after a minute of 2 µV hiss": (noise_floor_start, has_alarm),
    "alarm with a minute unplugged": (unplugged, has_alarm),
    "alarm with a noisy electrode": (noisy_electrode, has_alarm),
}
