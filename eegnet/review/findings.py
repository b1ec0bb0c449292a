"""The moments of a recording that its page lists for a reader."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from eegnet.decoding.decoder import smooth
from eegnet.decoding.peaks import EXCLUDED, run_containing, top_peaks
from eegnet.detection.attribution import occlusion_attributions
from eegnet.detection.result import Result
from eegnet.detection.sources import SegmentedEeg
from eegnet.recordings.events import Events
from eegnet.recordings.spans import Span
from eegnet.systems.system import System
from eegnet.tasks import Task

_SCREEN_S = 10
_N_PEAKS = 3
_APART_S = 30


class Finding(NamedTuple):
    """A span of a recording that a reader should look at.

    `kind` is "detected", "missed" (a reference label with no detection on it), "peak" (where the
    model came nearest to an event) or "clearest" (the best example of the recording's class).
    `name` is the display name of the class `label`. `matches` says whether a detection overlaps a
    reference label.
    """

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
    """List a recording's detected and missed events, the most important first.

    If no event was detected, the screens with the highest probability are added.
    """
    findings = []
    for label in task.timed_classes:
        name = task.styles[label].name
        events = [event for event in result.events if task.class_of(event) == label]
        spans = [(span.start_s, span.stop_s) for span in reference if span.label == label]
        detected = Events.of([event[:2] for event in events], duration_s)
        labelled = Events.of(spans, duration_s)
        for start_s, stop_s, confidence, *_ in events:
            matches = bool(labelled.overlapping((start_s, stop_s)))
            findings.append(Finding("detected", label, name, start_s, stop_s, confidence, matches))
        for interval in labelled.intervals:
            if not detected.overlapping(interval):
                findings.append(Finding("missed", label, name, *interval, None))
    findings.sort(key=lambda item: (task.styles[item.label].is_minor, -(item.confidence or 1)))
    if task.timed_classes and result.events:
        return findings
    return findings + _top_screens(task, result)


def attributions_at(
    system: System, eeg: SegmentedEeg, result: Result, finding: Finding
) -> dict[str, float] | None:
    """Measure how much masking each pair lowers the probability of a finding's class.

    It is measured over the 10 s of the finding in which the class is the most probable. A missed
    event is not the model's own, and gives None.
    """
    if finding.kind == "missed":
        return None
    label = result.classes.index(finding.label)
    start_s, stop_s = int(finding.start_s), int(finding.stop_s)
    length_s = min(_SCREEN_S, stop_s - start_s)
    sums = np.convolve(result.probabilities[start_s:stop_s, label], np.ones(length_s), "valid")
    first_s = start_s + int(sums.argmax())
    drops = occlusion_attributions(system, eeg, range(first_s, first_s + length_s), label)
    return {pair: round(drop, 3) for pair, drop in drops.items()}


def _top_screens(task: Task, result: Result) -> list[Finding]:
    """Find the 10 s screens in which the recording's predicted class is the most probable.

    If no displayed class was predicted, any displayed class counts.
    """
    predicted = [event.label for event in result.events if event.label in task.styles]
    labels = predicted or list(task.styles)
    kind = "clearest" if predicted else "peak"
    probabilities = result.probabilities[:, [result.classes.index(label) for label in labels]]
    is_recorded = ~np.isnan(probabilities[:, 0])
    score = np.where(is_recorded, smooth(np.nan_to_num(probabilities).max(1), _SCREEN_S), EXCLUDED)
    findings = []
    for peak in top_peaks(score, _N_PEAKS, 0, lambda _, second: (second, second), _APART_S):
        segment_start_s, segment_stop_s = run_containing(is_recorded, peak.second)
        start_s = max(peak.second - _SCREEN_S // 2, segment_start_s)
        stop_s = min(start_s + _SCREEN_S, segment_stop_s)
        means = probabilities[start_s:stop_s].mean(0)
        label = labels[means.argmax()]
        name = task.styles[label].name
        findings.append(Finding(kind, label, name, start_s, stop_s, float(means.max())))
    return findings
