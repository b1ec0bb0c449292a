"""The fields of one structure in a MATLAB file, which is checked before any of it is loaded."""

import math
import struct
import zlib
from collections.abc import Collection, Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

import numpy as np

from eegnet.recordings.formats.errors import damaged
from eegnet.recordings.formats.limits import MAX_ANNOTATIONS, check_count, check_depth

# The types of data elements.
_MATRIX = 14
_COMPRESSED = 15
# The classes of arrays.
_CELL, _STRUCT, _OBJECT, _CHAR, _SPARSE = range(1, 6)
_FUNCTION = 16
_OPAQUE = 17
_CONTAINERS = (_CELL, _STRUCT, _OBJECT, _FUNCTION, _OPAQUE)
_DATA_TYPES = frozenset({1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18})
_IS_COMPLEX = 0x800
_CHUNK_BYTES = 2**20
# SciPy takes a few hundred bytes for each value in a structure.
_MAX_VALUES = 5 * MAX_ANNOTATIONS


class Variable(NamedTuple):
    """An array's name, its shape, and its text if it is one of characters."""

    name: str
    shape: tuple[int, ...]
    text: str | None


def is_hdf5(path: Path) -> bool:
    """Return whether a MATLAB file is of version 7.3, which is HDF5."""
    with path.open("rb") as file:
        version = file.read(128)[124:]
    if version[2:] not in (b"IM", b"MI"):
        raise damaged(path, "it is no MATLAB file")
    return version in (b"\0\2IM", b"\2\0MI")


def list_variables(path: Path, structure: str) -> Iterator[Variable]:
    """List the fields of `structure` and the variables beside it, without loading them.

    A file that is nested too deeply, or has too many values, is refused on the way.
    """
    if is_hdf5(path):
        yield from _list_variables_hdf5(path, structure)
        return
    with path.open("rb") as file:
        scanner = _Scanner(path, structure, "<" if file.read(128).endswith(b"IM") else ">")
        while len(tag := file.read(8)) == 8:
            kind, size = struct.unpack(f"{scanner.order}II", tag)
            following = file.tell() + size
            stream = _Stream(file, size, kind == _COMPRESSED)
            if kind == _COMPRESSED:
                kind, size = struct.unpack(f"{scanner.order}II", stream.read(8))
            if kind == _MATRIX:
                yield from scanner.matrix(stream, size, depth=1, name="")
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
        """Read `count` bytes at `position`, and advance it."""
        while self.position + count > self._buffer_start + len(self._buffer):
            passed = min(self.position - self._buffer_start, len(self._buffer))
            self._buffer, self._buffer_start = self._buffer[passed:], self._buffer_start + passed
            if not (self._unpacker or self._buffer):
                self._file.seek(self.position - self._buffer_start, 1)
                self._unread -= self.position - self._buffer_start
                self._buffer_start = self.position
            self._buffer += self._next_chunk()
        start = self.position - self._buffer_start
        self.position += count
        return self._buffer[start : start + count]

    def _next_chunk(self) -> bytes:
        """Read and decompress the variable's next chunk, or raise `EOFError`."""
        packed = self._unpacker.unconsumed_tail if self._unpacker else b""
        if not packed:
            packed = self._file.read(max(min(self._unread, _CHUNK_BYTES), 0))
            self._unread -= len(packed)
        chunk = self._unpacker.decompress(packed, _CHUNK_BYTES) if self._unpacker else packed
        if not (chunk or packed):
            raise EOFError
        return chunk


class _Scanner:
    """A scanner that checks and lists the arrays in a MATLAB file before version 7.3."""

    def __init__(self, path: Path, structure: str, order: str) -> None:
        self._path, self._structure, self.order = path, structure, order
        self._n_values = 0

    def matrix(
        self, stream: _Stream, size: int, depth: int, name: str | None
    ) -> Iterator[Variable]:
        """Check one array and those nested in it, and yield a description of the named ones.

        An empty `name` stands for the array's own, and None keeps the array from being reported.
        """
        check_depth(self._path, depth)
        if not size:
            return
        end = stream.position + size
        (flags,) = struct.unpack(f"{self.order}8xI4x", stream.read(16))
        kind = flags & 0xFF
        fields = []
        if kind != _OPAQUE:
            shape = tuple(np.frombuffer(self._read_element(stream)[1], f"{self.order}i4").tolist())
            stored_name = self._read_element(stream)[1].decode("latin-1")
            text = self._read_text(stream) if kind == _CHAR and stream.position < end else None
            if name is not None:
                name = name or stored_name
                yield Variable(name, shape, text)
            if kind in (_CELL, _STRUCT, _OBJECT):
                fields = self._read_field_names(stream, kind, math.prod(shape))
        is_wanted = name == self._structure
        index = 0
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

    def _require(self, is_valid: bool) -> None:
        """Refuse the file as damaged unless the condition holds."""
        # SciPy crashes the process on an array whose parts are missing or of no known type.
        if not is_valid:
            raise damaged(self._path, "one of its arrays is damaged")

    def _read_field_names(self, stream: _Stream, kind: int, count: int) -> list[str]:
        """Count a container's values against the limits, and give the names of its fields."""
        check_count(self._path, count, MAX_ANNOTATIONS, "annotations or other entries of an array")
        fields = []
        if kind == _OBJECT:
            self._read_element(stream)
        if kind != _CELL:
            (width,) = struct.unpack(f"{self.order}i", self._read_element(stream)[1])
            names = self._read_element(stream)[1].decode("latin-1")
            fields = [names[x : x + width].split("\0")[0] for x in range(0, len(names), width or 1)]
        self._n_values += count * max(len(fields), 1)
        check_count(self._path, self._n_values, _MAX_VALUES, "values in its structures")
        return fields

    def _read_element(self, stream: _Stream) -> tuple[int, bytes]:
        """Read the type and the content of a short element. A long one is cut."""
        (kind,) = struct.unpack(f"{self.order}I", stream.read(4))
        self._require(kind & 0xFFFF in _DATA_TYPES)
        if kind >> 16:  # Up to four bytes lie in the tag itself.
            return kind & 0xFFFF, stream.read(4)[: kind >> 16]
        (size,) = struct.unpack(f"{self.order}I", stream.read(4))
        content = stream.read(min(size, _CHUNK_BYTES))
        stream.position += size - len(content) + -size % 8
        return kind, content

    def _read_text(self, stream: _Stream) -> str:
        """Read the content of a character array as text."""
        kind, content = self._read_element(stream)
        ending = "le" if self.order == "<" else "be"
        encodings = {4: f"utf-16-{ending}", 17: f"utf-16-{ending}", 18: f"utf-32-{ending}"}
        return content.decode(encodings.get(kind, "utf-8"), "replace")


def _list_variables_hdf5(path: Path, structure: str) -> Iterator[Variable]:
    """List the variables of a version 7.3 file, without loading them.

    Only named fields are ever loaded from this version, so its nesting does not matter.
    """
    import h5py

    with h5py.File(path, "r") as file:
        for name, node in _group_hdf5(file, structure).items():
            arrays = node.values() if isinstance(node, h5py.Group) and name[0] != "#" else [node]
            first = next((x for x in arrays if isinstance(x, h5py.Dataset)), None)
            if first is None or "MATLAB_empty" in first.attrs:
                yield Variable(name, (0, 0), None)
            elif first is node and node.attrs.get("MATLAB_class") == b"char":
                yield Variable(name, node.shape[::-1], _scalar_hdf5(node))
            else:
                is_array = first is node or _is_column(first)
                yield Variable(name, first.shape[::-1] if is_array else (1, 1), None)


def load(path: Path, structure: str, wanted: dict[str, Collection[str]]) -> dict[str, Any]:
    """Load fields of `structure`, or variables of those names, after `list_variables`.

    `wanted` maps each name to the inner fields to load, for an array of structures, which becomes
    a list of dictionaries. Every other value becomes one number, one text or else None.
    """
    if is_hdf5(path):
        import h5py

        with h5py.File(path, "r") as file:
            group = _group_hdf5(file, structure)
            return {
                name: _rows_hdf5(group[name], inner) if inner else _scalar_hdf5(group[name])
                for name, inner in wanted.items()
                if name in group
            }
    variables = _load_v5(path, structure, wanted)
    return {
        name: _rows(variables[name], inner) if inner else _scalar(variables[name])
        for name, inner in wanted.items()
        if name in variables
    }


def load_array(path: Path, structure: str, name: str) -> Any:
    """Load a matrix transposed, as it is stored. In version 7.3 it is read when indexed."""
    if is_hdf5(path):
        import h5py

        return _group_hdf5(h5py.File(path, "r"), structure)[name]
    return _load_v5(path, structure, [name])[name].T


def _load_v5(path: Path, structure: str, names: Collection[str]) -> dict[str, Any]:
    """Load the fields of `structure`, or the named variables, from a file before version 7.3."""
    from scipy.io import loadmat

    with path.open("rb") as file:
        # By default SciPy keeps one byte of each character, and fails on some that are not ASCII.
        codec = "utf-16-le" if file.read(128).endswith(b"IM") else "utf-16-be"
        variables = loadmat(file, variable_names=[structure, *names], uint16_codec=codec)
    # Some scripts save the structure inside another of its name.
    while structure in variables:
        variables = {
            name: variables[structure][name].flat[0] for name in variables[structure].dtype.names
        }
    return variables


def _group_hdf5(file: Any, structure: str) -> Any:
    """Return the HDF5 group of `structure`, or the file's root if it has no such group."""
    group = file.get(structure, file)
    return group.get(structure, group)


def _scalar(array: Any) -> Any:
    """Unwrap an array from SciPy that holds one number or text. Any other gives None."""
    if not isinstance(array, np.ndarray) or array.size != 1 or array.dtype.names:
        return None
    first = array.flat[0]
    return _scalar(first) if array.dtype == object else first.item()


def _rows(array: np.ndarray, inner: Collection[str]) -> list[dict[str, Any]]:
    """Convert a struct array from SciPy to a dictionary of the `inner` fields for each element."""
    if array.dtype == object:  # A cell array of structures.
        return [row for cell in array.flat if cell is not None for row in _rows(cell, inner)]
    names = [name for name in inner if name in (array.dtype.names or ())]
    if not names:
        return []
    if array.size == 1 and (count := np.size(array.flat[0][names[0]])) > 1:
        # Python's scripts often write one structure, whose fields hold a value for each row.
        columns = {name: np.ravel(array.flat[0][name]) for name in names}
        whole = {name: column for name, column in columns.items() if len(column) == count}
        return [{name: _scalar(whole[name][row, None]) for name in whole} for row in range(count)]
    return [{name: _scalar(row[name]) for name in names} for row in array.flat]


def _is_column(node: Any) -> bool:
    """Return whether an HDF5 node is a struct array's field, with a reference per element."""
    return getattr(node, "dtype", None) == np.dtype("O") and "MATLAB_class" not in node.attrs


def _scalar_hdf5(node: Any, depth: int = 0) -> Any:
    """Read an HDF5 node that holds one number or text. Any other gives None."""
    if not getattr(node, "size", 0) or node.size > _CHUNK_BYTES or "MATLAB_empty" in node.attrs:
        return None
    values = np.ravel(node[()])
    if node.attrs.get("MATLAB_class") == b"char":
        return values.astype("<u2").tobytes().decode("utf-16-le", "replace")
    if len(values) > 1:
        return None
    if values.dtype == object:
        check_depth(Path(node.file.filename), depth + 1)
        return _scalar_hdf5(node.file[values[0]], depth + 1)
    return values[0].item()


def _rows_hdf5(group: Any, inner: Collection[str]) -> list[dict[str, Any]]:
    """Convert a struct array in HDF5 to a dictionary of the `inner` fields for each element."""
    columns, file = {}, group.file
    for name in inner if hasattr(group, "keys") else ():
        with suppress(KeyError):
            node = group[name]
            cells = (file[x] for x in np.ravel(node[()])) if _is_column(node) else [node]
            columns[name] = [_scalar_hdf5(cell) for cell in cells]
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]
