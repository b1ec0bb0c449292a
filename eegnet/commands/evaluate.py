"""`eegnet evaluate`: score a checkpoint on a corpus."""

import logging
from collections.abc import Sequence

from omegaconf import DictConfig

from eegnet import team
from eegnet.commands.assessment import assess
from eegnet.commands.job import Job, start_job
from eegnet.commands.launching import launch
from eegnet.commands.prediction import predict
from eegnet.commands.processes import on_every_device
from eegnet.commands.provenance import exclude, save_splits, warn_of_leaks
from eegnet.commands.request import Request
from eegnet.corpora.corpus import Corpus, Entry
from eegnet.corpora.examples import Example, open_examples
from eegnet.corpora.readers import DataSettings, UserPath, read_corpus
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
        checkpoint = Checkpoint.load(check(job.config["checkpoint"], UserPath, "checkpoint"))
        if job.decoding.target != "f1":
            raise UserError(
                "decoding.target is for training, as evaluation tunes nothing. Remove it."
            )
        data, system = DataSettings.from_config(job.config["data"]), checkpoint.system
        device = Trainers(job.config["trainer"]).device
        split, examples = team.from_leader(_prepare, job, checkpoint, data)
        store = FeatureStore(data.cache / "features", system.feature_settings, device)
        store.fill([example.recording for example in examples])
        predictions = {split: predict(system.to(device), store, examples, split)}
        return team.from_leader(assess, job, checkpoint.decoding_with(job.decoding), predictions)


def _prepare(job: Job, checkpoint: Checkpoint, data: DataSettings) -> tuple[str, list[Example]]:
    system = checkpoint.system
    pairs = [pair for pair in system.pairs if data.pairs is None or pair in data.montage]
    if not pairs:
        raise UserError(
            f"data.pairs has none of the model's pairs. Choose from: {listing(system.pairs, 22)}."
        )

    corpus = read_corpus(data)
    labels = {span.label for entry in corpus.entries for span in entry.spans}
    if not labels <= set(system.task.classes):
        raise UserError(
            f"{corpus.root}: is labelled {listing(sorted(labels))}, but the model knows "
            f"{listing(system.task.classes)}. Evaluate it on a corpus of its own task."
        )
    split, entries, problems = _choose(corpus, data)
    warn_of_leaks(checkpoint.seen, corpus, split, entries)
    examples, unreadable = open_examples(entries, system.task, pairs, data.overrides)
    exclude(job, [*corpus.problems, *problems, *unreadable], data.on_error)
    if not examples:
        raise UserError(
            f"{corpus.root}: has nothing to score in the {split} split. "
            "Set data.fold, or use data.split=all."
        )
    save_splits(job, {split: examples}, system.pairs)
    return split, examples


def _choose(corpus: Corpus, data: DataSettings) -> tuple[str, Sequence[Entry], list[Problem]]:
    """The entries to score, and the name that their figures get. A whole corpus counts as test."""
    if data.split == "all":
        return "test", corpus.entries, []
    splits, problems = split_corpus(corpus, data)
    if data.split is None and not splits["test"]:
        return "test", corpus.entries, []
    return data.split or "test", splits[data.split or "test"], problems
