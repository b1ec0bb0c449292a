"""Whether a fine-tuned model beats the one that it started from, on the same patients."""

import math
import textwrap
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from eegnet.reports.terminal import metrics_table
from eegnet.scoring.false_alarm_rates import difference_interval
from eegnet.scoring.intervals import interval, interval_keys, proportion_interval, with_intervals
from eegnet.support.errors import format_count
from eegnet.tasks import Criterion, Scores

# With fewer, chance alone makes all of them agree more than one time in twenty.
_FEWEST_PATIENTS = 6
_WIDTH = 100


@dataclass(frozen=True)
class MetricChange:
    """The direction in which one metric changed, and whether that is beyond chance.

    `gain` is 1 for better, 0 for the same, -1 for worse, and NaN if the metric is undefined.
    """

    name: str
    gain: float
    is_clear: bool

    @classmethod
    def of(cls, old: Criterion, new: Criterion, patients: int) -> "MetricChange":
        """Compare a criterion of two models on the same patients.

        A change is clear if its bootstrap interval excludes zero and, for counted errors, an exact
        test agrees. False alarms cluster by person, so their own interval must agree too.
        """
        gains = ((new.draws - old.draws) * new.sign).round(9)
        gain, (low, high) = float(np.sign(gains[0])), interval(gains)
        is_clear = abs(gain) > 0 and (low is None or high is None or low * high > 0)
        if old.alarms and new.alarms:
            low, high = difference_interval(new.alarms, old.alarms)
            is_beyond_chance = low is not None and high is not None and low * high > 0
            return cls(new.name, gain, is_clear and is_beyond_chance)
        if old.errors is None or new.errors is None:
            return cls(new.name, gain, is_clear and patients >= _FEWEST_PATIENTS)
        # If the models were equally good, an error would be as likely to be either's.
        low, high = proportion_interval(new.errors, new.errors + old.errors)
        return cls(new.name, gain, is_clear and not low <= 0.5 <= high)

    def __str__(self) -> str:
        if math.isnan(self.gain):
            return f"{self.name}: cannot be measured, as these patients lack a class."
        if not self.gain:
            return f"{self.name}: the same."
        word = "better" if self.gain > 0 else "worse"
        return f"{self.name}: {word}, {'beyond' if self.is_clear else 'but within'} chance."


def overall_verdict(changes: Sequence[MetricChange]) -> str:
    """Sum up the changes as "better", "worse", "a trade" or "too little EEG to tell".

    A clear gain is not plainly better while anything else is worse, or was not measured.
    """
    if not any(change.is_clear for change in changes):
        return "too little EEG to tell"
    gains = {change.gain for change in changes}
    verdict = "better" if 1 in gains else "worse"
    if {1, -1} <= gains:
        verdict = "a trade"
    return f"{verdict}, as far as measured" if any(map(math.isnan, gains)) else verdict


def compare_with_base(
    old: Scores, new: Scores, split: str, caveats: Sequence[str]
) -> tuple[dict[str, Any], str]:
    """Compare a fine-tuned model's scores with its starting model's, on the same split.

    Parameters
    ----------
    old, new : Scores
        The scores of the starting and of the fine-tuned model.
    split : str
        The split's name.
    caveats : sequence of str
        Sentences that a reader needs in order to weigh the result.

    Returns
    -------
    metrics : dict
        Further entries for metrics.json.
    text : str
        The report for the terminal, which ends with the verdict.
    """
    pairs = list(zip(old.criteria(), new.criteria(), strict=True))
    changes = [MetricChange.of(*pair, len(new.patients)) for pair in pairs]
    before, verdict = old.metrics(), overall_verdict(changes)
    differences = with_intervals({tuned.key: tuned.draws - base.draws for base, tuned in pairs})
    for base, tuned in pairs:
        if base.alarms and tuned.alarms:
            differences |= interval_keys(tuned.key, difference_interval(tuned.alarms, base.alarms))
    metrics = {
        **{f"start/{key}": value for key, value in old.shared_metrics().items()},
        **{f"start/{split}/{key}": value for key, value in before.items()},
        **{f"difference/{split}/{key}": value for key, value in differences.items()},
        "verdict": verdict,
        "verdict_notes": " ".join([*map(str, changes), *caveats]),
    }
    rows: dict[str, Any] = {
        "starting": {**before, "sources": {}},
        "fine-tuned": {**new.metrics(), "sources": {}},
    }
    lines = [
        f"\nBoth models on the same {format_count(len(new.patients), f'{split} patient')}, "
        "each with its own decoding",
        *(new.overview(rows) or [metrics_table(*new.compared, rows.items())]),
        "",
        *(textwrap.fill(caveat, _WIDTH) for caveat in caveats),
        *map(str, changes),
        f"Verdict on the fine-tuned model: {verdict}.\n",
    ]
    return metrics, "\n".join(lines)
