"""Tables for the terminal. Cells are plain text, whatever brackets they hold."""

import logging
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from rich import box
from rich.console import Console
from rich.table import Column, Table

from eegnet.scoring.confusion import WAYS, Confusion

_SCORERS = {
    "ovlp": "OVLP",
    "taes": "TAES",
    "epoch": "EPOCH",
    "szcore_event": "SzCORE event",
    "szcore_sample": "SzCORE sample",
}
_COUNTS = {
    "hits": "Hits",
    "misses": "Misses",
    "false_alarms": "FA",
    "sensitivity": "Sens.",
    "specificity": "Spec.",
    "f1": "F1",
    "false_alarms_per_24h": "FA/24 h",
}
_HEADLINES = {
    "auroc": "AUROC, 1 s epochs",
    "auprc": "AUPRC, 1 s epochs",
    "sensitivity": "Sensitivity, 1 s epochs at 0.5",
    "specificity": "Specificity, 1 s epochs at 0.5",
    "ovlp/sensitivity": "OVLP sensitivity, tuned",
    "ovlp/false_alarms_per_24h": "OVLP FA/24 h, tuned",
    "median_latency_s": "Median latency (s), tuned",
    **{
        f"curve/sensitivity_at_{rate}_fa_per_24h": f"Off the curve at {rate} FA/24 h"
        for rate in (0, 1, 2.5, 10)
    },
    "patients": "Patients",
    "seconds": "Seconds",
}
_COMPARED = {
    "auroc": "AUROC",
    "balanced_error": "Error",
    "ovlp/sensitivity": "Sensitivity",
    "ovlp/specificity": "Specificity",
    "ovlp/false_alarms_per_24h": "FA/24 h",
}
_VERDICT_FIGURES = {
    "error": "Error",
    "balanced_accuracy": "Balanced accuracy",
    "sensitivity": "Sensitivity",
    "specificity": "Specificity",
    "auroc": "AUROC",
}
# For `print_comparison`: what the figures are over, and their columns.
SEIZURE_TABLE = "AUROC and balanced error over 1 s epochs; the rest OVLP, as tuned", _COMPARED
VERDICT_TABLE = "Over recordings", _VERDICT_FIGURES
_EVENT_FIGURES = {
    "sensitivity": "Sens.",
    "false_positive_rate": "FPR",
    "balanced_accuracy": "BA",
    "kappa": "Kappa",
    "weighted_f1": "F1",
    "error": "6-way error",
    "4way/error": "4-way error",
}


log = logging.getLogger(__name__)


def print_table(title: str, columns: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    first, *rest = columns
    table = Table(
        Column(first, overflow="fold"),
        *(Column(name, justify="right", overflow="fold") for name in rest),
        box=box.SIMPLE_HEAD,
        show_edge=False,
        pad_edge=False,
    )
    for row in rows:
        table.add_row(*map(show, row))
    console = Console(markup=False, emoji=False, highlight=False)
    if not console.is_terminal:
        console.width = 240
    console.print(f"\n{title}")
    console.print(table)


def show(value: object) -> str:
    if isinstance(value, float):
        return f"{value:,.3f}" if abs(value) < 10 else f"{value:,.1f}"
    if isinstance(value, int):
        return f"{value:,}"
    return "n/a" if value is None else str(value)


def print_scorers(title: str, scores: Mapping[str, Any]) -> None:
    rows = [[name, *(scores[key][each] for each in _COUNTS)] for key, name in _SCORERS.items()]
    print_table(title, ["Scorer", *_COUNTS.values()], rows)


def warn_if_mostly_flagged(name: str, epoch_specificity: float | None) -> None:
    """One endless detection hits every seizure and is no false alarm, so it looks publishable."""
    if epoch_specificity is not None and epoch_specificity < 0.5:
        log.warning(
            "%s: the detections cover %.0f%% of the background, which the OVLP and SzCORE event "
            "figures hide. Raise the threshold, or tune it on patients like these.",
            *(name, 100 * (1 - epoch_specificity)),
        )


def breakdown(by: str, scorer: str, summaries: Mapping[str, Any]) -> tuple[list[str], list[list]]:
    """The columns and rows of one scorer's table by patient or by recording."""
    rows = [
        [
            name,
            each["duration_s"] / 3600,
            *(each[scorer][x] for x in _COUNTS),
            each["median_latency_s"],
        ]
        for name, each in summaries.items()
    ]
    return [by.capitalize(), "Hours", *_COUNTS.values(), "Latency (s)"], rows


def print_results(metrics: Mapping[str, Any], splits: Sequence[str]) -> None:
    last = splits[-1]
    scores = {key: {x: metrics[f"{last}/{key}/{x}"] for x in _COUNTS} for key in _SCORERS}
    print_scorers(
        f"Pooled over the {last} split. Smoothed over {metrics['decoding/smoothing_s']} s, "
        f"threshold {metrics['decoding/threshold']:.6g},\ngaps up to "
        f"{metrics['decoding/merge_gap_s']} s joined, events under "
        f"{metrics['decoding/min_duration_s']} s dropped; SzCORE at 1 Hz.",
        scores,
    )
    rows = [
        [label, *(_with_interval(metrics, f"{split}/{key}") for split in splits)]
        for key, label in _HEADLINES.items()
    ]
    print_table("Results, with 95% intervals over patients", ["", *splits], rows)
    print(
        '"Tuned" uses the decoding above. "Off the curve" is sensitivity at the best threshold\n'
        "for that split itself, so it flatters; n/a where there are too few hours or no seizures.\n"
    )


def print_verdicts(metrics: Mapping[str, Any], splits: Sequence[str]) -> None:
    rows = [
        [
            label,
            *(_with_interval(metrics, f"{split}/{key}") for split in splits),
            *(metrics[f"{split}/per_second/{key}"] for split in splits),
        ]
        for key, label in _VERDICT_FIGURES.items()
    ]
    counts = (metrics[f"{x}/{key}"] for key in ("recordings", "per_second/seconds") for x in splits)
    print_table(
        "Recordings, with 95% intervals over patients; and windows, one for each second",
        ["", *(f"{split} {unit}" for unit in ("recordings", "windows") for split in splits)],
        [*rows, ["Count", *counts]],
    )


def print_comparison(
    systems: Mapping[str, Mapping[str, Any]], baseline: str, title: str, columns: Mapping[str, str]
) -> None:
    rows = [
        [
            name,
            each["split"],
            len(each["runs"]),
            each["patients"],
            *(_with_interval(each, x) for x in columns),
        ]
        for name, each in systems.items()
    ]
    print_table(
        f"{title}; 95% intervals over patients",
        ["System", "Split", "Runs", "Patients", *columns.values()],
        rows,
    )
    paired = {name: each["difference"] for name, each in systems.items() if each["difference"]}
    if paired:
        keys = [key for key in columns if key in next(iter(paired.values()))]
        print_table(
            f"Difference from {baseline}, with paired intervals",
            ["System", *(columns[key] for key in keys)],
            [[name, *(_with_interval(each, key) for key in keys)] for name, each in paired.items()],
        )


def print_confusions(split: str, results: Mapping[str, Confusion]) -> None:
    for name, result in results.items():
        for way, (names, _) in WAYS.items():
            rows = [
                [x, *counts] for x, counts in zip(names, result.matrix(way).tolist(), strict=True)
            ]
            print_table(f"{split}, {name}, {way}: a row for each true class", ["", *names], rows)


def print_event_figures(title: str, kind: str, results: Mapping[str, Mapping[str, Any]]) -> None:
    rows = [[name, *(figures[key] for key in _EVENT_FIGURES)] for name, figures in results.items()]
    print_table(
        f"{title}. Sensitivity and FPR are 2-way; BA, kappa and F1 6-way",
        [kind, *_EVENT_FIGURES.values()],
        rows,
    )


def print_paths(paths: Iterable[Path]) -> None:
    print("Wrote", *(f"  {path}" for path in paths if path.exists()), sep="\n", flush=True)


def _with_interval(figures: Mapping[str, Any], key: str) -> str:
    low, high = figures.get(f"{key}_ci_low"), figures.get(f"{key}_ci_high")
    return show(figures[key]) + ("" if low is None else f" [{show(low)}, {show(high)}]")
