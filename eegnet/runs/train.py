"""Fitting a system, saving it and scoring it."""

import logging
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import pytorch_lightning as pl

from eegnet.config.schema import TrainConfig
from eegnet.corpora.readers import read_corpora
from eegnet.datamodule.clips import Clip, clips_of
from eegnet.features.store import FeatureStore
from eegnet.reading import account
from eegnet.runs.assessment import assess, warn_of_unused
from eegnet.runs.fine_tuning import base_of, inheriting, starting_system
from eegnet.runs.job import Job, Run, start_job
from eegnet.runs.prediction import predict
from eegnet.runs.preparation import open_splits, pairs_in_use
from eegnet.runs.processes import on_every_device
from eegnet.runs.provenance import Examples, mark, save_splits, warn_of_leaks
from eegnet.runs.resuming import STATE, finished_metrics, note_data
from eegnet.support import distributed
from eegnet.support.errors import UserError
from eegnet.systems.checkpoint import Checkpoint
from eegnet.systems.fitting.fitting import Fitting
from eegnet.systems.fitting.optimizers import check_optimizer
from eegnet.systems.fitting.trainers import Trainers
from eegnet.tasks import Prediction, Task, task_for

log = logging.getLogger(__name__)


def train(config: TrainConfig) -> Run:
    check_optimizer(config.optimizer)
    config = inheriting(config)
    if metrics := finished_metrics(config):
        log.info("%s is finished, so there is nothing to resume.", config.folder)
        return Run(config.folder, metrics, config.folder / "model.ckpt")
    return on_every_device(_train, config)


def _train(config: TrainConfig, trainers: Trainers) -> Run:
    with start_job(config) as job:
        base, path = base_of(config), config.folder / "model.ckpt"
        task, splits, pairs = distributed.on_rank_zero(_prepare, config, base)
        store = FeatureStore(config.data.cache / "features", config.features, trainers.device)
        store.fill([example.recording for examples in splits.values() for example in examples])
        clips = {split: clips_of(splits[split], store, pairs) for split in ("train", "val")}

        def fit(learned: Sequence[str], scratch: Path) -> Checkpoint:
            # Each rank has its own dropout. All start a phase from rank zero's weights.
            pl.seed_everything((config.seed + distributed.world().rank) % 2**32, verbose=False)
            system = starting_system(config, task, pairs, base)
            system.fit(
                Fitting(
                    train=[clip for split in learned for clip in clips[split]],
                    val=clips["val"],
                    trainers=trainers,
                    optimizer=config.optimizer,
                    record=job.tracker.record,
                    seed=config.seed,
                    workers=config.data.workers,
                    scratch=scratch,
                    is_fine_tuning=base is not None,
                )
            )
            seen = _seen(splits, learned, base.seen if base else {})
            checkpoint = Checkpoint(system, config.written, seen, config.decoding)
            # Saved before the long predictions too, so that the model can be used meanwhile.
            distributed.on_rank_zero(checkpoint.save, path)
            system.to(trainers.device)
            return checkpoint

        checkpoint = fit(["train"], config.folder / STATE)
        held_out = {"val": predict(checkpoint.system, store, splits["val"], "val")}
        if config.refit:
            log.info("Fitting again, with the validation patients. val/ stays the first fit's.")
            checkpoint = fit(["train", "val"], config.folder / STATE / "refit")
        if splits["test"]:
            held_out["test"] = predict(checkpoint.system, store, splits["test"], "test")
        return distributed.on_rank_zero(_conclude, job, checkpoint, path, held_out, clips["val"])


@account.warning()
def _prepare(config: TrainConfig, base: Checkpoint | None) -> tuple[Task, Examples, list[str]]:
    """Check every file, and settle the model's pairs. `base` is the model to be fine-tuned."""
    data = base.system.task.reading(config.data) if base else config.data
    parts = read_corpora(data)
    corpora = [part.corpus for part in parts]
    task = task_for(corpora[0].label_set)
    warn_of_unused(config, task)
    if data.split:
        why = "It chooses what evaluation scores. Training uses every split."
        account.passed_over("setting", "data.split", why)
    if base is None:
        # Built before the slow work, so that a mistake in the model's settings shows early.
        system = starting_system(config, task, data.montage, None)
        splits, pairs = open_splits(
            parts, task, data.montage, system.takes_any_pairs, config.folder
        )
    elif base.system.task.label_set != task.label_set:
        raise UserError(
            f"{corpora[0].root}: is labelled for {task.label_set}, but the model knows "
            f"{base.system.task.label_set}. Fine-tune it on a corpus of its own task."
        )
    else:
        system = base.system.with_pairs(data.montage if data.pairs else ())
        splits, _ = open_splits(parts, task, pairs_in_use(system, data), True, config.folder)
        pairs = list(system.pairs)
        for split in ("val", "test"):
            warn_of_leaks(base.seen, corpora, split, [example.entry for example in splits[split]])
    note_data(config, splits)
    save_splits(config.folder, splits, pairs)
    return task, splits, pairs


def _seen(splits: Examples, learned: Sequence[str], before: Mapping[str, str]) -> dict[str, str]:
    """The mark of each recording that shaped the model: train if it was ever learned, or val."""
    seen = dict(before)
    for split in ("val", "train"):
        for each in (mark(example.entry.path) for example in splits[split]):
            seen[each] = "train" if split in learned else seen.get(each, "val")
    return seen


def _conclude(
    job: Job,
    checkpoint: Checkpoint,
    path: Path,
    held_out: dict[str, list[Prediction]],
    val: Sequence[Clip],
) -> Run:
    system = checkpoint.system
    checkpoint = replace(
        checkpoint, decoding=system.task.tune(held_out["val"], checkpoint.decoding)
    )
    checkpoint.save(path)
    if job.config.plots:
        job.save_plots("val", system.plots(val))
    return assess(job, checkpoint, path, held_out)
