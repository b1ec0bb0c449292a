"""Lazy access to a recording's stored samples, before they are scaled to microvolts.

No class here holds an open file, so all can be pickled.
"""

import os
import threading
from bisect import bisect_right
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import accumulate
from pathlib import Path
from typing import NamedTuple, Self
from weakref import WeakValueDictionary

import numpy as np

from eegnet.recordings.formats.errors import damaged
from eegnet.support.errors import UserError

# Takes channel rows that share a rate, a start and a stop. Returns stored numbers as (row, sample).
Fetch = Callable[[list[int], int, int], np.ndarray]


class Column(NamedTuple):
    """Where in each record a channel's samples lie, and their NumPy type."""

    offset: int
    dtype: str
    n_samples: int = 1


class Block(NamedTuple):
    """A run of records that begins `offset` bytes into the file."""

    offset: int
    n_records: int


@dataclass(frozen=True)
class Binary:
    """Samples in records of a fixed size, of which only the chunks in use are read from disk."""

    path: Path
    columns: tuple[Column, ...]
    record_bytes: int
    blocks: tuple[Block, ...]

    @classmethod
    def interleaved(
        cls, path: Path, dtype: str, n_channels: int, blocks: Sequence[Block], run: int = 1
    ) -> Self:
        """Describe interleaved channels of one dtype, each with `run` samples in a record."""
        width = np.dtype(dtype).itemsize * run
        columns = tuple(Column(row * width, dtype, run) for row in range(n_channels))
        return cls(path, columns, n_channels * width, tuple(blocks))

    @classmethod
    def array(
        cls, path: Path, dtype: str, rows: int, length: int, offset: int, by_channel: bool = False
    ) -> Self:
        """Describe one array of `rows` channels, stored sample by sample unless `by_channel`."""
        if by_channel:
            return cls.interleaved(path, dtype, rows, [Block(offset, 1)], run=length)
        return cls.interleaved(path, dtype, rows, [Block(offset, length)])

    def open(self) -> Fetch:
        """Return a function that reads a range of samples, from any thread."""
        first_records = [0, *accumulate(block.n_records for block in self.blocks)]

        def fetch(rows: list[int], start: int, stop: int) -> np.ndarray:
            """Read samples `start` to `stop` of some channels, across the blocks that hold them."""
            run = self.columns[rows[0]].n_samples
            chunks = []
            while start < stop:
                index = bisect_right(first_records, start // run) - 1
                before = first_records[index] * run
                end = min(stop, first_records[index + 1] * run)
                chunks.append(self._read(self.blocks[index], rows, start - before, end - before))
                start = end
            return np.hstack(chunks)

        return fetch

    def _read(self, block: Block, rows: list[int], start: int, stop: int) -> np.ndarray:
        """Read samples `start` to `stop` of one block, as an array of shape (row, sample)."""
        columns = [self.columns[row] for row in rows]
        run = columns[0].n_samples
        first, last = start // run, -(-stop // run)
        offset = block.offset + first * self.record_bytes
        skipped = start - first * run
        values = np.empty((len(rows), stop - start))
        if last - first == 1:  # One record may hold a whole recording, so it is not mapped.
            for out, column in zip(values, columns, strict=True):
                position = offset + column.offset + skipped * np.dtype(column.dtype).itemsize
                stored = np.fromfile(self.path, column.dtype, len(out), offset=position)
                out[:] = stored.reshape(len(out))
            return values
        mapped = np.memmap(
            str(self.path), np.uint8, "r", offset, (last - first) * self.record_bytes
        )
        for out, column in zip(values, columns, strict=True):
            strides = (self.record_bytes, np.dtype(column.dtype).itemsize)
            records = np.ndarray((last - first, run), column.dtype, mapped, column.offset, strides)
            out[:] = records.reshape(-1)[skipped : skipped + len(out)]
        return values


def count_records(path: Path, offset: int, record_bytes: int) -> tuple[int, list[str]]:
    """Count the whole records after byte `offset`, with a repair message for spare bytes."""
    count, spare = divmod(max(path.stat().st_size - offset, 0), record_bytes)
    return count, [f"dropped {spare} bytes after the last complete sample"] if spare else []


def count_mismatch(field: str, stated: int, actual: int) -> list[str]:
    """Return a repair message if the count in the header's `field` is not what the file holds."""
    return [f"its {field} states {stated}, but it holds {actual}"] if stated != actual else []


class _LockedFetch:
    """A function that fetches samples from an open file, guarded by a lock."""

    def __init__(self, fetch: Fetch) -> None:
        self._fetch, self._lock = fetch, threading.Lock()

    def __call__(self, rows: list[int], start: int, stop: int) -> np.ndarray:
        """Fetch samples while holding the lock."""
        with self._lock:
            return self._fetch(rows, start, stop)


# Some formats are loaded whole, so a file is opened once for all who read it meanwhile.
_opened: WeakValueDictionary[tuple, _LockedFetch] = WeakValueDictionary()


@dataclass(frozen=True)
class Opened:
    """Samples that `opener(path)` opens, such as a library's reader or a table in memory.

    The open file is shared between readers, and is opened anew if any of `files` changes.
    """

    opener: Callable[[Path], Fetch]
    path: Path
    files: tuple[Path, ...]

    def open(self) -> Fetch:
        """Return a function that reads a range of samples, from any thread."""
        # A forked process must not share the position in its parent's open file.
        key = (os.getpid(), self.opener, self.path.resolve(), *map(file_stamp, self.files))
        if (shared := _opened.get(key)) is None:
            shared = _opened[key] = _LockedFetch(self.opener(self.path))
        return shared


def file_stamp(path: Path) -> tuple[int, ...]:
    """Return a file's inode, size and times, which change when it is written or replaced."""
    status = path.stat()
    return status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns


Samples = Binary | Opened


@dataclass(frozen=True)
class TextSamples:
    """Samples written as a table of numbers, with a line for each channel or for each sample.

    `comma` is what a comma in the file is read as: a decimal point, a separator or itself.
    """

    path: Path
    is_line_per_channel: bool
    comma: str = ","
    skip_lines: int = 0
    skip_columns: int = 0

    def check(self, header: Path, n_channels: int, field: str) -> tuple[Samples, int]:
        """Check the table against the header's channel count, and return it with its length."""
        table = self._load()
        if len(table) != n_channels:
            raise damaged(header, f"its samples do not fit its {field}")
        return Opened(self, header, (self.path,)), table.shape[1]

    def __call__(self, header: Path) -> Fetch:
        """Load the table, and return a function that slices it."""
        table = self._load()
        return lambda rows, start, stop: table[rows, start:stop]

    def _load(self) -> np.ndarray:
        """Parse the whole file into an array of shape (channel, sample)."""
        lines = self.path.read_text("latin-1").replace(",", self.comma).split("\n")
        rows = (line.split() for line in lines[self.skip_lines :] if line.strip())
        try:
            table = np.stack([np.array(row[self.skip_columns :], np.float32) for row in rows])
        except ValueError:
            raise UserError(
                f"{self.path}: its samples are not a table of numbers. "
                "Export them in a binary format."
            ) from None
        return table if self.is_line_per_channel else table.T
