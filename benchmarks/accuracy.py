"""Pooled out-of-fold AUROC over 1 s epochs, on BIDS sets with a `fold` column.

A name in --models is one of eegnet's, whose every fold is an ordinary run of `eegnet train`, or a
peer's. The first is compared with each of the others, each under the smoothing that suits it best.
"""

import argparse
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

from eegnet.corpora.layouts.bids import read_bids
from eegnet.scoring.intervals import interval, patient_weights, weighted_auroc
from eegnet.support.files import atomic
from eegnet.support.progress import progress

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
    def folds(self):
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


def resampled_auroc(root, scores, smooth):
    """The pooled AUROC, then its value under each draw of patients."""
    by_patient = defaultdict(lambda: ([], []))
    for entry in read_bids(root).entries:
        smoothed, labels = smooth(scores[entry.path]), labels_of([entry])
        for label, each in enumerate(by_patient[entry.patient]):
            each.extend(smoothed[labels == label])
    others, targets = (
        [np.array(x) for x in each] for each in zip(*by_patient.values(), strict=True)
    )
    return weighted_auroc(targets, others, patient_weights(len(by_patient)))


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


def parse_arguments():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--models", nargs="+", default=["any_montage", *PEERS])
    parser.add_argument("--sets", nargs="+", default=["siena-clips", "chbmit-onsets"])
    parser.add_argument(
        "--data",
        type=Path,
        default=os.environ.get("EEGNET_TEST_DATA", "."),
        help="the folder that holds the sets (default: $EEGNET_TEST_DATA)",
    )
    parser.add_argument("--seeds", nargs="+", type=int, default=[0], help="figures are their mean")
    parser.add_argument("--cross", action="store_true", help="also from each set to each other")
    parser.add_argument("--out", type=Path, help="keep the runs here, and reuse the peers'")
    parser.add_argument("--jobs", type=int, default=2, help="folds at a time, sharing the threads")
    parser.add_argument("--with", dest="settings", nargs="+", default=[], metavar="KEY=VALUE")
    add_device(parser, stays="The peers run")
    return parser.parse_args()


def main():
    args = parse_arguments()
    roots = [Path(name) if Path(name).is_dir() else args.data / name for name in args.sets]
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
        shared = args.out or Path(scratch), args.settings, args.device
        started = {
            trial: [
                (model, seed, pool.submit(predict, model, trial, fold, seed, *shared))
                for model, seed, fold in itertools.product(args.models, args.seeds, trial.folds)
            ]
            for trial in trials
        }
        for trial, runs in started.items():
            scores = {model: [{} for _ in args.seeds] for model in args.models}
            for model, seed, pending in progress(str(trial), runs, unit="runs"):
                scores[model][args.seeds.index(seed)] |= pending.result()
            figures |= summarise(trial, scores)
    print_figures(figures)


if __name__ == "__main__":
    main()
