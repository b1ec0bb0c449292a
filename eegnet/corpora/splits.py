"""Dividing a corpus's patients into training, validation and test."""

from collections import defaultdict
from collections.abc import Iterable, Sequence

from eegnet.corpora.corpus import SPLITS, Corpus, Entry
from eegnet.corpora.labels import event_classes
from eegnet.corpora.readers import ConfiguredCorpus
from eegnet.corpora.settings import DataSettings
from eegnet.reading import account
from eegnet.reading.remedies import offer
from eegnet.support.errors import Problem, UserError, format_list, map_or_raise
from eegnet.support.files import fingerprint

N_FOLDS = 5

Splits = dict[str, list[Entry]]


def split_corpora(parts: Sequence[ConfiguredCorpus]) -> tuple[list[Splits], list[Problem]]:
    """Each by itself, so that all are validated on. A small source may lack the test fold."""
    splits, problems = zip(*(split_corpus(*part) for part in parts), strict=True)
    untested = [
        part
        for part, own in zip(parts, splits, strict=True)
        if part.data.fold is not None and part.corpus.entries and not own["test"]
    ]
    for corpus, data in untested:
        cause = f"no patient is in fold {data.fold}"
        if len(untested) == len(parts) or not corpus.entries[0].source:
            folds = {x.fold for x in corpus.entries if x.fold is not None}
            derived = range(min(N_FOLDS, len({x.patient for x in corpus.entries})))
            choices = format_list(sorted(folds or derived))
            raise UserError(f"{corpus.root}: {cause}. Set data.fold to one of {choices}.")
        why = f"There, {cause}, so nothing of it is tested."
        account.passed_over("setting", f"data.fold for {corpus.entries[0].source}", why)
    return list(splits), [problem for each in problems for problem in each]


def split_corpus(corpus: Corpus, data: DataSettings) -> tuple[Splits, list[Problem]]:
    """Give each patient one split. The result does not depend on the order of the entries.

    The problems are recordings that would have put their patient in a second split.
    """
    patients: dict[str, list[Entry]] = defaultdict(list)
    for entry in corpus.entries:
        patients[entry.patient].append(entry)

    def rank(name: str) -> tuple[list[str], str]:
        # Without its prefix, a source is split just as it would be alone.
        source = patients[name][0].source
        own_name = name.removeprefix(source and f"{source}/")
        return _events(corpus, patients[name]), fingerprint(data.seed, own_name)

    # Drawing evenly along this order keeps patients with and without events in proportion.
    order = sorted(patients, key=rank)

    problems: list[Problem] = []
    if data.fold is None:
        problems = _drop_second_splits(corpus, patients)
        if all(x.split is None for x in corpus.entries) and any(
            x.fold is not None for x in corpus.entries
        ):
            why = "Nothing is held out for testing unless a fold is chosen." + offer(
                "Choose one like {}", fold=0
            )
            account.passed_over(
                "setting", "the corpus's folds", why, matters=bool(offer("", fold=0))
            )
        split_of = _stated(corpus, patients, "split") or dict.fromkeys(order, "train")
    else:
        fold_of = _stated(corpus, patients, "fold") or {
            name: index % N_FOLDS for index, name in enumerate(order)
        }
        if any(entry.split for entry in corpus.entries):
            account.passed_over(
                "setting", "the corpus's own splits", "data.fold takes their place."
            )
        split_of = {name: "test" if fold_of[name] == data.fold else "train" for name in order}

    if "val" not in split_of.values():
        training = [name for name in order if split_of[name] == "train"]
        count = min(max(1, round(data.val_share * len(training))), len(training) - 1)
        for i in range(count):
            split_of[training[(2 * i + 1) * len(training) // (2 * count)]] = "val"
    dropped = {problem.path for problem in problems}
    kept = [entry for entry in corpus.entries if entry.path not in dropped]
    return {split: [x for x in kept if split_of[x.patient] == split] for split in SPLITS}, problems


def _drop_second_splits(corpus: Corpus, patients: dict[str, list[Entry]]) -> list[Problem]:
    """A patient stays in the split that is held out the most, so a test split is left whole."""
    problems = []
    for name, entries in patients.items():
        *others, kept = [x for x in SPLITS if any(entry.split == x for entry in entries)] or [""]
        problems += [
            Problem(
                entry.path,
                f"{corpus.root}: patient {name} is in two splits, {entry.split} "
                f"({entry.path.name}) and {kept}. Put all of a patient's recordings in one split.",
            )
            for entry in entries
            if entry.split in others
        ]
        patients[name] = [entry for entry in entries if entry.split not in others]
    return problems


def _events(corpus: Corpus, entries: Iterable[Entry]) -> list[str]:
    return sorted({label for entry in entries for label in event_classes(entry, corpus.label_set)})


def _stated(corpus: Corpus, patients: dict[str, list[Entry]], column: str) -> dict:
    """Each patient's split or fold as the corpus gives it; empty if it gives none."""
    if all(getattr(entry, column) is None for entry in corpus.entries):
        return {}

    def only_value(name: str) -> object:
        examples = {getattr(entry, column): entry.path.name for entry in patients[name]}
        if None in examples:
            raise UserError(
                f"{corpus.root}: {examples[None]} of patient {name} has no {column}, but other "
                f"recordings have one. Give every patient a {column}, or none."
            )
        if len(examples) > 1:
            places = " and ".join(f"{value} ({file})" for value, file in examples.items())
            raise UserError(
                f"{corpus.root}: patient {name} is in two {column}s, {places}. "
                f"Put all of a patient's recordings in one {column}."
            )
        return next(iter(examples))

    return dict(zip(patients, map_or_raise(only_value, patients), strict=True))
