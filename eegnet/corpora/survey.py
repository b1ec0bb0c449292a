"""Describing a corpus from its headers and labels."""

import math
import re
from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from eegnet.corpora import chbmit, siena, tuev, tusz
from eegnet.corpora.abnormal import label_by_folder
from eegnet.corpora.bids import is_raw_eeg
from eegnet.corpora.corpus import SEIZURES, SPLITS, Corpus, Entry
from eegnet.corpora.examples import open_examples
from eegnet.corpora.readers import READERS, DataSettings
from eegnet.corpora.splits import split_corpus
from eegnet.corpora.tree import Tree
from eegnet.errors import Problem, UserError
from eegnet.recordings.events import Events
from eegnet.recordings.header import Overrides
from eegnet.recordings.montage import TCP

UNLABELLED = "unlabelled"


def recognise(root: Path) -> str:
    """Name the layout from the names of the files."""
    if root.is_file():
        return "manifest"
    tree = Tree(root, [*tusz.LABEL_SUFFIXES, *tuev.LABEL_SUFFIXES])
    if not tree.recordings:
        raise UserError(f"{root}: holds no EDF or BDF file. Check the path.")
    suffixes = {path.suffix.lower() for path in tree.label_files}
    names = [path.name for path in tree.recordings]
    signs = {
        "bids": any(is_raw_eeg(path.relative_to(root)) for path in tree.recordings),
        "tuev": not suffixes.isdisjoint(tuev.LABEL_SUFFIXES),
        "nmt": any(
            x.stem.isdigit() and (label_by_folder(x) or ".csv" in suffixes) for x in tree.recordings
        ),
        "tuab": any(map(label_by_folder, tree.recordings)),
        "tusz": bool(suffixes - {".csv"})
        or any(re.search(r"_s\d+_t\d+\.", name) for name in names),
        "chbmit": any(map(chbmit.CASES.of, names)),
        "siena": any(map(siena.CASES.of, names)),
    }
    return next((layout for layout, fits in signs.items() if fits), UNLABELLED)


def survey(root: Path, layout: str, overrides: Overrides) -> dict[str, Any]:
    if layout == UNLABELLED:
        corpus = Corpus(root, SEIZURES, [Entry(path, "", ()) for path in Tree(root).recordings])
    else:
        corpus = READERS[layout](root)
    examples, unreadable = open_examples(corpus.entries, corpus.task, TCP, overrides)
    problems = [*corpus.problems, *unreadable]
    try:
        problems += split_corpus(corpus, DataSettings(layout, {}, Path()))[1]
    except UserError as error:
        problems.append(Problem(root, str(error)))

    durations_s = {each.entry.path: each.recording.duration_s for each in examples}
    recorded_s = {each.entry.path: each.recording.recorded_s for each in examples}

    def sizes(entries: Sequence[Entry]) -> dict[str, Any]:
        return {
            "recordings": len(entries),
            "patients": len({entry.patient for entry in entries} - {""}),
            "hours": sum(recorded_s.get(entry.path, 0) for entry in entries) / 3600,
        }

    by_split = {x: [entry for entry in corpus.entries if entry.split == x] for x in SPLITS}
    return {
        "layout": layout,
        **sizes(corpus.entries),
        "labels": {} if layout == UNLABELLED else _labels(corpus, durations_s),
        "splits": {split: sizes(entries) for split, entries in by_split.items() if entries},
        "missing_pairs": Counter(
            x for each in examples for x in TCP if x not in each.recording.pairs
        ),
        "repairs": [
            f"{x.entry.path}: {repair}" for x in examples for repair in x.recording.header.repairs
        ],
        "listed_but_absent": list(map(str, corpus.absent)),
        "problems": [{"path": str(path), "reason": reason} for path, reason in problems],
    }


def _labels(corpus: Corpus, durations_s: dict[Path, float]) -> dict[str, dict[str, float]]:
    """Spans that overlap or touch are one event. A file that cannot be used counts as listed."""
    totals = {name: {"events": 0, "seconds": 0.0, "recordings": 0} for name in corpus.task.classes}
    for entry in corpus.entries:
        last_s = max((x.stop_s for x in entry.spans if math.isfinite(x.stop_s)), default=0)
        duration_s = durations_s.get(entry.path, last_s)
        events = {
            name: Events.of(
                [(x.start_s, x.stop_s) for x in entry.spans if x.label == name], duration_s
            )
            for name in totals
        }
        if rest := corpus.task.unlisted:
            others = [x for name in totals if name != rest for x in events[name].intervals]
            events[rest] = Events.of(others, durations_s.get(entry.path, 0)).background()
        for name, found in events.items():
            totals[name]["events"] += len(found.intervals)
            totals[name]["seconds"] += sum(found.stops) - sum(found.starts)
            totals[name]["recordings"] += bool(found.intervals)
    return totals
