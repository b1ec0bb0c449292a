"""Tables as text. Cells are plain text, whatever brackets they hold."""

from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from rich import box
from rich.console import Console
from rich.table import Column, Table

SCORER_NAMES = {
    "ovlp": "OVLP",
    "taes": "TAES",
    "epoch": "EPOCH",
    "szcore_event": "SzCORE event",
    "szcore_sample": "SzCORE sample",
}
COUNT_NAMES = {
    "hits": "Hits",
    "misses": "Misses",
    "false_alarms": "FA",
    "sensitivity": "Sens.",
    "specificity": "Spec.",
    "f1": "F1",
    "false_alarms_per_24h": "FA/24 h",
}


def table(title: str, columns: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    first, *rest = columns
    grid = Table(
        Column(first, overflow="fold"),
        *(Column(name, justify="right", overflow="fold") for name in rest),
        box=box.SIMPLE_HEAD,
        show_edge=False,
        pad_edge=False,
    )
    for row in rows:
        grid.add_row(*map(show, row))
    console = Console(markup=False, emoji=False, highlight=False, force_jupyter=False)
    if not console.is_terminal:
        console.width = 240
    with console.capture() as captured:
        console.print(grid)
    return f"\n{title}\n{captured.get().rstrip()}"


def clock(seconds: float) -> str:
    return f"{int(seconds) // 3600}:{int(seconds) // 60 % 60:02}:{int(seconds) % 60:02}"


def show(value: object) -> str:
    if isinstance(value, float):
        return f"{value:,.3f}" if abs(value) < 10 else f"{value:,.1f}"
    if isinstance(value, int):
        return f"{value:,}"
    return "n/a" if value is None else str(value)


def scorers_table(title: str, scores: Mapping[str, Any]) -> str:
    rows = [
        [name, *(scores[key][each] for each in COUNT_NAMES)] for key, name in SCORER_NAMES.items()
    ]
    return table(title, ["Scorer", *COUNT_NAMES.values()], rows)


def breakdown(by: str, scorer: str, summaries: Mapping[str, Any]) -> tuple[list[str], list[list]]:
    """The columns and rows of one scorer's table by patient or by recording."""
    rows = [
        [
            name,
            each["duration_s"] / 3600,
            *(each[scorer][x] for x in COUNT_NAMES),
            each["median_latency_s"],
        ]
        for name, each in summaries.items()
    ]
    return [by.capitalize(), "Hours", *COUNT_NAMES.values(), "Latency (s)"], rows


def print_paths(paths: Iterable[Path]) -> None:
    print("Wrote", *(f"  {path}" for path in paths if path.exists()), sep="\n", flush=True)


def show_interval(figures: Mapping[str, Any], key: str) -> str:
    low, high = figures.get(f"{key}_ci_low"), figures.get(f"{key}_ci_high")
    return show(figures[key]) + ("" if low is None else f" [{show(low)}, {show(high)}]")


def splits_table(title: str, names: Mapping[str, str], figures: Mapping[str, Mapping]) -> str:
    """A row for each named figure, and a column for each split."""
    rows = [
        [name, *(show_interval(x, key) for x in figures.values())] for key, name in names.items()
    ]
    return table(title, ["", *figures], rows)


def confusion_table(title: str, classes: Sequence[str], matrix: Any) -> str:
    rows = [[name, *row] for name, row in zip(classes, matrix.tolist(), strict=True)]
    return table(f"{title}: a row for each true class", ["", *classes], rows)
