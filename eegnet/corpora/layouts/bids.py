"""Corpora in the BIDS layout of the SzCORE benchmark."""

import re
from pathlib import Path

from eegnet.corpora.corpus import SEIZURES, Corpus, Entry, fold_of, split_of
from eegnet.corpora.tree import Tree, leading_word
from eegnet.recordings.event_files import read_events
from eegnet.support.errors import UserError
from eegnet.support.tables import read_table, read_text

# BIDS keeps other copies of the same recordings in these.
NOT_RAW_DATA = {"derivatives", "sourcedata", "code", "stimuli"}

Placement = tuple[str | None, int | None]
PRECEDENCE = 1


def fits(tree: Tree) -> bool:
    return any(is_raw_eeg(path.relative_to(tree.root)) for path in tree.recordings)


def read_bids(root: Path) -> Corpus:
    tree = Tree(root)
    top = _dataset_folder(root)
    placements = _read_participants(top / "participants.tsv")
    # CHB-MIT's cases 21 and 01 are one person, also in SzCORE's copy.
    aliases = {"sub-chb21": "sub-chb01", **({"sub-21": "sub-01"} if _is_chbmit(top) else {})}

    def entry(path: Path) -> Entry:
        events = tree.beside(path, [path.stem[: -len("eeg")] + "events.tsv"])
        spans = read_events(events).spans
        if not spans:
            raise UserError(
                f"{events}: lists no event. Give a seizure-free recording one bckg row."
            )
        subject = leading_word(path)
        placement = placements.get(_subject(subject), (None, None))
        return Entry(path, aliases.get(subject, subject), spans, *placement)

    paths = [path for path in tree.recordings if is_raw_eeg(path.relative_to(root))]
    return tree.corpus(SEIZURES, entry, "sub-01/ses-01/eeg/sub-01_..._eeg.edf", paths)


def is_raw_eeg(relative: Path) -> bool:
    name = relative.stem.lower()
    is_eeg = name.startswith("sub-") and name.endswith("_eeg")
    return is_eeg and NOT_RAW_DATA.isdisjoint(relative.parts)


def _dataset_folder(root: Path) -> Path:
    """The root, or the folder above it if the root is one subject or session."""
    folder = root.resolve()
    while (
        re.fullmatch(r"(sub|ses)-.+|eeg", folder.name)
        and not (folder / "participants.tsv").exists()
    ):
        folder = folder.parent
    return root if folder == root.resolve() else folder


def _is_chbmit(top: Path) -> bool:
    description = top / "dataset_description.json"
    return description.exists() and bool(
        re.search(r'"Name"\s*:\s*"[^"]*CHB.?MIT', read_text(description), re.I)
    )


def _read_participants(path: Path) -> dict[str, Placement]:
    placements: dict[str, Placement] = {}
    for row in read_table(path, ["participant_id"]) if path.exists() else []:
        name, placement = row.text("participant_id"), (split_of(row), fold_of(row))
        if placements.setdefault(_subject(name), placement) != placement:
            raise row.error(f"patient {name} is in two splits or folds. Keep one of the rows.")
    return placements


def _subject(name: str) -> str:
    return name.lower().removeprefix("sub-")
