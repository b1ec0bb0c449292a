"""`eegnet compare`: one table and one DET plot for several runs."""

import argparse
import json
import logging
from collections.abc import Sequence
from functools import reduce
from operator import add
from pathlib import Path

from eegnet.errors import UserError, listing
from eegnet.progress import progress
from eegnet.reports import plots
from eegnet.reports.comparison import combine, find_runs, paired_difference, pool_folds
from eegnet.reports.saved_scores import SavedEvents, SavedRun, load_run
from eegnet.reports.terminal import print_comparison, print_event_figures, print_paths

log = logging.getLogger(__name__)


def main(arguments: Sequence[str]) -> None:
    parser = argparse.ArgumentParser(
        prog="eegnet compare",
        description="Compare runs. Those that differ only in data.fold are pooled.",
    )
    parser.add_argument("runs", metavar="RUN_OR_SWEEP", type=Path, nargs="+")
    parser.add_argument("--baseline", help="the system to subtract (default: the first)")
    parser.add_argument(
        "--plot", type=Path, default="det.png", help="a .png, .pdf or .svg file (default: det.png)"
    )
    parser.add_argument("--json", action="store_true", help="print every figure as JSON")
    args = parser.parse_args(arguments)
    if args.plot.suffix not in (".png", ".pdf", ".svg"):
        raise UserError(f"{args.plot}: not a kind of picture. End --plot in .png, .pdf or .svg.")

    folders = progress("Reading runs", find_runs(args.runs), unit="runs", leave=False)
    runs = list(map(load_run, folders))
    seizures = [run for run in runs if isinstance(run, SavedRun)]
    events = [run for run in runs if isinstance(run, SavedEvents)]
    if seizures and events:
        raise UserError(
            f"{events[0].folder} is a run on events, and {seizures[0].folder} on seizures. "
            "Compare one task at a time."
        )
    if events:
        _compare_events(pool_folds(events), args)
    else:
        _compare_seizures(pool_folds(seizures), args)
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
    plots.save(plots.det({name: total.roc() for name, total in totals.items()}), args.plot)
    if args.json:
        print(json.dumps({"systems": results}, indent=2))
    else:
        print_event_figures("Over labelled seconds", "System", results)


def _compare_seizures(groups: dict[str, list[SavedRun]], args: argparse.Namespace) -> None:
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
    results = {
        name: {
            "runs": [str(run.folder) for run in groups[name]],
            "split": groups[name][0].split,
            **evaluation.figures(),
            "difference": differences.get(name),
        }
        for name, evaluation in systems.items()
    }
    plots.save(plots.det({name: each.roc for name, each in systems.items()}), args.plot)
    if args.json:
        print(json.dumps({"baseline": baseline, "systems": results}, indent=2))
    else:
        print_comparison(results, baseline)
