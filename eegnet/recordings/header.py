"""The header of a recording in any format: its channels, segments and start.

Nothing here holds the patient's name. The date is kept out of every `repr`, and no message or log
may show it, since it helps to identify the patient.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from datetime import datetime
from fractions import Fraction
from pathlib import Path
from typing import Any, Literal

import numpy as np

from eegnet.reading.remedies import offer
from eegnet.recordings.annotations import Annotation
from eegnet.recordings.electrodes import Ends
from eegnet.support.errors import UserError

MAX_CHANNELS = 2048
MAX_RATE_HZ = 100_000
MIN_RATE_HZ = 10
MAX_DURATION_S = 90 * 86_400

Unit = Literal["nV", "uV", "µV", "mV", "V"]

# Both the micro sign and the Greek letter fold to "μ". The last three are the micro sign as
# Shift JIS, GBK and code page 437 write it, read as Latin-1.
_MICRO = ["u", "μ", "micro", "\x83ê", "¦ì", "æ"]
MICROVOLTS_PER_UNIT = {
    prefix + volt: factor
    for prefixes, factor in [(_MICRO, 1.0), (["m", "milli"], 1e3), ([""], 1e6), (["n"], 1e-3)]
    for prefix in prefixes
    for volt in ("v", "volt", "volts")
}


# Exporters round the onsets that they write, so a shorter gap than this is none.
GAP_TOLERANCE_S = Fraction(1, 100)


@dataclass(frozen=True)
class Segment:
    """A run of records with no gap. Times count from the file's first sample."""

    onset_s: Fraction
    duration_s: Fraction
    records: range

    @property
    def seconds(self) -> range:
        """The whole seconds of the recording that lie inside the segment."""
        # A record length such as 0.333333 must not cost the last second.
        stop_s = self.onset_s + self.duration_s + GAP_TOLERANCE_S
        return range(math.ceil(self.onset_s), math.floor(stop_s))


@dataclass(frozen=True)
class Channel:
    """One signal of a file, with its (electrode, reference) in `ends`.

    `ends` is None if the channel cannot be used, and `left_out` then says why.

    `label` stays the file's own, by which the user knows it. `reference` is what it is measured
    against, in a format that states that apart from the label.
    """

    label: str
    unit: str
    rate_hz: Fraction
    samples_per_record: int
    _: KW_ONLY
    ends: Ends | None = None
    left_out: str = ""
    renamed: str | None = None
    reference: str = ""


# Takes channels that share a rate, a start and a stop. Returns float32 µV as (channel, sample).
Reader = Callable[[Sequence[Any], int, int], np.ndarray]


@dataclass(frozen=True)
class Header(ABC):
    """A recording's channels and times, with access to its samples and annotations.

    Parameters
    ----------
    path
        The recording's main file.
    samples_path
        The first file that holds samples.
    channels
        Every signal but the annotations.
    n_records
        The number of complete data records. In most formats a record is one sample.
    start_clock_s
        The time of day at the start in whole seconds, which may be known without a date.
    repairs
        A message for each inconsistency in the file that the reader worked around.
    start
        The local date and time of the first sample, or None if the file has no usable date.
    revision
        Above 0 where earlier versions read other samples or times from such a file, so that
        what they computed from it is not used again.
    """

    path: Path
    samples_path: Path
    channels: tuple[Channel, ...]
    n_records: int
    start_clock_s: int | None
    repairs: tuple[str, ...]
    start: datetime | None = field(default=None, repr=False, kw_only=True)
    revision: int = field(default=0, kw_only=True)

    @abstractmethod
    def segments(self) -> list[Segment]:
        """Split the recording into continuous segments at its gaps."""

    @abstractmethod
    def reader(self, records: range) -> Reader:
        """Return a function that reads microvolts, counting samples from the first of `records`.

        The function reads no more of the file than it is asked for.
        """

    @abstractmethod
    def read_annotations(self) -> list[Annotation] | None:
        """Read the annotations, or return None if the file has no place for any."""

    @property
    def annotation_bytes(self) -> int:
        """The number of bytes that must be scanned to read the annotations."""
        return 0

    def calibration(self, channel: Any) -> tuple[float, float]:
        """Return the gain and offset that turn a channel's stored numbers into microvolts."""
        scale = MICROVOLTS_PER_UNIT.get(channel.unit.casefold())
        if scale is None:
            raise UserError(
                f'{self.path}: channel "{channel.label}" has the unit "{channel.unit}", which is '
                "not a voltage." + offer("If you know the true unit, give it: {}", unit="uV")
            )
        return scale, 0.0


def exact_rate(rate_hz: float) -> Fraction:
    """Convert a sampling rate from a float to the nearest simple fraction."""
    return Fraction(float(rate_hz)).limit_denominator(10**6)


def clock_s(moment: datetime) -> int:
    """Return a moment's time of day in whole seconds since midnight."""
    return moment.hour * 3600 + moment.minute * 60 + moment.second


def skip_channel_remedy(channel: Channel) -> str:
    """Return a sentence for an error message that tells the user how to drop a channel."""
    return offer("To do without that channel, add {}", rename={channel.label: "unused"})


@dataclass(frozen=True)
class Overrides:
    """What the user states about recordings, which overrules their headers.

    `rename` maps a channel's label to its new one. `cap` names a cap with numbered electrodes.
    """

    rename: Mapping[str, str] = field(default_factory=dict)
    unit: Unit | None = None
    cap: str | None = None


AS_WRITTEN = Overrides()
