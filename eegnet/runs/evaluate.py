"""Scoring a checkpoint on a corpus."""

import logging
from collections.abc import Sequence
from dataclasses import replace
from itertools import chain

from eegnet.config.schema import EvaluateConfig
from eegnet.corpora.corpus import Entry
from eegnet.corpora.examples import Example
from eegnet.corpora.own_pairs import own_pairs_in
from eegnet.corpora.readers import ConfiguredCorpus, read_corpora
from eegnet.corpora.settings import DataSettings
from eegnet.corpora.splits import split_corpora
from eegnet.features.store import FeatureStore
from eegnet.reading import account
from eegnet.runs.assessment import score_and_save, warn_of_unused
from eegnet.runs.job import Run, start_job
from eegnet.runs.prediction import predict
from eegnet.runs.preparation import open_checked, pairs_in_use, system_for
from eegnet.runs.processes import on_every_device
from eegnet.runs.provenance import handle_bad_files, save_splits, warn_of_leaks
from eegnet.support import distributed
from eegnet.support.errors import Problem, UserError, format_list
from eegnet.systems.checkpoint import Checkpoint
from eegnet.systems.fitting.trainers import TrainerFactory

log = logging.getLogger(__name__)


def evaluate(config: EvaluateConfig) -> Run:
    """Score a checkpoint on one split of a corpus, and write the results to the job's folder.

    Parameters
    ----------
    config : EvaluateConfig
        The checked settings, which name the checkpoint and the corpus.

    Returns
    -------
    Run
        The job's folder and its metrics.
    """
    return on_every_device(_evaluate, config)


def _evaluate(config: EvaluateConfig, trainers: TrainerFactory) -> Run:
    """Do one process's share of an evaluation: compute features, predict and score."""
    with start_job(config) as job:
        data, path = config.data, config.checkpoint.absolute()
        checkpoint = Checkpoint.load(config.checkpoint, config.trust_code)
        system = system_for(checkpoint, data)
        checkpoint = replace(checkpoint, system=system).with_decoding(config.decoding)
        split, examples, pairs = distributed.on_rank_zero(_prepare, config, checkpoint)
        system = system.with_pairs(pairs)
        checkpoint = replace(checkpoint, system=system)
        store = FeatureStore(data.cache / "features", system.feature_settings, trainers.device)
        store.fill([example.recording for example in examples])
        system.to(trainers.device)
        predictions = {split: predict(system, store, examples, split, job.scratch)}
        return distributed.on_rank_zero(score_and_save, job, checkpoint, path, predictions)


@account.warning()
def _prepare(
    config: EvaluateConfig, checkpoint: Checkpoint
) -> tuple[str, list[Example], list[str]]:
    """Check the data, and return the split's name, its recordings and the model's pairs."""
    system, task = checkpoint.system, checkpoint.system.task
    data = task.data_settings(config.data)
    if data.task not in (None, task.name):
        raise UserError(f"data.task={data.task}, but the model's is {task.name}. Leave it out.")
    warn_of_unused(config, task)
    pairs = pairs_in_use(system, data)
    parts = read_corpora(data)
    corpora = [part.corpus for part in parts]
    for corpus in corpora:
        spans = (span for entry in corpus.entries for span in entry.spans)
        labels = {span.label for span in spans if not corpus.label_set.ignores(span)}
        if not labels <= set(task.classes):
            raise UserError(
                f"{corpus.root}: is labelled {format_list(sorted(labels))}, but the model knows "
                f"{format_list(task.classes)}. Evaluate it on a corpus of its own task."
            )
    split, chosen, problems = _choose_entries(parts, data)
    warn_of_leaks(checkpoint.seen, corpora, split, list(chain(*chosen)))
    if data.background:
        task = type(task)(replace(task.label_set, unlisted=corpora[0].label_set.unlisted))
    examples = []
    for part, entries in zip(parts, chosen, strict=True):
        opened, unreadable = open_checked(part, entries, task, pairs, system.takes_any_pairs)
        examples += opened
        problems += unreadable
    handle_bad_files(config.folder, problems, data.on_error)
    if not examples:
        raise UserError(
            f"{corpora[0].root}: has nothing to score in the {split} split. "
            "Set data.fold, or use data.split=all."
        )
    pairs = [*system.pairs, *own_pairs_in(examples, system.pairs)]
    # Each keeps just the pairs that detection would take for it, in the model's order.
    examples = [x.only(sorted(x.recording.pairs, key=pairs.index)) for x in examples]
    save_splits(config.folder, {split: examples}, pairs)
    return split, examples, pairs


def _choose_entries(
    parts: Sequence[ConfiguredCorpus], data: DataSettings
) -> tuple[str, Sequence[Sequence[Entry]], list[Problem]]:
    """Return the name of the split to score, each corpus's entries in it, and the problems.

    When all the recordings are scored, they count as the test split.
    """
    everything = [part.corpus.entries for part in parts]
    if data.split == "all":
        if data.test_source:
            why = "data.split=all scores every source."
            account.passed_over("setting", "data.test_source", why)
        return "test", everything, []
    splits, problems = split_corpora(parts)
    split = data.split or "test"
    chosen = [corpus_splits[split] for corpus_splits in splits]
    if data.split is None and not any(chosen):
        return "test", everything, []
    for part, entries in zip(parts, chosen, strict=True):
        if any(chosen) and not entries and not data.test_source:
            remedy = "data.split=all scores every corpus whole."
            log.warning("%s has no %s split, and is left out. %s", part.corpus.root, split, remedy)
    return split, chosen, problems
