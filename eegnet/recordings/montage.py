"""Bipolar pairs, derived from whatever channels a file has.

Each channel is an edge between two electrodes; a referential one ends at its reference. A pair is
the signed sum of the channels along the shortest path between its electrodes.
"""

from collections import defaultdict, deque
from collections.abc import Iterable, Sequence
from functools import lru_cache

from eegnet.recordings.electrodes import Ends, channel_ends, ends_in_file, is_electrode
from eegnet.support.errors import UserError

CHAINS = (
    ("FP1-F7", "F7-T3", "T3-T5", "T5-O1"),
    ("FP2-F8", "F8-T4", "T4-T6", "T6-O2"),
    ("A1-T3", "T3-C3", "C3-CZ", "CZ-C4", "C4-T4", "T4-A2"),
    ("FP1-F3", "F3-C3", "C3-P3", "P3-O1"),
    ("FP2-F4", "F4-C4", "C4-P4", "P4-O2"),
)
TCP = tuple(pair for chain in CHAINS for pair in chain)

# The sign with which each channel, by index, enters a pair.
Derivation = dict[int, int]

_MASTOIDS = {"A1": "M1", "A2": "M2"}


def parse_pairs(names: Iterable[str], where: str) -> tuple[str, ...]:
    """Spell a user's pairs the standard way: `p7-o1` becomes `T5-O1`."""
    pairs = []
    for name in names:
        ends = channel_ends(name)
        if ends is None or not is_electrode(ends[1]) or ends[0] == ends[1]:
            raise UserError(f'{where}: "{name}" is not a pair of electrodes. Write it like T5-O1.')
        pairs.append("-".join(ends))
    if not pairs:
        raise UserError(f"{where}: the list is empty. Name at least one pair, like [T5-O1].")
    return tuple(dict.fromkeys(pairs))


def derive(labels: Sequence[str], pairs: Sequence[str] = TCP) -> dict[str, Derivation]:
    return derive_from(tuple(ends_in_file(labels)[0]), tuple(pairs))


@lru_cache(maxsize=256)  # A corpus's files have few montages between them.
def derive_from(channels: tuple[Ends | None, ...], pairs: tuple[str, ...]) -> dict[str, Derivation]:
    """Work out each pair that the channels can give, in the order of `pairs`.

    Of two channels between the same electrodes, the first is used.
    """
    edges: dict[str, list[tuple[str, int, int]]] = defaultdict(list)
    for index, ends in enumerate(channels):
        if ends:
            edges[ends[0]].append((ends[1], index, +1))
            edges[ends[1]].append((ends[0], index, -1))
    derivations = {}
    for pair in pairs:
        start, stop = (
            name if name in edges else _MASTOIDS.get(name, name) for name in pair.split("-")
        )
        if path := _shortest_path(edges, start, stop):
            derivations[pair] = path
    return derivations


def _shortest_path(
    edges: dict[str, list[tuple[str, int, int]]], start: str, stop: str
) -> Derivation | None:
    paths: dict[str, Derivation] = {start: {}}
    queue = deque([start])
    while queue and stop not in paths:
        electrode = queue.popleft()
        for neighbour, channel, sign in edges.get(electrode, []):
            if neighbour not in paths:
                paths[neighbour] = {**paths[electrode], channel: sign}
                queue.append(neighbour)
    return paths.get(stop)
