"""Pooled out-of-fold AUROC over 1 s epochs, on BIDS sets with a `fold` column.

Each fold is an ordinary run of `eegnet train`. Settings such as seed=1 are passed on to it.
"""

import argparse
import itertools
import json
import multiprocessing
import os
import tempfile
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
import torch
from common import report, run
from sklearn.metrics import roc_auc_score

from eegnet.corpora.bids import read_bids
from eegnet.corpora.labels import label_seconds
from eegnet.progress import progress


def pooled_auroc(corpus, folder):
    labels, probabilities = [], []
    for entry in corpus.entries:
        path = folder / str(entry.fold) / "predictions" / f"{entry.path.stem}_probabilities.tsv"
        probabilities.append(np.loadtxt(path, skiprows=1, ndmin=2)[:, 2])
        labels.append(label_seconds(entry, corpus.task, len(probabilities[-1])))
    return roc_auc_score(np.concatenate(labels), np.concatenate(probabilities))


def start_folds(model, root, out, settings, pool):
    """{the fold's folder: its pending run}"""
    shared = [f"model={model}", "data=bids", f"data.root={root}", f"data.cache={out / 'cache'}"]
    folders = {
        entry.fold: out / root.name / model / str(entry.fold) for entry in read_bids(root).entries
    }
    return {
        folder: pool.submit(run, "train", [*shared, f"data.fold={fold}", *settings], folder)
        for fold, folder in sorted(folders.items())
    }


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--models", nargs="+", default=["cnn_lstm"])
    parser.add_argument("--sets", nargs="+", default=["siena-clips", "chbmit-onsets"])
    parser.add_argument(
        "--data",
        type=Path,
        default=os.environ.get("EEGNET_TEST_DATA", "../shared/data"),
        help="the folder that holds the sets (default: $EEGNET_TEST_DATA)",
    )
    parser.add_argument("--out", type=Path, help="keep the runs in this folder")
    parser.add_argument("--jobs", type=int, default=2, help="folds at a time, sharing the threads")
    parser.add_argument("--with", dest="settings", nargs="+", default=[], metavar="KEY=VALUE")
    args = parser.parse_args()
    threads = max(1, torch.get_num_threads() // args.jobs)
    spawn = multiprocessing.get_context("spawn")
    rows, figures = [], {}
    with (
        tempfile.TemporaryDirectory() as scratch,
        ProcessPoolExecutor(args.jobs, spawn, torch.set_num_threads, (threads,)) as pool,
    ):
        out = args.out or Path(scratch)
        roots = [Path(name) if Path(name).is_dir() else args.data / name for name in args.sets]
        started = {
            (root, model): start_folds(model, root, out, args.settings, pool)
            for root, model in itertools.product(roots, args.models)
        }
        for (root, model), runs in started.items():
            waiting = progress(f"{model} on {root.name}", runs.values(), unit="folds")
            longest = max(each.result() for each in waiting)
            pooled = pooled_auroc(read_bids(root), out / root.name / model)
            by_fold = [json.loads((x / "metrics.json").read_text())["test/auroc"] for x in runs]
            folds = " ".join("n/a" if auroc is None else f"{auroc:.2f}" for auroc in by_fold)
            rows.append((root.name, model, f"{pooled:.3f}", folds, f"{longest:.0f}"))
            figures[f"{root.name}/{model}"] = pooled
    columns = ["Set", "Model", "Pooled AUROC", "By fold", "Longest run (s)"]
    report(f"Out-of-fold AUROC, {threads} threads a run", columns, rows, figures)


if __name__ == "__main__":
    main()
