"""Opening a file as a `Recording`: its header, with the pairs of a montage derived from it."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from eegnet.reading import account
from eegnet.reading.remedies import offer
from eegnet.recordings.caps import offer_cap, with_cap_as_renames
from eegnet.recordings.channels import BANK, NO_ELECTRODE, resolve_channels
from eegnet.recordings.electrodes import Ends
from eegnet.recordings.formats import read_format_header
from eegnet.recordings.header import (
    AS_WRITTEN,
    MIN_RATE_HZ,
    Channel,
    Header,
    Overrides,
    Segment,
    skip_channel_remedy,
)
from eegnet.recordings.identity import RecordingIdentity
from eegnet.recordings.montage import (
    TCP,
    Derivation,
    derive_pairs,
    electrodes_of,
    explain_missing_average,
    own_pairs,
)
from eegnet.support.errors import UserError, format_list

# Labels that make a poor example of a channel to rename.
_OTHER_SIGNAL = re.compile(r"(?i)E[CKOM]G|resp|flow|S[ap]O2|temp|event|mark|status|trig")


@dataclass(frozen=True)
class Recording:
    """A checked file: the pairs that it can give, and its segments of a second or more."""

    header: Header
    derivations: dict[str, Derivation]
    segments: tuple[Segment, ...]
    duration_s: float
    identity: RecordingIdentity

    @property
    def path(self) -> Path:
        return self.header.path

    @property
    def pairs(self) -> tuple[str, ...]:
        """The names of the pairs that are derived, such as `FP1-F7`."""
        return tuple(self.derivations)

    @property
    def channels(self) -> list[Channel]:
        """The channels that the pairs are derived from."""
        return _used_channels(self.header, self.derivations)

    @property
    def recorded_s(self) -> int:
        """The number of whole seconds outside gaps."""
        return sum(len(segment.seconds) for segment in self.segments)

    def among(self, pairs: Sequence[str]) -> tuple[str, ...]:
        """Return those of `pairs` that can be derived from the file's channels."""
        return tuple(derive_pairs(_ends_of(self.header.channels), tuple(pairs)))

    def only(self, pairs: Sequence[str]) -> "Recording":
        """Return the same recording with `pairs` derived in place of its present ones."""
        return replace(self, derivations=_derive_checked(self.header, pairs))


def read_header(path: Path, overrides: Overrides = AS_WRITTEN) -> Header:
    """Read a file's header in any format, and map its channels to electrodes.

    The samples are not touched.
    """
    account.used("file", path)
    header = read_format_header(path)
    overrides = with_cap_as_renames(overrides, [x.label for x in header.channels], path)
    return replace(header, channels=resolve_channels(header.channels, overrides, path))


def open_recording(
    path: Path,
    pairs: Sequence[str] = TCP,
    overrides: Overrides = AS_WRITTEN,
    *,
    or_own_pairs: bool = False,
) -> Recording:
    """Open a recording, and check that it gives at least a second of one of `pairs`.

    Parameters
    ----------
    path
        Any of the recording's files. No samples are read.
    pairs
        The wanted pairs, such as `FP1-F7`. Those that the channels cannot give are left out.
    overrides
        The user's channel renames, unit and cap.
    or_own_pairs
        Whether a file that gives none of `pairs` falls back on the pairs that it has.

    Returns
    -------
    Recording
        Its header, derivations and continuous segments.
    """
    identity = RecordingIdentity.of(path)
    header = read_header(path, overrides)
    if or_own_pairs:
        pairs = wanted_or_own_pairs(header.channels, pairs, path)
    derivations = _derive_checked(header, pairs)
    segments = header.segments()
    usable = tuple(segment for segment in segments if segment.seconds)
    if not usable:
        raise UserError(f"{path}: holds no whole second of EEG. Leave it out, or copy it again.")
    duration_s = max(float(segments[-1].onset_s + segments[-1].duration_s), usable[-1].seconds.stop)
    return Recording(header, derivations, usable, float(duration_s), identity)


def wanted_or_own_pairs(
    channels: Sequence[Channel], wanted: Sequence[str], name: object
) -> tuple[str, ...]:
    """Return `wanted`, unless the channels give none of those and have pairs of their own.

    The user is then told which were taken for the recording called `name`.
    """
    ends = _ends_of(channels)
    if derive_pairs(ends, tuple(wanted)) or not (others := own_pairs(ends)):
        return tuple(wanted)
    taken = format_list(others, len(others))
    message = (
        f"{name} gives none of the pairs {format_list(wanted, 3)}, so its own are taken: {taken}."
    )
    account.caution(f"own pairs {taken}", name, message + offer_cap([x.label for x in channels]))
    return others


def _ends_of(channels: Sequence[Channel]) -> tuple[Ends | None, ...]:
    """Return each channel's (electrode, reference), or None for one that is left out."""
    return tuple(channel.ends for channel in channels)


def _derive_checked(header: Header, pairs: Sequence[str]) -> dict[str, Derivation]:
    """Derive pairs from a header, and refuse it if it gives none or a channel is unusable."""
    derivations = derive_pairs(_ends_of(header.channels), tuple(pairs))
    if not derivations:
        raise UserError(f"{header.path}: {_explain_no_pair(header.channels, pairs)}")
    for channel in _used_channels(header, derivations):
        header.calibration(channel)
        if channel.rate_hz < MIN_RATE_HZ:
            raise UserError(
                f'{header.path}: channel "{channel.label}" has {float(channel.rate_hz):g} Hz, '
                f"too few samples for EEG.{skip_channel_remedy(channel)}"
            )
    return derivations


def _explain_no_pair(channels: Sequence[Channel], pairs: Sequence[str]) -> str:
    """Explain why channels give none of `pairs`, with a remedy."""
    if not channels:
        return "holds annotations alone, and no signals. Give the recording that they belong to."
    labels = format_list(
        f'"{x.label}"' + (f' renamed "{x.renamed}"' if x.renamed else "") for x in channels
    )
    reasons = {channel.left_out for channel in channels}
    if reasons <= {NO_ELECTRODE, BANK}:
        message = f"no channel is a 10-20 electrode (found {labels})."
        if BANK in reasons:
            message += " They number the contacts of banks or depth electrodes."
        return message + _renaming_remedy(channels, pairs[0])

    ends = _ends_of(channels)
    message = f"its channels ({labels}) give none of the pairs {format_list(pairs)}."
    message += explain_missing_average(ends, pairs)
    if reasons - {"", NO_ELECTRODE}:
        message += " Some are left out: eegnet inspect says why."
    if not (others := own_pairs(ends)):
        return message + _renaming_remedy(channels, pairs[0])
    return (
        f"{message} It has {format_list(others)}. A model can read those if it is trained on them, "
        "or if it takes any pairs, as pretrained and those of model=any_montage do."
        + offer("To choose them, give {}", pairs=list(others))
    )


def _renaming_remedy(channels: Sequence[Channel], pair: str) -> str:
    """Suggest a cap or a renaming for channels whose labels give no pair.

    Pasted as it is, the suggested renaming gives `pair`.
    """
    usable = [x for x in channels if x.left_out in ("", NO_ELECTRODE, BANK)]
    usable = [x for x in usable if not _OTHER_SIGNAL.search(x.label)] or usable
    if not usable:
        return ""
    labels = [channel.label for channel in usable]
    electrodes = electrodes_of(pair)
    if len(labels) > 1 and len(electrodes) == 2:
        example = dict(zip(labels, electrodes, strict=False))
        sentence = f"Name each one's electrode, or its pair as in {pair}, like {{}}"
    else:
        example = {labels[0]: pair}
        sentence = "Name both electrodes that a channel lies between, like {}"
    renaming = offer(sentence, rename=example)
    if cap := offer_cap([channel.label for channel in channels]):
        return cap + renaming.replace(" Name", ", or else name", 1)
    return renaming


def _used_channels(header: Header, derivations: dict[str, Derivation]) -> list[Channel]:
    """Return the channels that any of the derivations uses, in the file's order."""
    return [header.channels[index] for index in sorted(set().union(*derivations.values()))]
