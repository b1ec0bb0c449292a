"""The NMT Scalp EEG Dataset, whose folders are like TUAB's."""

from dataclasses import replace
from pathlib import Path

from eegnet.corpora.corpus import ABNORMAL, Corpus, Entry, split_of
from eegnet.corpora.layouts import tuab
from eegnet.corpora.tree import FileTree
from eegnet.reading.tables import Row, read_table
from eegnet.reading.text import read_text

PRECEDENCE = 4


def fits(tree: FileTree) -> bool:
    """Return whether a folder looks like NMT: numbered files, with Labels.csv or class folders."""
    numbered = [path for path in tree.recordings if path.stem.isdigit()]
    table = _find_labels_table(tree)
    has_table = table is not None and "recordname" in read_text(table).lower()
    return bool(numbered) and (has_table or tuab.fits(tree))


def _find_labels_table(tree: FileTree) -> Path | None:
    """Return the Labels.csv in the corpus's root, or None if there is none."""
    return tree.find_beside(tree.root / "any", ["Labels.csv"])


def read_nmt(root: Path) -> Corpus:
    """Read NMT, taking each recording's class and split from its folders and from Labels.csv.

    That table, where it is present, must agree with the folders or stand in for them.
    """
    tree = FileTree(root)
    table = _find_labels_table(tree)
    rows = read_table(table, ["recordname", "label"], ["loc"], ["age", "gender"]) if table else []
    listed: dict[str, Row] = {}
    for row in rows:
        first = listed.setdefault(Path(row.text("recordname")).stem.lstrip("0"), row)
        if first.cells != row.cells:
            raise row.error(
                f"the recording is listed otherwise on line {first.line}. Keep one row."
            )

    def read_entry(path: Path) -> Entry:
        """Read one recording's labels from its folders and its row of Labels.csv."""
        label, split = tuab.label_by_folder(tree, path), tree.split_of(path)
        if row := listed.get(path.stem.lstrip("0")):
            stated = row.text("label").lower()
            if stated not in ABNORMAL.classes or label not in (None, stated):
                raise row.error(
                    f'{path.name} is labelled "{stated}", and lies in {path.parent}. '
                    "Make the two agree, as normal or abnormal."
                )
            label, split = stated, split_of(row, "loc") or split
        return tuab.labelled_entry(path, path.stem, label, split)

    on_disk = {path.stem.lstrip("0") for path in tree.recordings}
    absent = [root / row.text("recordname") for name, row in listed.items() if name not in on_disk]
    return replace(tree.corpus(ABNORMAL, read_entry, "normal/train/0000123.edf"), absent=absent)
