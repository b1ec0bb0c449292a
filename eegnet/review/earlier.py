"""What an earlier detection left in a folder: it goes, and nobody else's file does."""

import logging
from collections.abc import Collection, Iterable
from contextlib import suppress
from pathlib import Path

from eegnet.reading import account
from eegnet.recordings.annotations import SEIZURE
from eegnet.recordings.event_files import read_events
from eegnet.review.page import SIGNATURE
from eegnet.support.errors import UserError, listing
from eegnet.support.files import find_files

EVENTS, PAGE, CSV_BI, ANNOTATIONS = "_events.tsv", ".html", ".csv_bi", "_annotations.edf"
# They are written first and removed last, so they vouch for the files beside them.
_PROBABILITIES = "_probabilities.tsv"

log = logging.getLogger(__name__)


def clear(stem: Path, recording: Path, wanted: Collection[str]) -> None:
    """Remove a recording's earlier outputs, even those that this run will not write again."""
    paths = {x: Path(f"{stem}{x}") for x in (CSV_BI, ANNOTATIONS, PAGE, EVENTS, _PROBABILITIES)}
    ours = {
        x: path for x, path in paths.items() if paths[_PROBABILITIES].exists() and path.exists()
    }
    if PAGE in ours and not is_our_page(ours[PAGE]):
        del ours[PAGE]
    # Labels that lie beside a recording are often called just what our events would be.
    is_beside = stem.parent.resolve() == recording.parent.resolve()
    if CSV_BI in ours and is_beside and not _agree(ours[CSV_BI], paths[EVENTS]):
        del ours[CSV_BI]
    for ending in wanted:
        if paths[ending].exists() and ending not in ours:
            raise UserError(
                f"{paths[ending]}: exists, and may not be eegnet's. Give --out another folder."
            )
    for path in ours.values():
        path.unlink()


def warn_of_others(folder: Path, stems: Iterable[Path]) -> None:
    """People gather detections in one folder, so those of other recordings stay."""
    own = {Path(f"{folder / stem}{_PROBABILITIES}") for stem in stems}
    found = find_files(folder, [".tsv"]) if folder.is_dir() else []
    if others := [x for x in found if x.name.endswith(_PROBABILITIES) and x not in own]:
        log.warning(
            "%s also holds earlier detections, which eegnet score would read with these: %s",
            *(folder, listing(x.name.removesuffix(_PROBABILITIES) for x in others)),
        )


def is_our_page(path: Path) -> bool:
    with suppress(OSError), path.open("rb") as file:
        return SIGNATURE.encode() in file.read(1000)
    return False


def is_our_annotations(path: Path) -> bool:
    stem = str(path).removesuffix(ANNOTATIONS)
    return path.name.endswith(ANNOTATIONS) and Path(stem + _PROBABILITIES).exists()


def _agree(csv_bi: Path, events: Path) -> bool:
    """Whether we wrote both at once: then they have the same seizures, and were made in order."""
    with account.keeping(), suppress(UserError):
        first, second = (
            [x for x in read_events(each).spans if x.label == SEIZURE] for each in (csv_bi, events)
        )
        return first == second and 0 <= csv_bi.stat().st_mtime - events.stat().st_mtime < 5
    return False
