"""Curry's files: .cdt with .cdt.dpa or .cdt.dpo from version 8 on, and .dat with .dap before."""

import re
from contextlib import suppress
from datetime import datetime
from fractions import Fraction
from pathlib import Path

from eegnet.recordings.annotations import Annotation
from eegnet.recordings.formats.errors import damaged, epoched, unsupported
from eegnet.recordings.formats.fields import Fields, read_header_text
from eegnet.recordings.formats.files import RecordingFiles, sibling
from eegnet.recordings.formats.limits import check_annotations, check_channels, checked_rate
from eegnet.recordings.formats.parsed import ParsedFile, StoredChannel, type_reason
from eegnet.recordings.formats.samples import (
    Binary,
    Samples,
    TextSamples,
    count_mismatch,
    count_records,
)
from eegnet.support.files import require_content

_COMPRESSED = "{2912E8D8-F5C8-4E25-A8E7-A1385967DA09}"
_START = ("Year", "Month", "Day", "Hour", "Min", "Sec", "Millisec")


def find_files(path: Path) -> RecordingFiles:
    """Find a Curry recording's data, header, label and event files."""
    data, *others = _companions(path)
    return RecordingFiles.of(path, [data], others)


def _companions(path: Path) -> tuple[Path | None, ...]:
    """Return the data, header, label and event files in that order, with None for a missing one."""
    if path.suffix.lower() == ".dap":
        return sibling(path, ".dat"), path, sibling(path, ".rs3"), sibling(path, ".cef", ".ceo")
    header = sibling(path, ".cdt.dpa", ".cdt.dpo")
    return path, header, header, sibling(path, ".cdt.cef", ".cdt.ceo")


def read(path: Path) -> ParsedFile:
    """Parse a Curry recording."""
    data, header, labels, events = _companions(path)
    if not (data and header and labels):
        needed = f".dat and {path.stem}.rs3" if path == header else ".cdt.dpa or .cdt.dpo"
        raise damaged(path, f"it needs {path.stem}{needed} beside it")
    require_content(data)
    text = read_header_text(header)
    fields = _parse_fields(header, text)
    n_channels = fields.channel_count("NumChannels")
    if fields.count("NumTrials", 1) > 1:
        raise epoched(path, "NumTrials")
    fields.choice("FrequencyDomain", "0")
    if fields.text("DataGuid").upper() == _COMPRESSED:
        raise unsupported(path, "its DataGuid says that the samples are compressed")
    rate_hz = _sampling_rate(fields)
    samples, n_samples, repairs = _locate_samples(path, fields, data, n_channels)
    return ParsedFile(
        _parse_channels(header, text, read_header_text(labels), n_channels),
        rate_hz,
        n_samples,
        samples,
        annotations=_read_events(events, float(rate_hz)) if events else [],
        start=_start_time(fields),
        repairs=repairs,
    )


def _parse_fields(path: Path, text: str) -> Fields:
    """Parse a header's fields. Version 6 writes NUM_SAMPLES for NumSamples, and # comments."""
    return Fields(path, re.sub(r"_|#.*", "", text))


def _sampling_rate(fields: Fields) -> Fraction:
    """Read the sampling rate, preferring the interval unless that is only its rounded inverse."""
    rate_hz = fields.number("SampleFreqHz", 0)
    interval_us = fields.number("SampleTimeUsec", 0)
    if interval_us and abs(rate_hz * interval_us - 1e6) > 100:
        return checked_rate(fields.path, 1e6 / interval_us, "SampleTimeUsec")
    return checked_rate(fields.path, rate_hz, "SampleFreqHz")


def _locate_samples(
    path: Path, fields: Fields, data: Path, n_channels: int
) -> tuple[Samples, int, list[str]]:
    """Locate the samples, and return them with their count per channel and any repairs."""
    by_channel = fields.choice("DataSampOrder", "SAMP", "CHAN") == "CHAN"
    order = fields.choice("DataByteOrder", "INTEL", "MOTOROLA", "ASCII")
    # Curry leaves -1 here if the recording was not closed.
    stated = max(int(fields.number("NumSamples", 0)), 0)
    if "ASCII" in (order, fields.text("DataFormat").upper()):
        samples, actual = TextSamples(data, by_channel).check(path, n_channels, "NumChannels")
        return samples, actual, count_mismatch("NumSamples", stated or actual, actual)
    fields.choice("DataFormat", "6", "FLOAT")
    dtype = ">f4" if order == "MOTOROLA" else "<f4"
    actual, repairs = count_records(data, 0, 4 * n_channels)
    if by_channel and (actual != stated or repairs):
        raise damaged(path, "its channels lie one after another, and do not fit its NumSamples")
    repairs += count_mismatch("NumSamples", stated or actual, actual)
    return Binary.array(data, dtype, n_channels, actual, 0, by_channel), actual, repairs


def _text_between(text: str, start: str, end: str) -> str:
    """Return the text between the line that begins with `start` and the next `end`."""
    match = re.search(rf"(?m)^{start}\b.*\n", text)
    return text[match.end() :].partition(end)[0] if match else ""


def _list_block(path: Path, text: str, name: str) -> list[str]:
    """Return the lines of a named START_LIST ... END_LIST block."""
    body = _text_between(text, f"{name} START_LIST", f"{name} END_LIST")
    check_annotations(path, body.count("\n"))
    return [line.strip() for line in body.split("\n")[:-1]]


def _parse_channels(path: Path, header: str, labels: str, count: int) -> list[StoredChannel]:
    """Parse the channels, which come in groups with their own unit, labels and rows."""
    groups = re.findall(r"(?m)^LABELS(\w*) START_LIST", labels)
    check_channels(path, len(groups), "LABELS")
    channels: list[StoredChannel] = []
    for group in groups:
        name = f"DEVICE_PARAMETERS{group}"
        device = _parse_fields(path, _text_between(header, f"{name} START", f"{name} END"))
        names = list(filter(None, _list_block(path, labels, f"LABELS{group}")))
        listed = list(filter(None, _list_block(path, header, f"CHAN_IN_FILE{group}")))
        positions = [int(x) for x in listed] or [len(channels) + 1 + x for x in range(len(names))]
        if len(positions) != len(names) or max(positions, default=0) > count:
            raise damaged(path, "its LABELS and CHAN_IN_FILE do not fit its NumChannels")
        reason = type_reason("mag") if "MAG" in group else ""
        channels += [
            StoredChannel(label, device.text("DataUnit", "uV"), position - 1, left_out=reason)
            for label, position in zip(names, positions, strict=True)
            if position > 0
        ]
    if len({channel.row for channel in channels}) < len(channels):
        raise damaged(path, "its CHAN_IN_FILE gives two channels the same place")
    return sorted(channels, key=lambda channel: channel.row)


def _read_events(path: Path, rate_hz: float) -> list[Annotation]:
    """Read an event file as annotations."""
    text = read_header_text(path)
    rows = [line.split() for line in _list_block(path, text, "NUMBER_LIST") if line]
    remarks = _list_block(path, text, "REMARK_LIST")
    annotations = []
    for index, row in enumerate(rows):
        sample, _, kind, _, first, last = (int(float(x)) for x in row[:6])
        remark = remarks[index] if index < len(remarks) else ""
        onset = first if last > first else sample
        texts = remark or str(kind), str(kind)
        annotations.append(Annotation.at_sample(onset, last - first, rate_hz, *texts))
    return annotations


def _start_time(fields: Fields) -> datetime | None:
    """Read the date and time of the first sample, or return None if it is invalid."""
    with suppress(ValueError, OverflowError):
        year, month, day, hour, minute, second, millisecond = (
            int(fields.text(f"Start{part}", "0")) for part in _START
        )
        return datetime(year, month, day, hour, minute, second, 1000 * millisecond)
    return None
