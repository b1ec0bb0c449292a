"""Persyst's layout (.lay) and samples. Of the patient's section, only the test's start is read."""

import re
from datetime import datetime, timedelta
from fractions import Fraction
from pathlib import Path

import numpy as np

from eegnet.recordings.annotations import Annotation
from eegnet.recordings.formats.contents import Contents, StoredChannel, checked_rate, marker
from eegnet.recordings.formats.fields import (
    Fields,
    entries_of,
    parse_moment,
    parse_number,
    read_header_text,
    sections_of,
)
from eegnet.recordings.formats.files import RecordingFiles, check_naming, named_or_own
from eegnet.recordings.formats.limits import check_channels, check_notes, damaged
from eegnet.recordings.formats.samples import Binary, Block, count_records
from eegnet.recordings.formats.timeline import pauses_between
from eegnet.recordings.header import clock_s

_TYPES = {"0": "<i2", "7": "<i4"}
_DATES = ("%m/%d/%Y", "%m/%d/%y", "%Y.%m.%d", "%Y/%m/%d", "%Y-%m-%d", "%d-%m-%Y", "%d.%m.%Y")
_TIMES = ("%H:%M:%S", "%H:%M:%S.%f", "%H.%M.%S", "%I:%M:%S %p", "%H:%M")
_SECONDS = r"[ \t]*([+-]?(?:\d+(?:\.\d*)?|\.\d+)(?:[eE][+-]?\d+)?)[ \t]*"
# A comment's further lines have no times.
_COMMENT = re.compile(rf"(?m)^{_SECONDS},{_SECONDS},[^,\n]*,[^,\n]*,(.*)")
_DAY_S = 86_400


def find_files(path: Path) -> RecordingFiles:
    fields = Fields(path, sections_of(path, read_header_text(path)).get("fileinfo", ""))
    return RecordingFiles.of(path, [named_or_own(path, fields.text("File"), ".dat")])


def read(path: Path) -> Contents:
    sections = sections_of(path, read_header_text(path))
    fields = Fields(path, sections.get("fileinfo", ""))
    fields.choice("FileType", "INTERLEAVED")
    n_channels = fields.channel_count("WaveformCount")
    rate_hz = checked_rate(path, fields.number("SamplingRate"), "SamplingRate")
    dtype, offset = _TYPES[fields.choice("DataType", *_TYPES)], fields.count("HeaderLength", 0)
    data = named_or_own(path, fields.text("File"), ".dat")
    repairs = check_naming(path, "File", fields.text("File"), data, ".dat")
    assert data
    n_samples, losses = count_records(data, offset, n_channels * np.dtype(dtype).itemsize)

    stamps = _sample_times(path, sections.get("sampletimes", ""), rate_hz)
    is_coarse = all(seconds.is_integer() for _, seconds in stamps)
    patient = Fields(path, sections.get("patient", ""))
    first_s = stamps[0][1] - stamps[0][0] / rate_hz if stamps else 0
    clock, doubts = _clock(patient, first_s)
    day = parse_moment(patient.text("TestDate"), *_DATES)
    return Contents(
        _channels(fields, sections.get("channelmap", ""), n_channels, rate_hz),
        rate_hz,
        n_samples,
        Binary.regular(data, dtype, n_channels, [Block(offset, n_samples)]),
        notes=_comments(path, sections.get("comments", ""), float(rate_hz)),
        pauses=pauses_between(stamps, rate_hz, 1.0 if is_coarse else 0.05),
        start=day and clock and datetime.combine(day, clock.time()),
        clock=clock,
        repairs=repairs + losses + doubts,
    )


def _channels(fields: Fields, text: str, count: int, rate_hz: Fraction) -> list[StoredChannel]:
    entries = entries_of(fields.path, text)
    check_channels(fields.path, len(entries), "ChannelMap")
    gain, channels = fields.number("Calibration"), []
    for name, number in entries:
        if not (number.isdecimal() and 1 <= int(number) <= count):
            raise damaged(fields.path, "its ChannelMap has a number outside its WaveformCount")
        label = name.upper().split("-REF")[0]
        channels.append(StoredChannel(label, "uV", rate_hz, 1, int(number) - 1, gain))
    if len({channel.row for channel in channels}) < len(channels):
        raise damaged(fields.path, "its ChannelMap gives two channels the same number")
    return sorted(channels, key=lambda channel: channel.row)


def _sample_times(path: Path, text: str, rate_hz: Fraction) -> list[tuple[int, float]]:
    """Give some samples with their seconds since the first day's midnight."""
    stated = sorted(
        (int(parse_number(path, "SampleTimes", sample)), parse_number(path, "SampleTimes", seconds))
        for sample, seconds in entries_of(path, text)
    )
    stamps, sample_s = stated[:1], float(1 / rate_hz)
    for sample, seconds in stated[1:]:
        before, before_s = stamps[-1]
        behind_s = before_s + (sample - before) * sample_s - seconds
        # Some files begin again at midnight. A step back of an hour or so is a clock being set.
        days = max((behind_s + _DAY_S - 2 * 3600) // _DAY_S, 0)
        stamps.append((sample, seconds + days * _DAY_S))
    return stamps


def _clock(patient: Fields, first_s: float) -> tuple[datetime | None, list[str]]:
    """Give the time of day at the start. SampleTimes that begin at 0 do not state one."""
    stated = parse_moment(patient.text("TestTime"), *_TIMES)
    if not 0 < first_s < _DAY_S:
        return stated, []
    if stated and abs(clock_s(stated) - first_s) >= 2:
        return stated, ["its TestTime and SampleTimes disagree on the start; TestTime is used"]
    return datetime.min + timedelta(seconds=first_s), []


def _comments(path: Path, text: str, rate_hz: float) -> list[Annotation]:
    check_notes(path, sum(1 for _ in _COMMENT.finditer(text)))
    return [
        marker(float(onset_s) * rate_hz, float(duration_s) * rate_hz, rate_hz, comment)
        for onset_s, duration_s, comment in _COMMENT.findall(text)
    ]
