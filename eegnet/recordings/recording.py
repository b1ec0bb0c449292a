"""A file seen through a montage."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import combinations
from pathlib import Path

from eegnet.reading import account
from eegnet.reading.remedies import offer
from eegnet.recordings.channels import BANK, NO_ELECTRODE, settle
from eegnet.recordings.electrodes import is_electrode
from eegnet.recordings.formats import open_format
from eegnet.recordings.header import (
    AS_WRITTEN,
    MIN_RATE_HZ,
    Channel,
    Header,
    Overrides,
    Segment,
    way_around,
)
from eegnet.recordings.montage import TCP, Derivation, derive_from, electrodes_of, why_no_average
from eegnet.support.errors import UserError, listing


@dataclass(frozen=True)
class Recording:
    """A checked file: the pairs that it can give, and its segments of a second or more."""

    header: Header
    derivations: dict[str, Derivation]
    segments: tuple[Segment, ...]
    duration_s: float

    @property
    def path(self) -> Path:
        return self.header.path

    @property
    def pairs(self) -> tuple[str, ...]:
        return tuple(self.derivations)

    @property
    def channels(self) -> list[Channel]:
        """Those that the pairs are made of."""
        return _used(self.header, self.derivations)

    @property
    def recorded_s(self) -> int:
        """The number of whole seconds outside gaps."""
        return sum(len(segment.seconds) for segment in self.segments)

    def only(self, pairs: Sequence[str]) -> "Recording":
        """The same file, seen through other pairs."""
        return replace(self, derivations=_derive(self.header, pairs))


def read_header(path: Path, overrides: Overrides = AS_WRITTEN) -> Header:
    """Parse and check a file of any format, without touching its samples."""
    account.used("file", path)
    header = open_format(path)
    return replace(header, channels=settle(header.channels, overrides, path))


def open_recording(
    path: Path, pairs: Sequence[str] = TCP, overrides: Overrides = AS_WRITTEN
) -> Recording:
    """Check that a file gives at least one second of one of `pairs` in microvolts."""
    header = read_header(path, overrides)
    derivations = _derive(header, pairs)
    segments = header.segments()
    usable = tuple(segment for segment in segments if segment.seconds)
    if not usable:
        raise UserError(f"{path}: holds no whole second of EEG. Leave it out, or copy it again.")
    duration_s = max(float(segments[-1].onset_s + segments[-1].duration_s), usable[-1].seconds.stop)
    return Recording(header, derivations, usable, float(duration_s))


def _derive(header: Header, pairs: Sequence[str]) -> dict[str, Derivation]:
    derivations = derive_from(tuple(channel.ends for channel in header.channels), tuple(pairs))
    if not derivations:
        raise UserError(f"{header.path}: {_why_no_pair(header, pairs)}")
    for channel in _used(header, derivations):
        header.calibration(channel)
        if channel.rate_hz < MIN_RATE_HZ:
            raise UserError(
                f'{header.path}: channel "{channel.label}" has {float(channel.rate_hz):g} Hz, '
                f"too few samples for EEG.{way_around(channel)}"
            )
    return derivations


def _why_no_pair(header: Header, pairs: Sequence[str]) -> str:
    channels = header.channels
    if not channels:
        return "holds annotations alone, and no signals. Give the recording that they belong to."
    found, reasons = listing(f'"{x.label}"' for x in channels), {x.left_out for x in channels}
    if reasons <= {NO_ELECTRODE, BANK}:
        example = dict(zip((x.label for x in channels), electrodes_of(pairs[0]), strict=False))
        banks = " They number the contacts of banks or depth electrodes." * (BANK in reasons)
        remedy = offer("Name each one's electrode, like {}", rename=example)
        return f"no channel is a 10-20 electrode (found {found}).{banks}{remedy}"
    own = ["-".join(x.ends) for x in channels if x.ends and is_electrode(x.ends[1])]
    own = own or [
        "-".join(x) for x in combinations(dict.fromkeys(x.ends[0] for x in channels if x.ends), 2)
    ]
    masked = " Some are left out: eegnet inspect says why." * bool(reasons - {"", NO_ELECTRODE})
    remedy = offer("Or train on pairs that it has, like {}", pairs=own[:1]) if own else ""
    lack = f"its channels ({found}) give none of the pairs {listing(pairs)}."
    cause = why_no_average([x.ends for x in channels], pairs)
    return f"{lack}{cause}{masked} Leave the file out.{remedy}"


def _used(header: Header, derivations: dict[str, Derivation]) -> list[Channel]:
    return [header.channels[index] for index in sorted(set().union(*derivations.values()))]
