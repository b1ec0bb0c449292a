"""Detection on a recording that has ended."""

import logging
import math
from collections import Counter
from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np

from eegnet.detection.result import Result
from eegnet.detection.segment import SegmentDetector
from eegnet.detection.sources import Eeg
from eegnet.recordings.event_files import Event
from eegnet.recordings.header import Overrides
from eegnet.recordings.quality import (
    Fault,
    faults_in_words,
    joined_faults,
    warn_if_implausible,
    warn_of_repairs,
)
from eegnet.recordings.recording import Recording, open_recording
from eegnet.support.errors import listing
from eegnet.systems.checkpoint import Checkpoint
from eegnet.systems.system import System

log = logging.getLogger(__name__)


def detect(checkpoint: Checkpoint, eeg: Eeg, advance: Callable[[int], object]) -> Result:
    """`advance` is told of the seconds done."""
    system, finder = checkpoint.system, checkpoint.finder()
    events: list[Event] = []
    masked: list[Fault] = []
    classes = system.task.classes
    probabilities = np.full((math.floor(eeg.duration_s), len(classes)), np.nan, np.float32)
    for seconds, waveforms in eeg.segments.items():
        detector = SegmentDetector(
            system, finder, waveforms, eeg.pairs, seconds.start, eeg.features
        )
        told_s = seconds.start
        for step in detector.steps(seconds.stop, is_last=True):
            probabilities[step.onset_s :][: len(step.probabilities)] = step.probabilities
            events += step.events
            masked += step.masked
            advance(detector.done_s - told_s)
            told_s = detector.done_s
    if masked:
        log.warning("%s: masked %s.", eeg.name, faults_in_words(masked))
    events += finder.close(eeg.duration_s)
    return Result(classes, 0, probabilities, events, joined_faults(masked))


def warn_of_missing(
    name: object, wanted: Sequence[str], given: Sequence[str], remark: str = ""
) -> None:
    if missing := [pair for pair in wanted if pair not in given]:
        log.warning(
            "%s lacks %d of the model's %d pairs, which are masked: %s%s",
            *(name, len(missing), len(wanted), listing(missing, len(missing)), remark),
        )


class Opener:
    """Checks files, and warns of whatever in them could mislead the model."""

    def __init__(self, system: System, overrides: Overrides) -> None:
        self._pairs, self._overrides = system.pairs, overrides
        self._files_with: Counter[tuple[str, ...]] = Counter()

    def __call__(self, path: Path) -> Recording:
        recording = open_recording(path, self._pairs, self._overrides)
        self.check(recording)
        return recording

    def check(self, recording: Recording) -> None:
        warn_of_repairs(recording.header)
        warn_if_implausible(recording)
        # A line for every file of a folder would bury the other warnings.
        self._files_with[recording.pairs] += 1
        if (count := self._files_with[recording.pairs]) <= 2:
            remark = ". Further files that lack just these are not named." * (count == 2)
            warn_of_missing(recording.path, self._pairs, recording.pairs, remark)
