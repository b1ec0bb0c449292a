"""Opening a corpus in which some files give none of the wanted pairs, as sleep studies may."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from contextlib import suppress

from eegnet.corpora.corpus import Entry
from eegnet.corpora.examples import Example
from eegnet.recordings.header import Overrides
from eegnet.recordings.montage import distinct_pairs
from eegnet.recordings.recording import read_header, wanted_or_own_pairs
from eegnet.support.errors import Problem, UserError

Opened = tuple[list[Example], list[Problem]]


def open_with_own_pairs(
    open_all: Callable[[Sequence[Entry], Sequence[str]], Opened],
    entries: Sequence[Entry],
    wanted: Sequence[str],
    overrides: Overrides,
) -> Opened:
    """Call `open_all(entries, pairs)`, and again with their own pairs for files that need those."""
    examples, problems = open_all(entries, wanted)
    refused = {problem.path for problem in problems}
    by_pairs = defaultdict(list)
    for entry in entries:
        if entry.path in refused:
            with suppress(UserError):
                channels = read_header(entry.path, overrides).channels
                by_pairs[wanted_or_own_pairs(channels, wanted, entry.path)].append(entry)
    by_pairs.pop(tuple(wanted), None)

    retried = {entry.path for group in by_pairs.values() for entry in group}
    problems = [problem for problem in problems if problem.path not in retried]
    for pairs, group in by_pairs.items():
        opened, unreadable = open_all(group, pairs)
        examples += opened
        problems += unreadable
    places = {entry.path: place for place, entry in enumerate(entries)}
    return sorted(examples, key=lambda example: places[example.entry.path]), problems


def own_pairs_in(examples: Sequence[Example], wanted: Sequence[str]) -> list[str]:
    """List the pairs that were taken in place of the wanted ones."""
    given = (pair for example in examples for pair in example.recording.pairs)
    return [pair for pair in dict.fromkeys(given) if pair not in wanted]


def pairs_for_training(examples: Sequence[Example], wanted: Sequence[str]) -> list[str]:
    """List a new model's pairs: the wanted ones unless no file gives any, then the files' own."""
    own = distinct_pairs(own_pairs_in(examples, wanted))
    gives_wanted = any(pair in wanted for x in examples for pair in x.recording.pairs)
    return [*wanted, *own] if gives_wanted or not own else list(own)
