"""Scoring splits and writing the results: the part that `train` and `evaluate` share."""

import logging
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from eegnet.comparison.saved_scores import SavedScores
from eegnet.comparison.verdict import compare_with_base
from eegnet.config.schema import JobConfig
from eegnet.reports.predictions import (
    prediction_files,
    write_events,
    write_probabilities,
    write_table,
)
from eegnet.runs.job import Job, Run
from eegnet.scoring.scorecard import group_by
from eegnet.support.errors import format_list
from eegnet.systems.checkpoint import Checkpoint
from eegnet.tasks import Prediction, Scores, Task

# The settings by which `eegnet compare` tells systems apart, the most telling first.
_DEFINING_KEYS = (
    *("name", "model", "features", "optimizer", "finetune", "refit", "inner_folds"),
    *("seed", "data", "decoding", "trainer"),
)

log = logging.getLogger(__name__)


def warn_of_unused(config: JobConfig, task: Task) -> None:
    """Warn of settings on the command line that have no effect on this task.

    A model's own YAML file may set what another task uses, so only typed settings count.
    """
    keys = [f"decoding.{key}" for key in config.decoding.given]
    if config.csv_bi:
        keys.append("csv_bi")
    if unused := [key for key in keys if key in config.typed and not task.uses_setting(key)]:
        log.warning("The task %s has no use for %s.", task.name, format_list(unused))


def score_and_save(
    job: Job,
    checkpoint: Checkpoint,
    path: Path,
    splits: Mapping[str, Sequence[Prediction]],
    start: tuple[Scores, Sequence[str]] | None = None,
) -> Run:
    """Score each split, and write the predictions, scores and plots of the last one.

    Parameters
    ----------
    job : Job
        The running job, with its config, folder and tracker.
    checkpoint : Checkpoint
        The model that made the predictions.
    path : Path
        Where that checkpoint is saved.
    splits : mapping of str to sequence of Prediction
        The predictions of each split.
    start : tuple of (Scores, sequence of str) or None
        In fine-tuning, the starting model's scores on the last split, and caveats about them.

    Returns
    -------
    Run
        The run's folder, metrics and report.
    """
    config, task, last = job.config, checkpoint.system.task, list(splits)[-1]
    csv_bi = config.csv_bi and task.uses_setting("csv_bi")
    for prediction in splits[last]:
        stem = config.folder / "predictions" / prediction.name
        events = prediction.events(checkpoint.streaming_decoder())
        with job.outputs.writing(*prediction_files(stem, csv_bi)):
            write_probabilities(stem, task.classes, prediction.probabilities)
            write_events(stem, events, prediction.example.recording.duration_s, csv_bi)

    by_split, by_source = {}, {}
    for split, predictions in splits.items():
        scores = task.score(predictions, checkpoint.decoding)
        sources = _score_sources(checkpoint, predictions)
        by_split[split] = scores.metrics()
        by_source[split] = {name: source.metrics() for name, source in sources.items()}
    scores.warn(f"The {last} split", by_split[last])

    settings = {key: checkpoint.config[key] for key in _DEFINING_KEYS if key in checkpoint.config}
    # Training always has a name, which fine-tuning inherits unless the user types another.
    is_named = config.kind != "train" or "name" in config.typed
    settings["name"] = config.name if is_named and config.name else checkpoint.name
    settings["scored"] = {key: config.written[key] for key in ("data", "decoding")}
    SavedScores(config.folder, task.name, last, settings, scores, sources).save()
    for name, (columns, rows) in scores.tables().items():
        job.tracker.record_table(f"{last}/{name}", columns, rows)
        if name == "recordings":
            with job.outputs.writing(table := config.folder / "recordings.tsv"):
                write_table(table, columns, rows)
    if sources:
        columns = list(by_split[last])
        rows = [[name, *map(values.get, columns)] for name, values in by_source[last].items()]
        job.tracker.record_table(f"{last}/by_source", ["source", *columns], rows)
    if config.plots:
        job.save_plots(last, scores.plots(f"{settings['name']} ({last})"))

    metrics: dict[str, Any] = scores.shared_metrics()
    for split, values in by_split.items():
        metrics |= {f"{split}/{key}": value for key, value in values.items()}
    for split, source_metrics in by_source.items():
        for name, values in source_metrics.items():
            metrics |= {f"{split}/source/{name}/{key}": value for key, value in values.items()}
    results = {name: {**by_split[name], "sources": by_source[name]} for name in reversed(by_split)}
    report = [*scores.overview(results), *scores.report(by_split)]
    if start:
        changes, verdict = compare_with_base(start[0], scores, last, start[1])
        metrics, report = metrics | changes, [*report, verdict]
    job.outputs.write_json("metrics.json", metrics)
    job.tracker.record({k: v for k, v in metrics.items() if not isinstance(v, str)})
    return Run(config.folder, metrics, path, "\n".join(report))


def _score_sources(checkpoint: Checkpoint, predictions: Sequence[Prediction]) -> dict[str, Scores]:
    """Score each source corpus of a mixture on its own. A single corpus gives nothing."""
    sources = group_by(predictions, "example.entry.source")
    score = checkpoint.system.task.score
    return {name: score(part, checkpoint.decoding) for name, part in sources.items() if name}
