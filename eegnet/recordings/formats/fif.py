"""FIF files, which MNE reads once their tags have been checked."""

import gzip
import io
import re
import shutil
import struct
import weakref
from collections.abc import Iterator
from dataclasses import replace
from functools import lru_cache
from pathlib import Path
from tempfile import TemporaryFile
from typing import NamedTuple

from eegnet.recordings.formats import mne_files
from eegnet.recordings.formats.errors import damaged, epoched
from eegnet.recordings.formats.files import RecordingFiles
from eegnet.recordings.formats.limits import (
    MAX_ANNOTATIONS,
    check_annotations,
    check_channels,
    check_count,
    check_depth,
)
from eegnet.recordings.formats.parsed import ParsedFile
from eegnet.recordings.formats.samples import Fetch, Opened, file_stamp
from eegnet.support.errors import UserError

# The kinds of tags.
_FILE_ID = 100
_BLOCK_START, _BLOCK_END = 104, 105
_ROLE = 115
_FILE_NUMBER = 117
_FILE_NAME = 118
_N_CHANNELS = 200
_CHANNEL = 203
_ONSETS = 3568
# The kinds of blocks.
_INFO = 101
_RAW = {102, 112, 119}
_EPOCHED = {104, 373}
_REFERENCE = 118
_ANNOTATIONS = 3810
# The role of a reference to the next part of a split file.
_NEXT_FILE = 2
_TAG = struct.Struct(">iiii")
_LONGEST_READ_BYTES = 1024


class _TagSummary(NamedTuple):
    """The kinds of block in one file, the name of its next part, and whether it was cut short."""

    blocks: frozenset[int]
    next_name: str | None
    is_truncated: bool


def find_files(path: Path) -> RecordingFiles:
    """Find all the parts of a FIF recording, which may be split."""
    return RecordingFiles.of(path, _split_parts(path))


def read(path: Path) -> ParsedFile:
    """Parse a FIF recording through MNE."""
    parts = _split_parts(path)
    if not parts[-1].exists():
        raise UserError(
            f"{path}: is split, and its part {len(parts)} is not beside it. Copy all the "
            "recording's files, under the names that they had."
        )
    summaries = [_scan_tags(part, file_stamp(part)) for part in parts]
    if not summaries[0].blocks & _RAW:
        if summaries[0].blocks & _EPOCHED:
            raise epoched(path, "MNE's Epochs or Evoked")
        raise UserError(f"{path}: holds no recording. Give the FIF file with the raw data.")
    raw = mne_files.open_raw(path)
    parsed = mne_files.parse_raw(path, raw, Opened(_open_samples, path, tuple(parts)), "V")
    # MNE ignores the power of ten that a channel's unit may have.
    powers = [int(channel["unit_mul"]) for channel in raw.info["chs"]]
    channels = [replace(x, gain=x.gain * 10.0 ** powers[x.row]) for x in parsed.channels]
    parsed = replace(parsed, channels=channels, revision=int(any(powers)))
    if not any(summary.is_truncated for summary in summaries):
        return parsed
    # The last buffer may be listed although it is incomplete.
    n_samples = max(parsed.n_records - round(raw.buffer_size_sec * raw.info["sfreq"]), 0)
    repairs = ["it ends too early, and is read as far as it goes"]
    return replace(parsed, n_records=n_samples, repairs=repairs, revision=1)


def _open_samples(path: Path) -> Fetch:
    """Open a FIF file with MNE, and return a function that reads a range of its samples.

    MNE unpacks a compressed file from its start for each chunk, so it is given a plain copy.
    """
    raw = mne_files.open_raw(path)
    for part, extras in zip(raw.filenames, raw._raw_extras, strict=True):
        if _is_compressed(Path(part)):
            # The copy has no name, so not even a killed process leaves it behind.
            copy = TemporaryFile()  # noqa: SIM115
            weakref.finalize(raw, copy.close)
            with gzip.open(part) as packed:
                shutil.copyfileobj(packed, copy)
            extras["filename"] = copy
    return raw.get_data


def _is_compressed(path: Path) -> bool:
    return path.suffix.lower() == ".gz"


def _split_parts(path: Path) -> list[Path]:
    """List the parts of a split recording. The last one may be missing."""
    parts = [path]
    while parts[-1].is_file() and (name := _scan_tags(parts[-1], file_stamp(parts[-1])).next_name):
        if (following := path.with_name(Path(name).name)) in parts:
            raise damaged(path, "its parts name each other in a circle")
        parts.append(following)
    return parts


@lru_cache(maxsize=256)
def _scan_tags(path: Path, stamp: tuple[int, ...]) -> _TagSummary:
    """Scan and summarise a FIF file's tags, and refuse a file beyond the limits.

    `stamp` only makes the cache notice that the file has changed.
    """
    open_blocks = [0]
    seen = set()
    role = _NEXT_FILE
    next_name = None
    n_channels = 0
    with gzip.open(path) if _is_compressed(path) else path.open("rb") as file:
        for kind, size, content in _read_tags(path, file):
            number = int.from_bytes(content[:4], "big")
            block = open_blocks[-1]
            if kind == _BLOCK_START:
                open_blocks.append(number)
                seen.add(number)
                check_depth(path, len(open_blocks) - 1)
                role = _NEXT_FILE
                if number == _INFO:
                    n_channels = 0
            elif kind == _BLOCK_END and len(open_blocks) > 1:
                open_blocks.pop()
            elif block == _INFO and kind in (_N_CHANNELS, _CHANNEL):
                n_channels += kind == _CHANNEL
                check_channels(path, number if kind == _N_CHANNELS else n_channels, "nchan")
            elif block == _ANNOTATIONS and kind == _ONSETS:
                check_annotations(path, size // 4)
            elif block == _REFERENCE and kind == _ROLE:
                role = number
            elif block == _REFERENCE and role == _NEXT_FILE and kind == _FILE_NAME:
                next_name = content.decode("latin-1")
            elif block == _REFERENCE and role == _NEXT_FILE and kind == _FILE_NUMBER:
                next_name = next_name or re.sub(r"(-\d+)?\.", f"-{number}.", path.name, count=1)
    return _TagSummary(frozenset(seen), next_name, is_truncated=len(open_blocks) > 1)


def _read_tags(path: Path, file: io.BufferedIOBase) -> Iterator[tuple[int, int, bytes]]:
    """Yield each FIF tag's kind and size, and its content if that is short."""
    position, count = 0, 0
    while position >= 0:
        file.seek(position)
        head = file.read(_TAG.size)
        if not count and head[:4] != _FILE_ID.to_bytes(4, "big"):
            raise damaged(path, "it is no FIF file")
        if len(head) < _TAG.size:
            return
        kind, _, size, following = _TAG.unpack(head)
        if size < 0:
            raise damaged(path, "one of its tags has a negative size")
        # This also ends a chain of tags that leads in a circle.
        count += 1
        check_count(path, count, MAX_ANNOTATIONS, "tags")
        yield kind, size, file.read(size) if size <= _LONGEST_READ_BYTES else b""
        position = following or position + _TAG.size + size
