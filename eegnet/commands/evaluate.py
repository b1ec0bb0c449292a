"""`eegnet evaluate`: score a checkpoint on a corpus."""

import logging
from collections.abc import Sequence
from dataclasses import replace
from itertools import chain

from omegaconf import DictConfig

from eegnet import team
from eegnet.commands.assessment import assess
from eegnet.commands.job import Job, start_job
from eegnet.commands.launching import launch
from eegnet.commands.prediction import predict
from eegnet.commands.preparation import pairs_in_use
from eegnet.commands.processes import on_every_device
from eegnet.commands.provenance import exclude, save_splits, warn_of_leaks
from eegnet.commands.request import Request
from eegnet.corpora.collection import Part, read_corpora
from eegnet.corpora.corpus import Entry
from eegnet.corpora.examples import Example, open_examples
from eegnet.corpora.readers import DataSettings, UserPath
from eegnet.corpora.splits import split_corpus
from eegnet.errors import Problem, UserError, listing
from eegnet.features.store import FeatureStore
from eegnet.scoring.counts import Figures
from eegnet.settings import check
from eegnet.systems.checkpoint import Checkpoint
from eegnet.systems.trainers import Trainers

_KEYS = ("checkpoint",)

log = logging.getLogger(__name__)


def main(arguments: Sequence[str]) -> None:
    launch("evaluate", _run, arguments)


def _run(config: DictConfig) -> None:
    on_every_device(evaluate, Request.of(config, "evaluate", _KEYS))


def evaluate(request: Request) -> Figures:
    with start_job(request) as job:
        if job.config["checkpoint"] is None:
            raise UserError("No model was named. Add checkpoint=RUN/model.ckpt.")
        path = check(job.config["checkpoint"], UserPath, "checkpoint")
        checkpoint = Checkpoint.load(path, request.wants("trust_code"))
        if job.decoding.target != "f1":
            raise UserError(
                "decoding.target is for training, as evaluation tunes nothing. Remove it."
            )
        data = DataSettings.from_config(job.config["data"])
        system = checkpoint.system.with_pairs(data.montage if data.pairs else ())
        checkpoint = replace(checkpoint, system=system)
        device = Trainers(job.config["trainer"]).device
        split, examples = team.from_leader(_prepare, job, checkpoint, data)
        store = FeatureStore(data.cache / "features", system.feature_settings, device)
        store.fill([example.recording for example in examples])
        predictions = {split: predict(system.to(device), store, examples, split)}
        return team.from_leader(assess, job, checkpoint.decoding_with(job.decoding), predictions)


def _prepare(job: Job, checkpoint: Checkpoint, data: DataSettings) -> tuple[str, list[Example]]:
    system = checkpoint.system
    pairs, parts = pairs_in_use(system, data), read_corpora(data)
    corpora = [part.corpus for part in parts]
    for corpus in corpora:
        labels = {span.label for entry in corpus.entries for span in entry.spans}
        if not labels <= set(system.task.classes):
            raise UserError(
                f"{corpus.root}: is labelled {listing(sorted(labels))}, but the model knows "
                f"{listing(system.task.classes)}. Evaluate it on a corpus of its own task."
            )
    split, chosen, problems = _choose(parts, data)
    warn_of_leaks(checkpoint.seen, corpora, split, list(chain(*chosen)))
    examples = []
    for part, entries in zip(parts, chosen, strict=True):
        opened, unreadable = open_examples(entries, system.task, pairs, part.data.overrides)
        examples += opened
        problems += [*part.corpus.problems, *unreadable]
    exclude(job, problems, data.on_error)
    if not examples:
        raise UserError(
            f"{corpora[0].root}: has nothing to score in the {split} split. "
            "Set data.fold, or use data.split=all."
        )
    save_splits(job, {split: examples}, system.pairs)
    return split, examples


def _choose(
    parts: Sequence[Part], data: DataSettings
) -> tuple[str, list[Sequence[Entry]], list[Problem]]:
    """The name that the figures get, and each corpus's entries. Everything counts as test."""
    everything = [part.corpus.entries for part in parts]
    if data.split == "all":
        return "test", everything, []
    splits, problems = zip(*(split_corpus(*part) for part in parts), strict=True)
    split = data.split or "test"
    chosen = [each[split] for each in splits]
    if data.split is None and not any(chosen):
        return "test", everything, []
    for part, entries in zip(parts, chosen, strict=True):
        if any(chosen) and not entries:
            log.warning(
                "%s has no %s split, and is left out. data.split=all scores every corpus whole.",
                *(part.corpus.root, split),
            )
    return split, chosen, list(chain(*problems))
