"""A curve of 100 thresholds, and the whole tuning, on 100 and on 1,000 hours of probabilities."""

import argparse

import numpy as np
from common import add_device, best_times, report
from scipy.signal import lfilter
from scipy.special import expit

from eegnet.decoding.decoder import Decoder
from eegnet.decoding.sweeping import threshold_curve
from eegnet.decoding.tuning import DecodingSettings, tune
from eegnet.recordings.events import Events
from eegnet.scoring.curves import ProbabilityTrace

THRESHOLDS = np.linspace(0.005, 0.995, 100)
DECODER = Decoder(smoothing_s=5, merge_gap_s=10, min_duration_s=5)


def simulate_traces(hours):
    """Simulate traces of an hour, ten to a patient, with a seizure in every other one."""
    rng = np.random.default_rng(0)
    traces = []
    for hour in range(hours):
        logits = lfilter([0.6], [1, -0.9], rng.normal(size=3600)) - 3
        seizures = [(start, start + 60) for start in rng.integers(3500, size=hour % 2).tolist()]
        for start, stop in seizures:
            logits[start:stop] += 4
        probability = expit(logits).astype(np.float32)
        traces.append(
            ProbabilityTrace(str(hour), str(hour // 10), probability, Events.of(seizures, 3600))
        )
    return traces


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=10)
    add_device(parser, stays="All of the scoring runs")
    args = parser.parse_args()
    sets = {hours: simulate_traces(hours) for hours in (100, 1000)}
    curves = best_times(
        {hours: lambda x=x: threshold_curve(x, DECODER, THRESHOLDS) for hours, x in sets.items()},
        args.rounds,
    )
    tunings = best_times(
        {hours: lambda x=x: tune(x, DecodingSettings()) for hours, x in sets.items()}, 0
    )
    rows = [(hours, f"{curves[hours]:.3f}", f"{tunings[hours]:.2f}") for hours in sets]
    metrics = {
        "time_at_10x": curves[1000] / curves[100],
        "curve_s": curves[1000],
        "tuning_s": tunings[1000],
    }
    report("Scoring, one thread", ["Hours", "Curve (s)", "Tuning (s)"], rows, metrics)


if __name__ == "__main__":
    main()
