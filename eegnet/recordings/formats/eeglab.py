"""EEGLAB's datasets (.set), with their samples inside or in an .fdt file."""

import math
from fractions import Fraction
from pathlib import Path
from typing import Any

from eegnet.recordings.annotations import Annotation
from eegnet.recordings.formats import matlab
from eegnet.recordings.formats.contents import (
    Contents,
    StoredChannel,
    checked_rate,
    marker,
    of_type,
)
from eegnet.recordings.formats.files import RecordingFiles, check_naming, named_or_own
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
    shortfall,
)
from eegnet.recordings.formats.timeline import Pause

_WANTED: dict[str, Any] = {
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
    data = next((x for x in matlab.outline(path, "EEG") if x.name == "data"), None)
    return RecordingFiles.of(
        path, [named_or_own(path, data.text, ".fdt") if data and data.text else path]
    )


def read(path: Path) -> Contents:
    data = _checked_data(path)
    eeg = matlab.load(path, "EEG", _WANTED)
    if _number(eeg.get("trials"), 1) > 1:
        raise epoched(path, "EEG.trials")
    n_channels = int(_number(eeg.get("nbchan"), 1)) if data.text else data.shape[0]
    check_channels(path, n_channels, "EEG.nbchan")
    rate_hz = checked_rate(path, _number(eeg.get("srate"), 0), "EEG.srate")
    samples, n_samples, repairs = _samples(path, data, n_channels, int(_number(eeg.get("pnts"), 0)))
    notes, pauses = _events(eeg.get("event", []), float(rate_hz))
    return Contents(
        _channels(path, eeg, n_channels, rate_hz),
        rate_hz,
        n_samples,
        samples,
        notes=notes,
        pauses=pauses,
        repairs=repairs,
        revision=0,
    )


def _checked_data(path: Path) -> matlab.Variable:
    """Check the sizes of the dataset's fields before they are loaded, and describe EEG.data."""
    data = None
    for variable in matlab.outline(path, "EEG"):
        count = math.prod(variable.shape)
        if variable.name == "ALLEEG" or (variable.name == "EEG" and count > 1):
            raise unsupported(path, "it holds several datasets (ALLEEG)")
        if variable.name == "event":
            check_notes(path, count)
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


def _samples(
    path: Path, data: matlab.Variable, n_channels: int, stated: int
) -> tuple[Samples, int, list[str]]:
    if data.text is None:
        return Opened(_open_inside, path, (path,)), data.shape[1], []
    if data.text.lower().endswith(".dat"):
        raise unsupported(path, "its EEG.data names a .dat file of an early EEGLAB")
    outside = named_or_own(path, data.text, ".fdt")
    repairs = check_naming(path, "EEG.data", data.text, outside, ".fdt")
    assert outside
    found, losses = count_records(outside, 0, 4 * n_channels)
    n_samples = min(found, stated or found)
    repairs += losses + shortfall("EEG.pnts", stated or found, found)
    return Binary.regular(outside, "<f4", n_channels, [Block(0, n_samples)]), n_samples, repairs


def _open_inside(path: Path) -> Fetch:
    array = matlab.load_array(path, "EEG", "data")
    return lambda rows, start, stop: array[start:stop].T[rows]


def _channels(
    path: Path, eeg: dict[str, Any], count: int, rate_hz: Fraction
) -> list[StoredChannel]:
    described = eeg.get("chanlocs") or [{}] * count
    if len(described) != count:
        raise damaged(path, "its EEG.chanlocs do not fit its EEG.nbchan")
    # Channels that were added later, as by interpolation, state no reference of their own.
    stated = {_text(each.get("ref")) for each in described} - {""}
    usual = stated.pop() if len(stated) == 1 else _text(eeg.get("ref"))
    channels = []
    for row, each in enumerate(described):
        label, kind = _text(each.get("labels")) or f"EEG {row:03d}", _text(each.get("type")).lower()
        why = of_type(kind) if kind in _NOT_EEG else ""
        reference = _text(each.get("ref")) or usual
        channels.append(
            StoredChannel(label, "uV", rate_hz, 1, row, left_out=why, reference=reference)
        )
    return channels


def _events(events: list[dict[str, Any]], rate_hz: float) -> tuple[list[Annotation], list[Pause]]:
    """Latencies count from 1. A boundary lies between two samples, and lasts what was cut out."""
    notes, pauses = [], []
    for event in events:
        latency, length = _number(event.get("latency"), math.nan), _number(event.get("duration"), 0)
        text = _text(event.get("type"))
        if math.isnan(latency):
            continue
        if text.lower() in _BOUNDARIES:
            # Importers give one sample as the duration of a boundary whose length they do not know.
            pauses.append(Pause(math.ceil(latency) - 1, length / rate_hz if length > 1 else None))
        else:
            notes.append(marker(latency - 1, length, rate_hz, text))
    return notes, pauses


def _number(value: Any, default: float) -> float:
    return value if isinstance(value, int | float) and math.isfinite(value) else default


def _text(value: Any) -> str:
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    return "" if value is None else str(value).strip()
