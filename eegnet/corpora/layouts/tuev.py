"""The TUH EEG Events Corpus, whose labels are sparse and for single pairs."""

import re
from collections import defaultdict
from pathlib import Path

from eegnet.corpora.corpus import EVENTS, Corpus, Entry
from eegnet.corpora.tree import FileTree, patient_prefix
from eegnet.reading.tables import Row, read_rows
from eegnet.recordings.montage import TCP
from eegnet.recordings.spans import Span, checked_span
from eegnet.support.errors import UserError, format_list

LABEL_SUFFIXES = (".rec", ".lab")

# Not the order of the task's classes: gped and pled change places.
_CODES = {1: "spsw", 2: "gped", 3: "pled", 4: "eyem", 5: "artf", 6: "bckg"}
_LAB_TICKS_PER_S = 100_000
PRECEDENCE = 2


def fits(tree: FileTree) -> bool:
    """Return whether a folder looks like TUEV: some recording has a .rec or .lab file beside it."""
    label_files = tree.ending_in(LABEL_SUFFIXES)
    labelled = {(x.parent, re.sub(r"_ch\d+$", "", x.stem.lower())) for x in label_files}
    return any((path.parent, path.stem.lower()) in labelled for path in tree.recordings)


def read_tuev(root: Path) -> Corpus:
    """Read TUEV's events from each recording's .rec file, or else from its .lab files."""
    tree = FileTree(root)
    labs: dict[Path, list[tuple[Path, int]]] = defaultdict(list)
    for path in tree.ending_in([".lab"]):
        if parts := re.fullmatch(r"(.+)_ch(\d+)\.lab", path.name.lower()):
            labs[path.parent / parts[1]].append((path, int(parts[2])))

    def read_entry(path: Path) -> Entry:
        """Read one recording's labels from its .rec or .lab files."""
        lab_files = labs.get(path.parent / path.stem.lower())
        rec_names = [f"{path.stem}.rec"]
        if lab_files and not tree.find_beside(path, rec_names):
            spans = [span for lab in lab_files for span in _read_lab(*lab)]
        else:
            spans = _read_rec(tree.beside(path, rec_names))
        if not spans:
            raise UserError(f"{path}: its label files are empty. Copy them again.")
        # An eval file is named like gped_047_a_.edf, after one of its classes and its patient.
        in_eval = re.match(rf"(?:{'|'.join(EVENTS.classes)})_(\d+)_", path.stem.lower())
        patient = in_eval[1] if in_eval else patient_prefix(path)
        return Entry(path, patient, tuple(spans), tree.split_of(path))

    return tree.corpus(EVENTS, read_entry, "edf/train/aaaaaaar/aaaaaaar_00000001.edf")


def _read_rec(path: Path) -> list[Span]:
    """Read a .rec file, whose rows give a pair's number, start and stop, and an event's code."""
    spans = []
    for row in read_rows(path, ["channel", "start", "stop", "code"]):
        code = row.number("code")
        if code not in _CODES:
            raise row.error(f"{code:g} is not an event's code. They run from 1 to 6.")
        pair = _tcp_pair(row, row.number("channel"))
        start_s, stop_s = row.number("start"), row.number("stop")
        spans.append(checked_span(row, _CODES[int(code)], start_s, stop_s, pair))
    return spans


def _read_lab(path: Path, channel: int) -> list[Span]:
    """Read a .lab file, which holds the events of the one TCP pair numbered `channel`."""
    spans = []
    for row in read_rows(path, ["start", "stop", "label"]):
        label = row.text("label").lower()
        if label.strip("()") == "null":
            continue
        if label not in EVENTS.classes:
            raise row.error(
                f'"{label}" is not an event. Write one of {format_list(EVENTS.classes)}.'
            )
        start_s, stop_s = (row.number(column) / _LAB_TICKS_PER_S for column in ("start", "stop"))
        spans.append(checked_span(row, label, start_s, stop_s, _tcp_pair(row, channel)))
    return spans


def _tcp_pair(row: Row, index: float) -> str:
    """Return the name of the TCP pair that a label file's channel number stands for.

    The number counts the pairs of the montage, not the signals of the file.
    """
    if index not in range(len(TCP)):
        raise row.error(f"{index:g} is not a pair of the TCP montage. They run from 0 to 21.")
    return TCP[int(index)]
