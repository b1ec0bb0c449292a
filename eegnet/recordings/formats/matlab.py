"""The fields of one structure in a MATLAB file, which is checked before any of it is loaded."""

import math
import struct
import zlib
from collections.abc import Collection, Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

import numpy as np

from eegnet.recordings.formats.limits import MAX_NOTES, check_count, check_depth, damaged

_MATRIX, _COMPRESSED = 14, 15
_CELL, _STRUCT, _OBJECT, _CHAR, _SPARSE, _FUNCTION, _OPAQUE = 1, 2, 3, 4, 5, 16, 17
_CONTAINERS = (_CELL, _STRUCT, _OBJECT, _FUNCTION, _OPAQUE)
_DATA_TYPES = frozenset({1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18})
_IS_COMPLEX = 0x800
_PIECE_BYTES = 2**20
# SciPy takes a few hundred bytes for each value in a structure.
_MAX_VALUES = 5 * MAX_NOTES


class Variable(NamedTuple):
    """An array's name, its shape, and its text if it is one of characters."""

    name: str
    shape: tuple[int, ...]
    text: str | None


def is_hdf5(path: Path) -> bool:
    """Tell version 7.3 from the earlier ones."""
    with path.open("rb") as file:
        version = file.read(128)[124:]
    if version[2:] not in (b"IM", b"MI"):
        raise damaged(path, "it is no MATLAB file")
    return version in (b"\0\2IM", b"\2\0MI")


def outline(path: Path, structure: str) -> Iterator[Variable]:
    """Go through the fields of `structure`, and the variables beside it, and load none.

    A file that is nested too deeply, or has too many values, is refused on the way.
    """
    if is_hdf5(path):
        yield from _outline_hdf5(path, structure)
        return
    with path.open("rb") as file:
        walk = _Walk(path, structure, "<" if file.read(128).endswith(b"IM") else ">")
        while len(tag := file.read(8)) == 8:
            kind, size = struct.unpack(f"{walk.order}II", tag)
            following = file.tell() + size
            stream = _Stream(file, size, kind == _COMPRESSED)
            if kind == _COMPRESSED:
                kind, size = struct.unpack(f"{walk.order}II", stream.read(8))
            if kind == _MATRIX:
                yield from walk.matrix(stream, size, depth=1, name="")
            file.seek(following)


class _Stream:
    """The bytes of one variable, which are unpacked only as far as they are read."""

    def __init__(self, file: BinaryIO, size: int, is_compressed: bool) -> None:
        self._file, self._unread = file, size
        self._unpacker = zlib.decompressobj() if is_compressed else None
        self._buffer, self._buffer_start = b"", 0
        # Moving it forward skips bytes.
        self.position = 0

    def read(self, count: int) -> bytes:
        while self.position + count > self._buffer_start + len(self._buffer):
            passed = min(self.position - self._buffer_start, len(self._buffer))
            self._buffer, self._buffer_start = self._buffer[passed:], self._buffer_start + passed
            if not (self._unpacker or self._buffer):
                self._file.seek(self.position - self._buffer_start, 1)
                self._unread -= self.position - self._buffer_start
                self._buffer_start = self.position
            self._buffer += self._next_piece()
        start = self.position - self._buffer_start
        self.position += count
        return self._buffer[start : start + count]

    def _next_piece(self) -> bytes:
        packed = self._unpacker.unconsumed_tail if self._unpacker else b""
        if not packed:
            packed = self._file.read(max(min(self._unread, _PIECE_BYTES), 0))
            self._unread -= len(packed)
        piece = self._unpacker.decompress(packed, _PIECE_BYTES) if self._unpacker else packed
        if not (piece or packed):
            raise EOFError
        return piece


class _Walk:
    """One pass through a file of the versions before 7.3."""

    def __init__(self, path: Path, structure: str, order: str) -> None:
        self._path, self._structure, self.order = path, structure, order
        self._n_values = 0

    def matrix(
        self, stream: _Stream, size: int, depth: int, name: str | None
    ) -> Iterator[Variable]:
        """Go through one array. Only one with a `name`, even an empty one, is reported."""
        check_depth(self._path, depth)
        if not size:
            return
        end = stream.position + size
        (flags,) = struct.unpack(f"{self.order}8xI4x", stream.read(16))
        kind, fields = flags & 0xFF, []
        if kind != _OPAQUE:
            shape = tuple(np.frombuffer(self._element(stream)[1], f"{self.order}i4").tolist())
            own_name = self._element(stream)[1].decode("latin-1")
            text = self._text(stream) if kind == _CHAR and stream.position < end else None
            if name is not None:
                name = name or own_name
                yield Variable(name, shape, text)
            if kind in (_CELL, _STRUCT, _OBJECT):
                fields = self._members(stream, kind, math.prod(shape))
        is_wanted, index = name == self._structure, 0
        while stream.position < end:
            inner_kind, inner_size = struct.unpack(f"{self.order}II", stream.read(8))
            if inner_kind == _MATRIX and kind in _CONTAINERS:
                field = fields[index] if is_wanted and index < len(fields) else None
                yield from self.matrix(stream, inner_size, depth + 1, field)
            else:
                self._require(inner_kind & 0xFFFF in _DATA_TYPES)
                stream.position += 0 if inner_kind >> 16 else inner_size + -inner_size % 8
            index += 1
        if kind not in (*_CONTAINERS, _CHAR):
            self._require(index == (3 if kind == _SPARSE else 1) + bool(flags & _IS_COMPLEX))
        stream.position = end

    def _require(self, is_sound: bool) -> None:
        # SciPy crashes the process on an array whose parts are missing or of no known type.
        if not is_sound:
            raise damaged(self._path, "one of its arrays is damaged")

    def _members(self, stream: _Stream, kind: int, count: int) -> list[str]:
        """Count a container's values against the limits, and give the names of its fields."""
        check_count(self._path, count, MAX_NOTES, "annotations or other entries of an array")
        fields = []
        if kind == _OBJECT:
            self._element(stream)
        if kind != _CELL:
            (width,) = struct.unpack(f"{self.order}i", self._element(stream)[1])
            names = self._element(stream)[1].decode("latin-1")
            fields = [names[x : x + width].split("\0")[0] for x in range(0, len(names), width or 1)]
        self._n_values += count * max(len(fields), 1)
        check_count(self._path, self._n_values, _MAX_VALUES, "values in its structures")
        return fields

    def _element(self, stream: _Stream) -> tuple[int, bytes]:
        """Read the type and the content of a short element. A long one is cut."""
        (kind,) = struct.unpack(f"{self.order}I", stream.read(4))
        self._require(kind & 0xFFFF in _DATA_TYPES)
        if kind >> 16:  # Up to four bytes lie in the tag itself.
            return kind & 0xFFFF, stream.read(4)[: kind >> 16]
        (size,) = struct.unpack(f"{self.order}I", stream.read(4))
        content = stream.read(min(size, _PIECE_BYTES))
        stream.position += size - len(content) + -size % 8
        return kind, content

    def _text(self, stream: _Stream) -> str:
        kind, content = self._element(stream)
        ending = "le" if self.order == "<" else "be"
        encodings = {4: f"utf-16-{ending}", 17: f"utf-16-{ending}", 18: f"utf-32-{ending}"}
        return content.decode(encodings.get(kind, "utf-8"), "replace")


def _outline_hdf5(path: Path, structure: str) -> Iterator[Variable]:
    """Only named fields are ever loaded from this version, so its nesting does not matter."""
    import h5py

    with h5py.File(path, "r") as file:
        for name, node in _group_hdf5(file, structure).items():
            arrays = node.values() if isinstance(node, h5py.Group) and name[0] != "#" else [node]
            first = next((x for x in arrays if isinstance(x, h5py.Dataset)), None)
            if first is None or "MATLAB_empty" in first.attrs:
                yield Variable(name, (0, 0), None)
            elif first is node and node.attrs.get("MATLAB_class") == b"char":
                yield Variable(name, node.shape[::-1], _value_hdf5(node))
            else:
                is_array = first is node or _is_column(first)
                yield Variable(name, first.shape[::-1] if is_array else (1, 1), None)


def load(path: Path, structure: str, wanted: dict[str, Collection[str]]) -> dict[str, Any]:
    """Load some fields of `structure`, or the variables of those names. Call `outline` first.

    `wanted` maps each name to the inner fields to load, for an array of structures, which becomes
    a list of dictionaries. Every other value becomes one number, one text or else None.
    """
    if is_hdf5(path):
        import h5py

        with h5py.File(path, "r") as file:
            group = _group_hdf5(file, structure)
            return {
                name: _rows_hdf5(group[name], inner) if inner else _value_hdf5(group[name])
                for name, inner in wanted.items()
                if name in group
            }
    found = _load_old(path, structure, wanted)
    return {
        name: _rows(found[name], inner) if inner else _value(found[name])
        for name, inner in wanted.items()
        if name in found
    }


def load_array(path: Path, structure: str, name: str) -> Any:
    """Give a matrix transposed, as it is stored. From version 7.3 on, it is read when indexed."""
    if is_hdf5(path):
        import h5py

        return _group_hdf5(h5py.File(path, "r"), structure)[name]
    return _load_old(path, structure, [name])[name].T


def _load_old(path: Path, structure: str, names: Collection[str]) -> dict[str, Any]:
    from scipy.io import loadmat

    with path.open("rb") as file:
        # By default SciPy keeps one byte of each character, and fails on some that are not ASCII.
        codec = "utf-16-le" if file.read(128).endswith(b"IM") else "utf-16-be"
        found = loadmat(file, variable_names=[structure, *names], uint16_codec=codec)
    # Some scripts save the structure inside another of its name.
    while structure in found:
        found = {name: found[structure][name].flat[0] for name in found[structure].dtype.names}
    return found


def _group_hdf5(file: Any, structure: str) -> Any:
    group = file.get(structure, file)
    return group.get(structure, group)


def _value(array: Any) -> Any:
    if not isinstance(array, np.ndarray) or array.size != 1 or array.dtype.names:
        return None
    first = array.flat[0]
    return _value(first) if array.dtype == object else first.item()


def _rows(array: np.ndarray, inner: Collection[str]) -> list[dict[str, Any]]:
    if array.dtype == object:  # A cell array of structures.
        return [row for cell in array.flat if cell is not None for row in _rows(cell, inner)]
    names = [name for name in inner if name in (array.dtype.names or ())]
    if not names:
        return []
    if array.size == 1 and (count := np.size(array.flat[0][names[0]])) > 1:
        # Python's scripts often write one structure, whose fields hold a value for each row.
        columns = {name: np.ravel(array.flat[0][name]) for name in names}
        whole = {name: column for name, column in columns.items() if len(column) == count}
        return [{name: _value(whole[name][row, None]) for name in whole} for row in range(count)]
    return [{name: _value(row[name]) for name in names} for row in array.flat]


def _is_column(node: Any) -> bool:
    """Tell the field of an array of structures, which holds a reference for each of them."""
    return getattr(node, "dtype", None) == np.dtype("O") and "MATLAB_class" not in node.attrs


def _value_hdf5(node: Any, depth: int = 0) -> Any:
    if not getattr(node, "size", 0) or node.size > _PIECE_BYTES or "MATLAB_empty" in node.attrs:
        return None
    values = np.ravel(node[()])
    if node.attrs.get("MATLAB_class") == b"char":
        return values.astype("<u2").tobytes().decode("utf-16-le", "replace")
    if len(values) > 1:
        return None
    if values.dtype == object:
        check_depth(Path(node.file.filename), depth + 1)
        return _value_hdf5(node.file[values[0]], depth + 1)
    return values[0].item()


def _rows_hdf5(group: Any, inner: Collection[str]) -> list[dict[str, Any]]:
    columns, file = {}, group.file
    for name in inner if hasattr(group, "keys") else ():
        with suppress(KeyError):
            node = group[name]
            cells = (file[x] for x in np.ravel(node[()])) if _is_column(node) else [node]
            columns[name] = [_value_hdf5(cell) for cell in cells]
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]
