"""Tables as text. Cells are plain text, whatever brackets they hold."""

from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from rich import box
from rich.console import Console
from rich.table import Column, Table

from eegnet.scoring.false_alarm_rates import FEWEST_PEOPLE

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
_RATE = "false_alarms_per_24h"
# A table with more columns is set closer, to fit a terminal.
_ROOMY_COLUMNS = 6

# A name, and figures under the keys of metrics.json.
Row = tuple[str, Mapping[str, Any]]


def table(title: str, columns: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    first, *rest = columns
    grid = Table(
        Column(first, overflow="fold"),
        *(Column(name, justify="right", overflow="fold") for name in rest),
        box=box.SIMPLE_HEAD,
        show_edge=False,
        pad_edge=False,
        collapse_padding=len(columns) > _ROOMY_COLUMNS,
    )
    for row in rows:
        grid.add_row(*map(format_value, row))
    console = Console(markup=False, emoji=False, highlight=False, force_jupyter=False)
    if not console.is_terminal:
        console.width = 240
    with console.capture() as captured:
        console.print(grid)
    return f"\n{title}\n{captured.get().rstrip()}"


def format_hms(seconds: float) -> str:
    return f"{int(seconds) // 3600}:{int(seconds) // 60 % 60:02}:{int(seconds) % 60:02}"


def format_value(value: object) -> str:
    if isinstance(value, float):
        return f"{value:,.3f}" if abs(value) < 10 else f"{value:,.1f}"
    if isinstance(value, int):
        return f"{value:,}"
    return "n/a" if value is None else str(value)


def format_rate(value: float | None) -> str:
    """Few false alarms support few digits."""
    if value is None:
        return "n/a"
    return f"{value:,.{0 if abs(value) >= 10 or not value else 1 if abs(value) >= 1 else 2}f}"


def alarms_table(rows: Sequence[Row]) -> str:
    """What leads every report on seizures."""

    def found(figures: Mapping[str, Any]) -> str:
        hits, misses, low, high = (
            figures[f"alarms/{key}"]
            for key in ("hits", "misses", "sensitivity_ci_low", "sensitivity_ci_high")
        )
        return f"{hits:,} of {hits + misses:,} [{low:.0%}, {high:.0%}]" if hits + misses else "n/a"

    cells = [
        [
            name,
            found(x),
            format_interval(x, f"alarms/{_RATE}"),
            None if (share := x["alarms/flagged_share"]) is None else f"{share:.1%}",
            f"{x['alarms/hours']:,.2f}",
        ]
        for name, x in rows
    ]
    title = 'Alarms, with 95% intervals. "Flagged" is a share of the time outside seizures.'
    lines = [table(title, ["", "Seizures found", "False alarms a day", "Flagged", "Hours"], cells)]
    if few := [name.strip() for name, x in rows if x["alarms/people"] < FEWEST_PEOPLE]:
        lines.append(
            f"Too few people for an interval of false alarms, which takes {FEWEST_PEOPLE}: "
            f"{', '.join(few)}."
        )
    dead = [f"{x:,.3g} h of {name.strip()}" for name, y in rows if (x := y["alarms/dead_hours"])]
    if dead:
        lines.append(f"Left out as flat or saturated: {', '.join(dead)}.")
    return "\n".join(lines)


def metrics_table(title: str, columns: Mapping[str, str], rows: Iterable[Row]) -> str:
    """A column for each named figure."""
    cells = [[name, *(format_interval(x, key) for key in columns)] for name, x in rows]
    return table(title, ["", *columns.values()], cells)


def _count_cells(figures: Mapping[str, Any], keys: Iterable[str] = COUNT_NAMES) -> list[object]:
    return [format_interval(figures, x) if x == _RATE else figures[x] for x in keys]


def scorers_table(title: str, scores: Mapping[str, Any]) -> str:
    rows = [[name, *_count_cells(scores[key])] for key, name in SCORER_NAMES.items()]
    return table(title, ["Scorer", *COUNT_NAMES.values()], rows)


def breakdown(
    by: str, scorer: str, summaries: Mapping[str, Any], as_text: bool = False
) -> tuple[list[str], list[list]]:
    """The columns and rows of one scorer's table by patient or by recording.

    As text, the rate's interval takes the room of F1.
    """
    keys = [key for key in COUNT_NAMES if not (as_text and key == "f1")]
    rows = [
        [
            name,
            each["duration_s"] / 3600,
            *(_count_cells(each[scorer], keys) if as_text else map(each[scorer].get, keys)),
            each["median_latency_s"],
        ]
        for name, each in summaries.items()
    ]
    return [by.capitalize(), "Hours", *(COUNT_NAMES[x] for x in keys), "Latency (s)"], rows


def print_paths(paths: Iterable[Path]) -> None:
    print("Wrote", *(f"  {path}" for path in paths if path.exists()), sep="\n", flush=True)


def format_interval(figures: Mapping[str, Any], key: str) -> str:
    """An interval of no width says only that resampling had nothing to vary, and is left out."""
    shown = format_rate if key.endswith(_RATE) else format_value
    low, high = figures.get(f"{key}_ci_low"), figures.get(f"{key}_ci_high")
    return shown(figures[key]) + ("" if low == high else f" [{shown(low)}, {shown(high)}]")


def splits_table(title: str, names: Mapping[str, str], figures: Mapping[str, Mapping]) -> str:
    """A row for each named figure, and a column for each split."""
    rows = [
        [name, *(format_interval(x, key) for x in figures.values())] for key, name in names.items()
    ]
    return table(title, ["", *figures], rows)


def confusion_table(title: str, classes: Sequence[str], matrix: Any) -> str:
    rows = [[name, *row] for name, row in zip(classes, matrix.tolist(), strict=True)]
    return table(f"{title}: a row for each true class", ["", *classes], rows)
