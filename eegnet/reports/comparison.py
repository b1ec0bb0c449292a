"""Several runs side by side, with the folds of a cross-validation pooled."""

import logging
import re
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, TypeVar

from eegnet.decoding.evaluation import Evaluation
from eegnet.errors import UserError, listing
from eegnet.files import find_files
from eegnet.reports.saved_scores import FILE_NAME, SavedEvents, SavedRun, SavedVerdicts
from eegnet.scoring.counts import Figures
from eegnet.scoring.intervals import with_interval
from eegnet.scoring.verdicts import Verdicts

Run = TypeVar("Run", SavedRun, SavedEvents, SavedVerdicts)

_PAIRED_FIGURES = ("error", "auroc", "ovlp/sensitivity", "ovlp/false_alarms_per_24h")

# Runs that differ only in these are one system.
_INCIDENTAL = re.compile(r"data\.(more\.[^.]+\.)?(fold|cache|workers)$")

log = logging.getLogger(__name__)


def find_runs(places: Sequence[Path]) -> list[Path]:
    folders: dict[Path, Path] = {}
    for place in places:
        files = find_files(place, [".json", ".yaml"]) if place.is_dir() else []
        found = [x.parent for x in files if x.name == FILE_NAME]
        if unfinished := {x.parent for x in files if x.name == "config.yaml"} - set(found):
            log.warning(
                "These runs have no scores, and are left out: %s",
                listing(sorted(unfinished)),
            )
        if not found:
            raise UserError(f"{place}: holds no finished run. Give the folder of a run or a sweep.")
        # By length first, so that job 10 follows job 9.
        for folder in sorted(found, key=lambda each: (each.parent, len(each.name), each.name)):
            folders.setdefault(folder.resolve(), folder)
    return list(folders.values())


def pool_folds(runs: Sequence[Run]) -> dict[str, list[Run]]:
    """Group runs of the same settings on different patients, under a name for each group."""
    groups: list[tuple[dict[str, Any], list[Run]]] = []
    for run in runs:
        settings = {key: value for key, value in _flat(run.settings) if not _INCIDENTAL.search(key)}
        settings["split"] = run.split
        patients = set(run.patients)
        for other_settings, members in groups:
            is_new = all(patients.isdisjoint(each.patients) for each in members)
            if settings == other_settings and is_new:
                members.append(run)
                break
        else:
            groups.append((settings, [run]))
    names = [_name(settings, [each for each, _ in groups]) for settings, _ in groups]
    return {
        name if names.count(name) == 1 else f"{name} ({members[0].folder})": members
        for name, (_, members) in zip(names, groups, strict=True)
    }


def combine(runs: Sequence[SavedRun] | Sequence[SavedVerdicts]) -> Evaluation | Verdicts:
    evaluations = [run.evaluation for run in runs if isinstance(run, SavedRun)]
    if evaluations:
        parts = [part for each in evaluations for part in each.parts]
        return Evaluation(parts, evaluations[0].max_background_share)
    judged = (run.verdicts for run in runs if isinstance(run, SavedVerdicts))
    return Verdicts([verdict for each in judged for verdict in each.recordings])


def paired_difference(
    system: Evaluation | Verdicts, baseline: Evaluation | Verdicts
) -> Figures | None:
    """`system` minus `baseline`, under the same draws of patients. None if their data differs."""

    def data(results: Evaluation | Verdicts) -> set:
        if isinstance(results, Verdicts):
            return {(x.patient, Path(x.name).name, x.label) for x in results.recordings}
        return {(x.patient, Path(x.name).name, x.reference) for x in results.traces}

    if data(system) != data(baseline):
        return None
    figures: Figures = {}
    for name in filter(system.resampled.__contains__, _PAIRED_FIGURES):
        figures |= with_interval(name, system.resampled[name] - baseline.resampled[name])
    return figures


def _name(settings: dict[str, Any], everyone: Sequence[dict[str, Any]]) -> str:
    """The run's name, then enough settings to tell it from others of that name."""
    rivals = [each for each in everyone if each["name"] == settings["name"] and each != settings]
    words = [str(settings["name"])]
    for key, value in settings.items():
        if any(rival.get(key) != value for rival in rivals):
            words.append(f"{key}={value}")
            rivals = [rival for rival in rivals if rival.get(key) == value]
    return " ".join(words)


def _flat(settings: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for key, value in settings.items():
        if isinstance(value, Mapping):
            yield from _flat(value, f"{prefix}{key}.")
        else:
            yield prefix + key, value
