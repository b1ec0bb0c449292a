"""Several runs side by side, with the folds of a cross-validation pooled."""

import logging
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from eegnet.comparison.saved_scores import FILE_NAME, SavedScores, load_run
from eegnet.comparison.sweeps import is_left_over
from eegnet.reports import plots, unrecorded
from eegnet.scoring.counts import Metrics
from eegnet.support.errors import UserError, format_list
from eegnet.support.files import find_files
from eegnet.support.outputs import OutputFolder, first_free_name
from eegnet.support.progress import progress
from eegnet.support.settings import flatten_config
from eegnet.tasks import Scores

# Runs that differ only in these are one system.
_INCIDENTAL = re.compile(r"data\.(more\.[^.]+\.)?(fold|cache|workers)$")

log = logging.getLogger(__name__)


class Comparison(NamedTuple):
    """The result of `compare`: each system's metrics, the same as text, and the plot's path."""

    baseline: str
    systems: dict[str, Any]
    tables: list[str]
    plot: Path


def compare(
    paths: Sequence[Path], baseline: str | None, curve: str | None, plot: Path | None
) -> Comparison:
    """Compare finished runs of one task, and save one plot of them all.

    Parameters
    ----------
    paths : sequence of Path
        Folders of runs or sweeps. The folds of a cross-validation are pooled into one system.
    baseline : str or None
        The system to subtract from the others. By default, the first.
    curve : str or None
        The kind of plot, "det" or "roc". By default, the task's first.
    plot : Path or None
        The .png, .pdf or .svg file to write. By default it is named after the curve.

    Returns
    -------
    Comparison
        The metrics, with paired differences where two systems were scored on the same EEG.
    """
    if plot and plot.suffix not in (".png", ".pdf", ".svg"):
        raise UserError(f"{plot}: not a kind of picture. End --plot in .png, .pdf or .svg.")
    folders = progress("Reading runs", find_runs(paths), unit="runs", leave=False)
    first, *rest = map(load_run, folders)
    if other := next((run for run in rest if run.task != first.task), None):
        raise UserError(
            f"{first.folder} is a run on the task {first.task}, and {other.folder} on "
            f"{other.task}. Compare one task at a time."
        )
    kind, groups = type(first.scores), pool_folds([first, *rest])
    if (curve := curve or kind.overlays[0]) not in kind.overlays:
        raise UserError(f"The task {first.task} has no {curve} curve. Leave --curve out.")
    if (baseline := baseline or next(iter(groups))) not in groups:
        raise UserError(
            f"--baseline {baseline} is none of these systems: {format_list(groups, 30)}."
        )
    pooled = {name: kind.pooled([run.scores for run in runs]) for name, runs in groups.items()}
    systems = {}
    for name, scores in pooled.items():
        metrics = scores.metrics()
        scores.warn(name, metrics)
        systems[name] = {
            "runs": [str(run.folder) for run in groups[name]],
            "split": groups[name][0].split,
            "patients": len(scores.patients),
            **metrics,
            "sources": _by_source(groups[name]),
            "difference": None if name == baseline else _difference(name, baseline, pooled),
        }
    plot = _save_plot(kind.overlay(pooled, curve), plot, curve)
    tables = [*kind.overview(systems), *kind.comparison(systems, baseline)]
    return Comparison(baseline, systems, tables, plot)


def _save_plot(figure: Any, chosen: Path | None, curve: str) -> Path:
    """Save the plot at the `chosen` path, or else under the first free name like CURVE.png."""
    path, pattern = chosen or Path(f"{curve}.png"), unrecorded.COMPARISON
    if not chosen:
        unrecorded.adopt_file(here := OutputFolder(Path()), path, pattern)
        path = first_free_name(here, path)
    outputs = unrecorded.claim_named_file(path, pattern, "give --plot another name")
    with outputs.writing(path):
        return plots.save(figure, path)


def _by_source(runs: Sequence[SavedScores]) -> dict[str, Metrics]:
    """Compute each source corpus's metrics, pooled over the runs that scored it."""
    metrics = {}
    for name in sorted({name for run in runs for name in run.sources}):
        folds = [run.sources[name] for run in runs if name in run.sources]
        metrics[name] = folds[0].pooled(folds).metrics()
    return metrics


def _difference(name: str, baseline: str, systems: Mapping[str, Scores]) -> Metrics | None:
    """Subtract the baseline's metrics from a system's, or warn if they scored different EEG."""
    if systems[name].paired()[0] != systems[baseline].paired()[0]:
        message = "%s: scored on other recordings than %s, so there is no paired difference."
        log.warning(message, name, baseline)
        return None
    return systems[name].difference_from(systems[baseline]) or None


def find_runs(paths: Sequence[Path]) -> list[Path]:
    """List the finished runs under these folders, and warn of unfinished or outdated ones."""
    folders: dict[Path, Path] = {}
    for root in paths:
        files = find_files(root, [".json", ".yaml"]) if root.is_dir() else []
        finished = [path.parent for path in files if path.name == FILE_NAME]
        started = {path.parent for path in files if path.name == "config.yaml"}
        if unfinished := sorted(started - set(finished)):
            log.warning("These runs have no scores, and are left out: %s", format_list(unfinished))
        if left_over := [path for path in finished if path != root and is_left_over(path)]:
            log.warning(
                "These runs are of an earlier sweep, and are left out unless you name them: %s",
                format_list(left_over),
            )
            finished = [path for path in finished if path not in left_over]
        if not finished:
            raise UserError(f"{root}: holds no finished run. Give the folder of a run or a sweep.")
        # By length first, so that job 10 follows job 9.
        for folder in sorted(finished, key=lambda run: (run.parent, len(run.name), run.name)):
            folders.setdefault(folder.resolve(), folder)
    return list(folders.values())


def pool_folds(runs: Sequence[SavedScores]) -> dict[str, list[SavedScores]]:
    """Group runs of the same settings on different patients, under a name for each group."""
    groups: list[tuple[dict[str, Any], list[SavedScores]]] = []
    for run in runs:
        settings = {
            key: value for key, value in flatten_config(run.settings) if not _INCIDENTAL.search(key)
        }
        # Leaving each source out in turn is a cross-validation too, but another than by folds.
        settings |= {k: "each" for k, v in settings.items() if v and k.endswith("data.test_source")}
        settings["split"] = run.split
        patients = set(run.scores.patients)
        for other_settings, members in groups:
            keys = settings | other_settings
            is_same = all(settings.get(key) == other_settings.get(key) for key in keys)
            if is_same and all(patients.isdisjoint(fold.scores.patients) for fold in members):
                members.append(run)
                break
        else:
            groups.append((settings, [run]))
    names = [_system_name(settings, [other for other, _ in groups]) for settings, _ in groups]
    return {
        name if names.count(name) == 1 else f"{name} ({members[0].folder})": members
        for name, (_, members) in zip(names, groups, strict=True)
    }


def _system_name(settings: dict[str, Any], systems: Sequence[dict[str, Any]]) -> str:
    """Name a system by its run's name, and enough settings to tell it from its namesakes."""
    rivals = [other for other in systems if other["name"] == settings["name"] and other != settings]
    words = [str(settings["name"])]
    for key, value in settings.items():
        if any(rival.get(key) != value for rival in rivals):
            words.append(f"{key}={value}")
            rivals = [rival for rival in rivals if rival.get(key) == value]
    return " ".join(words)
