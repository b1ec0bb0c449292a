"""Corpora in the BIDS layout of the SzCORE benchmark."""

from pathlib import Path

from eegnet.corpora.corpus import SEIZURES, Corpus, Entry, fold_of, require_folder, split_of
from eegnet.errors import UserError, collect
from eegnet.files import find_files
from eegnet.recordings.event_files import read_events
from eegnet.recordings.recording import SUFFIXES
from eegnet.tables import read_table

# BIDS keeps other copies of the same recordings in these.
NOT_RAW_DATA = {"derivatives", "sourcedata", "code", "stimuli"}

Placement = tuple[str | None, int | None]


def read_bids(root: Path) -> Corpus:
    require_folder(root)
    paths = [path for path in find_files(root, SUFFIXES) if _is_raw_eeg(path.relative_to(root))]
    if not paths:
        raise UserError(
            f"{root}: holds no recording named like sub-01/ses-01/eeg/sub-01_..._eeg.edf. "
            "Set data.root to a BIDS folder, or list other files with data=manifest."
        )
    placements = _read_participants(root / "participants.tsv")
    return Corpus(root, SEIZURES, tuple(collect(lambda path: _entry(path, placements), paths)))


def _is_raw_eeg(relative: Path) -> bool:
    name = relative.stem.lower()
    is_eeg = name.startswith("sub-") and name.endswith("_eeg")
    return is_eeg and NOT_RAW_DATA.isdisjoint(relative.parts)


def _entry(path: Path, placements: dict[str, Placement]) -> Entry:
    events = path.with_name(path.stem[: -len("eeg")] + "events.tsv")
    if not events.exists():
        raise UserError(
            f"{path}: has no {events.name} beside it. Add that file, with one bckg row if the "
            "recording holds no seizure."
        )
    spans = read_events(events).spans
    if not spans:
        raise UserError(f"{events}: lists no event. Give a seizure-free recording one bckg row.")
    patient = path.name.split("_")[0]
    split, fold = placements.get(_subject(patient), (None, None))
    return Entry(path, patient, spans, split, fold)


def _read_participants(path: Path) -> dict[str, Placement]:
    placements: dict[str, Placement] = {}
    for row in read_table(path, ["participant_id"]) if path.exists() else []:
        name, placement = row.text("participant_id"), (split_of(row), fold_of(row))
        if placements.setdefault(_subject(name), placement) != placement:
            raise row.error(f"patient {name} is in two splits or folds. Keep one of the rows.")
    return placements


def _subject(name: str) -> str:
    return name.lower().removeprefix("sub-")
