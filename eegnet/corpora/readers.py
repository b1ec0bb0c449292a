"""Reading the corpora of one run: that of `data` or its sources, and those under `data.more`."""

import logging
import math
from collections import Counter
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

from eegnet.corpora import mixture
from eegnet.corpora.corpus import Corpus, Entry, LabelSet
from eegnet.corpora.labels import ignored_time
from eegnet.corpora.settings import MIXTURE, DataSettings
from eegnet.reading import account
from eegnet.recordings.formats import read_format_header, recording_files
from eegnet.recordings.identity import find_shared_samples
from eegnet.support.errors import UserError, format_count

log = logging.getLogger(__name__)


class ConfiguredCorpus(NamedTuple):
    """A corpus together with the `data` settings by which it is opened and split."""

    corpus: Corpus
    data: DataSettings


def read_corpus(data: DataSettings) -> Corpus:
    """Read one corpus's labels with the reader of its layout, and apply `data.task`."""
    corpus = data.reader()
    for path in corpus.absent:
        account.passed_over("row", path.name, "The recording that it lists is not here.")
    task = data.task or corpus.label_set.task
    return without_shared_samples(replace(corpus, label_set=replace(corpus.label_set, task=task)))


def without_shared_samples(corpus: Corpus) -> Corpus:
    """Move the recordings that share one file of samples to the corpus's problems."""
    files = [recording_files(entry.path) for entry in corpus.entries]
    refused = find_shared_samples(files)
    entries = [x for x, file in zip(corpus.entries, files, strict=True) if file.main not in refused]
    return replace(corpus, entries=entries, problems=[*corpus.problems, *refused.values()])


def read_corpora(data: DataSettings) -> list[ConfiguredCorpus]:
    """Read every corpus of a run: that of `data` or its sources, and those under `data.more`.

    Parameters
    ----------
    data : DataSettings
        The run's `data` config.

    Returns
    -------
    list of ConfiguredCorpus
        Each corpus with its own settings, without the recordings that are ignored whole. The
        patients of a named corpus are called like `NAME/ID`, since ids repeat among corpora.

    Raises
    ------
    UserError
        If the corpora are labelled for different tasks, or a recording is in two of them.
    """
    settings = mixture.settings_by_corpus(data)
    test_source = mixture.find_test_source(data, settings)
    corpora = {}
    for name, corpus_settings in settings.items():
        with data.name_corpus_in_errors(name):
            corpora[name] = read_corpus(corpus_settings)
    if data.layout == MIXTURE:
        corpora = {name: mixture.as_source(corpora[name], name, test_source) for name in corpora}
        mixture.report_shared_patient_ids(corpora)

    first = next(iter(corpora.values()))
    parts = []
    for name, corpus in corpora.items():
        if corpus.label_set != first.label_set:
            raise UserError(
                f"{corpus.root}: is labelled for {corpus.label_set}, but {first.root} for "
                f"{first.label_set}. Join only corpora of one task."
            )
        prefix = f"{name}/" if name else ""
        entries = [replace(x, patient=prefix + x.patient) for x in drop_ignored_entries(corpus)]
        parts.append(ConfiguredCorpus(replace(corpus, entries=entries), settings[name]))
    counts = Counter(x for part in parts for x in {y.path.resolve() for y in part.corpus.entries})
    if repeated := [path for path, count in counts.items() if count > 1]:
        raise UserError(
            f"{repeated[0]}: is in two of the corpora, so it could be both learned and tested. "
            "Give each recording once."
        )
    return parts


def drop_ignored_entries(corpus: Corpus) -> list[Entry]:
    """Return a corpus's entries without the recordings that are labelled `ignore` throughout.

    Those must not take a place in a split.
    """
    kept = []
    for entry in corpus.entries:
        if _is_ignored_whole(entry, corpus.label_set):
            account.passed_over("file", entry.path, "It is ignored whole.", matters=False)
        else:
            kept.append(entry)
    if n_ignored := len(corpus.entries) - len(kept):
        if not (kept or corpus.problems):
            raise UserError(
                f"{corpus.root}: all of its EEG has the label ignore, so nothing can be learned or "
                "scored. Label some of it. In a review, judge events or declare a stretch read."
            )
        recordings = format_count(n_ignored, "recording")
        log.info("%s: leaving out %s ignored whole.", corpus.root, recordings)
    return kept


def _is_ignored_whole(entry: Entry, label_set: LabelSet) -> bool:
    """Return whether every recorded second of a recording is labelled `ignore`."""
    if not (ignored := ignored_time(entry.spans, label_set, math.inf)).intervals:
        return False
    # A file that cannot be read is reported later, with all the others.
    with account.open_account(), suppress(UserError, OSError):
        return ignored.covers((0, math.inf)) or all(
            ignored.covers((x.seconds.start, x.seconds.stop))
            for x in read_format_header(entry.path).segments()
            if x.seconds
        )
    return False
