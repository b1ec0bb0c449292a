"""reviewed.csv: the marks as a manifest, and what its owner has changed in it."""

import csv
import io
from collections.abc import Iterable, Mapping
from pathlib import Path

from pydantic import BaseModel

from eegnet.reading import account
from eegnet.reading.tables import read_table
from eegnet.recordings.formats import stem_of
from eegnet.review.marks.timeline import Mark, labels
from eegnet.scoring.matching import Match

_PLACING = ("patient", "split", "fold")


class Reviewed(BaseModel, frozen=True, allow_inf_nan=False):
    """One recording. `placing` has the patient, split and fold, as far as a person gave them.

    `settings` are those under which training reads the file as its reader saw it.
    """

    path: str
    digest: str
    duration_s: float
    start_clock_s: int | None
    settings: tuple[str, ...]
    placing: Mapping[str, str] = {}
    marks: tuple[Mark, ...] = ()

    @property
    def cells(self) -> dict[str, str]:
        """A file whose patient is unknown stands for one, under its whole path."""
        return {"patient": patient_named(Path(self.path)) or self.path, **self.placing}


def patient_named(path: Path) -> str | None:
    """By the naming of the public corpora. The header is no help, since it may hold a name."""
    # With a last word that no such name takes in, an unknown one alone comes back whole.
    name = f"{stem_of(path)}_"
    patient = Match(name, None, None).patient
    return None if patient == name else patient


def as_text(recordings: Iterable[Reviewed]) -> str:
    listed = sorted((x for x in recordings if x.marks), key=lambda x: x.path)
    placing = [x for x in _PLACING if x == "patient" or any(x in y.placing for y in listed)]
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(["path", *placing, "label", "start_s", "stop_s"])
    for each in listed:
        cells = [each.path, *(_inert(each.cells.get(name, "")) for name in placing)]
        for span in labels(each.marks, each.duration_s):
            times = (f"{x:.4f}".rstrip("0").rstrip(".") for x in (span.start_s, span.stop_s))
            writer.writerow([*cells, span.label, *times])
    return text.getvalue()


def with_edits(recordings: Mapping[Path, Reviewed], manifest: Path) -> dict[Path, Reviewed]:
    """Take over each patient, split and fold that differs from ours, if only in one row."""
    edited = dict(recordings)
    with account.keeping():
        rows = read_table(manifest, ["path", "patient"], _PLACING[1:])
    for row in rows:
        key = (manifest.parent / row.cells["path"]).resolve()
        if key not in recordings:
            continue
        ours, placing = recordings[key].cells, dict(edited[key].placing)
        for name in filter(row.has, _PLACING):
            if _inert(row.cells[name]) != _inert(ours.get(name, "")):
                placing[name] = row.cells[name]
        edited[key] = edited[key].model_copy(
            update={"placing": {name: cell for name, cell in placing.items() if cell}}
        )
    return edited


def _inert(cell: str) -> str:
    """So that a spreadsheet takes no name for a formula."""
    return f"'{cell}" if cell.startswith(("=", "+", "-", "@")) else cell
