"""Curry's files: .cdt with .cdt.dpa or .cdt.dpo from version 8 on, and .dat with .dap before."""

import re
from contextlib import suppress
from datetime import datetime
from fractions import Fraction
from pathlib import Path

import numpy as np

from eegnet.recordings.annotations import Annotation
from eegnet.recordings.formats.contents import (
    Contents,
    StoredChannel,
    checked_rate,
    marker,
    of_type,
)
from eegnet.recordings.formats.fields import Fields, read_header_text
from eegnet.recordings.formats.files import RecordingFiles, sibling
from eegnet.recordings.formats.limits import (
    check_channels,
    check_notes,
    damaged,
    epoched,
    unsupported,
)
from eegnet.recordings.formats.samples import (
    Binary,
    Block,
    Fetch,
    Opened,
    Samples,
    count_records,
    fetch_from,
    parse_table,
    shortfall,
)
from eegnet.support.files import require_content

_COMPRESSED = "{2912E8D8-F5C8-4E25-A8E7-A1385967DA09}"
_START = ("Year", "Month", "Day", "Hour", "Min", "Sec", "Millisec")


def find_files(path: Path) -> RecordingFiles:
    return RecordingFiles.of(path, [_data(path)], [_header(path), _labels(path), _events(path)])


def _is_old(path: Path) -> bool:
    return path.suffix.lower() == ".dap"


def _data(path: Path) -> Path | None:
    return sibling(path, ".dat") if _is_old(path) else path


def _header(path: Path) -> Path | None:
    return path if _is_old(path) else sibling(path, ".cdt.dpa", ".cdt.dpo")


def _labels(path: Path) -> Path | None:
    return sibling(path, ".rs3") if _is_old(path) else _header(path)


def _events(path: Path) -> Path | None:
    return sibling(path, *((".cef", ".ceo") if _is_old(path) else (".cdt.cef", ".cdt.ceo")))


def read(path: Path) -> Contents:
    data, header, labels, events = _data(path), _header(path), _labels(path), _events(path)
    if not (data and header and labels):
        needed = f".dat and {path.stem}.rs3" if _is_old(path) else ".cdt.dpa or .cdt.dpo"
        raise damaged(path, f"it needs {path.stem}{needed} beside it")
    require_content(data)
    text = read_header_text(header)
    fields = _fields(header, text)
    n_channels = fields.channel_count("NumChannels")
    if fields.count("NumTrials", 1) > 1:
        raise epoched(path, "NumTrials")
    fields.choice("FrequencyDomain", "0")
    if fields.text("DataGuid").upper() == _COMPRESSED:
        raise unsupported(path, "its DataGuid says that the samples are compressed")
    rate_hz = _rate(fields)
    samples, n_samples, repairs = _samples(path, fields, data, n_channels)
    return Contents(
        _channels(header, text, read_header_text(labels), n_channels, rate_hz),
        rate_hz,
        n_samples,
        samples,
        notes=_notes(events, float(rate_hz)) if events else [],
        start=_start(fields),
        repairs=repairs,
    )


def _fields(path: Path, text: str) -> Fields:
    """Version 6 writes NUM_SAMPLES for NumSamples, and a # begins a comment."""
    return Fields(path, re.sub(r"_|#.*", "", text))


def _rate(fields: Fields) -> Fraction:
    """Prefer the interval, unless it is only the rate's inverse with fewer digits."""
    rate_hz, interval_us = fields.number("SampleFreqHz", 0), fields.number("SampleTimeUsec", 0)
    if interval_us and abs(rate_hz * interval_us - 1e6) > 100:
        return checked_rate(fields.path, 1e6 / interval_us, "SampleTimeUsec")
    return checked_rate(fields.path, rate_hz, "SampleFreqHz")


def _samples(
    path: Path, fields: Fields, data: Path, n_channels: int
) -> tuple[Samples, int, list[str]]:
    by_channel = fields.choice("DataSampOrder", "SAMP", "CHAN") == "CHAN"
    order = fields.choice("DataByteOrder", "INTEL", "MOTOROLA", "ASCII")
    # Curry leaves -1 here if the recording was not closed.
    stated = max(int(fields.number("NumSamples", 0)), 0)
    if "ASCII" in (order, fields.text("DataFormat").upper()):
        table = _read_table(path)
        if len(table) != n_channels:
            raise damaged(path, "its samples do not fit its NumChannels")
        found = table.shape[1]
        repairs = shortfall("NumSamples", stated or found, found)
        return Opened(_open_table, path, (fields.path, data)), found, repairs
    fields.choice("DataFormat", "6", "FLOAT")
    dtype = ">f4" if order == "MOTOROLA" else "<f4"
    found, repairs = count_records(data, 0, 4 * n_channels)
    if by_channel and (found != stated or repairs):
        raise damaged(path, "its channels lie one after another, and do not fit its NumSamples")
    block, run = (Block(0, 1), found) if by_channel else (Block(0, found), 1)
    repairs += shortfall("NumSamples", stated or found, found)
    return Binary.regular(data, dtype, n_channels, [block], run), found, repairs


def _read_table(path: Path) -> np.ndarray:
    """Load samples that are written as text, as (channel, sample)."""
    header, data = _header(path) or path, _data(path) or path
    table = parse_table(data, data.read_text("latin-1").split("\n"))
    order = _fields(header, read_header_text(header)).text("DataSampOrder")
    return table if order.upper() == "CHAN" else table.T


def _open_table(path: Path) -> Fetch:
    return fetch_from(_read_table(path))


def _between(text: str, start: str, end: str) -> str:
    found = re.search(rf"(?m)^{start}\b.*\n", text)
    return text[found.end() :].partition(end)[0] if found else ""


def _listed(path: Path, text: str, name: str) -> list[str]:
    body = _between(text, f"{name} START_LIST", f"{name} END_LIST")
    check_notes(path, body.count("\n"))
    return [line.strip() for line in body.split("\n")[:-1]]


def _channels(
    path: Path, header: str, labels: str, count: int, rate_hz: Fraction
) -> list[StoredChannel]:
    """Channels come in groups, each with its unit, its labels and their places in the file."""
    groups = re.findall(r"(?m)^LABELS(\w*) START_LIST", labels)
    check_channels(path, len(groups), "LABELS")
    channels: list[StoredChannel] = []
    for group in groups:
        name = f"DEVICE_PARAMETERS{group}"
        device = _fields(path, _between(header, f"{name} START", f"{name} END"))
        names = list(filter(None, _listed(path, labels, f"LABELS{group}")))
        listed = list(filter(None, _listed(path, header, f"CHAN_IN_FILE{group}")))
        places = [int(x) for x in listed] or [len(channels) + 1 + x for x in range(len(names))]
        if len(places) != len(names) or max(places, default=0) > count:
            raise damaged(path, "its LABELS and CHAN_IN_FILE do not fit its NumChannels")
        why = of_type("mag") if "MAG" in group else ""
        channels += [
            StoredChannel(label, device.text("DataUnit", "uV"), rate_hz, 1, place - 1, left_out=why)
            for label, place in zip(names, places, strict=True)
            if place > 0
        ]
    if len({channel.row for channel in channels}) < len(channels):
        raise damaged(path, "its CHAN_IN_FILE gives two channels the same place")
    return sorted(channels, key=lambda channel: channel.row)


def _notes(path: Path, rate_hz: float) -> list[Annotation]:
    text = read_header_text(path)
    rows = [line.split() for line in _listed(path, text, "NUMBER_LIST") if line]
    remarks = _listed(path, text, "REMARK_LIST")
    notes = []
    for index, row in enumerate(rows):
        sample, _, kind, _, first, last = (int(float(x)) for x in row[:6])
        remark = remarks[index] if index < len(remarks) else ""
        onset = first if last > first else sample
        notes.append(marker(onset, last - first, rate_hz, remark or str(kind), str(kind)))
    return notes


def _start(fields: Fields) -> datetime | None:
    with suppress(ValueError, OverflowError):
        year, month, day, hour, minute, second, millisecond = (
            int(fields.text(f"Start{part}", "0")) for part in _START
        )
        return datetime(year, month, day, hour, minute, second, 1000 * millisecond)
    return None
