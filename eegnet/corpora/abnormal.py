"""TUAB and NMT, where a recording's folder says whether it is normal or abnormal."""

import math
from pathlib import Path

from eegnet.corpora.corpus import ABNORMAL, Corpus, Entry, split_named
from eegnet.corpora.tree import Tree, folders_above, leading_word, split_by_folder
from eegnet.errors import UserError
from eegnet.recordings.annotations import Span
from eegnet.tables import read_table


def read_tuab(root: Path) -> Corpus:
    def entry(path: Path) -> Entry:
        return _entry(path, leading_word(path), label_by_folder(path), split_by_folder(path))

    return Tree(root).corpus(ABNORMAL, entry, "edf/train/normal/01_tcp_ar/aaaaaaav_s004_t000.edf")


def read_nmt(root: Path) -> Corpus:
    """Labels.csv, where it is present, must agree with the folders or stand in for them."""
    tree = Tree(root)
    table = next((x for x in (root / "Labels.csv", root / "labels.csv") if x.exists()), None)
    rows = read_table(table, ["recordname", "label"]) if table else []
    listed = {Path(row.text("recordname")).stem.lstrip("0"): row for row in rows}

    def entry(path: Path) -> Entry:
        label, split = label_by_folder(path), split_by_folder(path)
        if row := listed.get(path.stem.lstrip("0")):
            stated = row.text("label").lower()
            if stated not in ABNORMAL.classes or label not in (None, stated):
                raise row.error(
                    f'{path.name} is labelled "{stated}", and lies in {path.parent}. '
                    "Make the two agree, as normal or abnormal."
                )
            label, split = stated, split_named(row.optional("loc") or "") or split
        return _entry(path, path.stem, label, split)

    return tree.corpus(ABNORMAL, entry, "normal/train/0000123.edf")


def label_by_folder(path: Path) -> str | None:
    return next((name for name in folders_above(path) if name in ABNORMAL.classes), None)


def _entry(path: Path, patient: str, label: str | None, split: str | None) -> Entry:
    if label is None:
        raise UserError(f"{path}: lies in no folder named normal or abnormal. Move it into one.")
    return Entry(path, patient, (Span(0, math.inf, label),), split)
