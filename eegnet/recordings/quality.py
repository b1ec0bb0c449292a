"""Signal quality: dead, bridged and saturated channels, and implausible amplitudes.

Every rule for a failed channel is here. The features, the trends and the adaptive model measure
amplitude in their own ways, and ask `is_dead`, `is_bridged` or `is_noise_floor` what it means.
"""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from eegnet.reading import account
from eegnet.reading.remedies import offer
from eegnet.recordings.electrodes import Ends, is_electrode
from eegnet.recordings.header import Channel, Header
from eegnet.recordings.recording import Recording
from eegnet.recordings.signals import FileSignals, Signals
from eegnet.support.errors import format_list

# Scalp EEG deviates by tens of microvolts, so a unit that is wrong by 1,000 lands outside.
PLAUSIBLE_UV = (0.3, 3000.0)
# The median over the channels varies less, so there a unit that is wrong by 100 shows too.
_TYPICAL_UV = (1.0, 500.0)

_WINDOWS = 8
_WINDOW_S = 2

GOOD, DEAD, SATURATED = range(3)
# For each measure of amplitude, the value below which a signal is dead. Released checkpoints were
# trained with these values, so they must not be evened out.
_DEAD_BELOW = {
    # µV over one second as recorded. No electrode on a scalp keeps within this.
    "peak_to_peak": 0.5,
    # Mean absolute µV from 1.5 to 28 Hz, for features=bands. Less is an amplifier's noise.
    "mean_absolute": 1.0,
    # µV² from 1 to 27 Hz, for features=signs. This is far below an amplifier's noise.
    "power": 0.2**2,
    # µV from peak to peak between 2 and 15 Hz. It is low so that suppressed EEG still shows.
    "aeeg": 0.1,
    # Any spread over windows from all over a file, where only a constant counts as dead.
    "spread": float(np.finfo(np.float32).tiny),
}
_BRIDGED_SHARE = 1 / 3
# White noise has a spectral tilt of -0.75, and EEG has more.
_NOISE_FLOOR_TILT = -0.45
# The share of a second's samples that lie at its very highest or lowest value.
_SATURATED_SHARE = 0.25

# An exporter may store the reference as a channel of zeros. Elsewhere, zeros are a failure.
_REFERENCE_SITES = {"CZ", "FCZ", "CPZ", "FZ", "PZ", "AFZ", "FPZ", "A1", "A2", "M1", "M2"}
# A stored zero may be half a step off in microvolts.
_ZERO_UV = 1.0


class BadSpan(NamedTuple):
    """A span of seconds in which a channel failed. Its `kind` is "dead" or "saturated"."""

    start_s: int
    stop_s: int
    channel: str
    kind: str


def is_dead(amplitude: Any, measure: str) -> Any:
    """Say where a signal is too faint to come from a connected electrode.

    Parameters
    ----------
    amplitude : float, ndarray or Tensor
        In µV, or in µV² for ``"power"``.
    measure : {"peak_to_peak", "mean_absolute", "power", "aeeg", "spread"}
        How the amplitude was measured, which selects the threshold.

    Returns
    -------
    bool, ndarray or Tensor
        With the shape of `amplitude`.
    """
    return amplitude < _DEAD_BELOW[measure]


def is_bridged(amplitude: Any, median_amplitude: Any) -> Any:
    """Say where a pair is far fainter than the median pair, as two bridged electrodes make it."""
    return amplitude < _BRIDGED_SHARE * median_amplitude


def is_noise_floor(tilt: Any) -> Any:
    """Say where a spectrum is as white as the noise of an unconnected input.

    `tilt` is the log amplitude from 1 to 3 Hz minus that from 20 to 28 Hz.
    """
    return tilt < _NOISE_FLOOR_TILT


def deviations_uv(header: Header, channels: Sequence[Channel]) -> list[float]:
    """Estimate each channel's standard deviation in µV, from a few windows all over the file."""
    signals = _longest_segment(header, channels)
    deviations = np.zeros(len(channels))
    for rate_hz in {channel.rate_hz for channel in channels}:
        group = [index for index, channel in enumerate(channels) if channel.rate_hz == rate_hz]
        spreads = [np.std(window, 1, np.float64) for window in _read_spot_windows(signals, group)]
        deviations[group] = np.median(spreads, axis=0)
    return deviations.tolist()


def amplitude_finding(
    deviation_uv: float, plausible_uv: tuple[float, float] = PLAUSIBLE_UV
) -> str | None:
    """Call a standard deviation "flat" or "implausible", or return None if it could be EEG's."""
    if is_dead(deviation_uv, "spread"):
        return "flat"
    return None if plausible_uv[0] <= deviation_uv <= plausible_uv[1] else "implausible"


def warn_if_implausible(recording: Recording) -> None:
    """Warn if a recording's median channel is flat, or too faint or too large for EEG."""
    typical_uv = float(np.median(deviations_uv(recording.header, recording.channels)))
    remedy = offer("If the file's unit is wrong, give the true one, like {}", unit="uV").strip()
    warn_of_amplitude(recording.path, typical_uv, remedy)


def warn_of_amplitude(name: object, typical_uv: float, remedy: str) -> None:
    """Warn, with `remedy`, if a median standard deviation in µV is flat or implausible for EEG."""
    if finding := amplitude_finding(typical_uv, _TYPICAL_UV):
        message = f"{name}: most channels are {finding}, deviating by about {typical_uv:,.4g} µV."
        account.caution(finding, name, f"{message} {remedy}")


def warn_of_repairs(header: Header) -> None:
    """Warn of each defect of a file that its reader had to work around."""
    for repair in header.repairs:
        account.caution(repair, header.path, f"{header.path}: {repair}.")


def _may_be_reference(ends: Ends | None) -> bool:
    """Say whether a channel lies at a usual reference site, and its label names no other site."""
    return ends is not None and ends[0] in _REFERENCE_SITES and not is_electrode(ends[1])


def zero_reference_index(signals: Signals, ends: Mapping[int, Ends | None]) -> int | None:
    """Find the index of the channel that is all zeros because it is the recording reference.

    `ends` maps the indices of the channels to consider to their electrodes. If two candidates are
    zero, both are dead, and there is no such channel.
    """
    zeros = [i for i in ends if _may_be_reference(ends[i]) and _holds_zeros(signals, i)]
    if len(zeros) == 1 and not all(_holds_zeros(signals, i) for i in ends):
        return zeros[0]
    return None


def _holds_zeros(signals: Signals, channel: int) -> bool:
    """Say whether a channel is zero in a few windows from its start to its end."""
    windows = _read_spot_windows(signals, [channel])
    return all(is_dead(np.ptp(x), "spread") and abs(x).max() < _ZERO_UV for x in windows)


def find_zero_reference(header: Header, channels: Sequence[Channel]) -> Channel | None:
    """Find which of a file's channels, if any, is all zeros because it is the reference."""
    ends = {index: channel.ends for index, channel in enumerate(channels) if channel.ends}
    index = zero_reference_index(_longest_segment(header, channels), ends)
    return None if index is None else channels[index]


def _longest_segment(header: Header, channels: Sequence[Channel]) -> FileSignals:
    """Open the channels in the file's longest gapless segment."""
    records = max((segment.records for segment in header.segments()), key=len)
    return FileSignals(header, channels, records)


def _read_spot_windows(signals: Signals, channels: Sequence[int]) -> Iterator[np.ndarray]:
    """Yield a few short, evenly spaced windows (channel, sample) of channels that share a rate."""
    length = signals.length(channels[0])
    width = min(length, max(2, int(_WINDOW_S * float(signals.rate_hz(channels[0])))))
    for start in np.linspace(0, length - width, _WINDOWS, dtype=int).tolist():
        yield signals.read(channels, start, start + width)


def classify_seconds(seconds: np.ndarray) -> np.ndarray:
    """Label each second of samples as `GOOD`, `DEAD` or `SATURATED`.

    Parameters
    ----------
    seconds : ndarray, shape (..., n_samples)
        One second of a channel in each row, in µV as recorded.

    Returns
    -------
    ndarray of int, shape (...)
    """
    highest, lowest = seconds.max(-1, keepdims=True), seconds.min(-1, keepdims=True)
    at_limits = ((seconds == highest) | (seconds == lowest)).sum(-1, dtype=np.uint16)
    states = np.where(at_limits > _SATURATED_SHARE * seconds.shape[-1], SATURATED, GOOD)
    return np.where(is_dead((highest - lowest)[..., 0], "peak_to_peak"), DEAD, states)


def find_bad_spans(states: np.ndarray, channels: Sequence[str], onset_s: int) -> list[BadSpan]:
    """List the dead and saturated runs in states (channel, second) that begin at `onset_s`."""
    spans = []
    for state, kind in ((DEAD, "dead"), (SATURATED, "saturated")):
        edges = np.argwhere(np.diff(states == state, prepend=False, append=False))
        for row, start, _, stop in edges.reshape(-1, 4).tolist():
            spans.append(BadSpan(onset_s + start, onset_s + stop, channels[row], kind))
    return sorted(spans)


def merge_bad_spans(spans: Iterable[BadSpan]) -> list[BadSpan]:
    """Join the spans of one channel and kind that touch, as those of consecutive chunks do."""
    merged: dict[tuple[int, str, str], BadSpan] = {}
    for span in spans:
        earlier = merged.pop((span.start_s, span.channel, span.kind), span)
        merged[span[1:]] = earlier._replace(stop_s=span.stop_s)
    return sorted(merged.values())


def format_bad_spans(spans: Iterable[BadSpan]) -> str:
    """Describe how long each channel was dead or saturated in all, the longest first."""
    totals_s: Counter[tuple[str, str]] = Counter()
    for span in spans:
        totals_s[span.channel, span.kind] += span.stop_s - span.start_s
    return format_list(f"{name} ({kind} for {x:,} s)" for (name, kind), x in totals_s.most_common())
