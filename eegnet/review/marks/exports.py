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

COMPLETE, INCOMPLETE = "complete", "incomplete"
# BIDS names a table without this ending of its recording's name.
_BIDS_ENDING = "_eeg"


def export(recordings: Sequence[MarkedRecording], folder: Path) -> None:
    """Other programs take unlisted time for background, so what is not fully judged lies apart.

    Its tables have rows labelled `ignore` too, which is no label of TUH's or of SzCORE's.
    """
    if not recordings:
        raise UserError("Nothing has been marked yet. Review a recording first.")
    if folder.exists() and (folder.is_file() or any(folder.iterdir())):
        raise UserError(f"{folder}: is not an empty folder. Give --export a new one.")
    stems = output_stems([Path(each.path) for each in recordings], _BIDS_ENDING)
    for each in recordings:
        spans = verdict_spans(each.marks, each.duration_s)
        notes = [Event(x.start_s, x.stop_s, 1, x.label) for x in spans if x.label != "read"]
        rows = [
            x._replace(label=IGNORE if LABELS[x.label] == IGNORE else "sz")
            for x in notes
            if LABELS[x.label] != BACKGROUND
        ]
        is_complete = all(row.label != IGNORE for row in rows)
        stem = folder / (COMPLETE if is_complete else INCOMPLETE) / stems[Path(each.path)]
        write_edf_annotations(
            Path(f"{stem}_annotations.edf"), notes, each.start, each.start_clock_s
        )
        write_csv_bi(Path(f"{stem}.csv_bi"), rows, each.duration_s)
        table = Path(f"{str(stem).removesuffix(_BIDS_ENDING)}_events.tsv")
        write_szcore(table, rows, each.duration_s)
