"""Montages, and their pairs as derived from whatever channels a file has.

Each channel is an edge between two electrodes; a referential one ends at its reference. A pair is
the signed sum of the channels along the shortest path between its electrodes. One such as `C3-AVG`
sets an electrode against the mean of the 10-20 system's.
"""

from collections import Counter, defaultdict, deque
from collections.abc import Iterable, Mapping, Sequence
from functools import lru_cache
from itertools import pairwise
from typing import Literal

from eegnet.recordings.electrodes import Ends, channel_ends, is_electrode
from eegnet.support.errors import UserError, format_list

MontageName = Literal["tcp", "double_banana", "average"]
AVERAGE = "AVG"

_TEMPORAL = (("FP1-F7", "F7-T3", "T3-T5", "T5-O1"), ("FP2-F8", "F8-T4", "T4-T6", "T6-O2"))
_TRANSVERSE = ("A1-T3", "T3-C3", "C3-CZ", "CZ-C4", "C4-T4", "T4-A2")
_PARASAGITTAL = (("FP1-F3", "F3-C3", "C3-P3", "P3-O1"), ("FP2-F4", "F4-C4", "C4-P4", "P4-O2"))
_ROWS = ("FP1 F7 T3 T5 O1", "FP2 F8 T4 T6 O2", "F3 C3 P3", "F4 C4 P4", "FZ CZ PZ")
_AVERAGED = tuple(name for row in _ROWS for name in row.split())

# Each montage's pairs, in the groups in which a reader sees them.
CHAINS: dict[MontageName, tuple[tuple[str, ...], ...]] = {
    "tcp": (*_TEMPORAL, _TRANSVERSE, *_PARASAGITTAL),
    "double_banana": (*_TEMPORAL, *_PARASAGITTAL, ("FZ-CZ", "CZ-PZ")),
    "average": tuple(tuple(f"{name}-{AVERAGE}" for name in row.split()) for row in _ROWS),
}
MONTAGES = {name: sum(chains, ()) for name, chains in CHAINS.items()}
TCP = MONTAGES["tcp"]

# The weight with which each channel, by index, enters a pair. In a bipolar pair it is 1 or -1.
Derivation = dict[int, float]
_Graph = dict[str, list[tuple[str, int, int]]]

_MASTOIDS = {"A1": "M1", "A2": "M2"}
_EARS = {mastoid: ear for ear, mastoid in _MASTOIDS.items()}
# The mean of fewer, or of one side of the head, is no neutral reference.
FEWEST_AVERAGED = 8


def parse_pairs(names: Iterable[str], where: str) -> tuple[str, ...]:
    """Spell a user's pairs the standard way: `p7-o1` becomes `T5-O1`."""
    pairs = []
    for name in names:
        ends = channel_ends(name)
        if ends is None or not (is_electrode(ends[1]) or ends[1] == AVERAGE) or ends[0] == ends[1]:
            raise UserError(
                f'{where}: "{name}" is not a pair of electrodes. '
                f"Write it like T5-O1, or like T5-{AVERAGE} against the average."
            )
        pairs.append("-".join(ends))
    if not pairs:
        raise UserError(f"{where}: the list is empty. Name at least one pair, like [T5-O1].")
    return tuple(dict.fromkeys(pairs))


def closest_montage(pairs: Iterable[str]) -> MontageName:
    """Return the name of the first montage that shares the most pairs with `pairs`."""
    unique = set(pairs)
    return max(MONTAGES, key=lambda name: len(unique.intersection(MONTAGES[name])))


def electrodes_of(pair: str) -> list[str]:
    """Return a pair's two electrodes, or its one if the other end is the average."""
    return [name for name in pair.split("-") if name != AVERAGE]


@lru_cache(maxsize=256)  # A corpus's files have few montages between them.
def derive_pairs(
    channels: tuple[Ends | None, ...], pairs: tuple[str, ...]
) -> dict[str, Derivation]:
    """Work out each pair that the channels can give, in the order of `pairs`.

    Of two channels between the same electrodes, the first is used. A mastoid stands for an ear
    that is missing. An ear stands for a mastoid only where there would be no pair otherwise.

    Parameters
    ----------
    channels
        Each channel's (electrode, reference), or None for one that is not used.
    pairs
        The wanted pairs, such as `FP1-F7`.

    Returns
    -------
    dict
        For each pair that can be derived, the weight of each channel by its index.
    """
    graph = _build_graph(channels)
    return _derive_on_graph(graph, pairs, _MASTOIDS) or _derive_on_graph(graph, pairs, _EARS)


def own_pairs(channels: Sequence[Ends | None]) -> tuple[str, ...]:
    """Choose pairs for channels that give none of a montage, as those of a sleep study may.

    A channel between two electrodes is a pair as it stands. Electrodes that share some other
    reference are paired with each other.
    """
    pairs = []
    by_reference: dict[str, list[str]] = defaultdict(list)
    for electrode, reference in filter(None, channels):
        if is_electrode(reference):
            pairs.append(f"{electrode}-{reference}")
        elif electrode not in by_reference[reference]:
            by_reference[reference].append(electrode)
    for reference, electrodes in by_reference.items():
        usual = derive_pairs(tuple((name, reference) for name in electrodes), TCP)
        pairs += usual or _pairs_among(electrodes)
    return distinct_pairs(x for x in pairs if not all(map(_is_ear, x.split("-"))))


def distinct_pairs(pairs: Iterable[str]) -> tuple[str, ...]:
    """Keep one of the pairs that differ only in their direction, or in an ear for a mastoid."""
    listed = list(pairs)
    # A pair with an ear can always be derived from a mastoid, so that name serves every file.
    ears = {name for pair in listed for name in pair.split("-") if name in _MASTOIDS}
    distinct: dict[frozenset[str], str] = {}
    for pair in listed:
        ends = [_EARS.get(name, name) if ears else name for name in pair.split("-")]
        distinct.setdefault(frozenset(ends), "-".join(ends))
    return tuple(distinct.values())


def _pairs_among(electrodes: Sequence[str]) -> list[str]:
    """Pair each electrode with the opposite ear, as in sleep scoring, or else with the next."""
    ears = sorted(filter(_is_ear, electrodes), key=_side)
    if not ears:
        return [f"{first}-{second}" for first, second in pairwise(electrodes)]
    return [f"{name}-{ears[0] if _side(name) == 'right' else ears[-1]}" for name in electrodes]


def _is_ear(electrode: str) -> bool:
    """Return whether an electrode is an ear (A1, A2) or a mastoid (M1, M2)."""
    return electrode in _MASTOIDS or electrode in _EARS


def _side(electrode: str) -> str:
    """Return whether an electrode is on the "left", the "right" or in the "middle"."""
    if electrode.endswith("Z"):
        return "middle"
    return "left" if int(electrode[-1]) % 2 else "right"


def _derive_on_graph(
    graph: _Graph, pairs: Sequence[str], stand_ins: Mapping[str, str]
) -> dict[str, Derivation]:
    """Derive pairs along the electrode graph, using `stand_ins` for missing electrodes."""
    averaged = next(filter(_can_average, _linked_groups(graph)), [])
    derivations = {}
    for pair in pairs:
        start, stop = (
            name if name in graph else stand_ins.get(name, name) for name in pair.split("-")
        )
        paths = _shortest_paths(graph, start)
        # With too few electrodes to average, channels that are recorded against AVG still serve.
        if stop == AVERAGE and averaged and averaged[0] in paths:
            derivations[pair] = _mean_derivation([paths[name] for name in averaged])
        elif path := paths.get(stop):
            derivations[pair] = path
    return derivations


def explain_missing_average(channels: Sequence[Ends | None], pairs: Iterable[str]) -> str:
    """Explain why the channels cannot give the average reference that `pairs` need.

    The sentence begins with a space, to be appended to a message. It is "" if nothing is missing.
    """
    groups = _linked_groups(_build_graph(channels))
    if any(map(_can_average, groups)) or not any(x.endswith(f"-{AVERAGE}") for x in pairs):
        return ""
    linked_text = "; ".join(format_list(group, len(group)) for group in groups) or "none"
    if len(groups) > 1:
        linked_text = f"only separate groups: {linked_text}"
    return (
        f" An average needs {FEWEST_AVERAGED} of the 10-20 system's {len(_AVERAGED)} electrodes, "
        "from both sides of the head, that share a reference or are linked by bipolar channels. "
        f"These channels link {linked_text}."
    )


def _build_graph(channels: Sequence[Ends | None]) -> _Graph:
    """Build the electrode graph: each electrode's (neighbour, channel index, sign) entries."""
    graph: _Graph = defaultdict(list)
    for index, ends in enumerate(channels):
        if ends:
            graph[ends[0]].append((ends[1], index, +1))
            graph[ends[1]].append((ends[0], index, -1))
    return graph


def _shortest_paths(graph: _Graph, start: str) -> dict[str, Derivation]:
    """Derive `start` against each node that it is linked to, by breadth-first search."""
    paths: dict[str, Derivation] = {start: {}}
    queue = deque([start])
    while queue:
        electrode = queue.popleft()
        for neighbour, channel, sign in graph.get(electrode, []):
            if neighbour not in paths:
                paths[neighbour] = {**paths[electrode], channel: sign}
                queue.append(neighbour)
    return paths


def _linked_groups(graph: _Graph) -> list[list[str]]:
    """Group the 10-20 electrodes that channels link to each other, largest group first."""
    groups: list[list[str]] = []
    for name in _AVERAGED:
        if name in graph and not any(name in group for group in groups):
            linked = _shortest_paths(graph, name)
            groups.append([other for other in _AVERAGED if other in linked])
    return sorted(groups, key=len, reverse=True)


def _can_average(group: Sequence[str]) -> bool:
    """Return whether a group of electrodes is large and bilateral enough to average."""
    return len(group) >= FEWEST_AVERAGED and {"left", "right"} <= set(map(_side, group))


def _mean_derivation(derivations: Sequence[Derivation]) -> Derivation:
    """Average the channel weights of several derivations, dropping those that cancel."""
    totals: Counter[int] = Counter()
    for derivation in derivations:
        totals.update(derivation)
    return {channel: total / len(derivations) for channel, total in totals.items() if total}
