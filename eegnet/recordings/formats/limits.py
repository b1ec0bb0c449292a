"""Limits on a recording's size, which are checked before much memory is allocated for it."""

from fractions import Fraction
from pathlib import Path

from eegnet.recordings.formats.errors import damaged
from eegnet.recordings.header import MAX_CHANNELS, MAX_RATE_HZ, exact_rate
from eegnet.support.errors import UserError

MAX_ANNOTATIONS = 1_000_000
MAX_BREAKS = 100_000
MAX_DEPTH = 100


def check_count(path: Path, count: int, limit: int, what: str) -> None:
    """Refuse a file that has more than `limit` of something, which `what` names in the plural."""
    if count > limit:
        raise UserError(
            f"{path}: has more than the {limit:,} {what} that eegnet reads. "
            "Export the recording again with fewer."
        )


def check_channels(path: Path, count: int, field: str) -> None:
    """Refuse a number of channels, stated in the header's `field`, that is beyond the limits."""
    check_count(path, count, MAX_CHANNELS, f"channels ({field})")
    if count < 1:
        raise damaged(path, f"its {field} gives it no channel")


def check_annotations(path: Path, count: int) -> None:
    """Refuse a file that has too many annotations."""
    check_count(path, count, MAX_ANNOTATIONS, "annotations")


def checked_rate(path: Path, rate_hz: float, name: str) -> Fraction:
    """Convert the sampling rate in the header field `name` to a fraction, or refuse it."""
    if not 1e-3 < rate_hz <= MAX_RATE_HZ:
        raise damaged(path, f"its {name} gives no usable sampling rate, up to {MAX_RATE_HZ} Hz")
    return exact_rate(rate_hz)


def check_breaks(path: Path, count: int) -> None:
    """Refuse a file that has too many gaps or joins."""
    check_count(path, count, MAX_BREAKS, "breaks")


def check_depth(path: Path, depth: int) -> None:
    """Refuse a file whose structures are nested too deeply."""
    check_count(path, depth, MAX_DEPTH, "levels of nesting")
