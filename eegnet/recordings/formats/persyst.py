"""Persyst's layout (.lay) and samples. Of the patient's section, only the test's start is read."""

import re
from datetime import datetime, timedelta
from fractions import Fraction
from pathlib import Path

import numpy as np

from eegnet.reading.times import DAY_S
from eegnet.recordings.annotations import Annotation
from eegnet.recordings.formats.errors import damaged
from eegnet.recordings.formats.fields import (
    Fields,
    parse_datetime,
    parse_entries,
    parse_number,
    parse_sections,
    read_header_text,
)
from eegnet.recordings.formats.files import RecordingFiles, find_named, require_named
from eegnet.recordings.formats.limits import check_annotations, check_channels, checked_rate
from eegnet.recordings.formats.parsed import ParsedFile, StoredChannel
from eegnet.recordings.formats.samples import Binary, count_records
from eegnet.recordings.formats.timeline import pauses_between
from eegnet.recordings.header import clock_s

_TYPES = {"0": "<i2", "7": "<i4"}
_DATES = ("%m/%d/%Y", "%m/%d/%y", "%Y.%m.%d", "%Y/%m/%d", "%Y-%m-%d", "%d-%m-%Y", "%d.%m.%Y")
_TIMES = ("%H:%M:%S", "%H:%M:%S.%f", "%H.%M.%S", "%I:%M:%S %p", "%H:%M")
_SECONDS = r"[ \t]*([+-]?(?:\d+(?:\.\d*)?|\.\d+)(?:[eE][+-]?\d+)?)[ \t]*"
# A comment's further lines have no times.
_COMMENT = re.compile(rf"(?m)^{_SECONDS},{_SECONDS},[^,\n]*,[^,\n]*,(.*)")


def find_files(path: Path) -> RecordingFiles:
    """Find the file of samples that a layout file names."""
    fields = Fields(path, parse_sections(path, read_header_text(path)).get("fileinfo", ""))
    return RecordingFiles.of(path, [find_named(path, fields.text("File"), ".dat")])


def read(path: Path) -> ParsedFile:
    """Parse a Persyst recording."""
    sections = parse_sections(path, read_header_text(path))
    fields = Fields(path, sections.get("fileinfo", ""))
    fields.choice("FileType", "INTERLEAVED")
    n_channels = fields.channel_count("WaveformCount")
    rate_hz = checked_rate(path, fields.number("SamplingRate"), "SamplingRate")
    dtype = _TYPES[fields.choice("DataType", *_TYPES)]
    offset = fields.count("HeaderLength", 0)
    data, repairs = require_named(path, "File", fields.text("File"), ".dat")
    n_samples, size_repairs = count_records(data, offset, n_channels * np.dtype(dtype).itemsize)

    stamps = _sample_times(path, sections.get("sampletimes", ""), rate_hz)
    is_coarse = all(seconds.is_integer() for _, seconds in stamps)
    patient = Fields(path, sections.get("patient", ""))
    first_s = stamps[0][1] - stamps[0][0] / rate_hz if stamps else 0
    clock, clock_repairs = _start_clock(patient, first_s)
    day = parse_datetime(patient.text("TestDate"), *_DATES)
    return ParsedFile(
        _parse_channels(fields, sections.get("channelmap", ""), n_channels),
        rate_hz,
        n_samples,
        Binary.array(data, dtype, n_channels, n_samples, offset),
        annotations=_parse_comments(path, sections.get("comments", ""), float(rate_hz)),
        pauses=pauses_between(stamps, rate_hz, 1.0 if is_coarse else 0.05),
        start=datetime.combine(day, clock.time()) if day and clock else None,
        clock=clock,
        repairs=repairs + size_repairs + clock_repairs,
    )


def _parse_channels(fields: Fields, text: str, count: int) -> list[StoredChannel]:
    """Parse the [ChannelMap] section into channels."""
    entries = parse_entries(fields.path, text)
    check_channels(fields.path, len(entries), "ChannelMap")
    gain = fields.number("Calibration")
    channels = []
    for name, number in entries:
        if not (number.isdecimal() and 1 <= int(number) <= count):
            raise damaged(fields.path, "its ChannelMap has a number outside its WaveformCount")
        label = name.upper().split("-REF")[0]
        channels.append(StoredChannel(label, "uV", int(number) - 1, gain))
    if len({channel.row for channel in channels}) < len(channels):
        raise damaged(fields.path, "its ChannelMap gives two channels the same number")
    return sorted(channels, key=lambda channel: channel.row)


def _sample_times(path: Path, text: str, rate_hz: Fraction) -> list[tuple[int, float]]:
    """Parse [SampleTimes] into (sample, seconds since the first day's midnight) pairs."""
    stated = sorted(
        (int(parse_number(path, "SampleTimes", sample)), parse_number(path, "SampleTimes", seconds))
        for sample, seconds in parse_entries(path, text)
    )
    stamps = stated[:1]
    sample_s = float(1 / rate_hz)
    for sample, seconds in stated[1:]:
        before, before_s = stamps[-1]
        behind_s = before_s + (sample - before) * sample_s - seconds
        # Some files begin again at midnight. A step back of an hour or so is a clock being set.
        days = max((behind_s + DAY_S - 2 * 3600) // DAY_S, 0)
        stamps.append((sample, seconds + days * DAY_S))
    return stamps


def _start_clock(patient: Fields, first_s: float) -> tuple[datetime | None, list[str]]:
    """Return the time of day at the start, and a repair if its two sources disagree.

    `first_s` comes from SampleTimes, which state no time of day if they begin at 0.
    """
    stated = parse_datetime(patient.text("TestTime"), *_TIMES)
    if not 0 < first_s < DAY_S:
        return stated, []
    if stated and abs(clock_s(stated) - first_s) >= 2:
        return stated, ["its TestTime and SampleTimes disagree on the start; TestTime is used"]
    return datetime.min + timedelta(seconds=first_s), []


def _parse_comments(path: Path, text: str, rate_hz: float) -> list[Annotation]:
    """Parse the [Comments] section into annotations."""
    check_annotations(path, sum(1 for _ in _COMMENT.finditer(text)))
    return [
        Annotation.at_sample(float(onset) * rate_hz, float(duration) * rate_hz, rate_hz, comment)
        for onset, duration, comment in _COMMENT.findall(text)
    ]
