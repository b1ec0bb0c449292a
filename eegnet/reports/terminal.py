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

# A name, and metrics under the keys of metrics.json.
Row = tuple[str, Mapping[str, Any]]


def table(title: str, columns: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    """Format a titled table as text, with every column but the first aligned right.

    Parameters
    ----------
    title : str
        The line above the table.
    columns : sequence of str
        The headings.
    rows : iterable of sequence
        The cells, which go through `format_value`.

    Returns
    -------
    str
        The table, which starts with a blank line and fits the terminal's width.
    """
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
    """Format seconds as H:MM:SS."""
    return f"{int(seconds) // 3600}:{int(seconds) // 60 % 60:02}:{int(seconds) % 60:02}"


def format_value(value: object) -> str:
    """Format a table's cell: numbers with thousands separators, and None as "n/a"."""
    if isinstance(value, float):
        return f"{value:,.3f}" if abs(value) < 10 else f"{value:,.1f}"
    if isinstance(value, int):
        return f"{value:,}"
    return "n/a" if value is None else str(value)


def format_rate(value: float | None) -> str:
    """Format a rate of false alarms with only the few digits that such counts support."""
    if value is None:
        return "n/a"
    if value == 0 or abs(value) >= 10:
        return f"{value:,.0f}"
    return f"{value:.1f}" if abs(value) >= 1 else f"{value:.2f}"


def alarms_table(rows: Sequence[Row]) -> str:
    """Format the table of seizures found and false alarms, which leads every report on seizures."""
    cells, too_few, dead = [], [], []
    for name, metrics in rows:
        share = metrics["alarms/flagged_share"]
        flagged = None if share is None else f"{share:.1%}"
        rate = format_interval(metrics, f"alarms/{_RATE}")
        hours = f"{metrics['alarms/hours']:,.2f}"
        cells.append([name, _format_hits(metrics), rate, flagged, hours])
        if metrics["alarms/people"] < FEWEST_PEOPLE:
            too_few.append(name.strip())
        if dead_hours := metrics["alarms/dead_hours"]:
            dead.append(f"{dead_hours:,.3g} h of {name.strip()}")
    title = 'Alarms, with 95% intervals. "Flagged" is a share of the time outside seizures.'
    lines = [table(title, ["", "Seizures found", "False alarms a day", "Flagged", "Hours"], cells)]
    if too_few:
        lines.append(
            f"Too few people for an interval of false alarms, which takes {FEWEST_PEOPLE}: "
            f"{', '.join(too_few)}."
        )
    if dead:
        lines.append(f"Left out as flat or saturated: {', '.join(dead)}.")
    return "\n".join(lines)


def _format_hits(metrics: Mapping[str, Any]) -> str:
    """Format the seizures found as "3 of 4 [19%, 99%]", or as "n/a" if there are none to find."""
    hits, misses = metrics["alarms/hits"], metrics["alarms/misses"]
    low, high = metrics["alarms/sensitivity_ci_low"], metrics["alarms/sensitivity_ci_high"]
    return f"{hits:,} of {hits + misses:,} [{low:.0%}, {high:.0%}]" if hits + misses else "n/a"


def metrics_table(title: str, columns: Mapping[str, str], rows: Iterable[Row]) -> str:
    """Format a table with a column for each metric. `columns` maps their keys to headings."""
    cells = [[name, *(format_interval(x, key) for key in columns)] for name, x in rows]
    return table(title, ["", *columns.values()], cells)


def _count_cells(metrics: Mapping[str, Any], keys: Iterable[str] = COUNT_NAMES) -> list[object]:
    """List a scorer's counts and rates as table cells, with the false alarm rate's interval."""
    return [format_interval(metrics, key) if key == _RATE else metrics[key] for key in keys]


def scorers_table(title: str, scores: Mapping[str, Any]) -> str:
    """Format a scorecard's pooled counts and rates, with a row for each published scorer."""
    rows = [[name, *_count_cells(scores[key])] for key, name in SCORER_NAMES.items()]
    return table(title, ["Scorer", *COUNT_NAMES.values()], rows)


def breakdown(
    by: str, scorer: str, summaries: Mapping[str, Any], as_text: bool = False
) -> tuple[list[str], list[list]]:
    """Build the columns and rows of one scorer's table by patient or by recording.

    With `as_text`, the false alarm rate has its interval, which takes the room of F1.
    """
    keys = [key for key in COUNT_NAMES if not (as_text and key == "f1")]
    rows = []
    for name, summary in summaries.items():
        cells = _count_cells(summary[scorer], keys) if as_text else map(summary[scorer].get, keys)
        rows.append([name, summary["duration_s"] / 3600, *cells, summary["median_latency_s"]])
    return [by.capitalize(), "Hours", *(COUNT_NAMES[key] for key in keys), "Latency (s)"], rows


def print_paths(paths: Iterable[Path]) -> None:
    """Print "Wrote", and below it those of the paths that exist."""
    print("Wrote", *(f"  {path}" for path in paths if path.exists()), sep="\n", flush=True)


def format_interval(metrics: Mapping[str, Any], key: str) -> str:
    """Format the metric `key` as "value [low, high]", or as its value if it has no interval.

    An interval of no width says only that resampling had nothing to vary, and is left out.
    """
    fmt = format_rate if key.endswith(_RATE) else format_value
    low, high = metrics.get(f"{key}_ci_low"), metrics.get(f"{key}_ci_high")
    return fmt(metrics[key]) + ("" if low == high else f" [{fmt(low)}, {fmt(high)}]")


def splits_table(title: str, names: Mapping[str, str], metrics: Mapping[str, Mapping]) -> str:
    """Format a table with a row for each metric in `names`, and a column for each split."""
    rows = [
        [name, *(format_interval(x, key) for x in metrics.values())] for key, name in names.items()
    ]
    return table(title, ["", *metrics], rows)


def confusion_table(title: str, classes: Sequence[str], matrix: Any) -> str:
    """Format a confusion matrix, with a row for each true class."""
    rows = [[name, *row] for name, row in zip(classes, matrix.tolist(), strict=True)]
    return table(f"{title}: a row for each true class", ["", *classes], rows)
