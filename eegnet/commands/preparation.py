"""Everything that is checked and settled before a training run's slow work."""

import logging
from collections.abc import Sequence
from itertools import chain

import numpy as np

from eegnet.commands.job import Job
from eegnet.commands.provenance import Examples, exclude, save_splits, warn_of_leaks
from eegnet.commands.resuming import note_data
from eegnet.corpora.collection import Part, read_corpora
from eegnet.corpora.corpus import SPLITS, Corpus, Task
from eegnet.corpora.examples import Example, open_examples
from eegnet.corpora.readers import DataSettings
from eegnet.corpora.splits import split_corpus
from eegnet.errors import Problem, UserError, listing, sift
from eegnet.systems.checkpoint import Checkpoint
from eegnet.systems.system import System

log = logging.getLogger(__name__)


def prepare(
    job: Job, data: DataSettings, base: Checkpoint | None
) -> tuple[Task, Examples, list[str]]:
    """Check every file, and settle the model's pairs. `base` is the model to be fine-tuned."""
    parts = read_corpora(data)
    corpus = parts[0].corpus
    # Built before the slow work, so that a mistake in the model's settings shows early.
    system = System(job.config["model"], job.config["features"], corpus.task, data.montage)
    if base and base.system.task != corpus.task:
        raise UserError(
            f"{corpus.root}: is labelled for {corpus.task.name}, but the model knows "
            f"{base.system.task.name}. Fine-tune it on a corpus of its own task."
        )
    if base:
        system = base.system.with_pairs(data.montage if data.pairs else ())
    offered = pairs_in_use(system, data) if base else data.montage
    splits, problems = _open_splits(parts, offered)
    if base:
        pairs = list(system.pairs)
        for split in ("val", "test"):
            entries = [example.entry for example in splits[split]]
            warn_of_leaks(base.seen, [part.corpus for part in parts], split, entries)
    elif system.takes_any_pairs:
        pairs = list(offered)
    else:
        pairs = _pairs_given(splits["train"], offered)
        for split, examples in splits.items():
            splits[split], unfit = sift(lambda x: x.only(pairs), examples, lambda x: x.entry.path)
            problems += unfit
    exclude(job, problems, data.on_error)
    if not (splits["train"] and splits["val"]):
        raise UserError(
            f"{corpus.root}: has too few patients outside the test split. Training and validation "
            "need at least one each: add patients, or change data.fold or the split column."
        )
    _require_classes(corpus, splits["train"], splits["val"])
    note_data(job.folder, job.config, splits)
    save_splits(job, splits, pairs)
    return corpus.task, splits, pairs


def pairs_in_use(system: System, data: DataSettings) -> list[str]:
    """Those of a fitted system that `data.pairs` leaves unmasked."""
    pairs = [pair for pair in system.pairs if data.pairs is None or pair in data.montage]
    if not pairs:
        raise UserError(
            f"data.pairs has none of the model's pairs. Choose from: {listing(system.pairs, 22)}."
        )
    if data.pairs and (unknown := [pair for pair in data.montage if pair not in pairs]):
        log.warning("The model does not know %s, and does without.", listing(unknown, 22))
    return pairs


def _open_splits(
    parts: Sequence[Part], pairs: Sequence[str]
) -> tuple[dict[str, list[Example]], list[Problem]]:
    """Each corpus is split by itself."""
    splits: dict[str, list[Example]] = {split: [] for split in SPLITS}
    problems = []
    for corpus, data in parts:
        entries, misplaced = split_corpus(corpus, data)
        listed = list(chain(*entries.values()))
        opened, unreadable = open_examples(listed, corpus.task, pairs, data.overrides)
        problems += [*misplaced, *corpus.problems, *unreadable]
        by_path = {example.entry.path: example for example in opened}
        for split in SPLITS:
            splits[split] += [by_path[x.path] for x in entries[split] if x.path in by_path]
    return splits, problems


def _pairs_given(train: Sequence[Example], offered: Sequence[str]) -> list[str]:
    given = {pair for example in train for pair in example.recording.pairs} or set(offered)
    if absent := [pair for pair in offered if pair not in given]:
        log.info("No training recording gives %s: the model does without.", listing(absent, 22))
    return [pair for pair in offered if pair in given]


def _require_classes(corpus: Corpus, train: Sequence[Example], val: Sequence[Example]) -> None:
    classes = corpus.task.classes

    def present(examples: Sequence[Example]) -> list[str]:
        found = {
            label
            for example in examples
            for segment in example.recording.segments
            for label in np.unique(example.labels[segment.seconds.start : segment.seconds.stop])
        }
        return [name for label, name in enumerate(classes) if label in found]

    if len(present(train)) < 2:
        raise UserError(
            f"{corpus.root}: the training split holds only one class, {listing(present(train))}. "
            "Add recordings of another, or change data.fold or the split column."
        )
    if not present(val):
        raise UserError(
            f"{corpus.root}: no second of the validation split is labelled. Add labels."
        )
    if unseen := [name for name in classes if name not in present(train)]:
        log.warning(
            "The training split holds no %s, so the model gives that probability zero.",
            listing(unseen),
        )
    if len(present(val)) < 2:
        log.warning(
            "The validation split holds only %s, so it is a poor guide to when training should "
            "stop. Raise data.val_share, or give other patients the split val.",
            listing(present(val)),
        )
