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
    """`systems` has each one's figures, and `tables` the same as text."""

    baseline: str
    systems: dict[str, Any]
    tables: list[str]
    plot: Path


def compare(
    places: Sequence[Path], baseline: str | None, curve: str | None, plot: Path | None
) -> Comparison:
    if plot and plot.suffix not in (".png", ".pdf", ".svg"):
        raise UserError(f"{plot}: not a kind of picture. End --plot in .png, .pdf or .svg.")
    first, *rest = map(
        load_run, progress("Reading runs", find_runs(places), unit="runs", leave=False)
    )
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
        scores.warn(name, figures := scores.metrics())
        systems[name] = {
            "runs": [str(run.folder) for run in groups[name]],
            "split": groups[name][0].split,
            "patients": len(scores.patients),
            **figures,
            "sources": _by_source(groups[name]),
            "difference": None if name == baseline else _difference(name, baseline, pooled),
        }
    plot = _save(kind.overlay(pooled, curve), plot or Path(f"{curve}.png"), is_named=bool(plot))
    tables = [*kind.overview(systems), *kind.comparison(systems, baseline)]
    return Comparison(baseline, systems, tables, plot)


def _save(figure: Any, path: Path, is_named: bool) -> Path:
    """Save the plot. Unless the user has named it, it steps aside for a file of theirs."""
    outputs = OutputFolder(path.parent, "give --plot another name")
    if is_named:
        unrecorded.adopt_named_file(outputs, path, unrecorded.COMPARISON)
    else:
        unrecorded.adopt_file(outputs, path, unrecorded.COMPARISON)
        path = first_free_name(outputs, path)
    with outputs.writing(path):
        return plots.save(figure, path)


def _by_source(runs: Sequence[SavedScores]) -> dict[str, Metrics]:
    figures = {}
    for name in sorted({name for run in runs for name in run.sources}):
        folds = [run.sources[name] for run in runs if name in run.sources]
        figures[name] = folds[0].pooled(folds).metrics()
    return figures


def _difference(name: str, baseline: str, systems: Mapping[str, Scores]) -> Metrics | None:
    """One system minus the baseline, under the same draws of patients."""
    scored, wanted = systems[name].paired()[0], systems[baseline].paired()[0]
    if scored != wanted:
        log.warning(
            "%s: scored on other recordings than %s, so there is no paired difference.",
            name,
            baseline,
        )
        return None
    return systems[name].difference_from(systems[baseline]) or None


def find_runs(places: Sequence[Path]) -> list[Path]:
    folders: dict[Path, Path] = {}
    for place in places:
        files = find_files(place, [".json", ".yaml"]) if place.is_dir() else []
        found = [x.parent for x in files if x.name == FILE_NAME]
        if unfinished := {x.parent for x in files if x.name == "config.yaml"} - set(found):
            log.warning(
                "These runs have no scores, and are left out: %s",
                format_list(sorted(unfinished)),
            )
        if left_over := [x for x in found if x != place and is_left_over(x)]:
            log.warning(
                "These runs are of an earlier sweep, and are left out unless you name them: %s",
                format_list(left_over),
            )
            found = [x for x in found if x not in left_over]
        if not found:
            raise UserError(f"{place}: holds no finished run. Give the folder of a run or a sweep.")
        # By length first, so that job 10 follows job 9.
        for folder in sorted(found, key=lambda each: (each.parent, len(each.name), each.name)):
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
            is_new = all(patients.isdisjoint(each.scores.patients) for each in members)
            if is_new and all(
                settings.get(k) == other_settings.get(k) for k in settings | other_settings
            ):
                members.append(run)
                break
        else:
            groups.append((settings, [run]))
    names = [_name(settings, [each for each, _ in groups]) for settings, _ in groups]
    return {
        name if names.count(name) == 1 else f"{name} ({members[0].folder})": members
        for name, (_, members) in zip(names, groups, strict=True)
    }


def _name(settings: dict[str, Any], everyone: Sequence[dict[str, Any]]) -> str:
    """The run's name, then enough settings to tell it from others of that name."""
    rivals = [each for each in everyone if each["name"] == settings["name"] and each != settings]
    words = [str(settings["name"])]
    for key, value in settings.items():
        if any(rival.get(key) != value for rival in rivals):
            words.append(f"{key}={value}")
            rivals = [rival for rival in rivals if rival.get(key) == value]
    return " ".join(words)
