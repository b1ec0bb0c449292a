"""Bringing marks of format 1 up to date.

Format 1 knew a recording by a digest of its main file, which for BrainVision and its like is only
a header. It also counted time without the pauses of formats whose pauses were then closed up.
"""

from collections.abc import Sequence
from pathlib import Path

from eegnet.recordings.formats import read_format_header
from eegnet.recordings.header import Header, Segment
from eegnet.recordings.identity import RecordingIdentity
from eegnet.review.marks.storage import MarkedRecording
from eegnet.review.marks.timeline import Mark
from eegnet.support.files import sampled_digest

_SAME_DURATION_S = 0.02
# File systems round the times of change to as much as this.
_SAME_MOMENT_S = 2


def migrate_in_place(old: MarkedRecording, marked_at: float) -> MarkedRecording:
    """Upgrade a format 1 entry for the recording at its path, or else flag it as outdated.

    `marked_at` is the time at which marks.json was last written. Raises `UserError` or `OSError`
    if the recording cannot be read.
    """
    identity = RecordingIdentity.of(Path(old.path))
    header_mtime = identity.files.main.stat().st_mtime
    samples_mtime = max((file.stat().st_mtime for file in identity.files.samples), default=0)
    has_new_samples = samples_mtime > max(marked_at, header_mtime) + _SAME_MOMENT_S
    header = read_format_header(identity.files.main)
    # Where the digest was of a header alone, the start can tell another recording in its place.
    starts = {old.start_clock_s, header.start_clock_s} - {None}
    has_new_start = identity.files.main not in identity.files.samples and len(starts) > 1
    new = None if has_new_samples or has_new_start else _migrate(old, identity, header)
    return new or old.model_copy(update={"samples": ""})


def migrate_moved(
    old: MarkedRecording, identity: RecordingIdentity, header: Header
) -> MarkedRecording | None:
    """Upgrade a format 1 entry for a recording at another path, or return None if it is another."""
    main = identity.files.main
    if main in identity.files.samples:
        return _migrate(old, identity, header)
    # One recorder writes the same header for everybody, so the names and the start must agree too.
    is_named_alike = Path(old.path).parts[-2:] == main.absolute().parts[-2:]
    if not (is_named_alike and old.start_clock_s == header.start_clock_s):
        return None
    new = _migrate(old, identity, header)
    if new and header.start_clock_s is None:
        # Too little to go by, so the reader is asked to check them.
        return new.model_copy(update={"digest": old.digest, "samples": "", "stamp": ""})
    return new


def _migrate(
    old: MarkedRecording, identity: RecordingIdentity, header: Header
) -> MarkedRecording | None:
    """Upgrade a format 1 entry, or return None unless its digest and length fit the recording."""
    main, segments = identity.files.main, header.segments()
    if old.digest != (sampled_digest(main) if main.is_file() else main.name):
        return None
    duration_s = float(segments[-1].onset_s + segments[-1].duration_s)
    recorded_s = float(sum(segment.duration_s for segment in segments))
    if abs(old.duration_s - duration_s) <= _SAME_DURATION_S:
        marks, duration_s = old.marks, old.duration_s
    elif abs(old.duration_s - recorded_s) <= _SAME_DURATION_S:
        marks = tuple(_shift_by_pauses(mark, segments) for mark in old.marks)
    else:
        return None
    return old.model_copy(
        update={
            "digest": identity.content,
            "samples": identity.samples,
            "stamp": identity.stamp,
            "duration_s": duration_s,
            "start": header.start,
            "start_clock_s": header.start_clock_s,
            "marks": marks,
        }
    )


def _shift_by_pauses(mark: Mark, segments: Sequence[Segment]) -> Mark:
    """Convert a mark's times from recorded seconds, without pauses, to seconds since the start."""
    start_s, stop_s, recorded_s = mark.start_s, mark.stop_s, 0.0
    for segment in segments:
        paused_s = float(segment.onset_s) - recorded_s
        if mark.start_s >= recorded_s:
            start_s = round(mark.start_s + paused_s, 4)
        if mark.stop_s > recorded_s:
            stop_s = round(mark.stop_s + paused_s, 4)
        recorded_s += float(segment.duration_s)
    return Mark(start_s, stop_s, mark.verdict)
