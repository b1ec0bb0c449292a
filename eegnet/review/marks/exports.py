"""The marks in other programs' formats."""

from collections.abc import Sequence
from pathlib import Path

from eegnet.recordings.event_files import Event, write_csv_bi, write_szcore
from eegnet.recordings.formats.edf_writer import write_edf_annotations
from eegnet.recordings.spans import BACKGROUND, IGNORE
from eegnet.reports.predictions import output_stems
from eegnet.review.marks.storage import MarkedRecording
from eegnet.review.marks.timeline import LABELS, verdict_spans
from eegnet.support.errors import UserError

# BIDS names a table without this ending of its recording's name.
_BIDS_ENDING = "_eeg"


def export(recordings: Sequence[MarkedRecording], folder: Path) -> list[Path]:
    """Write each recording's marks as EDF+ annotations, a csv_bi file and an SzCORE table.

    `folder` must be new or empty. Return its two subfolders, `complete` and `incomplete`. Other
    programs take unlisted time for background, so a recording with unread or unsure time goes
    into the second. Its tables have rows labelled `ignore`, which neither TUH nor SzCORE has.
    """
    if not recordings:
        raise UserError("Nothing has been marked yet. Review a recording first.")
    if folder.exists() and (folder.is_file() or any(folder.iterdir())):
        raise UserError(f"{folder}: is not an empty folder. Give --export a new one.")
    complete, incomplete = folder / "complete", folder / "incomplete"
    stems = output_stems([Path(marked.path) for marked in recordings], _BIDS_ENDING)
    for marked in recordings:
        spans = verdict_spans(marked.marks, marked.duration_s)
        events = [Event(sp.start_s, sp.stop_s, 1, sp.label) for sp in spans if sp.label != "read"]
        rows = [
            event._replace(label=IGNORE if LABELS[event.label] == IGNORE else "sz")
            for event in events
            if LABELS[event.label] != BACKGROUND
        ]
        is_complete = all(row.label != IGNORE for row in rows)
        stem = (complete if is_complete else incomplete) / stems[Path(marked.path)]
        edf = Path(f"{stem}_annotations.edf")
        write_edf_annotations(edf, events, marked.start, marked.start_clock_s)
        write_csv_bi(Path(f"{stem}.csv_bi"), rows, marked.duration_s)
        table = Path(f"{str(stem).removesuffix(_BIDS_ENDING)}_events.tsv")
        write_szcore(table, rows, marked.duration_s)
    return [complete, incomplete]
