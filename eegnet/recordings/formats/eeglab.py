"""EEGLAB's datasets (.set), with their samples inside or in an .fdt file."""

import math
from pathlib import Path
from typing import Any

from eegnet.recordings.annotations import Annotation
from eegnet.recordings.formats import matlab
from eegnet.recordings.formats.errors import damaged, epoched, unsupported
from eegnet.recordings.formats.files import RecordingFiles, find_named, require_named
from eegnet.recordings.formats.limits import check_annotations, check_channels, checked_rate
from eegnet.recordings.formats.parsed import ParsedFile, StoredChannel, type_reason
from eegnet.recordings.formats.samples import (
    Binary,
    Fetch,
    Opened,
    Samples,
    count_mismatch,
    count_records,
)
from eegnet.recordings.formats.timeline import Markers, Pause

_FIELDS: dict[str, Any] = {
    **dict.fromkeys(("nbchan", "trials", "pnts", "srate", "ref"), ()),
    "chanlocs": ("labels", "type", "ref"),
    "event": ("type", "latency", "duration"),
}
# A channel's type is free text, so only these well-known ones leave it out.
_NOT_EEG = {
    *("eog", "heog", "veog", "ecg", "ekg", "emg", "misc", "stim", "trig", "resp", "bio", "gsr"),
    *("temperature", "meg", "ref_meg", "seeg", "ecog", "dbs", "csd", "fnirs", "eyetrack"),
}
# ERPLAB writes -99, as its types are numbers.
_BOUNDARIES = ("boundary", "-99")


def find_files(path: Path) -> RecordingFiles:
    """Find the file with a dataset's samples, which is an .fdt file or the .set file itself."""
    data = next((x for x in matlab.list_variables(path, "EEG") if x.name == "data"), None)
    samples = find_named(path, data.text, ".fdt") if data and data.text else path
    return RecordingFiles.of(path, [samples])


def read(path: Path) -> ParsedFile:
    """Parse an EEGLAB dataset."""
    data = _checked_data(path)
    eeg = matlab.load(path, "EEG", _FIELDS)
    if _number(eeg.get("trials"), 1) > 1:
        raise epoched(path, "EEG.trials")
    n_channels = int(_number(eeg.get("nbchan"), 1)) if data.text else data.shape[0]
    check_channels(path, n_channels, "EEG.nbchan")
    rate_hz = checked_rate(path, _number(eeg.get("srate"), 0), "EEG.srate")
    stated = int(_number(eeg.get("pnts"), 0))
    samples, n_samples, repairs = _locate_samples(path, data, n_channels, stated)
    annotations, pauses = _parse_events(eeg.get("event", []), float(rate_hz))
    return ParsedFile(
        _parse_channels(path, eeg, n_channels),
        rate_hz,
        n_samples,
        samples,
        annotations=annotations,
        pauses=pauses,
        repairs=repairs,
        revision=0,
    )


def _checked_data(path: Path) -> matlab.Variable:
    """Check the sizes of the dataset's fields before they are loaded, and describe EEG.data."""
    data = None
    for variable in matlab.list_variables(path, "EEG"):
        count = math.prod(variable.shape)
        if variable.name == "ALLEEG" or (variable.name == "EEG" and count > 1):
            raise unsupported(path, "it holds several datasets (ALLEEG)")
        if variable.name == "event":
            check_annotations(path, count)
        elif variable.name == "chanlocs" and count:
            check_channels(path, count, "EEG.chanlocs")
        elif variable.name == "data":
            data = variable
            if data.text is None and math.prod(data.shape[2:]) > 1:
                raise epoched(path, "EEG.trials")
            check_channels(path, data.shape[0], "EEG.data")
    if data is None:
        raise damaged(path, "it is no dataset of EEGLAB's, as it lacks EEG.data")
    return data


def _locate_samples(
    path: Path, data: matlab.Variable, n_channels: int, stated: int
) -> tuple[Samples, int, list[str]]:
    """Locate the samples, and return them with their count per channel and any repairs."""
    if data.text is None:
        return Opened(_open_embedded, path, (path,)), data.shape[1], []
    if data.text.lower().endswith(".dat"):
        raise unsupported(path, "its EEG.data names a .dat file of an early EEGLAB")
    fdt, repairs = require_named(path, "EEG.data", data.text, ".fdt")
    actual, size_repairs = count_records(fdt, 0, 4 * n_channels)
    n_samples = min(actual, stated or actual)
    repairs += size_repairs + count_mismatch("EEG.pnts", stated or actual, actual)
    return Binary.array(fdt, "<f4", n_channels, n_samples, 0), n_samples, repairs


def _open_embedded(path: Path) -> Fetch:
    """Open the samples that are stored in the .set file itself."""
    array = matlab.load_array(path, "EEG", "data")
    return lambda rows, start, stop: array[start:stop].T[rows]


def _parse_channels(path: Path, eeg: dict[str, Any], count: int) -> list[StoredChannel]:
    """Build the channels from EEG.chanlocs, leaving out those of a type other than EEG."""
    chanlocs = eeg.get("chanlocs") or [{}] * count
    if len(chanlocs) != count:
        raise damaged(path, "its EEG.chanlocs do not fit its EEG.nbchan")
    # Channels that were added later, as by interpolation, state no reference of their own.
    stated = {_text(chanloc.get("ref")) for chanloc in chanlocs} - {""}
    common_reference = stated.pop() if len(stated) == 1 else _text(eeg.get("ref"))
    channels = []
    for row, chanloc in enumerate(chanlocs):
        label = _text(chanloc.get("labels")) or f"EEG {row:03d}"
        kind = _text(chanloc.get("type")).lower()
        reason = type_reason(kind) if kind in _NOT_EEG else ""
        reference = _text(chanloc.get("ref")) or common_reference
        channels.append(StoredChannel(label, "uV", row, left_out=reason, reference=reference))
    return channels


def _parse_events(events: list[dict[str, Any]], rate_hz: float) -> Markers:
    """Convert EEG.event to annotations, and its boundary events to pauses.

    Latencies count from 1. A boundary lies between two samples, and lasts what was cut out.
    """
    annotations, pauses = [], []
    for event in events:
        latency = _number(event.get("latency"), math.nan)
        length = _number(event.get("duration"), 0)
        text = _text(event.get("type"))
        if math.isnan(latency):
            continue
        if text.lower() in _BOUNDARIES:
            # Importers give one sample as the duration of a boundary whose length they do not know.
            pauses.append(Pause(math.ceil(latency) - 1, length / rate_hz if length > 1 else None))
        else:
            annotations.append(Annotation.at_sample(latency - 1, length, rate_hz, text))
    return annotations, pauses


def _number(value: Any, default: float) -> float:
    """Return a MATLAB value if it is a finite number, and otherwise `default`."""
    return value if isinstance(value, int | float) and math.isfinite(value) else default


def _text(value: Any) -> str:
    """Convert a MATLAB value to text, with whole numbers written without decimals."""
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    return "" if value is None else str(value).strip()
