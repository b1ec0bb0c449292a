"""`eegnet evaluate`: score a checkpoint on a corpus."""

import logging
from collections.abc import Sequence
from dataclasses import replace

from omegaconf import DictConfig

from eegnet.commands.assessment import assess, predict
from eegnet.commands.job import Job, start_job
from eegnet.commands.launching import launch
from eegnet.commands.provenance import identity, save_splits
from eegnet.corpora.corpus import Corpus, Entry
from eegnet.corpora.readers import DataSettings, UserPath, read_corpus
from eegnet.corpora.splits import split_corpus
from eegnet.datamodule.clips import open_examples
from eegnet.errors import UserError, listing
from eegnet.features.store import FeatureStore
from eegnet.reports.terminal import print_paths
from eegnet.scoring.counts import Figures
from eegnet.settings import check
from eegnet.systems.checkpoint import Checkpoint
from eegnet.systems.trainers import Trainers

_KEYS = ("checkpoint",)
_OUTPUTS = ("metrics.json", "scores.json", "predictions", "plots", "config.yaml", "splits.json")

log = logging.getLogger(__name__)


def main(arguments: Sequence[str]) -> None:
    launch("evaluate", _run, arguments)


def _run(config: DictConfig) -> None:
    with start_job(config, "evaluate", _KEYS) as job:
        evaluate(job)
    print_paths(job.folder / name for name in _OUTPUTS)


def evaluate(job: Job) -> Figures:
    if job.config["checkpoint"] is None:
        raise UserError("No model was named. Add checkpoint=RUN/model.ckpt.")
    checkpoint = Checkpoint.load(check(job.config["checkpoint"], UserPath, "checkpoint"))
    system = checkpoint.system
    if job.decoding.target != "f1":
        raise UserError("decoding.target is for training, as evaluation tunes nothing. Remove it.")
    data = DataSettings.from_config(job.config["data"])
    device = Trainers(job.config["trainer"]).device
    pairs = [pair for pair in system.pairs if data.pairs is None or pair in data.montage]
    if not pairs:
        raise UserError(
            f"data.pairs has none of the model's pairs. Choose from: {listing(system.pairs, 22)}."
        )

    corpus = read_corpus(data)
    split, entries = _choose(corpus, data)
    seen = sum(identity(entry) in checkpoint.seen for entry in entries)
    if seen and split == "test":
        log.warning(
            "%d of these %d recordings were used to train or validate the model, so the scores "
            "flatter it. Use the data.fold of the training run, with data.split=test.",
            *(seen, len(entries)),
        )
    splits = {split: open_examples(entries, system.task, pairs)}
    save_splits(job, splits, system.pairs)
    store = FeatureStore(data.cache / "features", system.feature_settings, device)
    store.fill([example.recording for example in splits[split]])
    predictions = predict(system.to(device), store, splits[split], split)
    checkpoint = replace(checkpoint, decoder=job.decoding.override(checkpoint.decoder))
    return assess(job, checkpoint, {split: predictions})


def _choose(corpus: Corpus, data: DataSettings) -> tuple[str, Sequence[Entry]]:
    """The entries to score, and the name that their figures get. A whole corpus counts as test."""
    if data.split == "all":
        return "test", corpus.entries
    splits = split_corpus(corpus, data)
    if data.split is None:
        return "test", splits["test"] or corpus.entries
    if not splits[data.split]:
        raise UserError(
            f"{corpus.root}: has no {data.split} split. Set data.fold, or use data.split=all."
        )
    return data.split, splits[data.split]
