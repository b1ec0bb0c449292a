"""Signs that a file is not what its header says, or that a channel has failed."""

import logging
from collections import Counter
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from eegnet.reading.remedies import offer
from eegnet.recordings.header import Channel, Header
from eegnet.recordings.recording import Recording
from eegnet.support.errors import listing

# Scalp EEG deviates by tens of microvolts, so a unit that is wrong by 1,000 lands outside.
PLAUSIBLE_UV = (0.3, 3000.0)

_WINDOWS = 8
_WINDOW_S = 2

SOUND, DEAD, SATURATED = range(3)
# No electrode on a scalp keeps within this for a second.
_DEAD_UV = 0.5
# The share of a second's samples that lie at its very highest or lowest value.
_SATURATED_SHARE = 0.25

log = logging.getLogger(__name__)


class Fault(NamedTuple):
    """Seconds in which a channel was `dead` or `saturated`, which is its `kind`."""

    start_s: int
    stop_s: int
    channel: str
    kind: str


def deviations_uv(header: Header, channels: Sequence[Channel]) -> list[float]:
    """Each channel's typical standard deviation, from a few windows spread over the file."""
    deviations: dict[Channel, float] = {}
    records = max((segment.records for segment in header.segments()), key=len)
    read = header.reader(records)
    for rate_hz in {channel.rate_hz for channel in channels}:
        group = [channel for channel in channels if channel.rate_hz == rate_hz]
        length = len(records) * group[0].samples_per_record
        window = min(length, max(2, int(_WINDOW_S * rate_hz)))
        spreads = [
            np.std(read(group, x, x + window), 1, np.float64)
            for x in np.linspace(0, length - window, _WINDOWS, dtype=int).tolist()
        ]
        deviations |= dict(zip(group, np.median(spreads, axis=0).tolist(), strict=True))
    return [deviations[channel] for channel in channels]


def verdict(deviation_uv: float) -> str | None:
    if deviation_uv == 0:
        return "flat"
    return None if PLAUSIBLE_UV[0] <= deviation_uv <= PLAUSIBLE_UV[1] else "implausible"


def warn_if_implausible(recording: Recording) -> None:
    typical_uv = float(np.median(deviations_uv(recording.header, recording.channels)))
    remedy = offer("If the file's unit is wrong, give the true one, like {}", unit="uV").strip()
    warn_of_size(recording.path, typical_uv, remedy)


def warn_of_size(name: object, typical_uv: float, remedy: str) -> None:
    if finding := verdict(typical_uv):
        log.warning(
            "%s: most channels are %s, deviating by about %.3g µV. %s",
            *(name, finding, typical_uv, remedy),
        )


def warn_of_repairs(header: Header) -> None:
    for repair in header.repairs:
        log.warning("%s: %s.", header.path, repair)


def states_of(seconds: np.ndarray) -> np.ndarray:
    """Whether each second (..., sample) of a channel in µV is `SOUND`, `DEAD` or `SATURATED`."""
    highest, lowest = seconds.max(-1, keepdims=True), seconds.min(-1, keepdims=True)
    at_limits = ((seconds == highest) | (seconds == lowest)).sum(-1, dtype=np.uint16)
    states = np.where(at_limits > _SATURATED_SHARE * seconds.shape[-1], SATURATED, SOUND)
    return np.where((highest - lowest)[..., 0] < _DEAD_UV, DEAD, states)


def faults_in(states: np.ndarray, channels: Sequence[str], onset_s: int) -> list[Fault]:
    """Each run of a state other than `SOUND`, from (channel, second)."""
    faults = []
    for state, kind in ((DEAD, "dead"), (SATURATED, "saturated")):
        edges = np.argwhere(np.diff(states == state, prepend=False, append=False))
        for row, start, _, stop in edges.reshape(-1, 4).tolist():
            faults.append(Fault(onset_s + start, onset_s + stop, channels[row], kind))
    return sorted(faults)


def joined_faults(faults: Iterable[Fault]) -> list[Fault]:
    """Those of consecutive pieces, without the cuts between the pieces."""
    joined: dict[tuple[int, str, str], Fault] = {}
    for fault in faults:
        begun = joined.pop((fault.start_s, fault.channel, fault.kind), fault)
        joined[fault[1:]] = begun._replace(stop_s=fault.stop_s)
    return sorted(joined.values())


def faults_in_words(faults: Iterable[Fault]) -> str:
    """The longest first."""
    totals_s: Counter[tuple[str, str]] = Counter()
    for fault in faults:
        totals_s[fault.channel, fault.kind] += fault.stop_s - fault.start_s
    return listing(f"{name} ({kind} for {x:,} s)" for (name, kind), x in totals_s.most_common())
