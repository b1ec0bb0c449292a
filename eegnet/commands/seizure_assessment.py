"""Scoring detected seizures."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict

from eegnet.commands.job import Job
from eegnet.commands.prediction import Prediction, traces_of
from eegnet.decoding.evaluation import Evaluation
from eegnet.reports.saved_scores import SavedRun
from eegnet.reports.terminal import breakdown, print_results, show, warn_if_mostly_flagged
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

    SavedRun(job.folder, split, settings, evaluation).save()
    if job.plots:
        _plot(job, f"{settings['name']} ({split})", split, evaluation)
    print_results(metrics, list(splits))
    warn_if_mostly_flagged(f"The {split} split", metrics[f"{split}/epoch/specificity"])
    return metrics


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
