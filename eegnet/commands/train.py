"""`eegnet train`: fit a system, save it and score it."""

import dataclasses
import logging
from collections.abc import Sequence
from itertools import chain
from typing import Annotated

import numpy as np
import pytorch_lightning as pl
from omegaconf import DictConfig
from pydantic import Field

from eegnet import team
from eegnet.commands.assessment import assess
from eegnet.commands.illustration import illustrate
from eegnet.commands.job import Job, start_job
from eegnet.commands.launching import launch
from eegnet.commands.prediction import Prediction, predict, traces_of
from eegnet.commands.processes import on_every_device
from eegnet.commands.provenance import Examples, exclude, mark, save_splits
from eegnet.commands.request import Request
from eegnet.commands.resuming import STATE, finished_metrics, note_data
from eegnet.corpora.corpus import SEIZURES, Corpus, Task
from eegnet.corpora.examples import Example, open_examples
from eegnet.corpora.readers import DataSettings, read_corpus
from eegnet.corpora.splits import split_corpus
from eegnet.datamodule.clips import Clip, clips_of
from eegnet.decoding.decoder import Decoder
from eegnet.decoding.tuning import tune
from eegnet.errors import UserError, listing, sift
from eegnet.features.store import FeatureStore
from eegnet.scoring.counts import Figures
from eegnet.settings import check
from eegnet.systems.checkpoint import Checkpoint
from eegnet.systems.fitting import Fitting
from eegnet.systems.optimizers import check_optimizer
from eegnet.systems.system import System
from eegnet.systems.trainers import Trainers

_KEYS = ("model", "features", "optimizer", "resume")

log = logging.getLogger(__name__)


def main(arguments: Sequence[str]) -> None:
    launch("train", _run, arguments)


def _run(config: DictConfig) -> float | None:
    """Returns the score by which a sweeper compares jobs."""
    request = Request.of(config, "train", _KEYS)
    if metrics := finished_metrics(request):
        log.info("%s is finished, so there is nothing to resume.", request.folder)
    return (metrics or on_every_device(train, request))["val/auroc"]


def train(request: Request) -> Figures:
    with start_job(request) as job:
        config = job.config
        seed = check(config["seed"], Annotated[int, Field(ge=0, lt=2**32)], "seed")
        data, trainers = DataSettings.from_config(config["data"]), Trainers(config["trainer"])
        check_optimizer(config["optimizer"])
        task, splits, pairs = team.from_leader(_prepare, job, data)
        store = FeatureStore(data.cache / "features", config["features"], trainers.device)
        store.fill([example.recording for examples in splits.values() for example in examples])
        clips = {
            split: [clip for example in splits[split] for clip in clips_of(example, store, pairs)]
            for split in ("train", "val")
        }

        # Each process has its own dropout. All start a phase from the leader's weights.
        pl.seed_everything((seed + team.place().rank) % 2**32, verbose=False)
        system = System(config["model"], config["features"], task, pairs)
        system.fit(
            Fitting(
                train=clips["train"],
                val=clips["val"],
                trainers=trainers,
                optimizer=config["optimizer"],
                record=job.tracker.record,
                seed=seed,
                workers=data.workers,
                scratch=job.folder / STATE,
            )
        )
        seen = {mark(x.entry.path): split for split in ("val", "train") for x in splits[split]}
        checkpoint = Checkpoint(system, config, seen, job.decoding.override(Decoder()))
        # Saved before the long predictions too, so that the model can be used meanwhile.
        team.from_leader(checkpoint.save, job.folder / "model.ckpt")

        system.to(trainers.device)
        held_out = {x: predict(system, store, splits[x], x) for x in ("val", "test") if splits[x]}
        return team.from_leader(_conclude, job, checkpoint, held_out, clips["val"])


def _conclude(
    job: Job, checkpoint: Checkpoint, held_out: dict[str, list[Prediction]], val: Sequence[Clip]
) -> Figures:
    if checkpoint.system.task == SEIZURES:
        decoder = tune(traces_of(held_out["val"]), job.decoding)
        checkpoint = dataclasses.replace(checkpoint, decoder=decoder)
        checkpoint.save(job.folder / "model.ckpt")
    if job.plots:
        illustrate(job, checkpoint.system, val)
    return assess(job, checkpoint, held_out)


def _prepare(job: Job, data: DataSettings) -> tuple[Task, Examples, list[str]]:
    corpus = read_corpus(data)
    # Built once before the slow work, so that a mistake in the model's settings shows early.
    System(job.config["model"], job.config["features"], corpus.task, data.montage)
    splits, pairs = _open_splits(job, corpus, data)
    _require_classes(corpus, splits["train"], splits["val"])
    note_data(job.folder, job.config, splits)
    save_splits(job, splits, pairs)
    return corpus.task, splits, pairs


def _open_splits(job: Job, corpus: Corpus, data: DataSettings) -> tuple[Examples, list[str]]:
    """Check every file, and settle the model's pairs: those that some training recording gives."""
    entries, problems = split_corpus(corpus, data)
    opened, unreadable = open_examples(
        list(chain(*entries.values())), corpus.task, data.montage, data.overrides
    )
    problems += [*corpus.problems, *unreadable]
    by_path = {example.entry.path: example for example in opened}
    splits = {
        split: [by_path[entry.path] for entry in listed if entry.path in by_path]
        for split, listed in entries.items()
    }
    given = {pair for example in splits["train"] for pair in example.recording.pairs}
    pairs = [pair for pair in data.montage if pair in given or not given]
    for split, examples in splits.items():
        splits[split], unfit = sift(lambda x: x.only(pairs), examples, lambda x: x.entry.path)
        problems += unfit
    exclude(job, problems, data.on_error)
    if not (splits["train"] and splits["val"]):
        raise UserError(
            f"{corpus.root}: has too few patients outside the test split. Training and validation "
            "need at least one each: add patients, or change data.fold or the split column."
        )
    if absent := [pair for pair in data.montage if pair not in given]:
        log.info("No training recording gives %s: the model does without.", listing(absent, 22))
    return splits, pairs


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
