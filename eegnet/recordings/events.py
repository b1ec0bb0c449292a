"""The events of one class in one recording, in the tidy form that every scorer takes."""

from bisect import bisect_left, bisect_right
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate

Interval = tuple[float, float]

# NEDC's scorer decides at this precision whether two rows touch.
_DECIMALS = 4


@dataclass(frozen=True)
class Events:
    """Intervals in order of time, which neither overlap nor touch, within `duration_s`."""

    intervals: tuple[Interval, ...]
    duration_s: float

    @classmethod
    def of(cls, intervals: Iterable[Interval], duration_s: float) -> "Events":
        """Build events from any intervals, by clipping, sorting and merging those that touch."""
        joined: list[Interval] = []
        for start, stop in sorted((max(a, 0), min(b, duration_s)) for a, b in intervals):
            if not _precedes(start, stop):
                continue
            if joined and not _precedes(joined[-1][1], start):
                joined[-1] = (joined[-1][0], max(joined[-1][1], stop))
            else:
                joined.append((start, stop))
        return cls(tuple(joined), duration_s)

    def background(self) -> "Events":
        """Return the intervals of the recording that lie outside all events."""
        gaps = zip([0, *self.stops], [*self.starts, self.duration_s], strict=True)
        return Events(tuple(gap for gap in gaps if _precedes(*gap)), self.duration_s)

    def overlapping(self, interval: Interval) -> range:
        """Return the indices of the events that overlap an interval. Touching does not count."""
        return range(bisect_right(self.stops, interval[0]), bisect_left(self.starts, interval[1]))

    def covers(self, interval: Interval) -> bool:
        """Return whether one event covers all of an interval."""
        last = bisect_right(self.starts, interval[0]) - 1
        return last >= 0 and interval[1] <= self.stops[last]

    def without(self, cuts: "Events") -> "Events":
        """Cut the intervals `cuts` out of the time axis, and shift later events to close the gaps.

        An event that runs through a cut stays one. Two that come to touch stay two.
        """
        if not cuts.intervals:
            return self
        removed_s = [0, *accumulate(stop - start for start, stop in cuts.intervals)]

        def moved(time_s: float) -> float:
            """Map a time onto the axis from which the cuts are removed."""
            begun = bisect_right(cuts.starts, time_s)
            return (max(time_s, cuts.stops[begun - 1]) if begun else time_s) - removed_s[begun]

        closed = ((moved(start), moved(stop)) for start, stop in self.intervals)
        return Events(tuple(x for x in closed if _precedes(*x)), moved(self.duration_s))

    @cached_property
    def starts(self) -> list[float]:
        return [start for start, _ in self.intervals]

    @cached_property
    def stops(self) -> list[float]:
        return [stop for _, stop in self.intervals]


def _precedes(earlier: float, later: float) -> bool:
    """Return whether one time is before another, at the precision of NEDC's scorer."""
    return round(earlier, _DECIMALS) < round(later, _DECIMALS)
