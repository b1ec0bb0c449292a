"""The four open sets that seizure detectors are judged on, and how a detector is scored there."""

import argparse
import json
import os
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np
from common import add_device, run

from eegnet.corpora.layouts.bids import read_bids
from eegnet.decoding.decoder import Decoder
from eegnet.recordings.events import Events
from eegnet.reports.predictions import output_stems, read_probabilities
from eegnet.scoring.alarms import count_alarms
from eegnet.scoring.curves import ProbabilityTrace
from eegnet.scoring.false_alarm_rates import AlarmCounts, event_size_of
from eegnet.scoring.intervals import interval, patient_weights, proportion_interval
from eegnet.systems.checkpoint import Checkpoint

WITH_SEIZURES = ("siena-joined", "chbmit-onsets")
SEIZURE_FREE = ("seizure-free/eegmmidb", "seizure-free/ahepa")
SOURCES = (*WITH_SEIZURES, *SEIZURE_FREE)


class Decoded(NamedTuple):
    trace: ProbabilityTrace
    decoder: Decoder


def parser_for(description, stays=None):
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
    """The folder of a run on the mixture of all the sets."""
    folder = args.out / name
    if not (folder / "metrics.json").exists():
        sources = json.dumps([str(args.data / each) for each in SOURCES])
        mixture = ["data=mixture", f"data.sources={sources}", f"data.cache={args.out / 'cache'}"]
        run("train", [*mixture, *settings], folder, args.device)
    return folder


def trace_of(entry, probability):
    seizures = tuple((x.start_s, x.stop_s) for x in entry.spans if x.label == "seiz")
    return ProbabilityTrace(
        entry.path.stem, entry.patient, probability, Events(seizures, len(probability))
    )


def tested(folder, entries):
    """Those of the entries that the run tested on."""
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
    """Cells for a table, with 95% intervals, and the plain figures."""
    patients = sorted({trace.patient for trace, _ in decoded})
    tallies, event_sizes = np.zeros((len(patients), 6)), []
    for trace, decoder in decoded:
        events, is_flagged = decoder(trace.probability), np.zeros(len(trace.probability), bool)
        counts, sizes = count_alarms(trace.reference, Events(tuple(events), len(is_flagged)))
        event_sizes += sizes
        is_background = np.ones_like(is_flagged)
        for start, stop in events:
            is_flagged[start:stop] = True
        for start_s, stop_s in trace.reference.intervals:
            is_background[round(start_s) : round(stop_s)] = False
        tallies[patients.index(trace.patient)] += (
            *(counts.hits, len(trace.reference.intervals), counts.false_alarms, len(is_flagged)),
            *(is_flagged[is_background].sum(), is_background.sum()),
        )
    found, seizures, false, seconds, flagged, background = (
        patient_weights(len(patients)) @ tallies
    ).T

    def bounded(draws, exact, form):
        ends = (*interval(draws), *exact)
        return f"{draws[0]:{form}} ({min(ends):{form}} to {max(ends):{form}})"

    rate, share = 86_400 * false / seconds, flagged / background
    low, high = AlarmCounts(tallies[:, 2], tallies[:, 3], event_size_of(event_sizes)).interval()
    ends = "too few people" if low is None else f"{low:,.0f} to {high:,.0f}"
    cells = [
        "",
        f"{false[0]:.0f} in {seconds[0] / 3600:.1f} h",
        f"{rate[0]:,.0f} ({ends})",
        bounded(share, (), ".1%"),
    ]
    figures = {"alarms_per_day": rate[0], "flagged": share[0]}
    if seizures[0]:
        sensitivity = bounded(found / seizures, proportion_interval(found[0], seizures[0]), ".0%")
        cells[0] = f"{found[0]:.0f} of {seizures[0]:.0f}, {sensitivity}"
        figures["found"] = found[0] / seizures[0]
    return cells, figures


COLUMNS = ("Seizures found", "False alarms", "A day", "Background flagged")
