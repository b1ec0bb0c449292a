"""The files under a run's `predictions/`."""

import csv
import io
import os
import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterable, Sequence
from itertools import chain
from pathlib import Path

import numpy as np

from eegnet.recordings.event_files import Event, write_csv_bi, write_szcore
from eegnet.recordings.formats import recording_stem
from eegnet.support.files import write_text


def output_stems(paths: Sequence[Path], dropped_ending: str = "") -> dict[Path, Path]:
    """Give each recording a relative name for its outputs, which no other one shares.

    The name is the recording's stem. Where stems clash, on any file system, it lies inside the
    folders that tell the recordings apart. Stems that differ only by `dropped_ending` clash too.
    """
    by_stem = defaultdict(list)
    for path in dict.fromkeys(paths):
        by_stem[_fold_case(recording_stem(path)).removesuffix(dropped_ending)].append(path)
    stems: dict[Path, Path] = {}
    taken = set()
    for stem, group in by_stem.items():
        folders = [Path(os.path.normpath(path.absolute().parent)).parts for path in group]
        shared = len(os.path.commonprefix(folders))  # noqa: RUF071 (it is given whole parts)
        for path, parts in zip(group, folders, strict=True):
            # On Windows the first part is the drive, such as "C:\\".
            subfolders = [re.sub(r"[:\\/]", "", part) for part in parts[shared:]]
            if folders.count(parts) > 1:
                subfolders.append(path.name)  # As for a.edf beside a.bdf.
            folder, number = Path(*subfolders), 1
            while (key := (_fold_case(folder.as_posix()), stem)) in taken:
                number += 1
                folder = Path(*subfolders, str(number))
            taken.add(key)
            stems[path] = folder / recording_stem(path)
    return {path: stems[path] for path in paths}


def _fold_case(name: str) -> str:
    """Normalise a name's case and Unicode form, as Windows and macOS do to compare names."""
    return unicodedata.normalize("NFC", name).casefold()


def prediction_files(stem: Path, csv_bi: bool) -> list[Path]:
    """List the files that `write_probabilities` and `write_events` write."""
    endings = ["_probabilities.tsv", "_events.tsv", *([".csv_bi"] if csv_bi else [])]
    return [Path(f"{stem}{ending}") for ending in endings]


def write_probabilities(stem: Path, classes: Sequence[str], probabilities: np.ndarray) -> None:
    """Write STEM_probabilities.tsv, with a row for each second and `n/a` in the gaps."""
    row = "\t".join(["%d", *["%.9g"] * len(classes)]) + "\n"
    header = "\t".join(["onset", *classes]) + "\n"
    rows = (row % (onset, *values.tolist()) for onset, values in enumerate(probabilities))
    lines = chain([header], (line.replace("nan", "n/a") for line in rows))
    write_text(Path(f"{stem}_probabilities.tsv"), lines)


def write_events(stem: Path, events: Sequence[Event], duration_s: float, csv_bi: bool) -> None:
    """Write events to STEM_events.tsv in SzCORE's format, and to STEM.csv_bi if asked."""
    write_szcore(Path(f"{stem}_events.tsv"), events, duration_s)
    if csv_bi:
        write_csv_bi(Path(f"{stem}.csv_bi"), events, duration_s)


def read_probabilities(stem: Path) -> np.ndarray:
    """Read STEM_probabilities.tsv back exactly, as an array (n_seconds, n_classes)."""
    lines = Path(f"{stem}_probabilities.tsv").read_text("utf-8").replace("n/a", "nan").splitlines()
    return np.loadtxt(lines, np.float32, skiprows=1, ndmin=2)[:, 1:]


def write_table(path: Path, columns: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Write a TSV file, with numbers to six digits and text that is safe in a spreadsheet."""
    text = io.StringIO()
    writer = csv.writer(text, delimiter="\t", lineterminator="\n")
    writer.writerow(columns)
    for row in rows:
        writer.writerow(escape_formula(x) if isinstance(x, str) else f"{x:.6g}" for x in row)
    write_text(path, text.getvalue())


def escape_formula(cell: str) -> str:
    """Escape a cell that a spreadsheet would take for a formula."""
    return f"'{cell}" if cell.startswith(("=", "+", "-", "@")) else cell
