"""The TUH EEG Seizure Corpus, releases 1.5 and 2."""

import re
from pathlib import Path

from eegnet.corpora.corpus import SEIZURES, Corpus, Entry
from eegnet.corpora.tree import FileTree, patient_prefix
from eegnet.recordings.event_files import read_events

# In order of preference: labels for the whole head before those for single pairs.
LABEL_SUFFIXES = (".csv_bi", ".tse_bi", ".tse", ".csv", ".lbl_bi", ".lbl")
PRECEDENCE = 3


def fits(tree: FileTree) -> bool:
    """Return whether a folder looks like TUSZ: some recording has a TUH label file beside it.

    A plain .csv could be anything, unless the recording is named as TUH names them.
    """
    for path in tree.recordings:
        labels = tree.find_beside(path, [path.stem + suffix for suffix in LABEL_SUFFIXES])
        if labels and (labels.suffix.lower() != ".csv" or re.search(r"_s\d+_t\d+$", path.stem)):
            return True
    return False


def read_tusz(root: Path) -> Corpus:
    """Read TUSZ's seizures from the label file beside each recording, and splits from folders."""
    tree = FileTree(root)

    def read_entry(path: Path) -> Entry:
        """Read one recording's labels from the label file beside it."""
        labels = tree.beside(path, [path.stem + suffix for suffix in LABEL_SUFFIXES])
        return Entry(path, patient_prefix(path), read_events(labels).spans, tree.split_of(path))

    return tree.corpus(SEIZURES, read_entry, "edf/train/.../aaaaaaac_s001_t000.edf")
