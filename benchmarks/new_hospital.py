"""Each open set left out in turn: what a detector does there, at the threshold that it came with.

eegnet's models are ordinary runs of `data=mixture`. A peer learns from four folds of the other
sets, and its threshold is set on the fifth, by the rule and with the smoothing of `adaptive`.
"""

import itertools

import numpy as np
from common import print_figures, print_table
from open_sets import (
    COLUMNS,
    SEIZURE_FREE,
    SOURCES,
    Decoded,
    entries_of,
    parser_for,
    scored,
    tested,
    trace_of,
    trained,
)
from peers import PEERS

from eegnet.decoding.calibration import MOST_FLAGGED, Background
from eegnet.decoding.decoder import DecodingSettings
from eegnet.decoding.thresholds import critical_thresholds
from eegnet.decoding.tuning import tune
from eegnet.support.files import atomic
from eegnet.support.progress import progress

MODELS = ("adaptive", "any_montage", "hmm", "cnn_lstm", "unet_transformer")
PEERS_DECODING = DecodingSettings("false_alarms", smoothing_s=11, merge_gap_s=10, min_duration_s=5)
CALIBRATED_TO = 24
HALVES = 300


def model_traces(args, model, source):
    """Train one of eegnet's models without a source, and return its traces on that source."""
    name = f"{model}/without_{source.name}"
    folder = trained(
        args, name, f"model={model}", f"data.test_source={source.name}", *args.settings
    )
    return tested(folder, entries_of(source))


def peer_traces(args, peer, source):
    """Fit and tune a peer's detector without a source, and return its traces on that source."""
    others = [
        x for name in SOURCES if args.data / name != source for x in entries_of(args.data / name)
    ]
    val, test = [x for x in others if x.fold == 0], entries_of(source)
    if not (cache := args.out / peer / f"without_{source.name}.npz").exists():
        scores = PEERS[peer]([x for x in others if x.fold != 0], [*val, *test], 0)
        with atomic(cache) as partial, partial.open("wb") as file:
            np.savez(file, *scores)
    traces = list(map(trace_of, [*val, *test], np.load(cache).values()))
    decoder = tune(traces[: len(val)], PEERS_DECODING)
    return [Decoded(trace, decoder) for trace in traces[len(val) :]]


def rates_after_calibration(decoded):
    """Calibrate on random halves of the people, and yield the other half's alarms a day."""
    scores = [critical_thresholds(trace.probability, decoder) for trace, decoder in decoded]
    patients = np.array([trace.patient for trace, _ in decoded])
    rng, people = np.random.default_rng(0), np.unique(patients)
    for _ in range(HALVES):
        is_used = np.isin(patients, rng.permutation(people)[: len(people) // 2])
        used, rest = (
            Background(list(itertools.compress(scores, x)), patients[x])
            for x in (is_used, ~is_used)
        )
        threshold = used.threshold_for(CALIBRATED_TO, MOST_FLAGGED) or 1
        yield rest.at(threshold).alarms.rate


def main():
    parser = parser_for(__doc__, stays="The peers run")
    parser.add_argument("--models", nargs="+", default=[*MODELS, *PEERS])
    parser.add_argument("--with", dest="settings", nargs="+", default=[], metavar="KEY=VALUE")
    args = parser.parse_args()
    rows, calibrated, metrics = [], [], {}
    trials = list(itertools.product(args.models, SOURCES))
    for model, name in progress("Leaving out", trials, unit="runs"):
        source = args.data / name
        decoded = (peer_traces if model in PEERS else model_traces)(args, model, source)
        cells, source_metrics = scored(decoded)
        rows.append((model, source.name, *cells))
        if name in SEIZURE_FREE and model == args.models[0]:
            rates = np.fromiter(rates_after_calibration(decoded), float)
            source_metrics["calibrated_over_twice"] = over = np.mean(rates > 2 * CALIBRATED_TO)
            calibrated.append(
                (source.name, f"{rates.mean():.1f}", f"{rates.max():.0f}", f"{over:.1%}")
            )
        metrics |= {f"{model}/{source.name}/{key}": value for key, value in source_metrics.items()}
    print_table("A source that the model never saw", ["Model", "Left out", *COLUMNS], rows)
    print_table(
        f"{args.models[0]}, calibrated to {CALIBRATED_TO} a day on {HALVES} random halves",
        ["Left out", "The other half's alarms a day", "At most", "Over twice the limit"],
        calibrated,
    )
    print_figures(metrics)


if __name__ == "__main__":
    main()
