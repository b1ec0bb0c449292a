"""Checking a corpus's files, and dividing them into splits, before any slow work."""

import logging
from collections.abc import Sequence
from itertools import chain
from pathlib import Path

from eegnet.corpora.corpus import SPLITS, Entry
from eegnet.corpora.examples import Example, classes_in
from eegnet.corpora.own_pairs import open_with_own_pairs, own_pairs_in, pairs_for_training
from eegnet.corpora.readers import ConfiguredCorpus
from eegnet.corpora.settings import DataSettings
from eegnet.corpora.splits import split_corpora
from eegnet.recordings.montage import MONTAGES, distinct_pairs
from eegnet.runs.provenance import Examples, handle_bad_files
from eegnet.support.errors import Problem, UserError, format_list, try_each
from eegnet.systems.checkpoint import Checkpoint
from eegnet.systems.system import System
from eegnet.tasks import Task

log = logging.getLogger(__name__)


def open_splits(
    parts: Sequence[ConfiguredCorpus],
    task: Task,
    offered: Sequence[str],
    folder: Path | None,
    takes_any_pairs: bool = False,
    is_fine_tuning: bool = False,
) -> tuple[Examples, list[str]]:
    """Split a run's corpora by patient, check every file, and settle the model's pairs.

    Parameters
    ----------
    parts : sequence of ConfiguredCorpus
        The run's corpora.
    task : Task
        The task, which checks each recording's labels.
    offered : sequence of str
        The pairs to look for.
    folder : Path or None
        Where to write the list of the files that were left out.
    takes_any_pairs : bool
        Whether the model reads any pairs. If so, it keeps those that no training recording gives,
        and even once it is fitted, files that give none of the offered pairs may bring their own.
    is_fine_tuning : bool
        Whether the model is fitted already, and so keeps its pairs and may learn from one class.

    Returns
    -------
    splits : dict of str to list of Example
        The checked recordings of train, val and test.
    pairs : list of str
        The model's pairs.
    """
    corpus, data = parts[0]
    splits: dict[str, list[Example]] = {split: [] for split in SPLITS}
    corpus_splits, problems = split_corpora(parts)
    can_add_pairs = takes_any_pairs or not is_fine_tuning
    for part, entries in zip(parts, corpus_splits, strict=True):
        listed = list(chain(*entries.values()))
        opened, unreadable = open_checked(part, listed, task, offered, can_add_pairs)
        problems += unreadable
        by_path = {example.entry.path: example for example in opened}
        for split in SPLITS:
            splits[split] += [by_path[x.path] for x in entries[split] if x.path in by_path]
    all_examples = list(chain(*splits.values()))
    if is_fine_tuning:
        pairs = [*offered, *distinct_pairs(own_pairs_in(all_examples, offered))]
    else:
        pairs = pairs_for_training(all_examples, offered)
        if not takes_any_pairs:
            pairs = _pairs_in_training(splits["train"], pairs)
    for split, examples in splits.items():
        splits[split], lacking = try_each(lambda x: x.only(pairs), examples, lambda x: x.entry.path)
        problems += lacking
    handle_bad_files(folder, problems, data.on_error)
    is_mixture = any(entry.source for part in parts for entry in part.corpus.entries)
    origin = "data.sources" if is_mixture else str(corpus.root)
    choice = "data.test_source, data.fold" if is_mixture else "data.fold"
    if is_fine_tuning and len({x.entry.patient for x in chain(*splits.values())}) == 1:
        raise UserError(
            f"{origin}: has labelled EEG of only one patient. Fine-tuning needs two, so that one "
            "can show whether it helped. Label some of another's. For a model of this patient "
            "alone, give two of their recordings different names in the patient column."
        )
    if not (splits["train"] and splits["val"]):
        sizes = format_list(f"{len(examples)} {split}" for split, examples in splits.items())
        raise UserError(
            f"{origin}: has too few patients outside the test split. Training and validation "
            f"need at least one each, and the recordings are: {sizes}. Add patients, or change "
            f"{choice}, the split column, or the name of a folder such as train, dev or eval."
        )
    _require_classes(task.classes, splits, origin, choice, is_fine_tuning)
    return splits, pairs


def open_checked(
    part: ConfiguredCorpus,
    entries: Sequence[Entry],
    task: Task,
    pairs: Sequence[str],
    can_add_pairs: bool,
) -> tuple[list[Example], list[Problem]]:
    """Open these entries of a corpus, and return the usable ones and all the corpus's problems."""
    opened, unreadable = open_with_own_pairs(
        entries, task.label_set, pairs, part.data, can_add_pairs, check=task.check
    )
    return opened, [*part.corpus.problems, *unreadable]


def system_for(checkpoint: Checkpoint, data: DataSettings) -> System:
    """Return a checkpoint's system, set to the pairs of `data.montage` and `data.pairs`.

    Only a model that takes any pairs can move to pairs that it was not fitted on.
    """
    system = checkpoint.system
    pairs = system.pairs
    if data.montage and data.montage != checkpoint.montage:
        is_within = set(pairs) <= set(MONTAGES[data.montage])
        if not (is_within or system.takes_any_pairs):
            raise UserError(
                f"data.montage={data.montage}, but the model reads {format_list(pairs, 22)}, "
                "and can take no other pairs. Leave data.montage out, or train a new model with it."
            )
        if not is_within:
            log.warning(
                "The model and its threshold were fitted on other pairs (%s) than those of "
                "data.montage=%s, which it now reads.",
                *(format_list(pairs, 3), data.montage),
            )
        pairs = MONTAGES[data.montage]
    added = data.wanted_pairs if data.pairs else ()
    return system.with_pairs(list(dict.fromkeys([*pairs, *added])))


def pairs_in_use(system: System, data: DataSettings) -> list[str]:
    """List the pairs of a fitted system that `data.pairs` leaves unmasked."""
    pairs = [pair for pair in system.pairs if data.pairs is None or pair in data.wanted_pairs]
    if not pairs:
        raise UserError(
            f"data.pairs has none of the model's pairs. Choose from: "
            f"{format_list(system.pairs, 22)}."
        )
    if data.pairs and (unknown := [pair for pair in data.wanted_pairs if pair not in pairs]):
        log.warning("The model does not know %s, and does without.", format_list(unknown, 22))
    return pairs


def _pairs_in_training(train: Sequence[Example], offered: Sequence[str]) -> list[str]:
    """List the offered pairs that at least one training recording gives."""
    available = {pair for x in train for pair in x.recording.among(offered)} or set(offered)
    if absent := [pair for pair in offered if pair not in available]:
        log.info("No training recording gives %s: the model does without.", format_list(absent, 22))
    return [pair for pair in offered if pair in available]


def _require_classes(
    classes: Sequence[str], splits: Examples, origin: str, choice: str, is_fine_tuning: bool
) -> None:
    """Raise `UserError` if training has too few classes or validation has no labels.

    For the message, `origin` names the corpus, and `choice` the settings that split it.
    """
    in_train = classes_in(splits["train"])
    present = [name for name in classes if name in in_train]
    # A fitted model knows its classes, and each of its stages sees what it can do with one.
    if len(present) < (1 if is_fine_tuning else 2):
        raise UserError(
            f"{origin}: the training split holds only one class, {format_list(present)}. "
            f"Add recordings of another, or change {choice} or the split column. If the time that "
            "no row covers is one of your own classes, name it in data.background."
        )
    if not classes_in(splits["val"]):
        raise UserError(f"{origin}: no second of the validation split is labelled. Add labels.")
    if not is_fine_tuning and (unseen := [name for name in classes if name not in present]):
        log.warning(
            "The training split holds no %s, so the model gives that probability zero.",
            format_list(unseen),
        )


def warn_if_single_class(train: Sequence[Example], val: Sequence[Example]) -> None:
    """Warn if the held-out recordings in `val` have only one class, while training has others."""
    in_val = classes_in(val)
    if len(in_val) < 2 and classes_in(train) - in_val:
        log.warning(
            "The validation split holds only %s, so it is a poor guide to a threshold or to when "
            "training should stop. Raise data.val_share, or give other patients the split val.",
            format_list(in_val),
        )
