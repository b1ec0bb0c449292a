"""The NMT Scalp EEG Dataset, whose folders are like TUAB's."""

from pathlib import Path

from eegnet.corpora.corpus import ABNORMAL, Corpus, Entry, split_named
from eegnet.corpora.layouts.tuab import label_by_folder, labelled_entry
from eegnet.corpora.tree import Tree, split_by_folder
from eegnet.support.tables import read_table

PRECEDENCE = 3


def fits(tree: Tree) -> bool:
    has_table = bool(tree.ending_in([".csv"]))
    return any(x.stem.isdigit() and (has_table or label_by_folder(x)) for x in tree.recordings)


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
        return labelled_entry(path, path.stem, label, split)

    return tree.corpus(ABNORMAL, entry, "normal/train/0000123.edf")
