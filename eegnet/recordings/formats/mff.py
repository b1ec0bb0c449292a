"""EGI's .mff folders, whose samples the package mffpy reads."""

import re
import struct
from datetime import datetime, timedelta
from fractions import Fraction
from itertools import accumulate
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element

import numpy as np

from eegnet.reading import account
from eegnet.recordings.annotations import Annotation
from eegnet.recordings.formats.contents import (
    MARKED_BAD,
    Contents,
    StoredChannel,
    checked_rate,
    marker,
)
from eegnet.recordings.formats.fields import parse_xml, read_bytes, xml_children
from eegnet.recordings.formats.files import RecordingFiles
from eegnet.recordings.formats.limits import (
    check_channels,
    check_notes,
    damaged,
    epoched,
    require_package,
    unsupported,
)
from eegnet.recordings.formats.samples import Fetch, Opened
from eegnet.recordings.formats.timeline import pauses_between
from eegnet.support import files

# The types of sensor that have samples: an electrode, and the reference.
_RECORDED = ("0", "1")


def find_files(path: Path) -> RecordingFiles:
    inside = files.find_files(path) if path.is_dir() else []
    return RecordingFiles.of(path, (x for x in inside if _is_signal(x)), inside)


def read(path: Path) -> Contents:
    if not path.is_dir():
        raise damaged(path, "it is a file, where an .mff is a folder; if it is zipped, unpack it")
    signals = find_files(path).samples
    signal, info = _eeg_signal(path, signals)
    n_channels, rate = _first_block(signal)
    rate_hz = checked_rate(path, rate, "signal file")
    epochs, categories = _xml(path, "epochs.xml"), _xml(path, "categories.xml", required=False)
    if len(categories.findall(".//seg")) > 1 or categories.findtext(".//seg/name") == "Average":
        raise epoched(path, "categories.xml")
    for calibration in info.iterfind("calibrations/calibration[type='GCAL']"):
        if float(calibration.findtext("beginTime", "0")):
            raise unsupported(path, "its calibration (GCAL) changes during the recording")

    firsts = [0, *accumulate(_open(path).block_sample_counts["EEG"])]
    stamps = _epoch_starts(path, epochs, firsts, rate_hz)
    start = _moment(_xml(path, "info.xml").findtext("recordTime", ""))
    start = start and start + timedelta(seconds=stamps[0][1])
    return Contents(
        _channels(path, n_channels, rate_hz, _bad_numbers(info) | _bad_numbers(categories)),
        rate_hz,
        firsts[-1],
        Opened(_open_samples, path, (*signals, path / _info_name(signal))),
        notes=_notes(path, start, float(rate_hz)),
        notes_count_pauses=True,
        pauses=pauses_between(stamps, rate_hz),
        start=start and start.replace(tzinfo=None),
    )


def _is_signal(path: Path) -> bool:
    return re.fullmatch(r"signal\d+\.bin", path.name) is not None


def _info_name(signal: Path) -> str:
    return signal.stem.replace("signal", "info") + ".xml"


def _xml(path: Path, name: str, required: bool = True) -> Element:
    if (path / name).exists():
        return parse_xml(path / name, read_bytes(path / name))
    if required:
        raise damaged(path, f"it lacks {name}")
    return Element("root")


def _eeg_signal(path: Path, signals: tuple[Path, ...]) -> tuple[Path, Element]:
    """Find the file with the EEG, and its description. Others hold such signals as the ECG."""
    found = []
    for signal in signals:
        info = _xml(path, _info_name(signal))
        _first_block(signal)
        if info.find("generalInformation/fileDataType/EEG") is not None:
            found.append((signal, info))
        else:
            account.passed_over("channel", f"in {signal}", "It is no EEG.", matters=False)
    if len(found) != 1:
        raise damaged(path, "it does not hold exactly one signal file of EEG")
    return found[0]


def _first_block(signal: Path) -> tuple[int, int]:
    """Check a signal file's first header, and give its number of channels and their rate."""
    files.require_content(signal)
    with signal.open("rb") as file:
        (n_channels,) = struct.unpack("<12xi", file.read(16))
        check_channels(signal, n_channels, "first block")
        file.seek(4 * n_channels, 1)
        codes = set(struct.unpack(f"<{n_channels}I", file.read(4 * n_channels)))
    code = codes.pop()
    if codes or code & 0xFF != 32:
        raise unsupported(signal, "its channels differ in their rate, or have other than 32 bits")
    return n_channels, code >> 8


def _open(path: Path) -> Any:
    return require_package(path, "mffpy").Reader(str(path))


def _open_samples(path: Path) -> Fetch:
    reader = _open(path)
    rate = reader.sampling_rates["EEG"]

    def fetch(rows: list[int], start: int, stop: int) -> np.ndarray:
        found = reader.get_physical_samples(start / rate, (stop - start) / rate, ["EEG"])
        return found["EEG"][0][rows]

    return fetch


def _epoch_starts(
    path: Path, epochs: Element, firsts: list[int], rate_hz: Fraction
) -> list[tuple[int, float]]:
    """Give each epoch's first sample, and its seconds since the recording's time."""
    rows = [
        [int(epoch.findtext(x, "")) for x in ("beginTime", "endTime", "firstBlock", "lastBlock")]
        for epoch in epochs.iterfind("epoch")
    ]
    if not rows or not all(0 < first <= last < len(firsts) for _, _, first, last in rows):
        raise damaged(path, "its epochs.xml names blocks that its signal file lacks")
    # Times count microseconds, or nanoseconds in early versions. An epoch's samples tell which.
    begin, end, first, last = rows[0]
    ticks_per_s = 1e9 if (end - begin) * rate_hz > 3e7 * (firsts[last] - firsts[first - 1]) else 1e6
    return sorted((firsts[first - 1], begin / ticks_per_s) for begin, _, first, _ in rows)


def _bad_numbers(document: Element) -> set[str]:
    lists = document.iterfind(".//channels[@exclusion='badChannels']")
    return {
        x for each in lists if each.get("signalBin", "1") == "1" for x in (each.text or "").split()
    }


def _channels(path: Path, count: int, rate_hz: Fraction, bad: set[str]) -> list[StoredChannel]:
    layout = _xml(path, "sensorLayout.xml").findall("sensors/sensor")
    numbers = [x.findtext("number", "").strip() for x in layout if x.findtext("type") in _RECORDED]
    if len(numbers) != count:
        raise damaged(path, "its sensorLayout.xml does not fit the channels of its signal file")
    names = {
        sensor.findtext("number", "").strip(): name
        for sensor in [*layout, *_xml(path, "coordinates.xml", required=False).iter("sensor")]
        if (name := sensor.findtext("name", "").strip()) not in ("", "None")
    }
    return [
        StoredChannel(
            names.get(x, f"E{x}"), "uV", rate_hz, 1, row, left_out=MARKED_BAD if x in bad else ""
        )
        for row, x in enumerate(sorted(numbers, key=int))
    ]


def _moment(text: str) -> datetime | None:
    try:
        return datetime.fromisoformat(text.strip())
    except ValueError:
        return None


def _notes(path: Path, start: datetime | None, rate_hz: float) -> list[Annotation]:
    tracks, count = sorted(path.glob("Events*.xml")), 0
    for track in tracks:
        count += len(re.findall(rb"<(?:\w+:)?event[\s/>]", read_bytes(track)))
        check_notes(path, count)
    notes = []
    for track in tracks:
        for event in xml_children(track, read_bytes(track)):
            if event.tag != "event":
                continue
            moment = _moment(event.findtext("beginTime", ""))
            if not (moment and start):
                raise damaged(track, "an event's beginTime, or the recordTime, is no time")
            texts = [event.findtext(x, "").strip() for x in ("code", "label", "description")]
            parts = list(dict.fromkeys(filter(None, texts)))
            sample = (moment - start).total_seconds() * rate_hz
            # Unlike an epoch's times, an event's duration always counts nanoseconds.
            length = int(event.findtext("duration") or 0) / 1e9 * rate_hz
            notes.append(marker(sample, length, rate_hz, "/".join(parts), *parts))
    return notes
