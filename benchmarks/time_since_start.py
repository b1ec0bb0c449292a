"""Whether a detector leans on the time since a recording's start, or on a join in it.

It scores the checkpoints that `accuracy.py --out` has kept, each on its own test fold, with the
start of every recording moved. The seconds that all cases share are scored.
"""

import argparse
import logging
import os
from collections import defaultdict
from pathlib import Path

import numpy as np
from common import add_device, print_figures, print_table
from mishaps import Eeg
from peers import labels_of
from sklearn.metrics import roc_auc_score

import eegnet
from eegnet.corpora.layouts.bids import read_bids
from eegnet.support.progress import progress

# Negative: so many seconds are cut off. Positive: so many are put in front.
MOVES_S = (0, -7, -30, 13, 310)
SCORED_FROM_S, JOIN_S = -min(MOVES_S), 60


def moved(eeg, seconds, calm_s):
    if seconds <= 0:
        return eeg.part(-seconds)
    return np.hstack([eeg.extended(0, calm_s, seconds)[:, ::-1], eeg.microvolts])


def joined_background(eeg, calm_s):
    """Two minutes without a seizure, which jump to another part of the background after one."""
    half_s = calm_s // 2
    return np.hstack(
        [eeg.extended(0, half_s, JOIN_S), eeg.extended(half_s, calm_s, JOIN_S)[:, ::-1]]
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", type=Path, required=True, help="as given to accuracy.py")
    parser.add_argument("--model", default="unet_transformer")
    parser.add_argument("--sets", nargs="+", default=["siena-joined", "chbmit-onsets"])
    parser.add_argument("--data", type=Path, default=os.environ.get("EEGNET_TEST_DATA", "."))
    add_device(parser)
    args = parser.parse_args()
    # Every file lacks some pair.
    logging.disable(logging.WARNING)
    rows, figures = [], {}
    for name in args.sets:
        entries, runs = read_bids(args.data / name).entries, args.out / name / args.model / "seed0"
        folds = {entry.fold for entry in entries}
        detectors = {
            fold: eegnet.Detector(runs / str(fold) / "model.ckpt", device=str(args.device))
            for fold in folds
        }
        truth, scores, halves = [], defaultdict(list), []
        for entry in progress(name, entries, unit="recordings"):
            eeg, labels = Eeg.of(entry), labels_of([entry])
            calm_s = int(eeg.seizure[0]) - 10 if eeg.seizure else len(labels)
            if calm_s < SCORED_FROM_S:
                continue
            cases = [*(moved(eeg, x, calm_s) for x in MOVES_S), joined_background(eeg, calm_s)]
            *answers, control = (
                detectors[entry.fold](x, eeg.channels, eeg.rate_hz, "uV").probabilities[:, 1]
                for x in cases
            )
            truth.extend(labels[SCORED_FROM_S:])
            for move_s, answer in zip(MOVES_S, answers, strict=True):
                scores[move_s].extend(answer[SCORED_FROM_S + move_s :])
            halves.append(control.reshape(2, JOIN_S))
        own = {f"moved_{x}": roc_auc_score(truth, scores[x]) for x in MOVES_S}
        # Chance, unless the model takes the later seconds for a seizure.
        own["join"] = roc_auc_score(np.tile([0, 1], len(halves)).repeat(JOIN_S), np.ravel(halves))
        rows.append((name, len(halves), *(f"{each:.3f}" for each in own.values())))
        figures |= {f"{name}/{key}": value for key, value in own.items()}
    columns = ["Set", "Recordings", *(f"{x:+} s" for x in MOVES_S), "Background after a join"]
    print_table(f"AUROC of {args.model} with the start moved", columns, rows)
    print_figures(figures)


if __name__ == "__main__":
    main()
