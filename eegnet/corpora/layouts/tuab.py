"""The TUH Abnormal EEG Corpus, where a recording's folder says whether it is normal."""

import math
import os
import re
from pathlib import Path

from eegnet.corpora.corpus import ABNORMAL, Corpus, Entry
from eegnet.corpora.tree import FileTree, patient_prefix
from eegnet.recordings.spans import Span
from eegnet.support.errors import UserError

PRECEDENCE = 5
# A root that is the very folder below a class's, in TUAB or NMT as they are published.
_PART = re.compile(
    r"(?i)/(?:(?:train|eval)/((?:ab)?normal)/0\d_tcp_\w+|((?:ab)?normal)/(?:train|eval))$"
)


def fits(tree: FileTree) -> bool:
    return 2 * sum(bool(label_by_folder(tree, x)) for x in tree.recordings) > len(tree.recordings)


def read_tuab(root: Path) -> Corpus:
    tree = FileTree(root)

    def entry(path: Path) -> Entry:
        return labelled_entry(
            path, patient_prefix(path), label_by_folder(tree, path), tree.split_of(path)
        )

    return tree.corpus(ABNORMAL, entry, "edf/train/normal/01_tcp_ar/aaaaaaav_s004_t000.edf")


def label_by_folder(tree: FileTree, path: Path) -> str | None:
    label = next((name for name in tree.folders_of(path) if name in ABNORMAL.classes), None)
    part = _PART.search(Path(os.path.abspath(tree.root)).as_posix())  # noqa: PTH100
    return label or (part and (part[1] or part[2]).lower())


def labelled_entry(path: Path, patient: str, label: str | None, split: str | None) -> Entry:
    if label is None:
        raise UserError(
            f"{path}: lies in no folder named normal or abnormal below the root. Give the folder "
            "that holds those two, or list the files and their labels in a manifest."
        )
    return Entry(path, patient, (Span(0, math.inf, label),), split)
