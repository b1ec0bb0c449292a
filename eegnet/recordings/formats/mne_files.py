"""Every other format that `mne.io.read_raw` opens."""

import io
import re
import threading
import warnings
from collections.abc import Sequence
from contextlib import redirect_stdout
from dataclasses import dataclass
from datetime import timedelta
from fractions import Fraction
from itertools import accumulate, pairwise
from pathlib import Path
from typing import Any
from weakref import WeakValueDictionary

import numpy as np

from eegnet.recordings.formats.persyst import read_persyst
from eegnet.recordings.header import (
    MAX_RATE_HZ,
    MICROVOLTS_PER_UNIT,
    Channel,
    Header,
    Reader,
    Segment,
    clock_s,
    exact_rate,
    way_around,
)
from eegnet.recordings.notes import Note
from eegnet.support.errors import UserError

# Far beyond any amplifier's range, and small enough to be squared in single precision.
LIMIT_UV = 1e12
_GAP = "BAD_ACQ_SKIP"
# MNE's warnings of a loss, in words of our own, since its may quote a patient's name.
_LOSSES = {
    r"(Omitted|Limited) \d+ annotation": "notes beyond the samples were cut; it may be partial",
    r"MarkerFile .* not found|No LOG file": "the file with its notes is missing, or misnamed",
    r"Could not decode log": "its notes are not in UTF-8, and some may be lost",
    r"Could not (find|decode) .*channel": "its .21E file cannot be read, so names are assumed",
    r"Invalid tag|truncat": "it ends too early, and is read as far as it goes",
}
# MNE's silence is a setting of the whole process, and the store reads from several threads.
_silence = threading.Lock()
# Some formats are loaded whole, so a file is opened once for all who read it meanwhile.
_opened: WeakValueDictionary[tuple, Any] = WeakValueDictionary()


@dataclass(frozen=True)
class MneChannel(Channel):
    """`stated_unit` is the one from which MNE converts to volts."""

    row: int
    stated_unit: str


@dataclass(frozen=True)
class MneHeader(Header):
    """A record is one sample. It holds no open file, so it can be sent to another process."""

    annotations: tuple[Note, ...]
    unbroken: tuple[Segment, ...]

    def segments(self) -> list[Segment]:
        return list(self.unbroken)

    def notes(self) -> list[Note]:
        return list(self.annotations)

    def calibration(self, channel: MneChannel) -> tuple[float, float]:
        scale, _ = super().calibration(channel)
        return 1e6 * scale / MICROVOLTS_PER_UNIT[channel.stated_unit.casefold()], 0.0

    def reader(self, records: range) -> Reader:
        raw = _open(self.path)

        def read(channels: Sequence[MneChannel], start: int, stop: int) -> np.ndarray:
            rows = [channel.row for channel in channels]
            try:
                volts = _volts(raw, rows, records[start], records[stop - 1] + 1)
            except Exception as error:
                raise _unreadable(self.path, error) from None
            values = volts * np.array([self.calibration(x)[:1] for x in channels])
            for row, sample in np.argwhere(~(abs(values) < LIMIT_UV))[:1].tolist():
                channel = channels[row]
                raise UserError(
                    f'{self.path}: channel "{channel.label}" is {values[row, sample]} at '
                    f"{float(records[start + sample] / channel.rate_hz):g} s. "
                    f"Mend the file.{way_around(channel)}"
                )
            return values.astype(np.float32)

        return read


def read_mne_header(path: Path) -> MneHeader:
    raw = _open(path)
    if not 0 < raw.info["sfreq"] <= MAX_RATE_HZ:
        raise UserError(f"{path}: states no usable sampling rate. Export the recording again.")
    name = path.name.lower()
    rate_hz, began = exact_rate(raw.info["sfreq"]), raw.info["meas_date"]
    if began:
        began = began.replace(tzinfo=None) + timedelta(seconds=raw.first_time)
    notes = [
        # A marker with no duration lasts one sample.
        Note.of(onset_s - raw.first_time, length_s if length_s * rate_hz > 1.5 else None, text)
        for onset_s, length_s, text in zip(
            raw.annotations.onset.tolist(),
            raw.annotations.duration.tolist(),
            raw.annotations.description,
            strict=True,
        )
    ]
    return MneHeader(
        path=path,
        samples_path=Path(raw.filenames[0] or path),
        channels=channels_of(raw, "V" if ".fif" in name else "uV", name.endswith(".eeg")),
        n_records=int(raw.n_times),
        start_clock_s=began and clock_s(began),
        start=None if name.endswith(".lay") else began,
        repairs=raw.repairs,
        annotations=tuple(dict.fromkeys(notes)),
        unbroken=_between_gaps([x for x in notes if x.among([_GAP])], int(raw.n_times), rate_hz),
    )


def channels_of(raw: Any, usual_unit: str, misc_is_eeg: bool = False) -> tuple[MneChannel, ...]:
    """In Nihon Kohden's files `misc_is_eeg`, since MNE gives that type to every name with a Z."""
    channels, rate_hz = [], exact_rate(raw.info["sfreq"])
    for row, (name, kind) in enumerate(zip(raw.ch_names, raw.get_channel_types(), strict=True)):
        unit = (getattr(raw, "_orig_units", None) or {}).get(name, "")
        unit = unit if unit.casefold() in MICROVOLTS_PER_UNIT else usual_unit
        why = "The file marks it as bad." if name in raw.info["bads"] else ""
        why = (
            why
            if kind == "eeg" or (misc_is_eeg and kind == "misc")
            else f"The file gives it the type {kind}."
        )
        # MNE numbers the channels that share a name, as CHB-MIT's two T8-P8 do.
        bare, _, number = name.rpartition("-")
        label = bare if number.isdigit() and f"{bare}-0" in raw.ch_names else name
        channels.append(MneChannel(label, unit, rate_hz, 1, row, unit, left_out=why))
    return tuple(channels)


def _between_gaps(gaps: Sequence[Note], length: int, rate_hz: Fraction) -> tuple[Segment, ...]:
    segments, start = [], 0
    edges = [(x.onset_s, x.onset_s + (x.duration_s or 0)) for x in gaps if x.duration_s]
    for stop, following in [
        *((round(a * rate_hz), round(b * rate_hz)) for a, b in edges),
        (length, length),
    ]:
        if (stop := min(stop, length)) > start:
            segments.append(Segment(start / rate_hz, (stop - start) / rate_hz, range(start, stop)))
        start = max(start, following)
    return tuple(segments) or (Segment(Fraction(0), Fraction(0), range(0)),)


def parts_of(path: Path) -> list[Path]:
    """The files that hold a recording's samples."""
    return [Path(name).resolve() for name in _open(path).filenames if name]


def _open(path: Path) -> Any:
    """MNE's Raw, with a list of `repairs`."""
    try:
        import mne
    except ImportError:
        raise UserError(
            f"{path}: is no EDF or BDF file, and other formats need MNE. Run: pip install mne"
        ) from None
    with (
        _silence,
        warnings.catch_warnings(record=True) as warned,
        redirect_stdout(io.StringIO()),
        mne.use_log_level("warning"),
    ):
        warnings.simplefilter("always")
        try:
            key, suffix = (path.resolve(), path.stat().st_mtime_ns), path.suffix.lower()
            if (raw := _opened.get(key)) is None:
                options = {"ch_type": "eeg"} if suffix == ".data" else {}
                raw, repairs = (
                    read_persyst(path)
                    if suffix == ".lay"
                    else (mne.io.read_raw(path, **options), [])
                )
                repairs += ["its blocks are joined, with no pause between"] * bool(
                    _block_ends(raw)[1:]
                )
                told = " ".join(str(each.message) for each in warned)
                raw.repairs = (
                    *repairs,
                    *(x for sign, x in _LOSSES.items() if re.search(sign, told)),
                )
                _opened[key] = raw
        except Exception as error:  # Each of its readers fails in ways of its own.
            raise _unreadable(path, error) from None
    return raw


def _unreadable(path: Path, error: Exception) -> UserError:
    """MNE's own words are not repeated, since they may quote the patient's fields."""
    if isinstance(error, ImportError):
        return UserError(f"{path}: MNE needs a further package for it ({error}). Install that.")
    if isinstance(error, FileNotFoundError):
        return UserError(
            f"{path}: a file that it names is not beside it. Copy all the recording's files, "
            "under the names that they had."
        )
    return UserError(
        f"{path}: MNE cannot read it ({type(error).__name__}; mne.io.read_raw gives the details). "
        "Copy it again with the files beside it, or export it as EDF."
    )


def _volts(raw: Any, rows: list[int], start: int, stop: int) -> np.ndarray:
    """MNE fails on a piece that crosses from one of Nihon Kohden's blocks to the next."""
    cuts = [start, *(end for end in _block_ends(raw) if start < end < stop), stop]
    return np.hstack([raw.get_data(rows, *piece) for piece in pairwise(cuts)])


def _block_ends(raw: Any) -> list[int]:
    if type(raw).__name__ != "RawNihon":
        return []
    blocks = raw._raw_extras[0]["header"]["controlblocks"][0]["datablocks"]
    return list(accumulate(int(block["n_samples"]) for block in blocks))
