"""Signs that a file is not what its header says, or that a channel has failed."""

from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from eegnet.reading import account
from eegnet.reading.remedies import offer
from eegnet.recordings.electrodes import Ends, is_electrode
from eegnet.recordings.header import Channel, Header
from eegnet.recordings.recording import Recording
from eegnet.support.errors import format_list

# Scalp EEG deviates by tens of microvolts, so a unit that is wrong by 1,000 lands outside.
PLAUSIBLE_UV = (0.3, 3000.0)
# The median over the channels varies less, so there a unit that is wrong by 100 shows too.
_TYPICAL_UV = (1.0, 500.0)

_WINDOWS = 8
_WINDOW_S = 2

GOOD, DEAD, SATURATED = range(3)
# No electrode on a scalp keeps within this for a second.
_DEAD_UV = 0.5
# The share of a second's samples that lie at its very highest or lowest value.
_SATURATED_SHARE = 0.25

# An exporter may store the reference as a channel of zeros. Elsewhere, zeros are a failure.
_REFERENCE_SITES = {"CZ", "FCZ", "CPZ", "FZ", "PZ", "AFZ", "FPZ", "A1", "A2", "M1", "M2"}
# A stored zero may be half a step off in microvolts.
_ZERO_UV = 1.0


class BadSpan(NamedTuple):
    """Seconds in which a channel was `dead` or `saturated`, which is its `kind`."""

    start_s: int
    stop_s: int
    channel: str
    kind: str


def deviations_uv(header: Header, channels: Sequence[Channel]) -> list[float]:
    """Each channel's typical standard deviation, from a few windows spread over the file."""
    deviations: dict[Channel, float] = {}
    records = _longest_stretch(header)
    read = header.reader(records)
    for rate_hz in {channel.rate_hz for channel in channels}:
        group = [channel for channel in channels if channel.rate_hz == rate_hz]
        length = len(records) * group[0].samples_per_record
        spreads = [
            np.std(read(group, start, stop), 1, np.float64)
            for start, stop in _windows(length, float(rate_hz))
        ]
        deviations |= dict(zip(group, np.median(spreads, axis=0).tolist(), strict=True))
    return [deviations[channel] for channel in channels]


def amplitude_finding(
    deviation_uv: float, plausible_uv: tuple[float, float] = PLAUSIBLE_UV
) -> str | None:
    if deviation_uv == 0:
        return "flat"
    return None if plausible_uv[0] <= deviation_uv <= plausible_uv[1] else "implausible"


def warn_if_implausible(recording: Recording) -> None:
    typical_uv = float(np.median(deviations_uv(recording.header, recording.channels)))
    remedy = offer("If the file's unit is wrong, give the true one, like {}", unit="uV").strip()
    warn_of_amplitude(recording.path, typical_uv, remedy)


def warn_of_amplitude(name: object, typical_uv: float, remedy: str) -> None:
    if finding := amplitude_finding(typical_uv, _TYPICAL_UV):
        message = f"{name}: most channels are {finding}, deviating by about {typical_uv:,.4g} µV."
        account.caution(finding, name, f"{message} {remedy}")


def warn_of_repairs(header: Header) -> None:
    for repair in header.repairs:
        account.caution(repair, header.path, f"{header.path}: {repair}.")


def may_be_reference(ends: Ends | None) -> bool:
    """Whether a channel lies at a usual place for the reference, and its label names no other."""
    return ends is not None and ends[0] in _REFERENCE_SITES and not is_electrode(ends[1])


def zero_reference(ends: Mapping[int, Ends | None], is_zero: Callable[[int], bool]) -> int | None:
    """Find the channel that is all zeros because the others are measured against it.

    `ends` has the channels by their index. Two candidates that are zero are both dead.
    """
    zeros = [index for index in ends if may_be_reference(ends[index]) and is_zero(index)]
    if len(zeros) == 1 and not all(map(is_zero, ends)):
        return zeros[0]
    return None


def holds_zeros(read: Callable[[int, int], np.ndarray], length: int, rate_hz: float) -> bool:
    """Whether a channel is zero in a few windows from its start to its end.

    `read` gives its samples in µV between two indices, and `length` is their number.
    """
    windows = (read(start, stop) for start, stop in _windows(length, rate_hz))
    return all(np.ptp(values) == 0 and abs(values).max() < _ZERO_UV for values in windows)


def find_zero_reference(header: Header, channels: Sequence[Channel]) -> Channel | None:
    """Find which of a file's channels is a `zero_reference`."""
    records = _longest_stretch(header)
    read = header.reader(records)

    def is_zero(index: int) -> bool:
        channel = channels[index]
        length = len(records) * channel.samples_per_record
        return holds_zeros(partial(read, [channel]), length, float(channel.rate_hz))

    found = zero_reference({n: x.ends for n, x in enumerate(channels) if x.ends}, is_zero)
    return None if found is None else channels[found]


def _longest_stretch(header: Header) -> range:
    return max((segment.records for segment in header.segments()), key=len)


def _windows(length: int, rate_hz: float) -> list[tuple[int, int]]:
    width = min(length, max(2, int(_WINDOW_S * rate_hz)))
    starts = np.linspace(0, length - width, _WINDOWS, dtype=int).tolist()
    return [(start, start + width) for start in starts]


def classify_seconds(seconds: np.ndarray) -> np.ndarray:
    """Whether each second (..., sample) of a channel in µV is `GOOD`, `DEAD` or `SATURATED`."""
    highest, lowest = seconds.max(-1, keepdims=True), seconds.min(-1, keepdims=True)
    at_limits = ((seconds == highest) | (seconds == lowest)).sum(-1, dtype=np.uint16)
    states = np.where(at_limits > _SATURATED_SHARE * seconds.shape[-1], SATURATED, GOOD)
    return np.where((highest - lowest)[..., 0] < _DEAD_UV, DEAD, states)


def find_bad_spans(states: np.ndarray, channels: Sequence[str], onset_s: int) -> list[BadSpan]:
    """Each run of a state other than `GOOD`, from (channel, second)."""
    faults = []
    for state, kind in ((DEAD, "dead"), (SATURATED, "saturated")):
        edges = np.argwhere(np.diff(states == state, prepend=False, append=False))
        for row, start, _, stop in edges.reshape(-1, 4).tolist():
            faults.append(BadSpan(onset_s + start, onset_s + stop, channels[row], kind))
    return sorted(faults)


def merge_bad_spans(faults: Iterable[BadSpan]) -> list[BadSpan]:
    """Those of consecutive pieces, without the cuts between the pieces."""
    joined: dict[tuple[int, str, str], BadSpan] = {}
    for fault in faults:
        begun = joined.pop((fault.start_s, fault.channel, fault.kind), fault)
        joined[fault[1:]] = begun._replace(stop_s=fault.stop_s)
    return sorted(joined.values())


def format_bad_spans(faults: Iterable[BadSpan]) -> str:
    """The longest first."""
    totals_s: Counter[tuple[str, str]] = Counter()
    for fault in faults:
        totals_s[fault.channel, fault.kind] += fault.stop_s - fault.start_s
    return format_list(f"{name} ({kind} for {x:,} s)" for (name, kind), x in totals_s.most_common())
