"""The TUH Abnormal EEG Corpus, where a recording's folder says whether it is normal."""

import math
import re
from pathlib import Path

from eegnet.corpora.corpus import ABNORMAL, Corpus, Entry
from eegnet.corpora.tree import FileTree, patient_prefix
from eegnet.recordings.spans import Span
from eegnet.support.errors import UserError
from eegnet.support.files import absolute_path

PRECEDENCE = 5
# A root that is the very folder below a class's, in TUAB or NMT as they are published.
_CLASS_ABOVE_ROOT = re.compile(
    r"(?i)/(?:(?:train|eval)/((?:ab)?normal)/0\d_tcp_\w+|((?:ab)?normal)/(?:train|eval))$"
)


def fits(tree: FileTree) -> bool:
    """Return whether a folder looks like TUAB: most recordings lie under normal or abnormal."""
    return 2 * sum(bool(label_by_folder(tree, x)) for x in tree.recordings) > len(tree.recordings)


def read_tuab(root: Path) -> Corpus:
    """Read TUAB, taking each recording's class and split from the names of its folders."""
    tree = FileTree(root)

    def read_entry(path: Path) -> Entry:
        """Read one recording's labels from the names of its folders."""
        label = label_by_folder(tree, path)
        return labelled_entry(path, patient_prefix(path), label, tree.split_of(path))

    return tree.corpus(ABNORMAL, read_entry, "edf/train/normal/01_tcp_ar/aaaaaaav_s004_t000.edf")


def label_by_folder(tree: FileTree, path: Path) -> str | None:
    """Return normal or abnormal, as a recording's folders name it, or None if they do not."""
    for name in tree.folders_of(path):
        if name in ABNORMAL.classes:
            return name
    match = _CLASS_ABOVE_ROOT.search(absolute_path(tree.root).as_posix())
    return (match[1] or match[2]).lower() if match else None


def labelled_entry(path: Path, patient: str, label: str | None, split: str | None) -> Entry:
    """Make an entry whose one label covers the whole recording, and refuse a missing label."""
    if label is None:
        raise UserError(
            f"{path}: lies in no folder named normal or abnormal below the root. Give the folder "
            "that holds those two, or list the files and their labels in a manifest."
        )
    return Entry(path, patient, (Span(0, math.inf, label),), split)
