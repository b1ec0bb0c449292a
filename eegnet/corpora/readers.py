"""Reading the corpora of one run: that of `data` or its sources, and those under `data.more`."""

import logging
import math
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager, suppress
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
    corpus: Corpus
    data: DataSettings


def read_corpus(data: DataSettings) -> Corpus:
    corpus = data.reader()
    for path in corpus.absent:
        account.passed_over("row", path.name, "The recording that it lists is not here.")
    task = data.task or corpus.label_set.task
    return without_shared_samples(replace(corpus, label_set=replace(corpus.label_set, task=task)))


def without_shared_samples(corpus: Corpus) -> Corpus:
    """Move the recordings that share one file of samples to the corpus's problems."""
    files = [recording_files(entry.path) for entry in corpus.entries]
    problems = find_shared_samples(files)
    refused = {problem.path for problem in problems}
    entries = [x for x, own in zip(corpus.entries, files, strict=True) if own.main not in refused]
    return replace(corpus, entries=entries, problems=[*corpus.problems, *problems])


def read_corpora(data: DataSettings) -> list[ConfiguredCorpus]:
    """The patients of a source or a further corpus get its name in front, since ids repeat."""
    named = _read_sources(data) if data.layout == MIXTURE else _read_joined(data)
    first, parts = next(iter(named.values())).corpus, []
    for name, (corpus, own) in named.items():
        if corpus.label_set != first.label_set:
            raise UserError(
                f"{corpus.root}: is labelled for {corpus.label_set}, but {first.root} for "
                f"{first.label_set}. Join only corpora of one task."
            )
        prefix = name and f"{name}/"
        entries = [replace(x, patient=prefix + x.patient) for x in drop_ignored_entries(corpus)]
        parts.append(ConfiguredCorpus(replace(corpus, entries=entries), own))
    counts = Counter(x for part in parts for x in {y.path.resolve() for y in part.corpus.entries})
    if twice := [path for path, count in counts.items() if count > 1]:
        raise UserError(
            f"{twice[0]}: is in two of the corpora, so it could be both learned and tested. "
            "Give each recording once."
        )
    return parts


def drop_ignored_entries(corpus: Corpus) -> list[Entry]:
    """Without recordings that are ignored whole, which must not take a place in a split."""
    heeded = []
    for entry in corpus.entries:
        if _is_ignored_whole(entry, corpus.label_set):
            account.passed_over("file", entry.path, "It is ignored whole.", matters=False)
        else:
            heeded.append(entry)
    if unused := len(corpus.entries) - len(heeded):
        if not (heeded or corpus.problems):
            raise UserError(
                f"{corpus.root}: all of its EEG has the label ignore, so nothing can be learned or "
                "scored. Label some of it. In a review, judge events or declare a stretch read."
            )
        log.info(
            "%s: leaving out %s ignored whole.", corpus.root, format_count(unused, "recording")
        )
    return heeded


def _is_ignored_whole(entry: Entry, label_set: LabelSet) -> bool:
    if not (ignored := ignored_time(entry.spans, label_set, math.inf)).intervals:
        return False
    # A file that cannot be read is reported later, with all the others.
    with account.keeping(), suppress(UserError, OSError):
        return ignored.holds((0, math.inf)) or all(
            ignored.holds((x.seconds.start, x.seconds.stop))
            for x in read_format_header(entry.path).segments()
            if x.seconds
        )
    return False


def _read_joined(data: DataSettings) -> dict[str, ConfiguredCorpus]:
    parts = {"": ConfiguredCorpus(read_corpus(data), data)}
    for name, own in data.further.items():
        with name_corpus_in_errors(name):
            parts[name] = ConfiguredCorpus(read_corpus(own), own)
    return parts


def _read_sources(data: DataSettings) -> dict[str, ConfiguredCorpus]:
    sources = mixture.source_settings(data)
    test_source, corpora = mixture.find_test_source(data, sources), {}
    for name, own in sources.items():
        with name_corpus_in_errors(name, is_further=name in data.further):
            corpora[name] = mixture.as_source(read_corpus(own), name, test_source)
    mixture.report_shared_patient_ids(corpora)
    return {name: ConfiguredCorpus(corpora[name], own) for name, own in sources.items()}


@contextmanager
def name_corpus_in_errors(name: str, is_further: bool = True) -> Iterator[None]:
    """Readers speak of `data`, so a further corpus's mistake must say whose it is."""
    try:
        yield
    except UserError as error:
        place = f"whose settings are under data.more.{name}" if is_further else "of data.sources"
        raise UserError(f"{error}\nThis is about {name}, {place}.") from None
