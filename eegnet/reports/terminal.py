"""Tables for the terminal. Cells are plain text, whatever brackets they hold."""

from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

from rich import box
from rich.console import Console
from rich.table import Column, Table

_EPOCH_FIGURES = {
    "auroc": "AUROC",
    "auprc": "AUPRC",
    "sensitivity": "Sensitivity",
    "specificity": "Specificity",
    "patients": "Patients",
    "seconds": "Seconds",
}


def print_table(title: str, columns: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    first, *rest = columns
    table = Table(
        Column(first, overflow="fold"),
        *(Column(name, justify="right", overflow="fold") for name in rest),
        box=box.SIMPLE_HEAD,
    )
    for row in rows:
        table.add_row(*map(show, row))
    console = Console(markup=False, emoji=False, highlight=False)
    if not console.is_terminal:
        console.width = 200
    console.print(f"\n{title}", table, style="none", sep="")


def show(value: object) -> str:
    if isinstance(value, float):
        return f"{value:,.3f}" if abs(value) < 10 else f"{value:,.1f}"
    if isinstance(value, int):
        return f"{value:,}"
    return "n/a" if value is None else str(value)


def print_results(metrics: Mapping[str, object], splits: Sequence[str]) -> None:
    rows = [[split, *(metrics[f"{split}/{key}"] for key in _EPOCH_FIGURES)] for split in splits]
    title = "Per 1 s epoch; sensitivity and specificity at a threshold of 0.5"
    print_table(title, ["", *_EPOCH_FIGURES.values()], rows)


def print_paths(paths: Iterable[Path]) -> None:
    print("Wrote", *(f"  {path}" for path in paths), sep="\n", flush=True)
