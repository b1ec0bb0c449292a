"""The corpora of one run: that of `data`, and those under `data.more`."""

from collections import Counter
from dataclasses import replace
from typing import Any, NamedTuple

from eegnet.corpora.corpus import Corpus
from eegnet.corpora.readers import DataSettings, read_corpus
from eegnet.errors import UserError

_OF_THE_RUN = ("cache", "split", "pairs", "workers", "on_error")


class Part(NamedTuple):
    corpus: Corpus
    data: DataSettings


def read_corpora(data: DataSettings) -> list[Part]:
    """A further corpus's patients get its name in front, since ids repeat among corpora."""
    parts = [Part(read_corpus(data), data)]
    for name, config in (data.more or {}).items():
        try:
            own = _settings_of(config, data)
            corpus = read_corpus(own)
        except UserError as error:
            raise UserError(
                f"{error}\nThis is about {name}, whose settings are under data.more.{name}."
            ) from None
        entries = [replace(entry, patient=f"{name}/{entry.patient}") for entry in corpus.entries]
        parts.append(Part(replace(corpus, entries=entries), own))
    _require_one_task_and_no_overlap([part.corpus for part in parts])
    return parts


def _settings_of(config: Any, main: DataSettings) -> DataSettings:
    if not (isinstance(config, dict) and "layout" in config):
        raise UserError("A further corpus is added like +data@data.more.NAME=bids.")
    own, unset = DataSettings.from_config(config), DataSettings("", {})
    for key in (*_OF_THE_RUN, "more"):
        if getattr(own, key) != getattr(unset, key):
            raise UserError(f"{key} cannot differ among corpora. Set data.{key} instead.")
    return replace(own, **{key: getattr(main, key) for key in _OF_THE_RUN})


def _require_one_task_and_no_overlap(corpora: list[Corpus]) -> None:
    first, *others = corpora
    for corpus in others:
        if corpus.task != first.task:
            raise UserError(
                f"{corpus.root}: is labelled for {corpus.task.name}, but {first.root} for "
                f"{first.task.name}. Join only corpora of one task."
            )
    counts = Counter(path for each in corpora for path in {x.path.resolve() for x in each.entries})
    if twice := [path for path, count in counts.items() if count > 1]:
        raise UserError(
            f"{twice[0]}: is in two of the corpora, so it could be both learned and tested. "
            "Give each recording once."
        )
