"""Fitting a system, saving it and scoring it."""

import logging
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import NamedTuple

import pytorch_lightning as pl

from eegnet.config.schema import TrainConfig
from eegnet.corpora.examples import Example, classes_in
from eegnet.corpora.readers import read_corpora
from eegnet.corpora.splits import assign_inner_folds
from eegnet.datamodule.clips import Clip, make_clips
from eegnet.features.store import FeatureStore
from eegnet.reading import account
from eegnet.reports.predictions import output_stems
from eegnet.runs.assessment import score_and_save, warn_of_unused
from eegnet.runs.fine_tuning import (
    Start,
    comparison_caveats,
    inherit_config,
    load_pretrained,
    load_start,
    starting_system,
)
from eegnet.runs.job import Job, Run, start_job
from eegnet.runs.prediction import predict
from eegnet.runs.preparation import open_splits, pairs_in_use, system_for, warn_if_single_class
from eegnet.runs.processes import on_every_device
from eegnet.runs.provenance import Examples, save_splits, warn_of_copies, warn_of_leaks
from eegnet.runs.resuming import STATE, finished_metrics, record_or_check_data
from eegnet.support import distributed
from eegnet.support.errors import UserError
from eegnet.systems.checkpoint import Checkpoint
from eegnet.systems.fitting.augmentation import Augmentation
from eegnet.systems.fitting.context import FitContext
from eegnet.systems.fitting.optimizers import check_optimizer
from eegnet.systems.fitting.trainers import TrainerFactory
from eegnet.systems.stages.classifier import Classifier
from eegnet.tasks import Prediction, Task, task_for

log = logging.getLogger(__name__)


class Round(NamedTuple):
    """One fit of the system. A run keeps the system of its last round.

    Attributes
    ----------
    train, early_stopping
        The recordings that the stages are fitted on, and those by which they stop early.
    held_out
        The recordings whose predictions count among the validation results.
    folder, heading
        The round's folder within `resume_state/`, and the line that is logged as it starts.
    """

    train: Sequence[Example]
    early_stopping: Sequence[Example]
    held_out: Sequence[Example]
    folder: str = ""
    heading: str = ""


def train(config: TrainConfig) -> Run:
    """Fit a model, tune its decoding, score it, and write all of that to the run's folder.

    Parameters
    ----------
    config : TrainConfig
        The checked settings. With `resume`, an interrupted run goes on, and a finished one is
        returned as it is.

    Returns
    -------
    Run
        The run's folder, its metrics and the path of its checkpoint.
    """
    check_optimizer(config.optimizer)
    start = load_start(config)
    config = inherit_config(config, start.base)
    if metrics := finished_metrics(config):
        log.info("%s is finished, so there is nothing to resume.", config.folder)
        return Run(config.folder, metrics, config.folder / "model.ckpt")
    return on_every_device(partial(_train, start), config)


def _train(start: Start, config: TrainConfig, trainers: TrainerFactory) -> Run:
    """Do one process's share of a training run: compute features, fit each round and score."""
    with start_job(config) as job:
        base, path = start.base, config.folder / "model.ckpt"
        task, splits, pairs, rounds = distributed.on_rank_zero(_prepare, config, base)
        store = FeatureStore(config.data.cache / "features", config.features, trainers.device)
        store.fill([example.recording for examples in splits.values() for example in examples])
        # Made once, so that a stage can keep what it works out from a clip for the next round.
        clips = {x: make_clips([x], store, pairs) for x in (*splits["train"], *splits["val"])}

        def clips_in(examples: Sequence[Example]) -> list[Clip]:
            """List the clips of stored features that belong to these recordings."""
            return [clip for example in examples for clip in clips[example]]

        def fit(current: Round) -> Checkpoint:
            """Build and fit a system for one round, save it, and return its checkpoint."""
            # Each rank has its own dropout. All start a phase from rank zero's weights.
            pl.seed_everything((config.seed + distributed.world().rank) % 2**32, verbose=False)
            system = starting_system(config, task, pairs, base)
            if base is None:
                for message in load_pretrained(system):
                    log.info("%s", message)
            system.fit(
                FitContext(
                    train=clips_in(current.train),
                    val=clips_in(current.early_stopping),
                    trainers=trainers,
                    optimizer=config.optimizer,
                    record=job.tracker.record,
                    seed=config.seed,
                    workers=config.data.workers,
                    scratch=config.folder / STATE / current.folder,
                    is_fine_tuning=base is not None,
                    augmentation=Augmentation(config.augment, pairs, system.extractor)
                    if config.augment
                    else None,
                )
            )
            seen = _seen_recordings(list(clips), current.train, base.seen if base else {})
            checkpoint = Checkpoint(system, config.written, seen, config.decoding)
            # Saved before the long predictions too, so that the model can be used meanwhile.
            distributed.on_rank_zero(_save_checkpoint, job, checkpoint, path)
            system.to(trainers.device)
            return checkpoint

        val: list[Prediction] = []
        for current in rounds:
            if current.heading:
                log.info("%s", current.heading)
            checkpoint = fit(current)
            if current.held_out:
                val += predict(checkpoint.system, store, current.held_out, "val", job.scratch)
        held_out = {"val": _merge_predictions(val, list(clips))}
        if test := splits["test"]:
            held_out["test"] = predict(checkpoint.system, store, test, "test", job.scratch)
        before = []
        if base:
            examples = [prediction.example for prediction in held_out.get("test", held_out["val"])]
            system = base.system.with_pairs(pairs).to(trainers.device)
            before = predict(system, store, examples, "with the starting model", job.scratch)
        results = held_out, clips_in(splits["val"]), base, before
        return distributed.on_rank_zero(_tune_and_score, job, checkpoint, path, *results)


@account.warning()
def _prepare(
    config: TrainConfig, base: Checkpoint | None
) -> tuple[Task, Examples, list[str], list[Round]]:
    """Check the data, and return the task, the splits, the model's pairs and the rounds to fit.

    `base` is the model to be fine-tuned, if there is one.
    """
    data = base.system.task.data_settings(config.data) if base else config.data
    parts = read_corpora(data)
    corpora = [part.corpus for part in parts]
    task = task_for(corpora[0].label_set)
    warn_of_unused(config, task)
    if data.split:
        why = "It chooses what evaluation scores. Training uses every split."
        account.passed_over("setting", "data.split", why)
    if base is None:
        # Built before the slow work, so that a mistake in the model's settings shows early.
        system = starting_system(config, task, data.wanted_pairs, None)
        load_pretrained(system)
        offered: Sequence[str] = data.wanted_pairs
    elif base.system.task.label_set != task.label_set:
        raise UserError(
            f"{corpora[0].root}: is labelled for {task.label_set}, but the model knows "
            f"{base.system.task.label_set}. Fine-tune it on a corpus of its own task."
        )
    else:
        system = system_for(base, data)
        offered = pairs_in_use(system, data)
    splits, pairs = open_splits(
        parts, task, offered, config.folder, system.takes_any_pairs, is_fine_tuning=base is not None
    )
    if base:
        pairs = list(dict.fromkeys([*system.pairs, *pairs]))
    if config.augment and not any(isinstance(x, Classifier) for x in system.modules()):
        why = "It changes the batches of a classifying network, and this model has none."
        account.passed_over("setting", "augment", why)
    if next(system.parameters(), None) is None:
        why = "It is for training a network, and this model has none."
        for key in config.typed:
            if key.partition(".")[0] == "optimizer":
                account.passed_over("setting", key, why)
    rounds = _plan_rounds(config, splits)
    val = [example for planned in rounds for example in planned.held_out]
    warn_if_single_class(splits["train"], val)
    if base:
        for split, examples in {"val": val, "test": splits["test"]}.items():
            warn_of_leaks(base.seen, corpora, split, [example.entry for example in examples])
    warn_of_copies(splits)
    record_or_check_data(config, splits)
    save_splits(config.folder, splits, pairs)
    return task, splits, pairs, rounds


def _plan_rounds(config: TrainConfig, splits: Examples) -> list[Round]:
    """List a run's fits: on the training split or on inner folds, and then any refit on all."""
    train, val = splits["train"], splits["val"]
    all_examples = [*train, *val]
    rounds = [Round(train, val, val)]
    heading = "Fitting again, with the validation patients. val/ stays the first fit's."
    if config.inner_folds:
        if "refit" in config.typed and not config.refit:
            why = "With inner_folds the last fit is on all patients. Add inner_folds=null."
            account.passed_over("setting", "refit=false", why)
        folds = inner_folds(all_examples, config.inner_folds, config.data.seed)
        # A model that is fine-tuned knows its classes already.
        if config.finetune or all(len(classes_in(fold.train)) > 1 for fold in folds):
            rounds = folds
            heading = "Fitting on all of train and val. val/ is all of them too, out of fold."
        else:
            log.warning(
                "An inner fold would learn from one class alone, so val/ is the plain validation "
                "split. Inner folds need each class from at least two patients."
            )
    if config.refit or config.inner_folds:
        return [*rounds, Round(all_examples, val, (), "refit", heading)]
    return rounds


def inner_folds(examples: Sequence[Example], count: int, seed: int) -> list[Round]:
    """Plan a cross-validation by patient: one round for each fold, which it holds out."""
    fold_of = assign_inner_folds([x.entry for x in examples], examples[0].label_set, count, seed)
    count = min(count, len(fold_of))
    return [
        Round(
            train=[x for x in examples if fold_of[x.entry.patient] != fold],
            # Never the fold that is held out, which would flatter it. As in the last fit, which
            # has nobody to spare, these are patients that are trained on.
            early_stopping=[x for x in examples if fold_of[x.entry.patient] == (fold + 1) % count],
            held_out=[x for x in examples if fold_of[x.entry.patient] == fold],
            folder=f"fold{fold}",
            heading=f"Inner fold {fold + 1} of {count}",
        )
        for fold in range(count)
    ]


def _merge_predictions(
    predictions: Sequence[Prediction], order: Sequence[Example]
) -> list[Prediction]:
    """Put the predictions of several rounds in this order, under names that do not clash."""
    by_example = {prediction.example: prediction for prediction in predictions}
    names = output_stems([example.entry.path for example in by_example])
    ordered = (example for example in order if example in by_example)
    return [replace(by_example[x], name=names[x.entry.path].as_posix()) for x in ordered]


def _seen_recordings(
    examples: Sequence[Example], train: Sequence[Example], before: Mapping[str, str]
) -> dict[str, str]:
    """Map the sample digest of each recording that shaped the model to train or val.

    `before` is the same mapping of the checkpoint that was fine-tuned.
    """
    digests = {example: example.recording.identity.samples for example in examples}
    seen = dict.fromkeys(digests.values(), "val") | dict(before)
    return seen | {digests[example]: "train" for example in train}


def _save_checkpoint(job: Job, checkpoint: Checkpoint, path: Path) -> None:
    """Save the checkpoint at `path`, and record it as one of the job's outputs."""
    with job.outputs.writing(path):
        checkpoint.save(path)


def _tune_and_score(
    job: Job,
    checkpoint: Checkpoint,
    path: Path,
    held_out: dict[str, list[Prediction]],
    val: Sequence[Clip],
    base: Checkpoint | None,
    before: Sequence[Prediction],
) -> Run:
    """Tune the decoding on the validation predictions, save the checkpoint, and score it.

    When fine-tuning, `before` is what `base` predicts for the last split of `held_out`.
    """
    system, requested = checkpoint.system, checkpoint.decoding
    untuned = replace(base.decoding, **requested.given) if base else requested
    decoding = system.task.tune(held_out["val"], requested, untuned)
    found_at = system.task.score(held_out["val"], decoding).detection_ranges()
    checkpoint = replace(checkpoint, decoding=decoding, found_at=found_at)
    _save_checkpoint(job, checkpoint, path)
    if job.config.plots:
        job.save_plots("val", system.plots(val))
    if base is None:
        return score_and_save(job, checkpoint, path, held_out)
    caveats = comparison_caveats(base, checkpoint, list(held_out)[-1], before)
    start = system.task.score(before, base.decoding), caveats
    return score_and_save(job, checkpoint, path, held_out, start)
