"""Opening a corpus in which some files give none of the wanted pairs, as sleep studies may."""

from collections import defaultdict
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

from eegnet.corpora.corpus import Entry, LabelSet
from eegnet.corpora.examples import Example, open_examples
from eegnet.corpora.settings import DataSettings
from eegnet.recordings.montage import distinct_pairs
from eegnet.recordings.recording import read_header, wanted_or_own_pairs
from eegnet.support.errors import Problem, UserError


def open_with_own_pairs(
    entries: Sequence[Entry],
    label_set: LabelSet,
    wanted: Sequence[str],
    data: DataSettings,
    can_add_pairs: bool = True,
    **options: Any,
) -> tuple[list[Example], list[Problem]]:
    """Open recordings with the wanted pairs, and those that give none with the pairs they have.

    The second step needs both `can_add_pairs` and `data.allows_own_pairs`. `options` go to
    `open_examples`. The examples keep the order of the entries.
    """
    examples, problems = open_examples(entries, label_set, wanted, data.overrides, **options)
    if not (can_add_pairs and data.allows_own_pairs):
        return examples, problems
    refused = {problem.path for problem in problems}
    by_pairs = defaultdict(list)
    for entry in entries:
        if entry.path in refused:
            with suppress(UserError):
                channels = read_header(entry.path, data.overrides).channels
                by_pairs[wanted_or_own_pairs(channels, wanted, entry.path)].append(entry)
    by_pairs.pop(tuple(wanted), None)

    retried = {entry.path for group in by_pairs.values() for entry in group}
    problems = [problem for problem in problems if problem.path not in retried]
    for pairs, group in by_pairs.items():
        opened, unreadable = open_examples(group, label_set, pairs, data.overrides, **options)
        examples += opened
        problems += unreadable
    positions = {entry.path: index for index, entry in enumerate(entries)}
    return sorted(examples, key=lambda example: positions[example.entry.path]), problems


def own_pairs_in(examples: Sequence[Example], wanted: Sequence[str]) -> list[str]:
    """List the pairs that recordings were opened with in place of the wanted ones."""
    opened = (pair for example in examples for pair in example.recording.pairs)
    return [pair for pair in dict.fromkeys(opened) if pair not in wanted]


def pairs_for_training(examples: Sequence[Example], wanted: Sequence[str]) -> list[str]:
    """List a new model's pairs: the wanted ones unless no file gives any, then the files' own."""
    added = distinct_pairs(own_pairs_in(examples, wanted))
    gives_wanted = any(pair in wanted for x in examples for pair in x.recording.pairs)
    return [*wanted, *added] if gives_wanted or not added else list(added)
