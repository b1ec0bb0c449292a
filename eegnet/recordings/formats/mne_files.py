"""MNE's Raw as a recording, and the files that are left to MNE's readers."""

import re
import threading
from dataclasses import replace
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any

from eegnet.recordings.annotations import Annotation
from eegnet.recordings.formats.errors import require_package
from eegnet.recordings.formats.limits import check_annotations, checked_rate
from eegnet.recordings.formats.parsed import MARKED_BAD, ParsedFile, StoredChannel, type_reason
from eegnet.recordings.formats.samples import Fetch, Opened, Samples, count_records
from eegnet.recordings.header import MICROVOLTS_PER_UNIT, exact_rate
from eegnet.support.errors import UserError

_EXIMIA_CHANNELS = 64
# MNE's log level is a setting of the whole process, and the store reads from several threads.
_logging = threading.Lock()


def read(path: Path) -> ParsedFile:
    """Read a file of a format that only MNE knows."""
    return parse_raw(path, open_raw(path), Opened(open_samples, path, (path,)), "uV")


def read_eximia(path: Path) -> ParsedFile:
    """Read an eXimia file, which has no header. MNE gives its microvolts as if they were volts."""
    parsed = read(path)
    channels = [replace(channel, gain=1.0) for channel in parsed.channels]
    _, repairs = count_records(path, 0, 2 * _EXIMIA_CHANNELS)
    return replace(parsed, channels=channels, repairs=repairs)


def open_raw(path: Path) -> Any:
    """Open a file with MNE, which is kept from logging, as its words may quote a patient's name."""
    mne = require_package(path, "mne")
    try:
        with _logging, mne.use_log_level("error"):
            return mne.io.read_raw(path)
    except (ImportError, RuntimeError) as error:
        needed = re.search(r"(?:No module named|to work, the module) '?(\w+)", str(error))
        if not needed:
            raise
        raise UserError(
            f"{path}: its format needs the package {needed[1]}. Run: pip install {needed[1]}"
        ) from None
    except ValueError as error:
        if not str(error).startswith("Unsupported file type"):
            raise
        raise UserError(
            f"{path}: is no EDF or BDF file, and its suffix names no other format that eegnet or "
            "MNE reads. Give it the suffix of its format, or export it as EDF."
        ) from None


def open_samples(path: Path) -> Fetch:
    """Open a file with MNE, and return a function that reads a range of it in volts."""
    return open_raw(path).get_data


def parse_raw(path: Path, raw: Any, samples: Samples, default_unit: str) -> ParsedFile:
    """Describe a Raw that was read from `path`. `samples` must give volts, as the Raw does."""
    check_annotations(path, len(raw.annotations))
    rate_hz = checked_rate(path, raw.info["sfreq"], "header")
    return ParsedFile(
        raw_channels(raw, default_unit),
        rate_hz,
        int(raw.n_times),
        samples,
        annotations=raw_annotations(raw),
        start=_start_time(raw),
    )


def raw_channels(raw: Any, default_unit: str) -> list[StoredChannel]:
    """Describe a Raw's channels, in the unit that its file stated or else in `default_unit`."""
    channels = []
    rate_hz = exact_rate(raw.info["sfreq"])
    for row, (name, kind) in enumerate(zip(raw.ch_names, raw.get_channel_types(), strict=True)):
        unit = (getattr(raw, "_orig_units", None) or {}).get(name, "")
        unit = unit if unit.casefold() in MICROVOLTS_PER_UNIT else default_unit
        reason = MARKED_BAD if name in raw.info["bads"] else ""
        if kind != "eeg":
            reason = type_reason(kind)
        # MNE numbers the channels that share a name, as CHB-MIT's two T8-P8 do.
        bare, _, number = name.rpartition("-")
        label = bare if number.isdigit() and f"{bare}-0" in raw.ch_names else name
        per_volt = 1e6 / MICROVOLTS_PER_UNIT[unit.casefold()]
        channels.append(StoredChannel(label, unit, row, per_volt, rate_hz=rate_hz, left_out=reason))
    return channels


def raw_annotations(raw: Any) -> list[Annotation]:
    """Return a Raw's annotations, with times that count from its first sample."""
    rate_hz, annotations = raw.info["sfreq"], raw.annotations
    onsets = ((annotations.onset - raw.first_time) * rate_hz).tolist()
    lengths = (annotations.duration * rate_hz).tolist()
    return [
        Annotation.at_sample(onset, length, rate_hz, str(text))
        for onset, length, text in zip(onsets, lengths, annotations.description, strict=True)
    ]


def _start_time(raw: Any) -> datetime | None:
    """Return the local date and time of a Raw's first sample, if it has one.

    MNE labels every time as UTC. It is local already, unless an offset is stated.
    """
    if not (meas_date := raw.info["meas_date"]):
        return None
    start = meas_date.replace(tzinfo=None) + timedelta(seconds=raw.first_time)
    if offset := re.fullmatch(r"([+-])(\d\d):?(\d\d)", raw.info.get("utc_offset") or ""):
        start += int(f"{offset[1]}1") * timedelta(hours=int(offset[2]), minutes=int(offset[3]))
    return start
