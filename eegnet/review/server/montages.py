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
    """One trace on the screen: its name, its chain's index, and the channels that it sums."""

    name: str
    chain: int
    derivation: Derivation


class Montage(NamedTuple):
    """The traces of one montage, and in `missing` the names of those that the file cannot give.

    With `is_average`, the traces share any one reference, and their mean is yet to be subtracted.
    """

    title: str
    traces: list[DisplayTrace]
    missing: list[str]
    is_average: bool = False


def available_montages(recording: Recording) -> dict[str, Montage]:
    """Return the display montages that a recording can give, by name.

    Any further pairs that the model reads are shown under those of TCP.
    """
    usual = (*MONTAGES["tcp"], *MONTAGES[closest_montage(recording.pairs)])
    extra = [pair for pair in recording.pairs if pair not in usual]
    montages = {
        "double_banana": _bipolar_montage("Double banana", recording, CHAINS["double_banana"]),
        "tcp": _bipolar_montage("TCP", recording, [*CHAINS["tcp"], extra]),
        "average": _average_montage(recording),
    }
    if not any(trace.name in MONTAGES["tcp"] for trace in montages["tcp"].traces):
        montages["tcp"] = _bipolar_montage("As recorded", recording, [extra])
    return {name: montage for name, montage in montages.items() if montage.traces}


def find_ecg_channel(recording: Recording) -> list[DisplayTrace]:
    """Return the trace of the first readable ECG channel in a list, which is empty without one.

    A reader needs it to tell the heart's artifact from spikes.
    """
    channels = recording.header.channels
    for index in _readable_channels(recording):
        if re.search("(?i)E[CK]G", channels[index].label):
            return [DisplayTrace("ECG", -1, {index: 1})]
    return []


def _bipolar_montage(title: str, recording: Recording, chains: Sequence[Sequence[str]]) -> Montage:
    """Build a montage from chains of pairs, with the pairs that the recording can give."""
    chain_of = {pair: index for index, chain in enumerate(chains) for pair in chain}
    derived = _derive(recording, chain_of)
    traces = [DisplayTrace(pair, chain_of[pair], derived[pair]) for pair in derived]
    return Montage(title, traces, [pair for pair in chain_of if pair not in derived])


def _average_montage(recording: Recording) -> Montage:
    """Build the average-reference montage, over the electrodes that a model would average.

    It has no traces if the recording gives too few of them.
    """
    chains = {pair: index for index, chain in enumerate(CHAINS["average"]) for pair in chain}
    chain_of = {electrodes_of(pair)[0]: chains[pair] for pair in _derive(recording, chains)}

    def against(reference: str) -> dict[str, Derivation]:
        """Derive each electrode that the file can give against one reference electrode."""
        pairs = _derive(recording, (f"{name}-{reference}" for name in chain_of))
        by_electrode = {pair.split("-")[0]: derivation for pair, derivation in pairs.items()}
        if reference in chain_of:
            by_electrode[reference] = {}
        return by_electrode

    # The file's own reference comes first, so that one dead channel spoils one trace alone.
    references = dict.fromkeys(ch.ends[1] for ch in recording.header.channels if ch.ends)
    derived = max((against(name) for name in references if "-" not in name), key=len, default={})
    present = [name for name in chain_of if name in derived]
    traces = [DisplayTrace(f"{name}-AVG", chain_of[name], derived[name]) for name in present]
    missing = [name for pair in chains for name in electrodes_of(pair) if name not in derived]
    return Montage("Average", traces if len(traces) >= FEWEST_AVERAGED else [], missing, True)


def _derive(recording: Recording, pairs: Iterable[str]) -> dict[str, Derivation]:
    """Return how each of these pairs is summed from readable channels, omitting the impossible."""
    readable = _readable_channels(recording)
    ends = (ch.ends if i in readable else None for i, ch in enumerate(recording.header.channels))
    return derive_pairs(tuple(ends), tuple(pairs))


def _readable_channels(recording: Recording) -> list[int]:
    """Return the indices of the channels with a valid calibration and a rate fit for EEG.

    A channel that the model does not read may be broken, and must not block the others.
    """
    indices = []
    for index, channel in enumerate(recording.header.channels):
        with suppress(UserError):
            recording.header.calibration(channel)
            if channel.rate_hz >= MIN_RATE_HZ:
                indices.append(index)
    return indices
