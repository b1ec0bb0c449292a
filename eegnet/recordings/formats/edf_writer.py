"""Writing EDF+ files."""

from collections.abc import Iterable
from datetime import datetime, timedelta
from pathlib import Path

import pyedflib

from eegnet.recordings.event_files import Event
from eegnet.support.files import atomic


def write_edf_annotations(path: Path, events: Iterable[Event], start_clock_s: int | None) -> None:
    """An EDF+ file of annotations alone. It has the recording's time of day, but not its date."""
    with (
        atomic(path) as partial,
        pyedflib.EdfWriter(str(partial), 0, pyedflib.FILETYPE_EDFPLUS) as writer,
    ):
        writer.setStartdatetime(datetime(1985, 1, 1) + timedelta(seconds=start_clock_s or 0))
        notes = [(x.start_s, x.stop_s - x.start_s, x.label) for x in events]
        # With no annotation the file would have no record, and readers refuse that.
        for note in notes or [(0, -1, "no events")]:
            writer.writeAnnotation(*note)
