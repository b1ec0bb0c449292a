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
from eegnet.recordings.formats import recording_stem
from eegnet.recordings.identity import canonical_path
from eegnet.reports.predictions import escape_formula
from eegnet.review.marks.storage import MarkedRecording, MarksFile
from eegnet.review.marks.timeline import label_spans
from eegnet.scoring.matching import patient_in_name
from eegnet.support.errors import UserError
from eegnet.support.files import explain_write_errors, fingerprint, full_digest
from eegnet.support.outputs import OutputFolder

_EDITABLE_COLUMNS = ("patient", "split", "fold")

log = logging.getLogger(__name__)


class Manifest:
    """The file reviewed.csv of one folder, which is derived from the marks.

    A failure to write it stops nothing. `path` is reviewed.csv or, if a file of the user's has
    that name, reviewed-2.csv and so on. `problem` says why the file is behind the marks, and is
    empty while it is not.
    """

    def __init__(self, folder: OutputFolder, stored: MarksFile) -> None:
        self._folder, self.path = folder, folder.root / "reviewed.csv"
        self.problem = ""
        # Format 1 kept no other record of having written it.
        self._format_1_path = self.path if stored.format_version == 1 else None
        with suppress(UserError, OSError):
            if stored.manifest == fingerprint(read_text(self.path)):
                folder.adopt(self.path, is_verified=True)
        # The patient, split and fold that the file was last seen to give each recording.
        self._written_cells: dict[Path, dict[str, str]] = {}
        # Digests of the edited file, and of the last one whose edits were merged.
        self._edited_digest = self._merged_digest = ""

    def with_edits(self, recordings: Mapping[Path, MarkedRecording]) -> dict[Path, MarkedRecording]:
        """Return the recordings with any patient, split or fold that was typed into the file."""
        edited = dict(recordings)
        rows = self._edited_rows(recordings)
        self._edited_digest = full_digest(self.path) if rows else ""
        if self._edited_digest == self._merged_digest:
            # It could not be replaced, and must not undo what has been changed since.
            return edited
        for key, row in rows:
            written = self._written_cells.get(key) or _editable_cells(recordings[key])
            placing = dict(edited[key].placing)
            for name in filter(row.has, _EDITABLE_COLUMNS):
                if escape_formula(row.cells[name]) != escape_formula(written.get(name, "")):
                    placing[name] = row.cells[name]
            placing = {name: cell for name, cell in placing.items() if cell}
            edited[key] = edited[key].model_copy(update={"placing": placing})
        return edited

    def write(self, recordings: Mapping[Path, MarkedRecording], text: str) -> None:
        """Write `text`, the manifest of these recordings, or set `problem` if that fails.

        Call it only once the user's edits in the file are safe in marks.json.
        """
        self._merged_digest = self._edited_digest
        try:
            if self._edited_digest:
                self._back_up_edited()
            self._folder.write_text(self.path, text)
        except UserError as error:
            if not self.problem:
                log.warning("%s The marks are saved in marks.json all the same.", error)
            self.problem = f"{self.path.name} cannot be written. Is it open in another program?"
        else:
            self.problem = ""
            self._written_cells = {key: _editable_cells(recordings[key]) for key in recordings}

    def _edited_rows(self, recordings: Mapping[Path, MarkedRecording]) -> list[tuple[Path, Row]]:
        """Choose `path`, and return its rows with their recordings' keys if the user edited it."""
        previous, rows = self.path, []
        for number in count(1):
            self.path = self.path.with_stem("reviewed" if number == 1 else f"reviewed-{number}")
            if self._folder.is_free(self.path):
                break
            if self._folder.has_record(self.path) or self.path == self._format_1_path:
                with account.open_account(), suppress(UserError):
                    for row in read_table(self.path, ["path", "patient"], _EDITABLE_COLUMNS[1:]):
                        key = canonical_path(self.path.parent / row.cells["path"])
                        if key in recordings:
                            rows.append((key, row))
            if rows:
                break
        if self.path != previous and previous.exists() and not self._folder.owns(previous):
            log.warning("%s is no manifest of these marks, so they go to %s.", previous, self.path)
        return rows

    def _back_up_edited(self) -> None:
        """Rename the manifest that the user has edited to reviewed.edited-N.csv, and say so."""
        names = (self.path.with_name(f"reviewed.edited-{n}.csv") for n in count(1))
        copy = next(name for name in names if not name.exists())
        with explain_write_errors(self.path):
            self.path.rename(copy)
        log.warning(
            "%s was edited, and your version is now %s. Its patients, splits and folds are kept, "
            "but labels come from the marks.",
            *(self.path, copy.name),
        )


def patient_from_name(path: Path) -> str | None:
    """Return the patient's id in a file's name, or None unless it follows a public corpus."""
    return patient_in_name(recording_stem(path))


def format_manifest(recordings: Iterable[MarkedRecording]) -> str:
    """Return the CSV text of a manifest with a row for each labelled span of these recordings."""
    recordings = sorted(recordings, key=lambda marked: marked.path)
    used = {"patient"}.union(*(marked.placing for marked in recordings))
    columns = [name for name in _EDITABLE_COLUMNS if name in used]
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(["path", *columns, "label", "start_s", "stop_s"])
    for marked in recordings:
        cells = [escape_formula(_editable_cells(marked).get(name, "")) for name in columns]
        for span in label_spans(marked.marks, marked.duration_s):
            times = (f"{edge:.4f}".rstrip("0").rstrip(".") for edge in (span.start_s, span.stop_s))
            writer.writerow([marked.path, *cells, span.label, *times])
    return text.getvalue()


def _editable_cells(marked: MarkedRecording) -> dict[str, str]:
    """Return a recording's patient, and any split and fold, as the manifest lists them."""
    # A file whose patient is unknown stands for one, under its whole path.
    return {"patient": patient_from_name(Path(marked.path)) or marked.path, **marked.placing}
