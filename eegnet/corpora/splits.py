"""Dividing patients into training, validation and test, and into folds.

Patients are sorted by the classes of their events and then by a seeded hash, and folds take them in
turn. scikit-learn's grouped folds would put them in other folds, which would change the splits of
released runs and keep interrupted ones from resuming.
"""

from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence

from eegnet.corpora.corpus import SPLITS, Corpus, Entry, LabelSet
from eegnet.corpora.labels import event_classes
from eegnet.corpora.readers import ConfiguredCorpus
from eegnet.corpora.settings import DataSettings
from eegnet.reading import account
from eegnet.reading.remedies import offer
from eegnet.support.errors import Problem, UserError, format_list, map_or_raise
from eegnet.support.files import fingerprint

N_FOLDS = 5

Splits = dict[str, list[Entry]]
Patients = dict[str, list[Entry]]


def split_corpora(parts: Sequence[ConfiguredCorpus]) -> tuple[list[Splits], list[Problem]]:
    """Split each corpus of a run by itself, and return their splits and all their problems.

    That way every corpus is validated on. A small source of a mixture may lack the test fold, but
    for any other corpus that raises `UserError`.
    """
    splits, problems = zip(*(split_corpus(*part) for part in parts), strict=True)
    untested = [
        part
        for part, its_splits in zip(parts, splits, strict=True)
        if part.data.fold is not None and part.corpus.entries and not its_splits["test"]
    ]
    for corpus, data in untested:
        cause = f"no patient is in fold {data.fold}"
        if len(untested) == len(parts) or not corpus.entries[0].source:
            folds = {x.fold for x in corpus.entries if x.fold is not None}
            n_patients = len({x.patient for x in corpus.entries})
            choices = format_list(sorted(folds) if folds else range(min(N_FOLDS, n_patients)))
            raise UserError(f"{corpus.root}: {cause}. Set data.fold to one of {choices}.")
        why = f"There, {cause}, so nothing of it is tested."
        account.passed_over("setting", f"data.fold for {corpus.entries[0].source}", why)
    return list(splits), [problem for group in problems for problem in group]


def split_corpus(corpus: Corpus, data: DataSettings) -> tuple[Splits, list[Problem]]:
    """Put each patient of a corpus in one split, whatever the order of the entries.

    Parameters
    ----------
    corpus : Corpus
        Its own splits or folds are used where it has them.
    data : DataSettings
        `fold` chooses the test fold, `val_share` is the share of training patients to validate on
        if the corpus names none, and `seed` shuffles the patients.

    Returns
    -------
    splits : dict of str to list of Entry
        The recordings of train, val and test.
    problems : list of Problem
        The recordings that were left out, as they would have put their patient in a second split.
    """
    patients = _group_by_patient(corpus.entries)

    def shuffle_key(entry: Entry) -> str:
        """Hash a patient's id with the seed, which orders the patients at random."""
        # Without its prefix, a source is split just as it would be alone.
        prefix = f"{entry.source}/" if entry.source else ""
        return fingerprint(data.seed, entry.patient.removeprefix(prefix))

    order = _stratified_order(patients, corpus.label_set, shuffle_key)
    has_splits = any(entry.split for entry in corpus.entries)
    problems: list[Problem] = []
    if data.fold is None:
        problems = _drop_second_splits(corpus, patients)
        if not has_splits and any(entry.fold is not None for entry in corpus.entries):
            remedy = offer("Choose one like {}", fold=0)
            why = f"Nothing is held out for testing unless a fold is chosen.{remedy}"
            account.passed_over("setting", "the corpus's folds", why, matters=bool(remedy))
        split_of = _stated_by_corpus(corpus, patients, "split") or dict.fromkeys(order, "train")
    else:
        fold_of = _stated_by_corpus(corpus, patients, "fold") or _folds_in_turn(order, N_FOLDS)
        if has_splits:
            why = "data.fold takes their place."
            account.passed_over("setting", "the corpus's own splits", why)
        split_of = {name: "test" if fold_of[name] == data.fold else "train" for name in order}

    if "val" not in split_of.values():
        training = [name for name in order if split_of[name] == "train"]
        n_val = min(max(1, round(data.val_share * len(training))), len(training) - 1)
        for i in range(n_val):
            # The patient in the middle of each of n_val equal parts of the order.
            split_of[training[(2 * i + 1) * len(training) // (2 * n_val)]] = "val"
    dropped = {problem.path for problem in problems}
    kept = [entry for entry in corpus.entries if entry.path not in dropped]
    return {split: [x for x in kept if split_of[x.patient] == split] for split in SPLITS}, problems


def assign_inner_folds(
    entries: Iterable[Entry], label_set: LabelSet, n_folds: int, seed: int
) -> dict[str, int]:
    """Map each patient to a fold, so that each fold gets its share of every class and source."""
    patients = _group_by_patient(entries)
    order = _stratified_order(patients, label_set, lambda x: fingerprint(seed, x.source, x.patient))
    return _folds_in_turn(order, n_folds)


def _group_by_patient(entries: Iterable[Entry]) -> Patients:
    patients = defaultdict(list)
    for entry in entries:
        patients[entry.patient].append(entry)
    return patients


def _stratified_order(
    patients: Patients, label_set: LabelSet, shuffle_key: Callable[[Entry], str]
) -> list[str]:
    """Sort patients by the classes of their events, then by source, then by `shuffle_key`.

    Drawing evenly along this order keeps patients with and without events in proportion.
    """

    def sort_key(patient: str) -> tuple[list[str], str, str]:
        """Return a patient's event classes, source and shuffle key, to sort by."""
        entries = patients[patient]
        classes = {label for entry in entries for label in event_classes(entry, label_set)}
        return sorted(classes), entries[0].source, shuffle_key(entries[0])

    return sorted(patients, key=sort_key)


def _folds_in_turn(patients: Sequence[str], n_folds: int) -> dict[str, int]:
    """Map the patients to folds 0, 1, 2 and so on, starting over after the last fold."""
    return {patient: index % n_folds for index, patient in enumerate(patients)}


def _drop_second_splits(corpus: Corpus, patients: Patients) -> list[Problem]:
    """Remove from `patients` the recordings that put one in a second split, and return them.

    A patient stays in the split that is held out the most, so a test split is left whole.
    """
    problems = []
    for name, entries in patients.items():
        splits = [split for split in SPLITS if any(entry.split == split for entry in entries)]
        others = splits[:-1]
        problems += [
            Problem(
                entry.path,
                f"{corpus.root}: patient {name} is in two splits, {entry.split} "
                f"({entry.path.name}) and {splits[-1]}. "
                "Put all of a patient's recordings in one split.",
            )
            for entry in entries
            if entry.split in others
        ]
        patients[name] = [entry for entry in entries if entry.split not in others]
    return problems


def _stated_by_corpus(corpus: Corpus, patients: Patients, column: str) -> dict:
    """Map each patient to the split or fold, as `column` says, that the corpus itself gives.

    The mapping is empty if the corpus gives none.
    """
    if all(getattr(entry, column) is None for entry in corpus.entries):
        return {}

    def only_value(name: str) -> object:
        """Return the one split or fold that all of a patient's recordings must share."""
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
