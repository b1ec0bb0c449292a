"""`eegnet train`: fit a system, save it and score it."""

import dataclasses
import logging
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Annotated

import pytorch_lightning as pl
from omegaconf import DictConfig
from pydantic import Field

from eegnet import team
from eegnet.commands.assessment import assess
from eegnet.commands.fine_tuning import base_of, inheriting, starting_system
from eegnet.commands.illustration import illustrate
from eegnet.commands.job import Job, start_job
from eegnet.commands.launching import launch
from eegnet.commands.prediction import Prediction, predict, traces_of
from eegnet.commands.preparation import prepare
from eegnet.commands.processes import on_every_device
from eegnet.commands.provenance import Examples, mark
from eegnet.commands.request import Request, typed_keys
from eegnet.commands.resuming import STATE, finished_metrics
from eegnet.corpora.corpus import SEIZURES
from eegnet.corpora.readers import DataSettings
from eegnet.datamodule.clips import Clip, clips_of
from eegnet.decoding.decoder import Decoder
from eegnet.decoding.tuning import tune
from eegnet.features.store import FeatureStore
from eegnet.scoring.counts import Figures
from eegnet.settings import check
from eegnet.systems.checkpoint import Checkpoint
from eegnet.systems.fitting import Fitting
from eegnet.systems.optimizers import check_optimizer
from eegnet.systems.trainers import Trainers

_KEYS = ("model", "features", "optimizer", "resume", "finetune", "refit")

log = logging.getLogger(__name__)


def main(arguments: Sequence[str]) -> None:
    launch("train", _run, arguments)


def _run(config: DictConfig) -> float | None:
    """Returns the score by which a sweeper compares jobs."""
    request = inheriting(Request.of(config, "train", _KEYS), typed_keys())
    if metrics := finished_metrics(request):
        log.info("%s is finished, so there is nothing to resume.", request.folder)
    return (metrics or on_every_device(train, request))["val/auroc"]


def train(request: Request) -> Figures:
    with start_job(request) as job:
        config, base, refit = job.config, base_of(request), request.wants("refit")
        seed = check(config["seed"], Annotated[int, Field(ge=0, lt=2**32)], "seed")
        data, trainers = DataSettings.from_config(config["data"]), Trainers(config["trainer"])
        check_optimizer(config["optimizer"])
        task, splits, pairs = team.from_leader(prepare, job, data, base)
        store = FeatureStore(data.cache / "features", config["features"], trainers.device)
        store.fill([example.recording for examples in splits.values() for example in examples])
        clips = {
            split: [clip for example in splits[split] for clip in clips_of(example, store, pairs)]
            for split in ("train", "val")
        }

        def fit(learned: Sequence[str], scratch: Path) -> Checkpoint:
            # Each process has its own dropout. All start a phase from the leader's weights.
            pl.seed_everything((seed + team.place().rank) % 2**32, verbose=False)
            system = starting_system(config, task, pairs, base)
            system.fit(
                Fitting(
                    train=[clip for split in learned for clip in clips[split]],
                    val=clips["val"],
                    trainers=trainers,
                    optimizer=config["optimizer"],
                    record=job.tracker.record,
                    seed=seed,
                    workers=data.workers,
                    scratch=scratch,
                    is_fine_tuning=base is not None,
                )
            )
            seen = _seen(splits, learned, base.seen if base else {})
            checkpoint = Checkpoint(system, config, seen, job.decoding.override(Decoder()))
            # Saved before the long predictions too, so that the model can be used meanwhile.
            team.from_leader(checkpoint.save, job.folder / "model.ckpt")
            system.to(trainers.device)
            return checkpoint

        checkpoint = fit(["train"], job.folder / STATE)
        held_out = {"val": predict(checkpoint.system, store, splits["val"], "val")}
        if refit:
            log.info("Fitting again, with the validation patients. val/ stays the first fit's.")
            checkpoint = fit(["train", "val"], job.folder / STATE / "refit")
        if splits["test"]:
            held_out["test"] = predict(checkpoint.system, store, splits["test"], "test")
        return team.from_leader(_conclude, job, checkpoint, held_out, clips["val"])


def _seen(splits: Examples, learned: Sequence[str], before: Mapping[str, str]) -> dict[str, str]:
    """The mark of each recording that shaped the model: train if it was ever learned, or val."""
    seen = dict(before)
    for split in ("val", "train"):
        for each in (mark(example.entry.path) for example in splits[split]):
            seen[each] = "train" if split in learned else seen.get(each, "val")
    return seen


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
