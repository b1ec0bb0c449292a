"""`adaptive` out of fold on the open sets: as they were recorded, and after each perturbation.

Each fold is an ordinary run, with the threshold that its own training patients gave.
"""

import logging
from collections import defaultdict

import numpy as np
from common import print_figures, print_table
from mishaps import OF_BACKGROUND, OF_SEIZURES, Eeg
from open_sets import (
    COLUMNS,
    SEIZURE_FREE,
    SOURCES,
    WITH_SEIZURES,
    entries_of,
    parser_for,
    scored,
    tested,
    trained,
)

import eegnet
from eegnet.support.progress import progress


def outcomes(args, detectors):
    """Score every perturbation of every recording, as {case: {set: one outcome per recording}}."""
    counted = defaultdict(lambda: defaultdict(list))
    for name in SOURCES:
        for entry in progress(name, entries_of(args.data / name), unit="recordings"):
            eeg = Eeg.of(entry)
            cases = OF_BACKGROUND if name in SEIZURE_FREE else OF_SEIZURES if eeg.seizure else {}
            for case, (change, count) in cases.items():
                changed = change(eeg)
                counted[case][name].append(count(changed, changed.events(detectors[entry.fold])))
    return counted


def main():
    parser = parser_for(__doc__)
    parser.add_argument("--model", default="adaptive")
    args = parser.parse_args()
    runs = {
        fold: trained(args, f"{args.model}/fold{fold}", f"model={args.model}", f"data.fold={fold}")
        for fold in progress("Folds", range(5), unit="runs")
    }
    rows, metrics = [], {}
    groups = {name: [name] for name in SOURCES}
    for group, names in (groups | {"with seizures": WITH_SEIZURES, "free": SEIZURE_FREE}).items():
        entries = [x for name in names for x in entries_of(args.data / name)]
        cells, group_metrics = scored(
            [x for folder in runs.values() for x in tested(folder, entries)]
        )
        rows.append((group, *cells))
        metrics |= {f"{group}/{key}": value for key, value in group_metrics.items()}
    print_table("Out of fold", ["Set", *COLUMNS], rows)

    # Every perturbation sets off a warning, and every file lacks some pair.
    logging.disable(logging.WARNING)
    detectors = {
        fold: eegnet.Detector(folder / "model.ckpt", device=str(args.device))
        for fold, folder in runs.items()
    }
    rows = []
    for case, by_set in outcomes(args, detectors).items():
        metrics[case] = np.concatenate(list(by_set.values())).mean()
        cells = (f"{name}: {sum(x):.3g} of {len(x)}" for name, x in by_set.items())
        rows.append((case, *cells, f"{metrics[case]:.0%}"))
    print_table("After each mishap", ["Case", "", "", "Both"], rows)
    print_figures(metrics)


if __name__ == "__main__":
    main()
