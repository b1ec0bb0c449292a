"""Placing stored samples and their annotations in time, around a recording's breaks."""

import math
from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Sequence
from datetime import datetime
from fractions import Fraction
from itertools import accumulate, pairwise
from typing import NamedTuple

from eegnet.recordings.annotations import Annotation
from eegnet.recordings.header import GAP_TOLERANCE_S, MAX_DURATION_S, Segment
from eegnet.support.errors import format_count, format_list

_EPOCH = datetime(2000, 1, 1)
# A computer's clock and an amplifier's may drift apart by this share of the time.
_DRIFT = 1e-4
# The annotations by which MNE marks filler samples, and those that mark a join of unknown length.
_FILLER = "bad_acq_skip"
_JOINS = frozenset({"bad boundary", "edge boundary", "boundary", "new segment/"})


class Pause(NamedTuple):
    """Time that passed with nothing stored, just before `record`. Its length may be unknown."""

    record: int
    length_s: float | None = None


# What a reader finds in a file's table of events.
Markers = tuple[list[Annotation], list[Pause]]


def pauses_between(
    stamps: Sequence[tuple[int, float | None]],
    rate_hz: Fraction,
    precision_s: float = float(GAP_TOLERANCE_S),
) -> list[Pause]:
    """Find a recording's pauses from (record, clock seconds) pairs in the records' order.

    A record with no time follows a pause of unknown length. So does one at which the clock went
    back or leapt by months, as it does where only some of the dates were anonymised.
    """
    pauses = []
    record_s = float(1 / rate_hz)
    for (before, before_s), (record, clock_s) in pairwise(stamps):
        if before_s is None or clock_s is None:
            pauses.append(Pause(record))
            continue
        recorded_s = (record - before) * record_s
        lost_s = clock_s - before_s - recorded_s
        if abs(lost_s) >= max(precision_s, _DRIFT * recorded_s):
            pauses.append(Pause(record, lost_s if 0 < lost_s < MAX_DURATION_S else None))
    return pauses


def epoch_seconds(moment: datetime | None) -> float | None:
    """Convert a date and time to seconds since a fixed epoch, for `pauses_between`."""
    return (moment - _EPOCH).total_seconds() if moment else None


class Timeline:
    """The true times of `n_records` stored records, at `rate_hz` records per second.

    Besides `pauses`, it follows the annotations that mark filler samples or joins.
    """

    def __init__(
        self,
        n_records: int,
        rate_hz: Fraction,
        pauses: Iterable[Pause],
        annotations: Sequence[Annotation],
    ) -> None:
        self._rate_hz, self._n_records = rate_hz, n_records
        joins = [Pause(self._record(x.onset_s)) for x in annotations if x.variants & _JOINS]
        self._fillers = sorted(
            (self._record(annotation.onset_s), self._record(annotation.stop_s))
            for annotation in annotations
            if annotation.duration_s and _FILLER in annotation.variants
        )
        lengths: dict[int, float | None] = {}
        for record, length_s in [*pauses, *joins]:
            if 0 < record < n_records:
                lengths[record] = ((lengths.get(record) or 0) + (length_s or 0)) or None
        self.pauses = [Pause(*item) for item in sorted(lengths.items())]
        # For each unbroken run: its first record, and the time lost before it.
        self._starts = [0, *(pause.record for pause in self.pauses)]
        lengths_s = (Fraction(round((x.length_s or 0) * 1e6), 10**6) for x in self.pauses)
        self._lost_s = [Fraction(0), *accumulate(lengths_s)]
        self._starts_s = [float(record / rate_hz) for record in self._starts]
        self._shifts_s = list(map(float, self._lost_s))

    @property
    def duration_s(self) -> float:
        """The length of the recording, including its pauses."""
        return float(self._n_records / self._rate_hz + self._lost_s[-1])

    def segments(self) -> tuple[Segment, ...]:
        """Split the records into continuous segments at the pauses, dropping filler samples."""
        kept, start = [], 0
        for stop, following in [*self._fillers, (self._n_records, self._n_records)]:
            stop = min(stop, self._n_records)
            if stop > start:
                first = bisect_right(self._starts, start)
                cuts = self._starts[first : bisect_left(self._starts, stop)]
                kept += [range(*ends) for ends in pairwise([start, *cuts, stop])]
            start = max(start, following)
        return tuple(
            Segment(self._time_s(records.start), len(records) / self._rate_hz, records)
            for records in kept or [range(0)]
        )

    def moved(self, annotation: Annotation) -> Annotation:
        """Shift an annotation whose times count only stored samples by the pauses before it."""
        if not self.pauses:
            return annotation
        slack_s = 0.25 / float(self._rate_hz)
        run = max(bisect_right(self._starts_s, annotation.onset_s + slack_s) - 1, 0)
        onset_s = annotation.onset_s + self._shifts_s[run]
        if annotation.duration_s is None:
            return annotation._replace(onset_s=onset_s)
        # An annotation that ends where a pause begins does not reach across it.
        last = max(bisect_left(self._starts_s, annotation.stop_s - slack_s) - 1, run)
        duration_s = annotation.duration_s + self._shifts_s[last] - self._shifts_s[run]
        return annotation._replace(onset_s=onset_s, duration_s=duration_s)

    def repairs(self) -> list[str]:
        """Describe the breaks in repair messages, since other programs time them differently."""
        repairs = []
        if unknown := [record for record, length_s in self.pauses if length_s is None]:
            times = format_list((f"{float(self._time_s(record)):g} s" for record in unknown), 5)
            repairs.append(
                f"it has {format_count(len(unknown), 'break')} of unknown length (at {times}), "
                "where it is split; later times count as if no time had passed"
            )
        if self._lost_s[-1]:
            repairs.append(
                "its pauses or cuts are gaps, so the times after them are later than in MNE or "
                "EEGLAB, which count samples alone; check which your labels count"
            )
        return repairs

    def _record(self, stored_s: float) -> int:
        """Convert seconds of stored data to the index of a record."""
        # MNE puts some of its marks half a sample before the first one that they are about.
        return math.floor(stored_s * float(self._rate_hz) + 0.75)

    def _time_s(self, record: int) -> Fraction:
        """Return the true time of a record, including the pauses before it."""
        return record / self._rate_hz + self._lost_s[bisect_right(self._starts, record) - 1]
