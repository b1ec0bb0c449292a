"""Describing a corpus from its headers and labels, for `eegnet inspect`."""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from eegnet.corpora.corpus import SEIZURES, SPLITS, Corpus, Entry
from eegnet.corpora.labels import ignored_time
from eegnet.corpora.layouts.manifest import TABLES, is_manifest
from eegnet.corpora.own_pairs import open_with_own_pairs, pairs_for_training
from eegnet.corpora.readers import read_corpus, without_shared_samples
from eegnet.corpora.settings import LAYOUTS, UNLABELLED, DataSettings, detect_layout, layout_options
from eegnet.corpora.splits import split_corpus
from eegnet.corpora.tree import FileTree
from eegnet.reading import account
from eegnet.recordings.caps import find_cap
from eegnet.recordings.description import describe_recording
from eegnet.recordings.events import Events
from eegnet.recordings.formats import is_recording
from eegnet.recordings.quality import warn_if_implausible
from eegnet.recordings.recording import Recording
from eegnet.recordings.spans import IGNORE
from eegnet.support.errors import Problem, UserError, try_each
from eegnet.support.settings import build

# The most files of a corpus whose amplitude is checked.
_MOST_MEASURED = 50


def inspect_path(path: Path, settings: Mapping[str, Any]) -> dict[str, Any]:
    """Describe a recording or a corpus, and return the dictionary of `eegnet.inspect`.

    `settings` are keys of the `data` config, where None stands for the default.
    """
    is_corpus = path.suffix.lower() in TABLES or (path.is_dir() and not is_recording(path))
    with account.open_account() as ledger:
        layout = settings["layout"] or (detect_layout(path) if is_corpus else "")
        stated = {key: value for key, value in settings.items() if value is not None}
        data = build(DataSettings, {**stated, "layout": layout, "root": path}, "")
        if data.cap is not None:
            find_cap(data.cap)
        if data.options and not (layout in LAYOUTS and "seizure_texts" in layout_options(layout)):
            raise UserError(f"{path}: is no manifest or BIDS set. Leave the seizure texts out.")
        if layout:
            description = describe_corpus(path, data)
        else:
            description = describe_recording(
                path, data.wanted_pairs, data.overrides, data.allows_own_pairs
            )
    return {**description, "warnings": ledger.format_cautions(), "account": ledger.summary()}


def describe_corpus(root: Path, data: DataSettings) -> dict[str, Any]:
    """Summarise a corpus's size, labels, splits, missing pairs and problems in a dictionary."""
    if (layout := data.layout) == UNLABELLED:
        tree = FileTree(root)
        corpus = Corpus(root, SEIZURES, [Entry(path, "", ()) for path in tree.recordings])
        corpus = without_shared_samples(corpus)
        for path in filter(is_manifest, tree.ending_in(TABLES)):
            account.passed_over("file", path, "It is a manifest. Give its path to use its labels.")
    else:
        corpus = read_corpus(data)

    wanted = data.wanted_pairs
    examples, unreadable = open_with_own_pairs(
        corpus.entries, corpus.label_set, wanted, data, scan_long_files=True
    )
    pairs = pairs_for_training(examples, wanted)
    available = [example.recording.among(pairs) for example in examples]
    # A wrong unit is mostly a whole site's, and a large corpus must stay quick to inspect.
    measured = examples[:: max(1, math.ceil(len(examples) / _MOST_MEASURED))]
    _, damaged = try_each(warn_if_implausible, [x.recording for x in measured], lambda x: x.path)
    problems = [*corpus.problems, *unreadable, *damaged]
    try:
        problems += split_corpus(corpus, data)[1]
    except UserError as error:
        problems.append(Problem(root, str(error)))

    recordings = {example.entry.path: example.recording for example in examples}
    recorded_s = {path: recording.recorded_s for path, recording in recordings.items()}

    def sizes(entries: Sequence[Entry]) -> dict[str, Any]:
        """Count the recordings, the patients and the recorded hours of these entries."""
        return {
            "recordings": len(entries),
            "patients": len({entry.patient for entry in entries} - {""}),
            "hours": sum(recorded_s.get(entry.path, 0) for entry in entries) / 3600,
        }

    by_split = {x: [entry for entry in corpus.entries if entry.split == x] for x in SPLITS}
    return {
        "layout": layout,
        **sizes(corpus.entries),
        "labels": {} if layout == UNLABELLED else _label_totals(corpus, recordings),
        "splits": {split: sizes(entries) for split, entries in by_split.items() if entries},
        "own_pairs": [pair for pair in pairs if pair not in wanted],
        "missing_pairs": Counter(pair for have in available for pair in pairs if pair not in have),
        "repairs": [
            f"{x.entry.path}: {repair}" for x in examples for repair in x.recording.header.repairs
        ],
        "listed_but_absent": list(map(str, corpus.absent)),
        "problems": [{"path": str(path), "reason": reason} for path, reason in problems],
    }


def _label_totals(corpus: Corpus, recordings: dict[Path, Recording]) -> dict[str, dict[str, float]]:
    """Count the events, the seconds and the recordings of each class.

    Spans that overlap or touch are one event. A file that cannot be used counts as listed. Ignored
    time counts for no class, and has a row of its own if there is any. Gaps count for nothing.
    """
    label_set = corpus.label_set
    has_ignored = any(label_set.ignores(x) for entry in corpus.entries for x in entry.spans)
    names = [*label_set.classes, IGNORE] if has_ignored else label_set.classes
    totals = {name: {"events": 0, "seconds": 0.0, "recordings": 0} for name in names}
    for entry in corpus.entries:
        last_s = max((x.stop_s for x in entry.spans if math.isfinite(x.stop_s)), default=0)
        recording = recordings.get(entry.path)
        duration_s = recording.duration_s if recording else last_s
        gaps = _gaps(recording) if recording else Events((), duration_s)
        events = {
            name: Events.of(
                [(x.start_s, x.stop_s) for x in entry.spans if x.label == name], duration_s
            )
            for name in label_set.classes
        }
        ignored = ignored_time(entry.spans, label_set, duration_s)
        if has_ignored:
            events[IGNORE] = ignored
        if unlisted := label_set.unlisted:
            others = [x for name in totals if name != unlisted for x in events[name].intervals]
            events[unlisted] = Events.of(others, duration_s if recording else 0).background()
        unused = Events.of([*ignored.intervals, *gaps.intervals], duration_s)
        for name, class_events in events.items():
            kept = class_events.without(gaps if class_events is ignored else unused)
            totals[name]["events"] += len(kept.intervals)
            totals[name]["seconds"] += sum(kept.stops) - sum(kept.starts)
            totals[name]["recordings"] += bool(kept.intervals)
    return totals


def _gaps(recording: Recording) -> Events:
    """Return the intervals, in seconds, in which a recording was paused."""
    recorded = [(float(x.onset_s), float(x.onset_s + x.duration_s)) for x in recording.segments]
    return Events.of(recorded, recording.duration_s).background()
