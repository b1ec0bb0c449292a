"""Neuroelectrics' files (.nedf), which MNE reads once their header has been checked."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from eegnet.recordings.formats import mne_files
from eegnet.recordings.formats.errors import require_package, unsupported
from eegnet.recordings.formats.fields import parse_number, parse_xml
from eegnet.recordings.formats.limits import check_channels
from eegnet.recordings.formats.parsed import ParsedFile
from eegnet.recordings.formats.samples import Fetch, Opened, count_mismatch, count_records

_HEADER_BYTES = 10_240
_SAMPLES_PER_BLOCK = 5


def read(path: Path) -> ParsedFile:
    """Parse a Neuroelectrics recording through MNE, up to its last complete block."""
    with path.open("rb") as file:
        header = parse_xml(path, file.read(_HEADER_BYTES).split(b"\0")[0])

    def count(name: str, default: str = "") -> int:
        """Parse a whole number in the XML header."""
        return int(parse_number(path, name, header.findtext(f".//{name}") or default))

    n_channels = count("EEGSettings/TotalNumberOfChannels")
    check_channels(path, n_channels, "TotalNumberOfChannels")
    if header.findtext("AdditionalChannelStatus", "OFF") != "OFF":
        raise unsupported(path, "its AdditionalChannelStatus is other than OFF")
    require_package(path, "defusedxml")
    samples = Opened(_open_samples, path, (path,))
    parsed = mne_files.parse_raw(path, mne_files.open_raw(path), samples, "uV")

    # A sample has 3 bytes a channel, twice as many again for stimulation, and a trigger.
    sample_bytes = n_channels * (3 if header.find("STIMSettings") is None else 9)
    sample_bytes += 4 if header.findtext("NEDFversion") else 1
    block_bytes = 2 * count("NumberOfChannelsOfAccelerometer", "0")
    block_bytes += _SAMPLES_PER_BLOCK * sample_bytes
    stated = parsed.n_records
    unfilled_bytes = -stated % _SAMPLES_PER_BLOCK * sample_bytes
    n_blocks, _ = count_records(path, _HEADER_BYTES - unfilled_bytes, block_bytes)
    if n_blocks * _SAMPLES_PER_BLOCK < stated:
        n_blocks, _ = count_records(path, _HEADER_BYTES, block_bytes)
    actual = min(stated, n_blocks * _SAMPLES_PER_BLOCK)
    return replace(
        parsed,
        n_records=actual,
        start=parsed.start if count("StartDate_firstEEGTimestamp", "0") else None,
        repairs=count_mismatch("NumberOfRecordsOfEEG", stated, actual),
    )


def _open_samples(path: Path) -> Fetch:
    """Open a file, and return a function that reads a range of its samples."""
    raw = mne_files.open_raw(path)

    def fetch(rows: list[int], start: int, stop: int) -> np.ndarray:
        """Read samples `start` to `stop` of some channels, in volts."""
        # MNE fails on some chunks that begin inside a block.
        extra = start % _SAMPLES_PER_BLOCK
        return raw.get_data(rows, start - extra, stop)[:, extra:]

    return fetch
