"""Writing EDF and EDF+ files."""

from collections.abc import Iterable, Mapping
from datetime import datetime, timedelta
from pathlib import Path

import edfio
import numpy as np

from eegnet.recordings.event_files import Event
from eegnet.support.files import atomic

# Onset, duration and text.
AnnotationRow = tuple[float, float | None, str]

_YEARS = range(1985, 2085)
_DIGITAL = np.iinfo(np.int16)


def write_edf_annotations(
    path: Path, events: Iterable[Event], start: datetime | None, start_clock_s: int | None
) -> None:
    """Write an EDF+ file of annotations alone, which starts when its recording does.

    Viewers shift the onsets by any difference between the two starts. Where the recording has no
    date that EDF can hold, the file gets the first such date, at the time of day `start_clock_s`.
    """
    annotations: list[AnnotationRow] = [(x.start_s, x.stop_s - x.start_s, x.label) for x in events]
    if start is None or start.year not in _YEARS:
        start = datetime(_YEARS[0], 1, 1) + timedelta(seconds=start_clock_s or 0)
    with atomic(path) as partial:
        # With no annotation the file would have no record, and readers refuse that.
        _write(partial, [], annotations or [(0, None, "no events")], start)


def write_edf(
    path: Path,
    microvolts: Mapping[str, np.ndarray],
    rate_hz: int,
    range_uv: int,
    annotations: Iterable[AnnotationRow] | None = None,
) -> None:
    """Write signals in microvolts, by label, to an EDF file. With annotations it is EDF+.

    The signals must last whole seconds, and are clipped to ±`range_uv`.
    """
    step = 2 * range_uv / (_DIGITAL.max - _DIGITAL.min)
    offset = range_uv / step - _DIGITAL.max
    signals = []
    for label, values in microvolts.items():
        # Truncated as EDFlib does it, since the simulated corpora are defined by these samples.
        digital = np.trunc(values.astype(np.float64) / step - offset)
        signals.append(
            edfio.EdfSignal(
                np.clip((digital + offset) * step, -range_uv, range_uv),
                rate_hz,
                label=label,
                physical_dimension="uV",
                physical_range=(-range_uv, range_uv),
            )
        )
    _write(path, signals, annotations, datetime(2000, 1, 1))


def _write(
    path: Path,
    signals: list[edfio.EdfSignal],
    annotations: Iterable[AnnotationRow] | None,
    start: datetime,
) -> None:
    """Write signals and annotations with edfio."""
    rows = None if annotations is None else [_edf_annotation(*row) for row in annotations]
    recording = edfio.Recording(startdate=start.date())
    edfio.Edf(signals, recording=recording, starttime=start.time(), annotations=rows).write(path)


def _edf_annotation(onset_s: float, duration_s: float | None, text: str) -> edfio.EdfAnnotation:
    """Build an edfio annotation, with its times rounded to 0.1 ms."""
    return edfio.EdfAnnotation(round(onset_s, 4), duration_s and round(duration_s, 4), text)
