"""Finding the reference labels of the files that `eegnet detect` reads."""

import logging
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from eegnet.corpora.layouts.manifest import stands_for_manifest
from eegnet.corpora.settings import UNLABELLED, DataSettings, detect_layout, layout_options
from eegnet.recordings.annotations import expect_seizure_texts
from eegnet.recordings.event_files import read_events
from eegnet.recordings.formats import is_recording
from eegnet.recordings.spans import Span
from eegnet.scoring.matching import event_files, recording_named
from eegnet.support.errors import UserError, format_list
from eegnet.support.files import find_files
from eegnet.tasks import Task

log = logging.getLogger(__name__)


class Reference(NamedTuple):
    """`place` is a corpus, a manifest, a folder of event files, or one recording's events."""

    place: Path
    seizure_texts: Sequence[str] = ()


def find_references(
    reference: Reference, files: Sequence[Path], task: Task
) -> dict[Path, Sequence[Span]]:
    place, texts = reference
    expect_seizure_texts(texts)
    if not place.exists():
        raise UserError(f"{place}: no such file or folder. Check --reference.")
    found = _of_corpus(place, files, task, texts) or _of_event_files(place, files, texts)
    if missing := [file.name for file in files if file not in found]:
        log.warning("%s has no labels for %s.", place, format_list(missing))
    return found


def _of_corpus(
    place: Path, files: Sequence[Path], task: Task, texts: Sequence[str]
) -> dict[Path, Sequence[Span]]:
    if place.is_dir():
        is_corpus = any(map(is_recording, find_files(place)))
    else:
        is_corpus = stands_for_manifest(place)
    if not is_corpus or (layout := detect_layout(place)) == UNLABELLED:
        return {}
    options = {"seizure_texts": texts} if "seizure_texts" in layout_options(layout) else {}
    corpus = task.reading(DataSettings(layout, options, root=place)).reader()
    spans = {entry.path.resolve(): entry.spans for entry in corpus.entries}
    found: dict[Path, Sequence[Span]] = {
        x: spans[x.resolve()] for x in files if x.resolve() in spans
    }
    for problem in corpus.problems if found or place.is_file() else ():
        log.warning("%s", problem.reason)
    return found


def _of_event_files(
    place: Path, files: Sequence[Path], texts: Sequence[str]
) -> dict[Path, Sequence[Span]]:
    if place.is_dir():
        labelled = event_files(place)
        found: dict[Path, Sequence[Span]] = {}
        for file in files:
            named = [key for key in labelled if key.name == recording_named(file)]
            if len(named) > 1:
                named = [
                    key for key in named if file.absolute().with_name(key.name).match(str(key))
                ]
            if len(named) == 1:
                found[file] = read_events(labelled[named[0]], texts).spans
        return found
    if stands_for_manifest(place):
        return {}
    if len(files) > 1:
        raise UserError(f"{place}: labels one recording. Give --reference a folder or a manifest.")
    return {files[0]: read_events(place, texts).spans}
