"""Real recordings, changed in the ways that would trip a detector which leans on the past.

Each change is made to the channels as recorded, and shares no code with training's augmentation.
"""

from typing import NamedTuple

import mne
import numpy as np

from eegnet.recordings.events import Events
from eegnet.scoring.alarms import alarms

LONG_S, LATE_S = 600, 300


class Eeg(NamedTuple):
    """`seizure` is its start and stop, if there is one."""

    microvolts: np.ndarray
    channels: list
    rate_hz: int
    seizure: tuple | None

    @classmethod
    def of(cls, entry):
        raw = mne.io.read_raw_edf(entry.path, verbose="error")
        spans = [(x.start_s, x.stop_s) for x in entry.spans if x.label == "seiz"]
        values = raw.get_data(units="uV").astype(np.float32)
        return cls(values, raw.ch_names, round(raw.info["sfreq"]), spans[0] if spans else None)

    @property
    def duration_s(self):
        return self.microvolts.shape[1] / self.rate_hz

    def part(self, start_s, stop_s=None):
        stop = None if stop_s is None else round(stop_s * self.rate_hz)
        return self.microvolts[:, round(start_s * self.rate_hz) : stop]

    def drawn_out(self, start_s, stop_s, seconds):
        """That part, forwards and backwards in turn, so that there is no step."""
        part = self.part(start_s, stop_s)
        return np.pad(part, ((0, 0), (0, seconds * self.rate_hz)), "symmetric")[
            :, : seconds * self.rate_hz
        ]

    def events(self, detector):
        result = detector(self.microvolts, self.channels, self.rate_hz, "uV")
        return Events(tuple((x.start_s, x.stop_s) for x in result.events), self.duration_s)


def at_gain(gain):
    return lambda eeg: eeg._replace(microvolts=gain * eeg.microvolts)


def with_more_past(eeg):
    start_s, stop_s = eeg.seizure
    if start_s < 20:
        return eeg
    earlier = eeg.drawn_out(0, start_s - 10, 360)[:, ::-1]
    joined = np.hstack([earlier, eeg.microvolts])
    return eeg._replace(microvolts=joined, seizure=(start_s + 360, stop_s + 360))


def starting_inside(eeg):
    start_s, stop_s = eeg.seizure
    return eeg._replace(microvolts=eeg.part(start_s), seizure=(0, stop_s - start_s))


def going_on(eeg):
    start_s, stop_s = eeg.seizure
    joined = np.hstack([eeg.part(0, start_s), eeg.drawn_out(start_s, stop_s, LONG_S)])
    return eeg._replace(microvolts=joined, seizure=(start_s, start_s + LONG_S))


def _struck(change):
    def changed(eeg):
        eeg = eeg._replace(microvolts=eeg.microvolts.copy())
        change(eeg, np.random.default_rng(eeg.microvolts.shape[1]))
        return eeg

    return changed


@_struck
def gain_step(eeg, rng):
    eeg.part(eeg.duration_s // 2)[:] *= 3


@_struck
def flat_start(eeg, rng):
    eeg.part(0, 60)[:] = 0


@_struck
def hissing_start(eeg, rng):
    eeg.part(0, 60)[:] = rng.normal(0, 2, eeg.part(0, 60).shape)


@_struck
def unplugged(eeg, rng):
    eeg.part(eeg.duration_s // 2 - 30, eeg.duration_s // 2 + 30)[:] = 0


@_struck
def noisy_electrode(eeg, rng):
    later = eeg.part(eeg.duration_s // 2)
    later[rng.integers(len(later))] = rng.normal(0, 300, later.shape[1])


def is_found(eeg, events):
    return alarms(Events((eeg.seizure,), eeg.duration_s), events).hits


def late_share(eeg, events):
    """Of minutes 6 to 10."""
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
    "found after six more minutes": (with_more_past, is_found),
    "found from inside": (starting_inside, is_found),
    "flagged of minutes 6 to 10": (going_on, late_share),
}
OF_BACKGROUND = {
    "alarm as recorded": (at_gain(1), has_alarm),
    "alarm when the gain triples": (gain_step, has_alarm),
    "alarm after a flat minute": (flat_start, has_alarm),
    "alarm after a minute of 2 µV hiss": (hissing_start, has_alarm),
    "alarm with a minute unplugged": (unplugged, has_alarm),
    "alarm with a noisy electrode": (noisy_electrode, has_alarm),
}
