"""Refusing a file that is beyond the limits, or damaged, before much is allocated for it."""

from importlib import import_module
from pathlib import Path
from types import ModuleType

from eegnet.recordings.header import MAX_CHANNELS
from eegnet.support.errors import MissingExtra, UserError

MAX_NOTES = 1_000_000
MAX_BREAKS = 100_000
MAX_DEPTH = 100


def check_count(path: Path, count: int, most: int, what: str) -> None:
    """Refuse a file that has more than `most` of something, which `what` names in the plural."""
    if count > most:
        raise UserError(
            f"{path}: has more than the {most:,} {what} that eegnet reads. "
            "Export the recording again with fewer."
        )


def check_channels(path: Path, count: int, field: str) -> None:
    """Refuse a number of channels, stated in the header's `field`, that is beyond the limits."""
    check_count(path, count, MAX_CHANNELS, f"channels ({field})")
    if count < 1:
        raise damaged(path, f"its {field} gives it no channel")


def check_notes(path: Path, count: int) -> None:
    check_count(path, count, MAX_NOTES, "annotations")


def check_depth(path: Path, depth: int) -> None:
    check_count(path, depth, MAX_DEPTH, "levels of nesting")


def damaged(path: Path, cause: str) -> UserError:
    return UserError(f"{path}: {cause}. Copy or export the recording again.")


def unsupported(path: Path, what: str) -> UserError:
    """Give the error for a sound file with a trait that is not read. `what` names the field."""
    return UserError(f"{path}: {what}, which eegnet cannot read. Export the recording as EDF.")


def epoched(path: Path, evidence: str) -> UserError:
    return UserError(
        f"{path}: holds epoched or averaged data ({evidence}), and no continuous recording. "
        "Give the recording that the epochs were cut from."
    )


def require_package(path: Path, name: str) -> ModuleType:
    """Import a package of the `mne` extra that this file's format needs."""
    try:
        return import_module(name)
    except ImportError:
        advice = MissingExtra.of(f"its format needs the package {name}, which", "mne")
        raise MissingExtra(f"{path}: {advice} (or only: pip install {name})") from None
