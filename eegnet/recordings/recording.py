"""A file seen through a montage."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from eegnet.recordings.edf import Segment, read_segments
from eegnet.recordings.electrodes import channel_ends
from eegnet.recordings.header import (
    AS_WRITTEN,
    MIN_RATE_HZ,
    Channel,
    Header,
    Overrides,
    read_header,
)
from eegnet.recordings.montage import TCP, Derivation, derive
from eegnet.support.errors import UserError, listing

SUFFIXES = (".edf", ".bdf")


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


def open_recording(
    path: Path, pairs: Sequence[str] = TCP, overrides: Overrides = AS_WRITTEN
) -> Recording:
    """Check that a file gives at least one second of one of `pairs` in microvolts."""
    header = read_header(path, overrides)
    derivations = _derive(header, pairs)
    segments = read_segments(header)
    usable = tuple(segment for segment in segments if segment.seconds)
    if not usable:
        raise UserError(f"{path}: holds no whole second of EEG. Leave it out, or copy it again.")
    duration_s = max(float(segments[-1].onset_s + segments[-1].duration_s), usable[-1].seconds.stop)
    return Recording(header, derivations, usable, float(duration_s))


def _derive(header: Header, pairs: Sequence[str]) -> dict[str, Derivation]:
    labels = [channel.label for channel in header.channels]
    derivations = derive(labels, pairs)
    if not derivations:
        found = listing(f'"{label}"' for label in labels) or "no signals"
        if not any(map(channel_ends, labels)):
            raise UserError(
                f"{header.path}: no channel is a 10-20 electrode (found {found}). "
                "Name them with data.rename, like 'data.rename={Ch1:Fp1,Ch2:F7}'."
            )
        raise UserError(
            f"{header.path}: its channels ({found}) give none of the pairs {listing(pairs)}. "
            "Leave the file out, or train on pairs that it has with data.pairs."
        )
    for channel in _used(header, derivations):
        header.calibration(channel)
        if channel.rate_hz < MIN_RATE_HZ:
            raise UserError(
                f'{header.path}: channel "{channel.label}" has {float(channel.rate_hz):g} Hz, '
                "too few samples for EEG. Leave that electrode out with data.pairs."
            )
    return derivations


def _used(header: Header, derivations: dict[str, Derivation]) -> list[Channel]:
    return [header.channels[index] for index in sorted(set().union(*derivations.values()))]
