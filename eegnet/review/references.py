"""Finding the reference labels of the files that `eegnet detect` reads."""

import logging
from collections.abc import Sequence
from pathlib import Path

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


def find_references(
    source: Path, files: Sequence[Path], task: Task, texts: Sequence[str]
) -> dict[Path, Sequence[Span]]:
    """Read the reference labels of each of `files` that has any, and warn of the others.

    `source` is a corpus, a manifest, a folder of event files, or one recording's event file.
    `texts` are further annotation texts that mean a seizure.
    """
    expect_seizure_texts(texts)
    if not source.exists():
        raise UserError(f"{source}: no such file or folder. Check --reference.")
    labels = _corpus_labels(source, files, task, texts) or _event_file_labels(source, files, texts)
    if missing := [file.name for file in files if file not in labels]:
        log.warning("%s has no labels for %s.", source, format_list(missing))
    return labels


def _corpus_labels(
    source: Path, files: Sequence[Path], task: Task, texts: Sequence[str]
) -> dict[Path, Sequence[Span]]:
    """Read these files' labels from a corpus or a manifest, or none if `source` is neither."""
    if source.is_dir():
        is_corpus = any(map(is_recording, find_files(source)))
    else:
        is_corpus = stands_for_manifest(source)
    if not is_corpus or (layout := detect_layout(source)) == UNLABELLED:
        return {}
    options = {"seizure_texts": texts} if "seizure_texts" in layout_options(layout) else {}
    corpus = task.data_settings(DataSettings(layout, options, root=source)).reader()
    spans = {entry.path.resolve(): entry.spans for entry in corpus.entries}
    labelled = [file for file in files if file.resolve() in spans]
    if labelled or source.is_file():
        for problem in corpus.problems:
            log.warning("%s", problem.reason)
    return {file: spans[file.resolve()] for file in labelled}


def _event_file_labels(
    source: Path, files: Sequence[Path], texts: Sequence[str]
) -> dict[Path, Sequence[Span]]:
    """Read these files' labels from one event file, or from a folder of them matched by name."""
    if source.is_dir():
        by_recording = event_files(source)
        labels: dict[Path, Sequence[Span]] = {}
        for file in files:
            keys = [key for key in by_recording if key.name == recording_named(file)]
            if len(keys) > 1:
                keys = [key for key in keys if file.absolute().with_name(key.name).match(str(key))]
            if len(keys) == 1:
                labels[file] = read_events(by_recording[keys[0]], texts).spans
        return labels
    if stands_for_manifest(source):
        return {}
    if len(files) > 1:
        raise UserError(f"{source}: labels one recording. Give --reference a folder or a manifest.")
    return {files[0]: read_events(source, texts).spans}
