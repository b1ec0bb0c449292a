"""The four open sets that seizure detectors are judged on, and how a detector is scored there."""

import argparse
import json
import os
from functools import cache
from pathlib import Path
from typing import NamedTuple

from common import add_device, run

from eegnet.corpora.layouts.bids import read_bids
from eegnet.decoding.decoder import Decoder
from eegnet.decoding.evaluation import Evaluation
from eegnet.recordings.events import Events
from eegnet.reports.predictions import output_stems, read_probabilities
from eegnet.scoring.curves import ProbabilityTrace
from eegnet.scoring.intervals import interval, proportion_interval
from eegnet.scoring.scorecard import alarm_counts, bootstrap_rates, pool_counts
from eegnet.systems.checkpoint import Checkpoint

WITH_SEIZURES = ("siena-joined", "chbmit-onsets")
SEIZURE_FREE = ("seizure-free/eegmmidb", "seizure-free/ahepa")
SOURCES = (*WITH_SEIZURES, *SEIZURE_FREE)


class Decoded(NamedTuple):
    trace: ProbabilityTrace
    decoder: Decoder


def parser_for(description, stays=None):
    """Create the parser of the flags that all benchmarks on the open sets share."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument(
        "--data",
        type=lambda text: Path(text).resolve(),
        default=os.environ.get("EEGNET_TEST_DATA", "."),
        help="the folder that holds the sets (default: $EEGNET_TEST_DATA)",
    )
    parser.add_argument(
        "--out", type=Path, default=Path("outputs/open_sets"), help="finished runs are reused"
    )
    add_device(parser, stays)
    return parser


@cache
def entries_of(root):
    return read_bids(root).entries


def trained(args, name, *settings):
    """Train on the mixture of all the sets, unless that is done, and return the run's folder."""
    folder = args.out / name
    if not (folder / "metrics.json").exists():
        sources = json.dumps([str(args.data / each) for each in SOURCES])
        mixture = ["data=mixture", f"data.sources={sources}", f"data.cache={args.out / 'cache'}"]
        run("train", [*mixture, *settings], folder, args.device)
    return folder


def trace_of(entry, probability):
    """Pair a recording's seizure probabilities with its labelled seizures."""
    seizures = tuple((x.start_s, x.stop_s) for x in entry.spans if x.label == "seiz")
    return ProbabilityTrace(
        entry.path.stem, entry.patient, probability, Events(seizures, len(probability))
    )


def tested(folder, entries):
    """Load a run's probabilities, with its decoder, for those entries that it tested on."""
    paths = [Path(x["path"]) for x in json.loads((folder / "splits.json").read_text())["test"]]
    stems, decoder = output_stems(paths), Checkpoint.load(folder / "model.ckpt").decoding.decoder
    return [
        Decoded(
            trace_of(x, read_probabilities(folder / "predictions" / stems[x.path])[:, 1]), decoder
        )
        for x in entries
        if x.path in stems
    ]


def scored(decoded):
    """Score (trace, decoder) pairs, and return a table's cells with 95% intervals, and metrics."""
    recordings = Evaluation([([trace], decoder) for trace, decoder in decoded], 1).scored
    counts, alarms = pool_counts(recordings)["alarms"], alarm_counts(recordings, "alarms")
    draws = bootstrap_rates(recordings)
    sensitivity, flagged = draws["alarms/sensitivity"], draws["alarms/flagged_share"]

    def with_interval(values, exact, spec):
        ends = (*interval(values), *exact)
        return f"{values[0]:{spec}} ({min(ends):{spec}} to {max(ends):{spec}})"

    low, high = alarms.interval()
    ends = "too few people" if low is None else f"{low:,.0f} to {high:,.0f}"
    cells = [
        "",
        f"{counts.false_alarms} in {counts.exposure_s / 3600:.1f} h",
        f"{alarms.rate:,.0f} ({ends})",
        with_interval(flagged, (), ".1%"),
    ]
    metrics = {"alarms_per_day": alarms.rate, "flagged": flagged[0]}
    if n_seizures := counts.hits + counts.misses:
        exact = proportion_interval(counts.hits, n_seizures)
        cells[0] = f"{counts.hits} of {n_seizures}, {with_interval(sensitivity, exact, '.0%')}"
        metrics["found"] = sensitivity[0]
    return cells, metrics


COLUMNS = ("Seizures found", "False alarms", "A day", "Background flagged")
