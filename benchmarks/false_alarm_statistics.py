"""Whether intervals of false alarms cover the truth, and calibration meets its rate, in simulation.

People's rates are drawn from a gamma distribution of shape 0.5. No EEG and no model is needed.
"""

import argparse
import itertools

import numpy as np
from scipy.special import expit, logit

from eegnet.decoding.calibration import MOST_FLAGGED, Background
from eegnet.recordings.events import Events
from eegnet.reports.terminal import table
from eegnet.scoring.counts import DAY_S
from eegnet.scoring.false_alarm_rates import AlarmCounts, difference_interval, event_size_of
from eegnet.scoring.scorecard import SCORERS, score_recording, scorecard
from eegnet.support.progress import progress

SHAPE, HOURS, WANTED = 0.5, 12, 24
PEOPLE, RATES = (5, 10, 20), (0.5, 5, 50)
KINDS = ("short events", "long events", "difference")


def draw_rates(rng, people, mean):
    """Draw each person's rate of false alarms from a gamma distribution with this mean."""
    return rng.gamma(SHAPE, mean / SHAPE, people)


def coverage(kind, people, rate, is_unequal, trials, rng):
    """Give the share of trials whose interval holds the truth. `rate` is in events a day."""
    covered = 0
    for _ in range(trials):
        seconds = 3600 * HOURS * rng.lognormal(0, int(is_unequal), people)
        counts = rng.poisson(draw_rates(rng, people, rate) * seconds / DAY_S)
        if kind == "short events":
            truth = rate
            low, high = AlarmCounts(counts, seconds).interval()
        elif kind == "long events":
            # One event in five lasts an hour, and so counts 12 times.
            long = rng.binomial(counts, 0.2)
            size = event_size_of([12] * long.sum() + [1] * (counts - long).sum())
            truth = 3.2 * rate
            low, high = AlarmCounts(counts + 11 * long, seconds, size).interval()
        else:
            # A second system keeps half of the alarms, and adds its own in other people.
            added = rng.poisson(draw_rates(rng, people, rate / 10) * seconds / DAY_S)
            second = AlarmCounts(rng.binomial(counts, 0.5) + added, seconds)
            truth = -0.4 * rate
            low, high = difference_interval(second, AlarmCounts(counts, seconds))
        covered += low <= truth <= high
    return covered / trials


def scorers_coverage(people, rate, trials, rng):
    """Give the same for each scorer, from events of 1 to 39 s, among the intervals shown."""
    covered = {scorer: [] for scorer in SCORERS}
    for _ in range(trials):
        scored = []
        for person, person_rate in enumerate(draw_rates(rng, people, rate)):
            # Events lie on a grid, so that no scorer joins two.
            slots = rng.integers(20, 300)
            starts = 150 * np.flatnonzero(rng.random(slots) < person_rate * 150 / DAY_S)
            events = [(int(x), int(x + rng.integers(1, 40))) for x in starts]
            sides = (Events.of(intervals, 150 * int(slots)) for intervals in ([], events))
            scored.append(score_recording(str(person), str(person), *sides))
        card = scorecard(scored)
        for scorer, results in covered.items():
            truth = 20 * rate if scorer in ("epoch", "szcore_sample") else rate
            low, high = (card[scorer][f"false_alarms_per_24h_ci_{x}"] for x in ("low", "high"))
            if low is not None:
                results.append(low <= truth <= high)
    return {scorer: float(np.mean(results)) for scorer, results in covered.items()}


def simulated_scores(rng, people, hours):
    """Simulate scores in which the mean rate a day above the log odds x is 240 / exp(x)."""
    scores = np.zeros((people, round(hours * 3600)))
    for row, rate in zip(scores, draw_rates(rng, people, 10 * WANTED), strict=True):
        seconds = 2 * np.flatnonzero(rng.random(len(row) // 2) < 2 * rate / DAY_S)
        row[seconds] = expit(rng.exponential(size=len(seconds)))
    return scores


def calibrated_rates(people, hours, trials, rng):
    """Give the true rate in all people, after each of some calibrations to 24 a day."""
    rates = []
    for _ in range(trials):
        background = Background(simulated_scores(rng, people, hours), range(people))
        threshold = background.threshold_for(WANTED, MOST_FLAGGED)
        rates.append(10 * WANTED * np.exp(-max(logit(threshold), 0)))
    return np.array(rates)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trials", type=int, default=2000, help="slow parts take a fifth")
    trials, rng = parser.parse_args().trials, np.random.default_rng(0)

    rows = []
    for kind, rate in progress("Intervals", list(itertools.product(KINDS, RATES)), unit="cases"):
        cases = itertools.product(PEOPLE, (False, True))
        rows.append([kind, rate, *(coverage(kind, n, rate, x, trials, rng) for n, x in cases)])
    columns = [f"{n}, {hours} hours" for n in PEOPLE for hours in ("equal", "unequal")]
    print(table("Coverage, by the number of people", ["Of", "Events a day", *columns], rows))

    cases = progress("Scorers", list(itertools.product(PEOPLE, RATES[1:])), unit="cases")
    rows = [[n, x, *scorers_coverage(n, x, trials // 5, rng).values()] for n, x in cases]
    print(table("Coverage in eegnet score", ["People", "Events a day", *SCORERS], rows))

    rows = []
    sizes = [(6, 12), (25, 0.07), (25, 4), (100, 1)]
    for people, hours in progress("Calibrating", sizes, unit="cases"):
        rates = calibrated_rates(people, hours, trials // 5, rng)
        rows.append([people, hours, np.median(rates), *(np.mean(rates > x) for x in (24, 48))])
    columns = ["People", "Hours each", "Median rate", "Over 24", "Over 48"]
    print(table("The true rate after calibration to 24 a day", columns, rows))


if __name__ == "__main__":
    main()
