"""The ways to a recording's stored numbers. None holds an open file, so all can be pickled."""

import os
import threading
from bisect import bisect_right
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import accumulate
from pathlib import Path
from typing import NamedTuple, Protocol, Self
from weakref import WeakValueDictionary

import numpy as np

from eegnet.support.errors import UserError

# Rows that share a rate, a start and a stop, to the stored numbers as (row, sample).
Fetch = Callable[[list[int], int, int], np.ndarray]


class Samples(Protocol):
    def open(self) -> Fetch:
        """Get ready to fetch pieces, which may be done from several threads."""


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
    """Samples in records of a fixed size, of which only the pieces in use are read from disk."""

    path: Path
    columns: tuple[Column, ...]
    record_bytes: int
    blocks: tuple[Block, ...]

    @classmethod
    def regular(
        cls, path: Path, dtype: str, n_channels: int, blocks: Sequence[Block], run: int = 1
    ) -> Self:
        """Describe channels of one type that take turns, each with `run` samples at a time."""
        width = np.dtype(dtype).itemsize * run
        columns = tuple(Column(row * width, dtype, run) for row in range(n_channels))
        return cls(path, columns, n_channels * width, tuple(blocks))

    def open(self) -> Fetch:
        firsts = [0, *accumulate(block.n_records for block in self.blocks)]

        def fetch(rows: list[int], start: int, stop: int) -> np.ndarray:
            run = self.columns[rows[0]].n_samples
            pieces = []
            while start < stop:
                index = bisect_right(firsts, start // run) - 1
                end, before = min(stop, firsts[index + 1] * run), firsts[index] * run
                pieces.append(self._read(self.blocks[index], rows, start - before, end - before))
                start = end
            return np.hstack(pieces)

        return fetch

    def _read(self, block: Block, rows: list[int], start: int, stop: int) -> np.ndarray:
        columns = [self.columns[row] for row in rows]
        run = columns[0].n_samples
        first, last = start // run, -(-stop // run)
        offset, skipped = block.offset + first * self.record_bytes, start - first * run
        values = np.empty((len(rows), stop - start))
        if last - first == 1:  # One record may hold a whole recording, so it is not mapped.
            for out, column in zip(values, columns, strict=True):
                at = offset + column.offset + skipped * np.dtype(column.dtype).itemsize
                out[:] = np.fromfile(self.path, column.dtype, len(out), offset=at).reshape(len(out))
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
    """Count the whole records from `offset` to the end of a file, and name any bytes left over."""
    count, spare = divmod(max(path.stat().st_size - offset, 0), record_bytes)
    return count, [f"dropped {spare} bytes after the last complete sample"] if spare else []


def shortfall(field: str, stated: int, found: int) -> list[str]:
    """Name a number of samples in the header's `field` that the file does not bear out."""
    return [f"its {field} states {stated}, but it holds {found}"] if stated != found else []


class _Shared:
    """A library's open file, which one thread reads at a time."""

    def __init__(self, fetch: Fetch) -> None:
        self._fetch, self._lock = fetch, threading.Lock()

    def __call__(self, rows: list[int], start: int, stop: int) -> np.ndarray:
        with self._lock:
            return self._fetch(rows, start, stop)


# Some formats are loaded whole, so a file is opened once for all who read it meanwhile.
_opened: WeakValueDictionary[tuple, _Shared] = WeakValueDictionary()


@dataclass(frozen=True)
class Opened:
    """Samples that `opener(path)` gives access to. It is called anew if any of `files` changes."""

    opener: Callable[[Path], Fetch]
    path: Path
    files: tuple[Path, ...]

    def open(self) -> Fetch:
        # A forked process must not share the position in its parent's open file.
        key = (os.getpid(), self.opener, self.path.resolve(), *map(stamp_of, self.files))
        if (shared := _opened.get(key)) is None:
            shared = _opened[key] = _Shared(self.opener(self.path))
        return shared


def stamp_of(path: Path) -> tuple[int, ...]:
    """Give numbers that change whenever the file is written or replaced."""
    status = path.stat()
    return status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns


def fetch_from(array: np.ndarray) -> Fetch:
    """Fetch from samples that are in memory as (channel, sample)."""
    return lambda rows, start, stop: array[rows, start:stop]


def parse_table(path: Path, lines: Sequence[str], n_skipped: int = 0) -> np.ndarray:
    """Parse samples that are written as text, less the first `n_skipped` words of each line."""
    try:
        rows = [np.array(line.split()[n_skipped:], np.float32) for line in lines if line.strip()]
        return np.stack(rows)
    except ValueError:
        raise UserError(
            f"{path}: its samples are not a table of numbers. Export them in a binary format."
        ) from None
