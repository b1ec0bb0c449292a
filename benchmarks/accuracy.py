"""Pooled out-of-fold AUROC over 1 s epochs, on BIDS sets with a `fold` column.

A name in --models is one of eegnet's, whose every fold is an ordinary run of `eegnet train`, or a
peer's. The first is compared with each of the others, each under the smoothing that suits it best.

A set that ends in .csv is a manifest of normal and abnormal recordings, with eegnet's five folds
by patient. Its AUROC is over recordings.
"""

import argparse
import csv
import itertools
import multiprocessing
import os
import tempfile
from collections import defaultdict
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import NamedTuple

import numpy as np
import torch
from common import add_device, print_figures, print_table, run
from peers import PEERS, labels_of
from scipy.ndimage import uniform_filter1d

from eegnet.config.composing import CONF
from eegnet.corpora.layouts.bids import read_bids
from eegnet.corpora.splits import N_FOLDS
from eegnet.scoring.intervals import interval, patient_weights, weighted_auroc
from eegnet.support.files import atomic
from eegnet.support.progress import progress

SEIZURE_MODELS = ["any_montage", *PEERS]
ABNORMAL_MODELS = ["any_montage", *sorted(x.stem for x in CONF.glob("model/abnormal_*.yaml"))]
SMOOTHINGS = {
    "as_given": lambda scores: scores,
    "mean_21": lambda scores: uniform_filter1d(scores, 21),
    # The last stage of any_montage, less its root, which changes no rank.
    "rms_41": lambda scores: uniform_filter1d(scores**2, 41),
}


class Trial(NamedTuple):
    """Learn from `source`, and test on `target`: by folds if they are one set, or else whole."""

    source: Path
    target: Path

    def __str__(self):
        return " to ".join(dict.fromkeys(root.name for root in self))

    @property
    def by_recording(self):
        return self.source.suffix == ".csv"

    @property
    def folds(self):
        if self.by_recording:
            return range(N_FOLDS)
        if self.source != self.target:
            return [None]
        return sorted({entry.fold for entry in read_bids(self.source).entries})


def predict(model, trial, fold, seed, out, settings, device):
    """{path: the probability of a seizure in each second}"""
    test = [x for x in read_bids(trial.target).entries if fold in (None, x.fold)]
    folder = out / str(trial) / model / f"seed{seed}" / str(fold)
    if model in PEERS:
        if not (kept := folder / "scores.npz").exists():
            train = [x for x in read_bids(trial.source).entries if x not in test]
            with atomic(kept) as partial, partial.open("wb") as file:
                np.savez(file, *PEERS[model](train, test, seed))
        scores = np.load(kept).values()
    else:
        data = ["data=bids", f"data.cache={out / 'cache'}"]
        own = [f"data.root={trial.source}", f"data.fold={'null' if fold is None else fold}"]
        run("train", [f"model={model}", f"seed={seed}", *data, *own, *settings], folder, device)
        if fold is None:
            whole = [
                f"checkpoint={folder}/model.ckpt",
                f"data.root={trial.target}",
                "data.split=all",
            ]
            folder = folder.with_name("evaluated")
            run("evaluate", [*data, *whole], folder, device)
        paths = (folder / "predictions" / f"{x.path.stem}_probabilities.tsv" for x in test)
        scores = [np.loadtxt(path, skiprows=1, ndmin=2)[:, 2] for path in paths]
    return {entry.path: each.astype(float) for entry, each in zip(test, scores, strict=True)}


def classify(model, trial, fold, seed, out, settings, device):
    """{recording: its row of recordings.tsv}"""
    folder = out / str(trial) / model / f"seed{seed}" / str(fold)
    data = ["data=manifest", f"data.cache={out / 'cache'}", f"data.root={trial.source}"]
    own = [f"model={model}", f"seed={seed}", f"data.fold={fold}"]
    run("train", [*own, *data, *settings], folder, device)
    with (folder / "recordings.tsv").open() as file:
        return {(fold, x["recording"]): x for x in csv.DictReader(file, delimiter="\t")}


def seconds_by_patient(root, scores, smooth):
    """{patient: (the scores of background, those of seizures)}"""
    by_patient = defaultdict(lambda: ([], []))
    for entry in read_bids(root).entries:
        smoothed, labels = smooth(scores[entry.path]), labels_of([entry])
        for label, each in enumerate(by_patient[entry.patient]):
            each.extend(smoothed[labels == label])
    return by_patient


def recordings_by_patient(rows):
    """{patient: (the scores of normal recordings, those of abnormal ones)}"""
    by_patient = defaultdict(lambda: ([], []))
    for row in rows.values():
        by_patient[row["patient"]][row["label"] == "abnormal"].append(float(row["probability"]))
    return by_patient


def aurocs_of(by_patient, weights):
    others, targets = (
        [np.array(x) for x in each] for each in zip(*by_patient.values(), strict=True)
    )
    return weighted_auroc(targets, others, weights(len(by_patient)))


def resampled_auroc(root, scores, smooth):
    """The pooled AUROC, then its value under each draw of patients."""
    return aurocs_of(seconds_by_patient(root, scores, smooth), patient_weights)


def with_bounds(values, sign=""):
    low, high = interval(values)
    return f"{values[0]:{sign}.3f} ({low:{sign}.3f} to {high:{sign}.3f})"


def summarise(trial, scores):
    """`scores` has a list by seed for each model. Prints a table, and returns the figures."""
    rows, figures, first = [], {}, None
    for model, by_seed in scores.items():
        aurocs = {
            name: np.array([resampled_auroc(trial.target, each, smooth) for each in by_seed])
            for name, smooth in SMOOTHINGS.items()
        }
        means = {name: each.mean(0) for name, each in aurocs.items()}
        chosen = "as_given" if first is None else max(means, key=lambda name: means[name][0])
        lead = "" if first is None else with_bounds(first - means[chosen], "+")
        first = means[chosen] if first is None else first
        seeds = " ".join(f"{each:.3f}" for each in aurocs[chosen][:, 0])
        cells = (with_bounds(x) if k == chosen else f"{x[0]:.3f}" for k, x in means.items())
        rows.append((model, *cells, seeds, lead))
        for name, each in means.items():
            figures[f"{trial}/{model}/{name}".removesuffix("/as_given")] = each[0]
    print_table(str(trial), ["Model", *SMOOTHINGS, "By seed", "The first's lead"], rows)
    return figures


def summarise_recordings(trial, scores):
    rows, figures, first = [], {}, None
    for model, by_seed in scores.items():
        aurocs = np.array([aurocs_of(recordings_by_patient(x), patient_weights) for x in by_seed])
        mean = aurocs.mean(0)
        lead = "" if first is None else with_bounds(first - mean, "+")
        first = mean if first is None else first
        rows.append((model, with_bounds(mean), " ".join(f"{x:.3f}" for x in aurocs[:, 0]), lead))
        figures[f"{trial}/{model}"] = mean[0]
    print_table(str(trial), ["Model", "AUROC", "By seed", "The first's lead"], rows)
    return figures


def print_patients(trial, scores, seeds):
    """Each patient's own AUROC, without smoothing."""
    rows = []
    for model, by_seed in scores.items():
        for seed, each in zip(seeds, by_seed, strict=True):
            by_patient = seconds_by_patient(trial.target, each, SMOOTHINGS["as_given"])
            rows.append((model, seed, *(f"{x:.2f}" for x in aurocs_of(by_patient, np.eye))))
    print_table(f"{trial}, by patient", ["Model", "Seed", *by_patient], rows)


def parse_arguments():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--models", nargs="+", help="default: any_montage, and the peers or the abnormal systems"
    )
    parser.add_argument("--sets", nargs="+", default=["siena-clips", "chbmit-onsets"])
    parser.add_argument(
        "--data",
        type=Path,
        default=os.environ.get("EEGNET_TEST_DATA", "."),
        help="the folder that holds the sets (default: $EEGNET_TEST_DATA)",
    )
    parser.add_argument("--seeds", nargs="+", type=int, default=[0], help="figures are their mean")
    parser.add_argument("--cross", action="store_true", help="also from each set to each other")
    parser.add_argument("--patients", action="store_true", help="also each patient's own AUROC")
    parser.add_argument("--out", type=Path, help="keep the runs here, and reuse the peers'")
    parser.add_argument("--jobs", type=int, default=2, help="folds at a time, sharing the threads")
    parser.add_argument("--with", dest="settings", nargs="+", default=[], metavar="KEY=VALUE")
    add_device(parser, stays="The peers run")
    args = parser.parse_args()
    has_manifest = any(name.endswith(".csv") for name in args.sets)
    if has_manifest and (args.cross or args.patients or set(args.models or ()) & set(PEERS)):
        parser.error("--cross, --patients and the peers need sets of seizures. Run a .csv apart.")
    return args


def models_of(trial, args):
    return args.models or (ABNORMAL_MODELS if trial.by_recording else SEIZURE_MODELS)


def start(pool, trial, out, args):
    work = classify if trial.by_recording else predict
    return [
        (model, seed, pool.submit(work, model, trial, fold, seed, out, args.settings, args.device))
        for model, seed, fold in itertools.product(models_of(trial, args), args.seeds, trial.folds)
    ]


def main():
    args = parse_arguments()
    roots = [Path(name) if Path(name).exists() else args.data / name for name in args.sets]
    trials = [Trial(root, root) for root in roots]
    if args.cross:
        trials += itertools.starmap(Trial, itertools.permutations(roots, 2))
    threads = max(1, torch.get_num_threads() // args.jobs)
    os.environ["OMP_NUM_THREADS"] = str(threads)
    figures = {}
    with (
        tempfile.TemporaryDirectory() as scratch,
        ProcessPoolExecutor(args.jobs, multiprocessing.get_context("spawn")) as pool,
    ):
        out = args.out or Path(scratch)
        started = {trial: start(pool, trial, out, args) for trial in trials}
        for trial, runs in started.items():
            scores = {model: [{} for _ in args.seeds] for model in models_of(trial, args)}
            for model, seed, pending in progress(str(trial), runs, unit="runs"):
                scores[model][args.seeds.index(seed)] |= pending.result()
            figures |= (summarise_recordings if trial.by_recording else summarise)(trial, scores)
            if args.patients:
                print_patients(trial, scores, args.seeds)
    print_figures(figures)


if __name__ == "__main__":
    main()
