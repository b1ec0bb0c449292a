"""Detection on a recording that has ended."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import lru_cache
from pathlib import Path

import numpy as np

from eegnet.detection.result import Result
from eegnet.detection.segment import SegmentDetector
from eegnet.detection.sources import SegmentedEeg
from eegnet.reading import account
from eegnet.recordings.event_files import Event
from eegnet.recordings.header import Overrides
from eegnet.recordings.quality import (
    BadSpan,
    format_bad_spans,
    merge_bad_spans,
    warn_if_implausible,
    warn_of_repairs,
)
from eegnet.recordings.recording import Recording, open_recording
from eegnet.support.errors import format_list
from eegnet.systems.checkpoint import Checkpoint
from eegnet.systems.system import System


def detect(checkpoint: Checkpoint, eeg: SegmentedEeg, advance: Callable[[int], object]) -> Result:
    """`advance` is told of the seconds done."""
    system = system_for_pairs(checkpoint.system, eeg.pairs)
    finder = replace(checkpoint, system=system).streaming_decoder()
    events: list[Event] = []
    masked: list[BadSpan] = []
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
        account.caution("masked", eeg.name, f"{eeg.name}: masked {format_bad_spans(masked)}.")
    events += finder.close(eeg.duration_s)
    return Result(classes, 0, probabilities, events, merge_bad_spans(masked))


def system_for_pairs(system: System, pairs: Sequence[str]) -> System:
    """Give the system as it reads a recording of these pairs: on them, if they are not its own."""
    return system if set(pairs) <= set(system.pairs) else _moved_to(system, tuple(pairs))


@lru_cache(maxsize=2)  # The files of a folder mostly share their pairs.
def _moved_to(system: System, pairs: tuple[str, ...]) -> System:
    return system.with_pairs(pairs).to(system.device)


def warn_of_missing(name: object, wanted: Sequence[str], given: Sequence[str]) -> None:
    """Name the pairs that are masked. Where others were taken instead, that has been said."""
    missing = [pair for pair in wanted if pair not in given]
    if 0 < len(missing) < len(wanted):
        message = (
            f"{name} lacks {len(missing)} of the model's {len(wanted)} pairs, which are masked: "
            f"{format_list(missing, len(missing))}"
        )
        account.caution("missing pairs", name, message)


class RecordingOpener:
    """Opens files for a model, and warns of whatever in them could mislead it."""

    def __init__(self, system: System, overrides: Overrides) -> None:
        self._system, self._overrides = system, overrides

    def __call__(self, path: Path) -> Recording:
        recording = self.open(path)
        self.check(recording)
        return recording

    def open(self, path: Path) -> Recording:
        """Open a file through the model's pairs, or through its own if need be, without checks."""
        system = self._system
        return open_recording(
            path, system.pairs, self._overrides, or_own_pairs=system.takes_any_pairs
        )

    def check(self, recording: Recording) -> None:
        warn_of_repairs(recording.header)
        warn_if_implausible(recording)
        warn_of_missing(recording.path, self._system.pairs, recording.pairs)
