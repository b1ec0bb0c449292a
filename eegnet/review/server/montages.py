"""The montages in which a reader can see a recording."""

import re
from collections.abc import Iterable, Sequence
from contextlib import suppress
from typing import NamedTuple

from eegnet.recordings.header import MIN_RATE_HZ
from eegnet.recordings.montage import (
    CHAINS,
    FEWEST_AVERAGED,
    MONTAGES,
    Derivation,
    closest_montage,
    derive_pairs,
    electrodes_of,
)
from eegnet.recordings.recording import Recording
from eegnet.support.errors import UserError


class DisplayTrace(NamedTuple):
    name: str
    chain: int
    derivation: Derivation


class Montage(NamedTuple):
    """`missing` are the traces that the file cannot give.

    With `is_average`, the traces share any one reference, and their mean is yet to be taken away.
    """

    title: str
    traces: list[DisplayTrace]
    missing: list[str]
    is_average: bool = False


def available_montages(recording: Recording) -> dict[str, Montage]:
    """Those that the file can give. Under TCP come any further pairs that the model reads."""
    usual = (*MONTAGES["tcp"], *MONTAGES[closest_montage(recording.pairs)])
    further = [pair for pair in recording.pairs if pair not in usual]
    montages = {
        "double_banana": _bipolar("Double banana", recording, CHAINS["double_banana"]),
        "tcp": _bipolar("TCP", recording, [*CHAINS["tcp"], further]),
        "average": _average(recording),
    }
    if not any(trace.name in MONTAGES["tcp"] for trace in montages["tcp"].traces):
        montages["tcp"] = _bipolar("As recorded", recording, [further])
    return {name: montage for name, montage in montages.items() if montage.traces}


def find_ecg_channel(recording: Recording) -> list[DisplayTrace]:
    """The ECG, if there is one, by which a reader tells its artifact from spikes."""
    channels = recording.header.channels
    found = [i for i in _readable(recording) if re.search("(?i)E[CK]G", channels[i].label)]
    return [DisplayTrace("ECG", -1, {index: 1}) for index in found[:1]]


def _bipolar(title: str, recording: Recording, chains: Sequence[Sequence[str]]) -> Montage:
    places = {pair: place for place, chain in enumerate(chains) for pair in chain}
    derived = _derived(recording, places)
    traces = [DisplayTrace(pair, places[pair], derivation) for pair, derivation in derived.items()]
    return Montage(title, traces, [pair for pair in places if pair not in derived])


def _average(recording: Recording) -> Montage:
    """Of the electrodes that a model would average."""
    chains = {pair: place for place, chain in enumerate(CHAINS["average"]) for pair in chain}
    places = {electrodes_of(pair)[0]: chains[pair] for pair in _derived(recording, chains)}

    def against(reference: str) -> dict[str, Derivation]:
        derived = _derived(recording, (f"{name}-{reference}" for name in places))
        return {pair.split("-")[0]: derivation for pair, derivation in derived.items()}

    # The file's own reference comes first, so that one dead channel spoils one trace alone.
    own = dict.fromkeys(x.ends[1] for x in recording.header.channels if x.ends)
    options = [{**against(x), **({x: {}} if x in places else {})} for x in own if "-" not in x]
    derived = max(options, key=len, default={})
    traces = [DisplayTrace(f"{x}-AVG", places[x], derived[x]) for x in places if x in derived]
    missing = [x for pair in chains for x in electrodes_of(pair) if x not in derived]
    return Montage("Average", traces if len(traces) >= FEWEST_AVERAGED else [], missing, True)


def _derived(recording: Recording, pairs: Iterable[str]) -> dict[str, Derivation]:
    readable = _readable(recording)
    ends = (x.ends if i in readable else None for i, x in enumerate(recording.header.channels))
    return derive_pairs(tuple(ends), tuple(pairs))


def _readable(recording: Recording) -> list[int]:
    """A channel that the model does not read may be broken, and must not block the others."""
    indices = []
    for index, channel in enumerate(recording.header.channels):
        with suppress(UserError):
            recording.header.calibration(channel)
            indices += [index] * (channel.rate_hz >= MIN_RATE_HZ)
    return indices
