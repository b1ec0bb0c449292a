"""ANT Neuro's files (.cnt), whose compressed samples the package antio unpacks."""

import re
from contextlib import suppress
from datetime import datetime
from pathlib import Path
from typing import Any

from eegnet.recordings.annotations import Annotation
from eegnet.recordings.formats.errors import damaged, require_package
from eegnet.recordings.formats.fields import read_header_text
from eegnet.recordings.formats.files import RecordingFiles, sibling
from eegnet.recordings.formats.limits import (
    MAX_BREAKS,
    MAX_DEPTH,
    check_annotations,
    check_breaks,
    check_channels,
    checked_rate,
)
from eegnet.recordings.formats.parsed import ParsedFile, StoredChannel
from eegnet.recordings.formats.samples import Fetch, Opened
from eegnet.recordings.formats.timeline import Markers, Pause, pauses_between

SIGNATURE = rb"RIFF|RF64"
_HEADER_BYTES = 2**20
_DAY_ZERO = datetime(1899, 12, 30)


def find_files(path: Path) -> RecordingFiles:
    """Find an ANT recording's samples and its event, segment and trigger files."""
    return RecordingFiles.of(path, [path], [sibling(path, x) for x in (".evt", ".seg", ".trg")])


def read(path: Path) -> ParsedFile:
    """Parse an ANT Neuro recording."""
    # The library is written in C and trusts these files, so they are checked before it sees them.
    _check_chunks(path)
    later = _read_later_segments(sibling(path, ".seg"))
    cnt = _open(path)
    rate_hz = checked_rate(path, cnt.get_sample_frequency(), "Sampling Rate")
    channels = []
    for row in range(cnt.get_channel_count()):
        label, unit, reference, *_ = cnt.get_channel(row, encoding="latin-1")
        channels.append(StoredChannel(label, unit, row, reference=reference or ""))
    start = None
    with suppress(ValueError, OverflowError, OSError):
        stated = cnt.get_start_time_and_fraction()
        start = stated.replace(tzinfo=None) if stated else None

    n_samples = cnt.get_sample_count()
    sample = n_samples - sum(count for _, count in later)
    if sample < 0:
        raise damaged(path, "its .seg file counts more samples than it holds")
    stamps = [(0, (start - _DAY_ZERO).total_seconds() if start else None)]
    for clock_s, count in later:
        stamps.append((sample, clock_s))
        sample += count
    pauses = pauses_between(stamps, rate_hz)
    annotations, disconnections = _read_triggers(path, cnt, float(rate_hz))
    return ParsedFile(
        channels,
        rate_hz,
        n_samples,
        Opened(_open_samples, path, (path,)),
        annotations=annotations,
        pauses=pauses or disconnections,
        start=start,
    )


def _open(path: Path) -> Any:
    """Open a file with antio."""
    require_package(path, "antio")
    from antio.libeep import InputCNT, pyeep

    # antio.read_cnt does the same, but refuses the suffix in capitals.
    return InputCNT(pyeep.read(str(path)))


def _open_samples(path: Path) -> Fetch:
    """Open a file, and return a function that reads a range of its samples."""
    cnt = _open(path)
    return lambda rows, start, stop: cnt.get_samples_as_nparray(start, stop)[rows]


def _check_chunks(path: Path) -> None:
    """Refuse a file whose RIFF chunks are truncated, or whose header is incomplete."""
    size = path.stat().st_size
    header = b""
    with path.open("rb") as file:
        width = 4 if file.read(4) == b"RIFF" else 8
        position = 4 + width + 4
        for _ in range(MAX_DEPTH):
            file.seek(position)
            name = file.read(4)
            length = int.from_bytes(file.read(width), "little")
            if len(name) < 4:
                break
            if file.tell() + length > size:
                raise damaged(path, "it ends too early")
            position = file.tell() + length + length % 2
            if name == b"eeph":
                header = file.read(min(length, _HEADER_BYTES))
            elif name == b"evt ":
                check_annotations(path, length // (width + 8))
    if not (stated := re.search(rb"\[Channels\]\s*(\d{1,20})", header)):
        raise damaged(path, "its header does not state [Channels]")
    check_channels(path, int(stated[1]), "[Channels]")
    is_unended = b"[History]" in header and b"\nEOH" not in header
    if is_unended or b"[Basic Channel Data]" not in header:
        raise damaged(path, "its header is incomplete")


def _read_later_segments(path: Path | None) -> list[tuple[float, int]]:
    """Read the start in clock seconds and the sample count of each segment but the first."""
    if path is None:
        return []
    first, *lines = read_header_text(path).strip().split("\n", MAX_BREAKS + 1)
    check_breaks(path, len(lines))
    if "".join(first.split()) != f"NumberSegments={len(lines) + 1}":
        raise damaged(path, "its lines do not fit its NumberSegments")
    return [
        (round(float(days) * 86_400) + float(fraction_s), int(count))
        for days, fraction_s, count in map(str.split, lines)
    ]


def _read_triggers(path: Path, cnt: Any, rate_hz: float) -> Markers:
    """Read the triggers as annotations, with a pause where the amplifier was disconnected."""
    check_annotations(path, cnt.get_trigger_count())
    annotations, pauses = [], []
    for index in range(cnt.get_trigger_count()):
        code, sample, length, condition, description, _ = cnt.get_trigger(index)
        parts = [part for part in (code, condition, description) if part]
        if (condition or "").lower() in ("amplifier disconnected", "amplifier reconnected"):
            pauses.append(Pause(sample))
        annotations.append(Annotation.at_sample(sample, length, rate_hz, "/".join(parts), *parts))
    return annotations, pauses
