"""Predicting and scoring splits: the part that `train` and `evaluate` share."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from pathlib import Path

import numpy as np

from eegnet.commands.job import Job
from eegnet.corpora.corpus import SEIZURES
from eegnet.corpora.examples import Example
from eegnet.datamodule.clips import clips_of
from eegnet.decoding.decoder import Decoder
from eegnet.decoding.evaluation import Evaluation
from eegnet.decoding.tuning import DecodingSettings
from eegnet.features.store import FeatureStore
from eegnet.files import write_json
from eegnet.progress import progress
from eegnet.recordings.annotations import SEIZURE
from eegnet.recordings.event_files import write_csv_bi, write_szcore
from eegnet.recordings.events import Events
from eegnet.reports.predictions import output_stems, write_probabilities
from eegnet.reports.saved_scores import SavedRun
from eegnet.reports.terminal import breakdown, print_results, print_table, show
from eegnet.scoring.counts import Figures
from eegnet.scoring.curves import Trace
from eegnet.scoring.epochs import score_classes
from eegnet.scoring.scorecard import scorecard
from eegnet.settings import build
from eegnet.systems.checkpoint import Checkpoint
from eegnet.systems.system import System

# The settings by which `eegnet compare` tells systems apart, the most telling first.
_DEFINING_KEYS = ("name", "model", "features", "optimizer", "seed", "data", "decoding", "trainer")


@dataclass(frozen=True)
class Prediction:
    """A recording's probabilities (second, class), NaN in its gaps, and its outputs' name."""

    name: str
    example: Example
    probabilities: np.ndarray

    def traces(self) -> list[Trace]:
        """One for each segment, so that gaps are not scored."""
        entry, recording = self.example.entry, self.example.recording
        seizures = [(span.start_s, span.stop_s) for span in entry.spans if span.label == SEIZURE]
        traces = []
        for segment in recording.segments:
            start, stop = segment.seconds.start, segment.seconds.stop
            end_s = recording.duration_s if stop == len(self.probabilities) else stop
            reference = Events.of([(a - start, b - start) for a, b in seizures], end_s - start)
            traces.append(
                Trace(self.name, entry.patient, self.probabilities[start:stop, 1], reference, start)
            )
        return traces


def predict(
    system: System, store: FeatureStore, examples: Sequence[Example], split: str
) -> list[Prediction]:
    names = output_stems([example.entry.path for example in examples])
    predictions = []
    total_s = sum(example.recording.recorded_s for example in examples)
    with progress(f"Predicting {split}", total=total_s, unit="s") as bar:
        for example in examples:
            rows = np.full((len(example.labels), len(system.task.classes)), np.nan, np.float32)
            for clip in clips_of(example, store, system.pairs):
                rows[clip.seconds.start : clip.seconds.stop] = system.predict(clip, bar.update)
            predictions.append(Prediction(names[example.entry.path].as_posix(), example, rows))
    return predictions


def traces_of(predictions: Sequence[Prediction]) -> list[Trace]:
    return [trace for prediction in predictions for trace in prediction.traces()]


def assess(job: Job, checkpoint: Checkpoint, splits: Mapping[str, Sequence[Prediction]]) -> Figures:
    """Score each split, and write out the last one's predictions."""
    task = checkpoint.system.task
    for each in list(splits.values())[-1]:
        write_probabilities(
            job.folder / "predictions" / each.name, task.classes, each.probabilities
        )
    metrics = (
        _assess_seizures(job, checkpoint, splits) if task == SEIZURES else _assess_classes(splits)
    )
    write_json(job.folder / "metrics.json", metrics)
    job.tracker.record(metrics)
    return metrics


def _assess_classes(splits: Mapping[str, Sequence[Prediction]]) -> Figures:
    figures = {
        split: score_classes(
            np.concatenate([each.example.labels for each in predictions]),
            np.concatenate([each.probabilities for each in predictions]),
        )
        for split, predictions in splits.items()
    }
    rows = [[split, *each.values()] for split, each in figures.items()]
    print_table("Over labelled 1 s epochs", ["", "AUROC", "Balanced accuracy", "Seconds"], rows)
    return {
        f"{split}/per_second/{k}": v for split, each in figures.items() for k, v in each.items()
    }


def _assess_seizures(
    job: Job, checkpoint: Checkpoint, splits: Mapping[str, Sequence[Prediction]]
) -> Figures:
    decoder = checkpoint.decoder
    trained = build(DecodingSettings, checkpoint.config["decoding"], "decoding")
    share = job.decoding.max_background_share or trained.background_limit
    metrics: Figures = {f"decoding/{name}": value for name, value in asdict(decoder).items()}
    for split, predictions in splits.items():
        evaluation = Evaluation([(traces_of(predictions), decoder)], share)
        metrics |= {f"{split}/{name}": value for name, value in evaluation.figures().items()}

    for prediction in predictions:
        _write_events(job, prediction, decoder)
    settings = {key: checkpoint.config[key] for key in _DEFINING_KEYS}
    settings["name"] = job.config["name"] or settings["name"]
    settings["scored"] = {"data": job.config["data"], "decoding": job.config["decoding"]}
    SavedRun(job.folder, split, settings, evaluation).save()
    if job.plots:
        _plot(job, f"{settings['name']} ({split})", split, evaluation)
    print_results(metrics, list(splits))
    return metrics


def _write_events(job: Job, prediction: Prediction, decoder: Decoder) -> None:
    stem = job.folder / "predictions" / prediction.name
    detections = [
        (trace.onset_s + start, trace.onset_s + stop, float(trace.probability[start:stop].mean()))
        for trace in prediction.traces()
        for start, stop in decoder(trace.probability)
    ]
    duration_s = prediction.example.recording.duration_s
    write_szcore(Path(f"{stem}_events.tsv"), detections, duration_s)
    if job.csv_bi:
        write_csv_bi(Path(f"{stem}.csv_bi"), detections, duration_s)


def _plot(job: Job, name: str, split: str, evaluation: Evaluation) -> None:
    from eegnet.reports import plots  # matplotlib takes a second to import.

    columns, rows = breakdown("patient", "ovlp", scorecard(evaluation.scored)["patients"])
    figures = {
        plot.__name__: plot({name: evaluation})
        for plot in (plots.det, plots.roc, plots.false_alarms, plots.calibration)
    }
    shown = [list(map(show, row)) for row in rows]
    figures["patients"] = plots.table("By patient, under OVLP at the tuned setting", columns, shown)
    for key, figure in figures.items():
        path = plots.save(figure, job.folder / "plots" / f"{key}.png")
        job.tracker.record_image(f"{split}/plots/{key}", path)
    job.tracker.record_table(f"{split}/by_patient", columns, rows)
