"""The files under a run's `predictions/`."""

import csv
import io
import os
from collections import defaultdict
from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np

from eegnet.recordings.event_files import Event, write_csv_bi, write_szcore
from eegnet.recordings.formats import stem_of
from eegnet.support.files import atomic, write_text


def output_stems(paths: Sequence[Path]) -> dict[Path, Path]:
    """A relative name for each file's outputs: its stem, inside folders where stems clash."""
    by_stem = defaultdict(list)
    for path in paths:
        by_stem[stem_of(path).casefold()].append(path)
    stems = {}
    for group in by_stem.values():
        folders = [Path(os.path.normpath(path.absolute().parent)) for path in group]
        shared = os.path.commonpath(folders)
        for path, folder in zip(group, folders, strict=True):
            # a.edf beside a.bdf: only the full name tells them apart.
            own = path.name if folders.count(folder) > 1 else ""
            stems[path] = folder.relative_to(shared) / own / stem_of(path)
    return stems


def write_probabilities(stem: Path, classes: Sequence[str], probabilities: np.ndarray) -> None:
    """Write a row for every whole second. A second in a gap of the recording has `n/a`."""
    row = "\t".join(["%d", *["%.9g"] * len(classes)]) + "\n"
    with (
        atomic(Path(f"{stem}_probabilities.tsv")) as partial,
        partial.open("w", encoding="utf-8", newline="") as file,
    ):
        file.write("\t".join(["onset", *classes]) + "\n")
        for onset, values in enumerate(probabilities):
            file.write((row % (onset, *values.tolist())).replace("nan", "n/a"))


def write_events(stem: Path, events: Sequence[Event], duration_s: float, csv_bi: bool) -> None:
    write_szcore(Path(f"{stem}_events.tsv"), events, duration_s)
    if csv_bi:
        write_csv_bi(Path(f"{stem}.csv_bi"), events, duration_s)


def read_probabilities(stem: Path) -> np.ndarray:
    """(second, class), exactly as they were before they were written."""
    lines = Path(f"{stem}_probabilities.tsv").read_text("utf-8").replace("n/a", "nan").splitlines()
    return np.loadtxt(lines, np.float32, skiprows=1, ndmin=2)[:, 1:]


def write_table(path: Path, columns: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Write a TSV file in which a spreadsheet takes no name for a formula."""

    def cell(value: object) -> object:
        if isinstance(value, str):
            return f"'{value}" if value.startswith(("=", "+", "-", "@")) else value
        return f"{value:.6g}"

    text = io.StringIO()
    writer = csv.writer(text, delimiter="\t", lineterminator="\n")
    writer.writerows([columns, *(map(cell, row) for row in rows)])
    write_text(path, text.getvalue())
