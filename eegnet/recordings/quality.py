"""Signs that a file is not what its header says."""

import logging
from collections.abc import Sequence

import numpy as np

from eegnet.reading.remedies import offer
from eegnet.recordings.header import Channel, Header
from eegnet.recordings.recording import Recording

# Scalp EEG deviates by tens of microvolts, so a unit that is wrong by 1,000 lands outside.
PLAUSIBLE_UV = (0.3, 3000.0)

_WINDOWS = 8
_WINDOW_S = 2

log = logging.getLogger(__name__)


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
