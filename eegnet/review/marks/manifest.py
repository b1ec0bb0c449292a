"""reviewed.csv: the marks as a manifest, and what its owner has changed in it."""

import csv
import io
import logging
from collections.abc import Iterable, Mapping
from contextlib import suppress
from itertools import count
from pathlib import Path

from eegnet.reading import account
from eegnet.reading.tables import Row, read_table
from eegnet.reading.text import read_text
from eegnet.recordings.formats import stem_of
from eegnet.recordings.identity import canonical_path
from eegnet.review.marks.storage import MarkedRecording, MarksFile
from eegnet.review.marks.timeline import labels
from eegnet.scoring.matching import Match
from eegnet.support.errors import UserError
from eegnet.support.files import explain_write_errors, fingerprint, full_digest, write_text
from eegnet.support.outputs import OutputFolder

_PLACING = ("patient", "split", "fold")

log = logging.getLogger(__name__)


class Manifest:
    """The manifest of one folder of marks. It follows from them, so its failure stops nothing.

    `path` is reviewed.csv or, if a file of the user's has that name, reviewed-2.csv and so on.
    `problem` says why the file is behind the marks, and is empty while it is not.
    """

    def __init__(self, folder: OutputFolder, stored: MarksFile) -> None:
        self._folder, self.path, self.problem = folder, folder.root / "reviewed.csv", ""
        # Format 1 kept no other record of having written it.
        self._released = self.path if stored.format_version == 1 else None
        with suppress(UserError, OSError):
            if stored.manifest == fingerprint(read_text(self.path)):
                folder.adopt(self.path, is_verified=True)
        # The patient, split and fold that the file was last seen to give each recording.
        self._listed: dict[Path, dict[str, str]] = {}
        # Digests of the edited file, and of the last one whose edits were taken.
        self._edited = self._taken = ""

    def with_edits(self, recordings: Mapping[Path, MarkedRecording]) -> dict[Path, MarkedRecording]:
        """Return the recordings with any patient, split or fold that was typed into the file."""
        edited, rows = dict(recordings), self._edited_rows(recordings)
        self._edited = full_digest(self.path) if rows else ""
        if self._edited == self._taken:
            # It could not be replaced, and must not undo what has been changed since.
            return edited
        listed = {key: self._listed.get(key) or _cells(recordings[key]) for key, _ in rows}
        for key, row in rows:
            placing = dict(edited[key].placing)
            for name in filter(row.has, _PLACING):
                if _inert(row.cells[name]) != _inert(listed[key].get(name, "")):
                    placing[name] = row.cells[name]
            placing = {name: cell for name, cell in placing.items() if cell}
            edited[key] = edited[key].model_copy(update={"placing": placing})
        return edited

    def write(self, recordings: Mapping[Path, MarkedRecording]) -> None:
        """List these recordings. Call it once the edits in the file are safe in marks.json."""
        self._taken = self._edited
        try:
            if self._edited:
                self._keep_edited()
            with self._folder.writing(self.path):
                write_text(self.path, as_text(recordings.values()))
        except UserError as error:
            if not self.problem:
                log.warning("%s The marks are saved in marks.json all the same.", error)
            self.problem = f"{self.path.name} cannot be written. Is it open in another program?"
        else:
            self.problem = ""
            self._listed = {key: _cells(each) for key, each in recordings.items()}

    def _edited_rows(self, recordings: Mapping[Path, MarkedRecording]) -> list[tuple[Path, Row]]:
        """Settle `path`, and return its rows with their recordings if the user has edited it."""
        before, rows = self.path, []
        for number in count(1):
            self.path = self.path.with_stem("reviewed" if number == 1 else f"reviewed-{number}")
            if self._folder.is_free(self.path):
                break
            if self._folder.has_record(self.path) or self.path == self._released:
                with account.keeping(), suppress(UserError):
                    for row in read_table(self.path, ["path", "patient"], _PLACING[1:]):
                        key = canonical_path(self.path.parent / row.cells["path"])
                        if key in recordings:
                            rows.append((key, row))
            if rows:
                break
        if self.path != before and before.exists() and not self._folder.owns(before):
            log.warning("%s is no manifest of these marks, so they go to %s.", before, self.path)
        return rows

    def _keep_edited(self) -> None:
        names = (self.path.with_name(f"reviewed.edited-{n}.csv") for n in count(1))
        copy = next(name for name in names if not name.exists())
        with explain_write_errors(self.path):
            self.path.rename(copy)
        log.warning(
            "%s was edited, and your version is now %s. Its patients, splits and folds are kept, "
            "but labels come from the marks.",
            *(self.path, copy.name),
        )


def patient_named(path: Path) -> str | None:
    """Find a patient's id in a file's name, if that follows one of the public corpora."""
    # With a last word that no such name takes in, an unknown one alone comes back whole.
    name = f"{stem_of(path)}_"
    patient = Match(name, None, None).patient
    return None if patient == name else patient


def as_text(recordings: Iterable[MarkedRecording]) -> str:
    """Write out the manifest of these recordings."""
    listed = sorted(recordings, key=lambda x: x.path)
    placing = [x for x in _PLACING if x == "patient" or any(x in y.placing for y in listed)]
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(["path", *placing, "label", "start_s", "stop_s"])
    for each in listed:
        cells = [each.path, *(_inert(_cells(each).get(name, "")) for name in placing)]
        for span in labels(each.marks, each.duration_s):
            times = (f"{x:.4f}".rstrip("0").rstrip(".") for x in (span.start_s, span.stop_s))
            writer.writerow([*cells, span.label, *times])
    return text.getvalue()


def _cells(reviewed: MarkedRecording) -> dict[str, str]:
    # A file whose patient is unknown stands for one, under its whole path.
    return {"patient": patient_named(Path(reviewed.path)) or reviewed.path, **reviewed.placing}


def _inert(cell: str) -> str:
    """Escape a cell that a spreadsheet would take for a formula."""
    return f"'{cell}" if cell.startswith(("=", "+", "-", "@")) else cell
