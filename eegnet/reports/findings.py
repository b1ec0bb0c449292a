"""What a result says in words, and where a reader should look."""

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from eegnet.corpora.corpus import ABNORMAL, SEIZURES, Task
from eegnet.decoding.decoder import smooth
from eegnet.detection.attribution import influences
from eegnet.detection.result import Result
from eegnet.detection.sources import Eeg
from eegnet.recordings.annotations import SEIZURE, Span
from eegnet.recordings.events import Events
from eegnet.systems.system import System

# Every class that is worth showing.
NAMES = {
    SEIZURE: "Seizure",
    "spsw": "Spike or sharp wave",
    "pled": "Lateralised periodic",
    "gped": "Generalised periodic",
    "eyem": "Eye movement",
    "artf": "Artifact",
    "abnormal": "Abnormal",
}

_SCREEN_S = 10
_PEAKS = 3
_NOT_CEREBRAL = ("eyem", "artf")


class Place(NamedTuple):
    """`kind` is detected, missed (a reference label with no detection on it) or peak."""

    kind: str
    label: str
    name: str
    start_s: float
    stop_s: float
    confidence: float | None
    matches: bool | None = None


def clock(seconds: float) -> str:
    return f"{int(seconds) // 3600}:{int(seconds) // 60 % 60:02}:{int(seconds) % 60:02}"


def finding(task: Task, result: Result) -> str:
    events = result.events
    if task == ABNORMAL:
        return f"{events[0].label.capitalize()}, with a score of {events[0].confidence:.2f}"
    if not events:
        return f"No {'seizure' if task == SEIZURES else 'event'} detected"
    if task == SEIZURES:
        total_s = sum(event.stop_s - event.start_s for event in events)
        count = "1 seizure" if len(events) == 1 else f"{len(events):,} seizures"
        return f"{count} detected, lasting {clock(total_s)}{' in all' * (len(events) > 1)}"
    counts = Counter(event.label for event in events)
    return ", ".join(f"{NAMES[x]} × {counts[x]:,}" for x in task.classes if counts[x])


def places(task: Task, result: Result, reference: Sequence[Span], duration_s: float) -> list[Place]:
    """The most telling first. Without any event, they are where the model came nearest to one."""
    events = [] if task == ABNORMAL else result.events
    found = []
    for label in (name for name in task.classes if name in NAMES and task != ABNORMAL):
        own = [x for x in events if x.label == label or task == SEIZURES]
        detected = Events.of([event[:2] for event in own], duration_s)
        labelled = Events.of(
            [(x.start_s, x.stop_s) for x in reference if x.label == label], duration_s
        )
        for start_s, stop_s, confidence, *_ in own:
            matches = bool(labelled.overlapping((start_s, stop_s)))
            found.append(
                Place("detected", label, NAMES[label], start_s, stop_s, confidence, matches)
            )
        found += [
            Place("missed", label, NAMES[label], *interval, None)
            for interval in labelled.intervals
            if not detected.overlapping(interval)
        ]
    found.sort(key=lambda x: (x.label in _NOT_CEREBRAL, -(x.confidence or 1)))
    return found + ([] if events else _peaks(result))


def influences_at(
    system: System, eeg: Eeg, result: Result, place: Place
) -> dict[str, float] | None:
    """Over the screen of a place in which its class is likeliest; only for the model's own."""
    if place.kind == "missed":
        return None
    label = result.classes.index(place.label)
    start_s, stop_s = int(place.start_s), int(place.stop_s)
    length_s = min(_SCREEN_S, stop_s - start_s)
    sums = np.convolve(result.probabilities[start_s:stop_s, label], np.ones(length_s), "valid")
    first_s = start_s + int(sums.argmax())
    drops = influences(system, eeg, range(first_s, first_s + length_s), label)
    return {pair: round(drop, 3) for pair, drop in drops.items()}


def _peaks(result: Result) -> list[Place]:
    shown = [index for index, name in enumerate(result.classes) if name in NAMES]
    probabilities = result.probabilities[:, shown]
    is_recorded = ~np.isnan(probabilities[:, 0])
    level = np.where(is_recorded, smooth(np.nan_to_num(probabilities).max(1), _SCREEN_S), -1)
    peaks: list[Place] = []
    while len(peaks) < _PEAKS and level.max() >= 0:
        middle = int(level.argmax())
        start_s, stop_s = middle, middle + 1
        while start_s > max(middle - _SCREEN_S // 2, 0) and is_recorded[start_s - 1]:
            start_s -= 1
        while stop_s < min(start_s + _SCREEN_S, len(level)) and is_recorded[stop_s]:
            stop_s += 1
        means = probabilities[start_s:stop_s].mean(0)
        label = result.classes[shown[means.argmax()]]
        peaks.append(Place("peak", label, NAMES[label], start_s, stop_s, float(means.max())))
        level[max(middle - 3 * _SCREEN_S, 0) : middle + 3 * _SCREEN_S] = -1
    return peaks
