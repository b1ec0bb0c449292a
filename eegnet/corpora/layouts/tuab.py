"""The TUH Abnormal EEG Corpus, where a recording's folder says whether it is normal."""

import math
from pathlib import Path

from eegnet.corpora.corpus import ABNORMAL, Corpus, Entry
from eegnet.corpora.tree import Tree, folders_above, leading_word, split_by_folder
from eegnet.recordings.annotations import Span
from eegnet.support.errors import UserError

PRECEDENCE = 4


def fits(tree: Tree) -> bool:
    return any(map(label_by_folder, tree.recordings))


def read_tuab(root: Path) -> Corpus:
    def entry(path: Path) -> Entry:
        return labelled_entry(
            path, leading_word(path), label_by_folder(path), split_by_folder(path)
        )

    return Tree(root).corpus(ABNORMAL, entry, "edf/train/normal/01_tcp_ar/aaaaaaav_s004_t000.edf")


def label_by_folder(path: Path) -> str | None:
    return next((name for name in folders_above(path) if name in ABNORMAL.classes), None)


def labelled_entry(path: Path, patient: str, label: str | None, split: str | None) -> Entry:
    if label is None:
        raise UserError(f"{path}: lies in no folder named normal or abnormal. Move it into one.")
    return Entry(path, patient, (Span(0, math.inf, label),), split)
