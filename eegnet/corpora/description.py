"""Describing a corpus from its headers and labels."""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from eegnet.corpora.corpus import SEIZURES, SPLITS, Corpus, Entry
from eegnet.corpora.examples import open_examples
from eegnet.corpora.labels import ignored_time
from eegnet.corpora.layouts.manifest import TABLES, is_manifest
from eegnet.corpora.own_pairs import Opened, open_with_own_pairs, pairs_for_training
from eegnet.corpora.readers import read_corpus, without_shared_samples
from eegnet.corpora.settings import LAYOUTS, UNLABELLED, DataSettings, detect_layout, layout_options
from eegnet.corpora.splits import split_corpus
from eegnet.corpora.tree import FileTree
from eegnet.reading import account
from eegnet.recordings.caps import cap_named
from eegnet.recordings.description import describe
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
    """Describe a file or a corpus, under the keys of a `data` config that are given."""
    is_corpus = path.suffix.lower() in TABLES or (path.is_dir() and not is_recording(path))
    with account.keeping() as kept:
        layout = settings["layout"] or (detect_layout(path) if is_corpus else "")
        given = {key: value for key, value in settings.items() if value is not None}
        data = build(DataSettings, {**given, "layout": layout, "root": path}, "")
        if data.cap is not None:
            cap_named(data.cap)
        if data.options and not (layout in LAYOUTS and "seizure_texts" in layout_options(layout)):
            raise UserError(f"{path}: is no manifest or BIDS set. Leave the seizure texts out.")
        if layout:
            found = describe_corpus(path, data)
        else:
            found = describe(path, data.wanted_pairs, data.overrides, data.allows_own_pairs)
    return {**found, "warnings": kept.cautions_in_words(), "account": kept.summary()}


def describe_corpus(root: Path, data: DataSettings) -> dict[str, Any]:
    if (layout := data.layout) == UNLABELLED:
        tree = FileTree(root)
        corpus = Corpus(root, SEIZURES, [Entry(path, "", ()) for path in tree.recordings])
        corpus = without_shared_samples(corpus)
        for path in filter(is_manifest, tree.ending_in(TABLES)):
            account.passed_over("file", path, "It is a manifest. Give its path to use its labels.")
    else:
        corpus = read_corpus(data)

    def open_all(entries: Sequence[Entry], pairs: Sequence[str]) -> Opened:
        return open_examples(entries, corpus.label_set, pairs, data.overrides, reads_all_notes=True)

    wanted = data.wanted_pairs
    if data.allows_own_pairs:
        examples, unreadable = open_with_own_pairs(open_all, corpus.entries, wanted, data.overrides)
    else:
        examples, unreadable = open_all(corpus.entries, wanted)
    pairs = pairs_for_training(examples, wanted)
    given = [example.recording.among(pairs) for example in examples]
    # A wrong unit is mostly a whole site's, and a large corpus must stay quick to inspect.
    measured = examples[:: math.ceil(len(examples) / _MOST_MEASURED) or 1]
    _, damaged = try_each(warn_if_implausible, [x.recording for x in measured], lambda x: x.path)
    problems = [*corpus.problems, *unreadable, *damaged]
    try:
        problems += split_corpus(corpus, data)[1]
    except UserError as error:
        problems.append(Problem(root, str(error)))

    recordings = {each.entry.path: each.recording for each in examples}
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
        "labels": {} if layout == UNLABELLED else _labels(corpus, recordings),
        "splits": {split: sizes(entries) for split, entries in by_split.items() if entries},
        "own_pairs": [pair for pair in pairs if pair not in wanted],
        "missing_pairs": Counter(pair for own in given for pair in pairs if pair not in own),
        "repairs": [
            f"{x.entry.path}: {repair}" for x in examples for repair in x.recording.header.repairs
        ],
        "listed_but_absent": list(map(str, corpus.absent)),
        "problems": [{"path": str(path), "reason": reason} for path, reason in problems],
    }


def _labels(corpus: Corpus, recordings: dict[Path, Recording]) -> dict[str, dict[str, float]]:
    """Spans that overlap or touch are one event. A file that cannot be used counts as listed.

    Ignored time counts for no class, and has a row of its own if there is any. Gaps count for
    nothing.
    """
    label_set = corpus.label_set
    ignores = any(label_set.ignores(x) for entry in corpus.entries for x in entry.spans)
    names = [*label_set.classes, *[IGNORE] * ignores]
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
        if ignores:
            events[IGNORE] = ignored
        if rest := label_set.unlisted:
            others = [x for name in totals if name != rest for x in events[name].intervals]
            events[rest] = Events.of(others, duration_s if recording else 0).background()
        unused = Events.of([*ignored.intervals, *gaps.intervals], duration_s)
        for name, found in events.items():
            kept = found.without(gaps if found is ignored else unused)
            totals[name]["events"] += len(kept.intervals)
            totals[name]["seconds"] += sum(kept.stops) - sum(kept.starts)
            totals[name]["recordings"] += bool(kept.intervals)
    return totals


def _gaps(recording: Recording) -> Events:
    recorded = [(float(x.onset_s), float(x.onset_s + x.duration_s)) for x in recording.segments]
    return Events.of(recorded, recording.duration_s).background()
