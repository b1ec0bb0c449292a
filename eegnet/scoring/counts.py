"""What a scorer counts, and the rates that follow."""

import math
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

DAY_S = 86_400

Metrics = dict[str, float | None]


class Counts(NamedTuple):
    """A scorer's hits, misses and false alarms, which add up over recordings.

    The fields may be arrays, as they are for bootstrap draws. `exposure_s` is the time over which
    false alarms are counted. `true_negatives` is NaN for a scorer that has none.
    """

    hits: Any
    misses: Any
    false_alarms: Any
    true_negatives: Any
    exposure_s: Any

    @classmethod
    def total(cls, parts: Iterable["Counts"]) -> "Counts":
        """Add up several counts, field by field."""
        return cls(*map(sum, zip(*parts, strict=True)))

    def rates(self) -> dict[str, Any]:
        """Compute sensitivity, specificity, precision, F1 and false alarms per 24 h.

        Each is NaN where its denominator is zero.
        """
        hits, misses, false_alarms, true_negatives, exposure_s = self
        return {
            "sensitivity": divide(hits, hits + misses),
            "specificity": divide(true_negatives, true_negatives + false_alarms),
            "precision": divide(hits, hits + false_alarms),
            "f1": divide(2 * hits, 2 * hits + misses + false_alarms),
            "false_alarms_per_24h": divide(false_alarms * DAY_S, exposure_s),
        }

    def false_positive_rate(self) -> np.ndarray:
        """Return the share of the background that is flagged, or NaN if there is none."""
        return divide(self.false_alarms, self.false_alarms + self.true_negatives)

    def metrics(self) -> Metrics:
        """Return the counts and the rates as plain numbers, with None for an undefined one."""
        counts = {name: value for name, value in self._asdict().items() if name != "exposure_s"}
        return {name: nan_to_none(value) for name, value in {**counts, **self.rates()}.items()}


def divide(part: Any, whole: Any) -> np.ndarray:
    """Divide elementwise, giving NaN without a warning where `whole` is zero."""
    return np.divide(part, np.where(whole == 0, np.nan, whole))


def nan_to_none(value: Any) -> float | None:
    """Convert a scalar to a plain number for JSON, or to None if it is NaN."""
    number = np.asarray(value).item()
    return None if math.isnan(number) else number
