"""Scoring detected seizures."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict
from pathlib import Path

from eegnet.commands.job import Job
from eegnet.commands.prediction import Prediction, traces_of
from eegnet.decoding.decoder import Decoder
from eegnet.decoding.evaluation import Evaluation
from eegnet.recordings.event_files import Detection, write_csv_bi, write_szcore
from eegnet.reports.saved_scores import SavedRun
from eegnet.reports.terminal import breakdown, print_results, show
from eegnet.scoring.counts import Figures
from eegnet.scoring.scorecard import scorecard
from eegnet.systems.checkpoint import Checkpoint


def assess_seizures(
    job: Job, checkpoint: Checkpoint, settings: Mapping, splits: Mapping[str, Sequence[Prediction]]
) -> Figures:
    decoder = checkpoint.decoder
    share = job.decoding.max_background_share or checkpoint.decoding.background_limit
    metrics: Figures = {f"decoding/{name}": value for name, value in asdict(decoder).items()}
    for split, predictions in splits.items():
        evaluation = Evaluation([(traces_of(predictions), decoder)], share)
        metrics |= {f"{split}/{name}": value for name, value in evaluation.figures().items()}

    for prediction in predictions:
        _write_events(job, prediction, decoder)
    SavedRun(job.folder, split, settings, evaluation).save()
    if job.plots:
        _plot(job, f"{settings['name']} ({split})", split, evaluation)
    print_results(metrics, list(splits))
    return metrics


def _write_events(job: Job, prediction: Prediction, decoder: Decoder) -> None:
    stem = job.folder / "predictions" / prediction.name
    detections = [
        Detection(
            trace.onset_s + start, trace.onset_s + stop, float(trace.probability[start:stop].mean())
        )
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
        plot.__name__: plot({name: evaluation}) for plot in (plots.false_alarms, plots.calibration)
    }
    figures |= {plot.__name__: plot({name: evaluation.roc}) for plot in (plots.det, plots.roc)}
    shown = [list(map(show, row)) for row in rows]
    figures["patients"] = plots.table("By patient, under OVLP at the tuned setting", columns, shown)
    job.save_plots(split, figures)
    job.tracker.record_table(f"{split}/by_patient", columns, rows)
