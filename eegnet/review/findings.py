"""Where in a recording a reader should look."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from eegnet.decoding.decoder import smooth
from eegnet.detection.attribution import occlusion_attributions
from eegnet.detection.result import Result
from eegnet.detection.sources import SegmentedEeg
from eegnet.recordings.events import Events
from eegnet.recordings.spans import Span
from eegnet.systems.system import System
from eegnet.tasks import Task

_SCREEN_S = 10
_PEAKS = 3


class Finding(NamedTuple):
    """`kind` is detected, missed (a reference label with no detection on it), peak or clearest."""

    kind: str
    label: str
    name: str
    start_s: float
    stop_s: float
    confidence: float | None
    matches: bool | None = None


def list_findings(
    task: Task, result: Result, reference: Sequence[Span], duration_s: float
) -> list[Finding]:
    """The most telling first. Without any event, they are where the model came nearest to one."""
    events, looks = [] if task.by_recording else result.events, task.styles
    found = []
    for label in () if task.by_recording else looks:
        own = [x for x in events if task.class_of(x) == label]
        detected = Events.of([event[:2] for event in own], duration_s)
        labelled = Events.of(
            [(x.start_s, x.stop_s) for x in reference if x.label == label], duration_s
        )
        for start_s, stop_s, confidence, *_ in own:
            matches = bool(labelled.overlapping((start_s, stop_s)))
            found.append(
                Finding("detected", label, looks[label].name, start_s, stop_s, confidence, matches)
            )
        found += [
            Finding("missed", label, looks[label].name, *interval, None)
            for interval in labelled.intervals
            if not detected.overlapping(interval)
        ]
    found.sort(key=lambda x: (looks[x.label].is_minor, -(x.confidence or 1)))
    return found + ([] if events else _peaks(task, result))


def attributions_at(
    system: System, eeg: SegmentedEeg, result: Result, place: Finding
) -> dict[str, float] | None:
    """Over the screen of a place in which its class is likeliest; only for the model's own."""
    if place.kind == "missed":
        return None
    label = result.classes.index(place.label)
    start_s, stop_s = int(place.start_s), int(place.stop_s)
    length_s = min(_SCREEN_S, stop_s - start_s)
    sums = np.convolve(result.probabilities[start_s:stop_s, label], np.ones(length_s), "valid")
    first_s = start_s + int(sums.argmax())
    drops = occlusion_attributions(system, eeg, range(first_s, first_s + length_s), label)
    return {pair: round(drop, 3) for pair, drop in drops.items()}


def _peaks(task: Task, result: Result) -> list[Finding]:
    """Where a whole recording's class is clearest, or else any class that is worth showing."""
    looks = task.styles
    decided = [event.label for event in result.events if event.label in looks]
    shown = [result.classes.index(name) for name in decided or looks]
    kind = "clearest" if decided else "peak"
    probabilities = result.probabilities[:, shown]
    is_recorded = ~np.isnan(probabilities[:, 0])
    level = np.where(is_recorded, smooth(np.nan_to_num(probabilities).max(1), _SCREEN_S), -1)
    peaks: list[Finding] = []
    while len(peaks) < _PEAKS and level.max() >= 0:
        middle = int(level.argmax())
        start_s, stop_s = middle, middle + 1
        while start_s > max(middle - _SCREEN_S // 2, 0) and is_recorded[start_s - 1]:
            start_s -= 1
        while stop_s < min(start_s + _SCREEN_S, len(level)) and is_recorded[stop_s]:
            stop_s += 1
        means = probabilities[start_s:stop_s].mean(0)
        label = result.classes[shown[means.argmax()]]
        peaks.append(Finding(kind, label, looks[label].name, start_s, stop_s, float(means.max())))
        level[max(middle - 3 * _SCREEN_S, 0) : middle + 3 * _SCREEN_S] = -1
    return peaks
