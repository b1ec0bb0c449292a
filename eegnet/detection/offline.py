"""Detection on a recording that has ended."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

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
from eegnet.support.progress import progress
from eegnet.systems.checkpoint import Checkpoint
from eegnet.systems.system import System


class Detection(NamedTuple):
    """A model's result on a recording's file. `eeg` still caches the last features computed."""

    checkpoint: Checkpoint
    recording: Recording
    eeg: SegmentedEeg
    result: Result


def detect_recording(
    checkpoint: Checkpoint, recording: Recording, on_progress: Callable[[int], object] | None = None
) -> Detection:
    """Run `detect` on an opened file, and raise `UserError` if the file changed meanwhile."""
    eeg = SegmentedEeg.from_recording(recording, checkpoint.system.device)
    result = detect(checkpoint, eeg, on_progress)
    recording.identity.require_unchanged()
    return Detection(checkpoint, recording, eeg, result)


def detect(
    checkpoint: Checkpoint, eeg: SegmentedEeg, on_progress: Callable[[int], object] | None = None
) -> Result:
    """Run a model over a whole recording, and decode its probabilities into events.

    Parameters
    ----------
    checkpoint : Checkpoint
        The model and its decoding settings.
    eeg : SegmentedEeg
        The recording. No context reaches across the gaps between its segments.
    on_progress : callable, optional
        Called after each chunk with the number of seconds in it. By default, a progress bar is
        shown instead.

    Returns
    -------
    Result
        The probabilities, of shape (n_seconds, n_classes) with NaN in gaps, and the events.
    """
    if on_progress is None:
        with progress("Detecting", total=sum(map(len, eeg.segments)), unit="s", leave=False) as bar:
            return detect(checkpoint, eeg, bar.update)
    system = system_for_pairs(checkpoint.system, eeg.pairs)
    decoder = replace(checkpoint, system=system).streaming_decoder()
    events: list[Event] = []
    masked: list[BadSpan] = []
    classes = system.task.classes
    probabilities = np.full((math.floor(eeg.duration_s), len(classes)), np.nan, np.float32)
    for seconds, waveforms in eeg.segments.items():
        detector = SegmentDetector(system, decoder, waveforms, seconds.start, eeg.features)
        reported_s = seconds.start
        for step in detector.steps(seconds.stop, is_last=True):
            probabilities[step.onset_s :][: len(step.probabilities)] = step.probabilities
            events += step.events
            masked += step.masked
            on_progress(detector.done_s - reported_s)
            reported_s = detector.done_s
    if masked:
        account.caution("masked", eeg.name, f"{eeg.name}: masked {format_bad_spans(masked)}.")
    events += decoder.close(eeg.duration_s)
    return Result(classes, 0, probabilities, events, merge_bad_spans(masked))


def system_for_pairs(system: System, pairs: Sequence[str]) -> System:
    """Return the system if it has all these pairs, and else a copy that reads them."""
    return system if set(pairs) <= set(system.pairs) else _rebuild_for_pairs(system, tuple(pairs))


@lru_cache(maxsize=2)  # The files of a folder mostly share their pairs.
def _rebuild_for_pairs(system: System, pairs: tuple[str, ...]) -> System:
    """Build a copy of the system that reads these pairs, on the same device."""
    return system.with_pairs(pairs).to(system.device)


def warn_of_missing(name: object, wanted: Sequence[str], available: Sequence[str]) -> None:
    """Warn of the model's pairs that the recording `name` lacks, which are masked.

    If it lacks them all, its own pairs were read instead, and that has been reported already.
    """
    missing = [pair for pair in wanted if pair not in available]
    if 0 < len(missing) < len(wanted):
        message = (
            f"{name} lacks {len(missing)} of the model's {len(wanted)} pairs, which are masked: "
            f"{format_list(missing, len(missing))}"
        )
        account.caution("missing pairs", name, message)


class RecordingOpener:
    """A callable that opens files for a model, and warns of whatever could mislead it."""

    def __init__(self, system: System, overrides: Overrides) -> None:
        self._system, self._overrides = system, overrides

    def __call__(self, path: Path) -> Recording:
        """Open a recording's file, and warn of its repairs, amplitude and missing pairs."""
        recording = self.open(path)
        self.check(recording)
        return recording

    def open(self, path: Path) -> Recording:
        """Open a file through the model's pairs, or its own if need be, without warnings."""
        pairs, takes_any = self._system.pairs, self._system.takes_any_pairs
        return open_recording(path, pairs, self._overrides, or_own_pairs=takes_any)

    def check(self, recording: Recording) -> None:
        """Warn of a repaired header, an implausible amplitude and missing pairs."""
        warn_of_repairs(recording.header)
        warn_if_implausible(recording)
        warn_of_missing(recording.path, self._system.pairs, recording.pairs)
