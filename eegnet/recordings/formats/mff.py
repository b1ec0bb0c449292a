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
from eegnet.recordings.formats.errors import damaged, epoched, require_package, unsupported
from eegnet.recordings.formats.fields import parse_xml, read_bytes, xml_children
from eegnet.recordings.formats.files import RecordingFiles
from eegnet.recordings.formats.limits import check_annotations, check_channels, checked_rate
from eegnet.recordings.formats.parsed import MARKED_BAD, ParsedFile, StoredChannel
from eegnet.recordings.formats.samples import Fetch, Opened
from eegnet.recordings.formats.timeline import pauses_between
from eegnet.support import files

# The types of sensor that have samples: an electrode, and the reference.
_RECORDED = ("0", "1")


def find_files(path: Path) -> RecordingFiles:
    """List the files in an .mff folder, with the signal files as its samples."""
    inside = files.find_files(path) if path.is_dir() else []
    return RecordingFiles.of(path, (x for x in inside if _is_signal(x)), inside)


def read(path: Path) -> ParsedFile:
    """Parse an EGI .mff folder."""
    if not path.is_dir():
        raise damaged(path, "it is a file, where an .mff is a folder; if it is zipped, unpack it")
    signals = find_files(path).samples
    signal, info = _find_eeg_signal(path, signals)
    n_channels, rate = _read_first_block(signal)
    rate_hz = checked_rate(path, rate, "signal file")
    epochs = _read_xml(path, "epochs.xml")
    categories = _read_xml(path, "categories.xml", required=False)
    if len(categories.findall(".//seg")) > 1 or categories.findtext(".//seg/name") == "Average":
        raise epoched(path, "categories.xml")
    for calibration in info.iterfind("calibrations/calibration[type='GCAL']"):
        if float(calibration.findtext("beginTime", "0")):
            raise unsupported(path, "its calibration (GCAL) changes during the recording")

    block_starts = [0, *accumulate(_open(path).block_sample_counts["EEG"])]
    stamps = _epoch_starts(path, epochs, block_starts, rate_hz)
    start = _parse_iso_time(_read_xml(path, "info.xml").findtext("recordTime", ""))
    if start:
        start += timedelta(seconds=stamps[0][1])
    return ParsedFile(
        _read_channels(path, n_channels, _bad_sensors(info) | _bad_sensors(categories)),
        rate_hz,
        block_starts[-1],
        Opened(_open_samples, path, (*signals, path / _info_name(signal))),
        annotations=_read_events(path, start, float(rate_hz)),
        onsets_include_pauses=True,
        pauses=pauses_between(stamps, rate_hz),
        start=start.replace(tzinfo=None) if start else None,
    )


def _is_signal(path: Path) -> bool:
    """Return whether a file is one of an .mff folder's `signalN.bin` files."""
    return re.fullmatch(r"signal\d+\.bin", path.name) is not None


def _info_name(signal: Path) -> str:
    """Return the name of the XML file that describes a signal file."""
    return signal.stem.replace("signal", "info") + ".xml"


def _read_xml(path: Path, name: str, required: bool = True) -> Element:
    """Parse an XML file in the .mff folder. A missing one is empty unless it is `required`."""
    if (path / name).exists():
        return parse_xml(path / name, read_bytes(path / name))
    if required:
        raise damaged(path, f"it lacks {name}")
    return Element("root")


def _find_eeg_signal(path: Path, signals: tuple[Path, ...]) -> tuple[Path, Element]:
    """Find the file with the EEG, and its description. Others hold such signals as the ECG."""
    eeg_signals = []
    for signal in signals:
        info = _read_xml(path, _info_name(signal))
        _read_first_block(signal)
        if info.find("generalInformation/fileDataType/EEG") is not None:
            eeg_signals.append((signal, info))
        else:
            account.passed_over("channel", f"in {signal}", "It is no EEG.", matters=False)
    if len(eeg_signals) != 1:
        raise damaged(path, "it does not hold exactly one signal file of EEG")
    return eeg_signals[0]


def _read_first_block(signal: Path) -> tuple[int, int]:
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
    """Open an .mff folder with mffpy."""
    return require_package(path, "mffpy").Reader(str(path))


def _open_samples(path: Path) -> Fetch:
    """Open a folder, and return a function that reads a range of its EEG samples."""
    reader = _open(path)
    rate = reader.sampling_rates["EEG"]

    def fetch(rows: list[int], start: int, stop: int) -> np.ndarray:
        """Read samples `start` to `stop` of some channels, in microvolts."""
        signals = reader.get_physical_samples(start / rate, (stop - start) / rate, ["EEG"])
        return signals["EEG"][0][rows]

    return fetch


def _epoch_starts(
    path: Path, epochs: Element, block_starts: list[int], rate_hz: Fraction
) -> list[tuple[int, float]]:
    """Return each epoch's first sample, and its seconds since the recording's time."""
    rows = [
        [int(epoch.findtext(x, "")) for x in ("beginTime", "endTime", "firstBlock", "lastBlock")]
        for epoch in epochs.iterfind("epoch")
    ]
    if not rows or not all(0 < first <= last < len(block_starts) for _, _, first, last in rows):
        raise damaged(path, "its epochs.xml names blocks that its signal file lacks")
    # Times count microseconds, or nanoseconds in early versions. An epoch's samples tell which.
    begin, end, first, last = rows[0]
    n_samples = block_starts[last] - block_starts[first - 1]
    ticks_per_s = 1e9 if (end - begin) * rate_hz > 3e7 * n_samples else 1e6
    return sorted((block_starts[first - 1], begin / ticks_per_s) for begin, _, first, _ in rows)


def _bad_sensors(document: Element) -> set[str]:
    """Return the numbers of the EEG sensors that an XML document marks as bad."""
    numbers: set[str] = set()
    for element in document.iterfind(".//channels[@exclusion='badChannels']"):
        if element.get("signalBin", "1") == "1":
            numbers.update((element.text or "").split())
    return numbers


def _read_channels(path: Path, count: int, bad: set[str]) -> list[StoredChannel]:
    """Build the channels from the sensor layout, leaving out those whose number is `bad`."""
    layout = _read_xml(path, "sensorLayout.xml").findall("sensors/sensor")
    numbers = [x.findtext("number", "").strip() for x in layout if x.findtext("type") in _RECORDED]
    if len(numbers) != count:
        raise damaged(path, "its sensorLayout.xml does not fit the channels of its signal file")
    names = {
        sensor.findtext("number", "").strip(): name
        for sensor in [*layout, *_read_xml(path, "coordinates.xml", required=False).iter("sensor")]
        if (name := sensor.findtext("name", "").strip()) not in ("", "None")
    }
    return [
        StoredChannel(names.get(x, f"E{x}"), "uV", row, left_out=MARKED_BAD if x in bad else "")
        for row, x in enumerate(sorted(numbers, key=int))
    ]


def _parse_iso_time(text: str) -> datetime | None:
    """Parse an ISO date and time, or return None."""
    try:
        return datetime.fromisoformat(text.strip())
    except ValueError:
        return None


def _read_events(path: Path, start: datetime | None, rate_hz: float) -> list[Annotation]:
    """Read all event tracks as annotations, with onsets counted from `start`."""
    tracks = sorted(path.glob("Events*.xml"))
    count = 0
    for track in tracks:
        count += len(re.findall(rb"<(?:\w+:)?event[\s/>]", read_bytes(track)))
        check_annotations(path, count)
    events = []
    for track in tracks:
        for event in xml_children(track, read_bytes(track)):
            if event.tag != "event":
                continue
            moment = _parse_iso_time(event.findtext("beginTime", ""))
            if not (moment and start):
                raise damaged(track, "an event's beginTime, or the recordTime, is no time")
            texts = [event.findtext(x, "").strip() for x in ("code", "label", "description")]
            parts = list(dict.fromkeys(filter(None, texts)))
            sample = (moment - start).total_seconds() * rate_hz
            # Unlike an epoch's times, an event's duration always counts nanoseconds.
            length = int(event.findtext("duration") or 0) / 1e9 * rate_hz
            events.append(Annotation.at_sample(sample, length, rate_hz, "/".join(parts), *parts))
    return events
