"""`eegnet compare`: one table and one plot for several runs."""

import argparse
import json
import logging
from collections.abc import Sequence
from functools import reduce
from operator import add
from pathlib import Path
from typing import Any

from eegnet.errors import UserError, listing
from eegnet.progress import progress
from eegnet.reports import plots
from eegnet.reports.comparison import combine, find_runs, paired_difference, pool_folds
from eegnet.reports.saved_scores import SavedEvents, SavedRun, SavedVerdicts, load_run
from eegnet.reports.terminal import (
    SEIZURE_TABLE,
    VERDICT_TABLE,
    print_comparison,
    print_event_figures,
    print_paths,
    warn_if_mostly_flagged,
)

_TASKS = {SavedRun: "seizures", SavedEvents: "events", SavedVerdicts: "abnormal recordings"}
_CURVES = {"det": plots.det, "roc": plots.roc}

log = logging.getLogger(__name__)


def main(arguments: Sequence[str]) -> None:
    parser = argparse.ArgumentParser(
        prog="eegnet compare",
        description="Compare runs. Those that differ only in data.fold are pooled.",
    )
    parser.add_argument("runs", metavar="RUN_OR_SWEEP", type=Path, nargs="+")
    parser.add_argument("--baseline", help="the system to subtract (default: the first)")
    parser.add_argument(
        "--plot", type=Path, help="a .png, .pdf or .svg file (default: det.png or roc.png)"
    )
    parser.add_argument("--curve", choices=_CURVES, default="det", help="what to plot")
    parser.add_argument("--json", action="store_true", help="print every figure as JSON")
    args = parser.parse_args(arguments)
    args.plot = args.plot or Path(f"{args.curve}.png")
    if args.plot.suffix not in (".png", ".pdf", ".svg"):
        raise UserError(f"{args.plot}: not a kind of picture. End --plot in .png, .pdf or .svg.")

    folders = progress("Reading runs", find_runs(args.runs), unit="runs", leave=False)
    runs: list[Any] = list(map(load_run, folders))
    if other := next((run for run in runs if type(run) is not type(runs[0])), None):
        raise UserError(
            f"{runs[0].folder} is a run on {_TASKS[type(runs[0])]}, and {other.folder} on "
            f"{_TASKS[type(other)]}. Compare one task at a time."
        )
    compare = _compare_events if isinstance(runs[0], SavedEvents) else _compare_detectors
    compare(pool_folds(runs), args)
    if not args.json:
        print_paths([args.plot])


def _compare_events(groups: dict[str, list[SavedEvents]], args: argparse.Namespace) -> None:
    totals = {
        name: reduce(add, (run.results["final"] for run in runs)) for name, runs in groups.items()
    }
    results = {
        name: {"runs": [str(run.folder) for run in groups[name]], **total.figures()}
        for name, total in totals.items()
    }
    plots.save(
        _CURVES[args.curve]({name: total.roc() for name, total in totals.items()}), args.plot
    )
    if args.json:
        print(json.dumps({"systems": results}, indent=2))
    else:
        print_event_figures("Over labelled seconds", "System", results)


def _compare_detectors(groups: dict[str, list[Any]], args: argparse.Namespace) -> None:
    systems = {name: combine(runs) for name, runs in groups.items()}
    baseline = args.baseline or next(iter(systems))
    if baseline not in systems:
        raise UserError(f"--baseline {baseline} is none of these systems: {listing(systems, 30)}.")
    differences = {
        name: paired_difference(evaluation, systems[baseline])
        for name, evaluation in systems.items()
        if name != baseline
    }
    if unpaired := [name for name, figures in differences.items() if figures is None]:
        log.warning(
            "%s: scored on other recordings than %s, so there is no paired difference.",
            *(listing(unpaired), baseline),
        )
    results: dict[str, Any] = {
        name: {
            "runs": [str(run.folder) for run in groups[name]],
            "split": groups[name][0].split,
            **evaluation.figures(),
            "difference": differences.get(name),
        }
        for name, evaluation in systems.items()
    }
    for name, figures in results.items():
        warn_if_mostly_flagged(name, figures.get("epoch/specificity"))
    is_by_recording = isinstance(groups[baseline][0], SavedVerdicts)
    curves = {name: each.roc for name, each in systems.items()}
    over = "recordings" if is_by_recording else "1 s epochs"
    plots.save(_CURVES[args.curve](curves, over), args.plot)
    if args.json:
        print(json.dumps({"baseline": baseline, "systems": results}, indent=2))
    else:
        print_comparison(results, baseline, *(VERDICT_TABLE if is_by_recording else SEIZURE_TABLE))
