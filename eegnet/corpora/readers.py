"""Reading the corpora of one run: that of `data`, and those under `data.more`."""

from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import NamedTuple

from eegnet.corpora.corpus import Corpus
from eegnet.corpora.settings import DataSettings
from eegnet.reading import account
from eegnet.support.errors import UserError


class Part(NamedTuple):
    corpus: Corpus
    data: DataSettings


def read_corpus(data: DataSettings) -> Corpus:
    corpus = data.reader()
    for path in corpus.absent:
        account.passed_over("row", path.name, "The recording that it lists is not here.")
    task = data.task or corpus.label_set.task
    return replace(corpus, label_set=replace(corpus.label_set, task=task))


def read_corpora(data: DataSettings) -> list[Part]:
    """A further corpus's patients get its name in front, since ids repeat among corpora."""
    parts = [Part(first := read_corpus(data), data)]
    for name, own in data.further.items():
        with about_corpus(name):
            corpus = read_corpus(own)
        if corpus.label_set != first.label_set:
            raise UserError(
                f"{corpus.root}: is labelled for {corpus.label_set}, but {first.root} for "
                f"{first.label_set}. Join only corpora of one task."
            )
        entries = [replace(entry, patient=f"{name}/{entry.patient}") for entry in corpus.entries]
        parts.append(Part(replace(corpus, entries=entries), own))
    counts = Counter(x for part in parts for x in {y.path.resolve() for y in part.corpus.entries})
    if twice := [path for path, count in counts.items() if count > 1]:
        raise UserError(
            f"{twice[0]}: is in two of the corpora, so it could be both learned and tested. "
            "Give each recording once."
        )
    return parts


@contextmanager
def about_corpus(name: str) -> Iterator[None]:
    """Readers speak of `data`, so a further corpus's mistake must say whose it is."""
    try:
        yield
    except UserError as error:
        raise UserError(
            f"{error}\nThis is about {name}, whose settings are under data.more.{name}."
        ) from None
