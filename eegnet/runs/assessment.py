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
    """Score each split, and write out the last one. `path` is where the checkpoint lies.

    In fine-tuning, `start` has the starting model's scores on that split, and notes on them.
    """
    config, task, last = job.config, checkpoint.system.task, list(splits)[-1]
    for each in splits[last]:
        stem, events = (
            config.folder / "predictions" / each.name,
            each.events(checkpoint.streaming_decoder()),
        )
        csv_bi = config.csv_bi and task.uses_setting("csv_bi")
        with job.outputs.writing(*prediction_files(stem, csv_bi)):
            write_probabilities(stem, task.classes, each.probabilities)
            write_events(stem, events, each.example.recording.duration_s, csv_bi)

    figures, by_source = {}, {}
    for split, predictions in splits.items():
        scores = task.score(predictions, checkpoint.decoding)
        sources = _sources(checkpoint, predictions)
        figures[split] = scores.metrics()
        by_source[split] = {name: own.metrics() for name, own in sources.items()}
    scores.warn(f"The {last} split", figures[last])

    settings = {key: checkpoint.config[key] for key in _DEFINING_KEYS if key in checkpoint.config}
    # Training always has a name, which fine-tuning inherits unless the user types another.
    is_named = config.kind != "train" or "name" in config.typed
    settings["name"] = (is_named and config.name) or checkpoint.name
    settings["scored"] = {key: config.written[key] for key in ("data", "decoding")}
    SavedScores(config.folder, task.name, last, settings, scores, sources).save()
    for name, (columns, rows) in scores.tables().items():
        job.tracker.record_table(f"{last}/{name}", columns, rows)
        if name == "recordings":
            with job.outputs.writing(table := config.folder / "recordings.tsv"):
                write_table(table, columns, rows)
    if sources:
        columns = list(figures[last])
        rows = [[name, *map(own.get, columns)] for name, own in by_source[last].items()]
        job.tracker.record_table(f"{last}/by_source", ["source", *columns], rows)
    if config.plots:
        job.save_plots(last, scores.plots(f"{settings['name']} ({last})"))

    metrics: dict[str, Any] = scores.shared_metrics()
    metrics |= {f"{split}/{k}": v for split, each in figures.items() for k, v in each.items()}
    for split, named in by_source.items():
        for name, own in named.items():
            metrics |= {f"{split}/source/{name}/{key}": value for key, value in own.items()}
    wholes = {split: {**figures[split], "sources": by_source[split]} for split in reversed(figures)}
    report = [*scores.overview(wholes), *scores.report(figures)]
    if start:
        further, verdict = compare_with_base(start[0], scores, last, start[1])
        metrics, report = metrics | further, [*report, verdict]
    job.outputs.write_json("metrics.json", metrics)
    job.tracker.record({k: v for k, v in metrics.items() if not isinstance(v, str)})
    return Run(config.folder, metrics, path, "\n".join(report))


def _sources(checkpoint: Checkpoint, predictions: Sequence[Prediction]) -> dict[str, Scores]:
    """The scores of each source, if the predictions are of a mixture."""
    names = sorted({each.example.entry.source for each in predictions} - {""})
    own = {name: [x for x in predictions if x.example.entry.source == name] for name in names}
    return {name: checkpoint.system.task.score(own[name], checkpoint.decoding) for name in names}
