"""MATLAB files, which from version 7.3 are HDF5. Parts are named as MATLAB would: `run.f`, `run(2).S21`, `traces{3}`.

An older file's structure is checked first: scipy allocates whatever a file announces, and its compiled reader crashes
on an element of a type that does not exist.
"""

import io
import math
import re
import struct
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from modestir._errors import refusal
from modestir.recording.formats.contents import FileFormat, Variables, named_like
from modestir.recording.formats.hdf5 import is_own_dataset, own_member
from modestir.recording.formats.packed import (
    Workspace,
    holds_numbers,
    refuse_unpacked_size,
    refuse_variable_count,
    reporting_damage,
)
from modestir.recording.options import ReadOptions

_HEADER_BYTES = 128
_BYTE_ORDERS = {b"\x00\x01IM": "<", b"\x01\x00MI": ">"}  # by the header's last four bytes
_TAG_BYTES = 8
_MATRIX = 14
_COMPRESSED = 15
_PLAIN_TYPES = {1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18}  # numbers and text
_COMPLEX_FLAG = 0x800

# Classes of matrix
_CELL = 1
_STRUCT = 2
_OBJECT = 3
_SPARSE = 5
_FUNCTION = 16
_OPAQUE = 17

_V4_HEADER_BYTES = 20
_V4_ITEM_BYTES = (8, 4, 4, 2, 2, 1)  # by the tens of the type's code
_V4_NAME = re.compile(rb"[A-Za-z][\w.]*\0+")
_DESCRIPTION = "MATLAB file"
_HDF5_MARK = re.compile(rb"MATLAB 7\.3|MATLAB.{118}(\x00\x02IM|\x02\x00MI)", re.DOTALL)  # its first releases wrote 7.0
_HDF5_DESCRIPTION = "MATLAB 7.3 file"
_INTEGER_CLASSES = ("int8", "int16", "int32", "int64", "uint8", "uint16", "uint32", "uint64")
_NUMERIC_CLASSES = ("", "double", "single", "logical", *_INTEGER_CLASSES)  # other programs may state no class


class _Element(NamedTuple):
    kind: int
    body: memoryview


def _is_version_5(data: bytes) -> bool:
    """Versions 6 and 7 have the same structure."""
    return data[_HEADER_BYTES - 4 : _HEADER_BYTES] in _BYTE_ORDERS


def _check_structure(path: Path, data: bytes) -> None:
    """Raise our own error past a limit, and any other for damage."""
    if _is_version_5(data):
        _Walk(path, _BYTE_ORDERS[data[_HEADER_BYTES - 4 : _HEADER_BYTES]]).check_file(data)
        return
    start = 0
    while start < len(data):
        end = _end_of_v4_matrix(data, start)
        if end is None or end > len(data):
            raise ValueError("a matrix is cut short")
        start = end


def _end_of_v4_matrix(data: bytes, start: int) -> int | None:
    """Version 4 has no mark. Each matrix opens with five integers and a name; None if they make no sense."""
    name_start = start + _V4_HEADER_BYTES
    if len(data) < name_start:
        return None
    for order, machine in (("<", 0), (">", 1)):
        code, rows, columns, is_complex, name_bytes = struct.unpack_from(f"{order}5I", data, start)
        precision = code % 1000 // 10
        if code // 1000 != machine or precision >= len(_V4_ITEM_BYTES) or is_complex > 1:
            continue
        if _V4_NAME.fullmatch(data, name_start, name_start + name_bytes):
            parts = 2 if is_complex else 1
            return int(name_start + name_bytes + rows * columns * parts * _V4_ITEM_BYTES[precision])
    return None


class _Walk:
    def __init__(self, path: Path, order: str) -> None:
        self._path = path
        self._order = order
        self._unpacked = 0
        self._matrices = 0

    def check_file(self, data: bytes) -> None:
        for element in self._elements(memoryview(data)[_HEADER_BYTES:]):
            if element.kind == _COMPRESSED:
                [matrix] = self._elements(self._unpack(element.body))
                self._check_matrix(matrix)
            else:
                self._check_matrix(element)

    def _unpack(self, packed: memoryview) -> memoryview:
        """The tag at the start says how much is to come, so no more than that is unpacked."""
        _, size = struct.unpack(f"{self._order}2I", zlib.decompressobj().decompress(packed, _TAG_BYTES))
        self._unpacked += size
        refuse_unpacked_size(self._path, self._unpacked)
        return memoryview(zlib.decompressobj().decompress(packed, _TAG_BYTES + size))

    def _elements(self, data: memoryview) -> Iterator[_Element]:
        start = 0
        while start < len(data):
            kind, size = struct.unpack_from(f"{self._order}2I", data, start)
            body = start + _TAG_BYTES
            if small_size := kind >> 16:  # up to four bytes lie within the tag
                yield _Element(kind & 0xFFFF, data[start + 4 : body][:small_size])
                start = body
                continue
            if body + size > len(data):
                raise ValueError("an element is cut short")
            yield _Element(kind, data[body : body + size])
            padding = 0 if kind == _COMPRESSED else -size % _TAG_BYTES
            start = body + size + padding

    def _check_matrix(self, matrix: _Element) -> None:
        if matrix.kind != _MATRIX:
            raise ValueError("a matrix is expected")
        self._matrices += 1
        refuse_variable_count(self._path, self._matrices)
        if not matrix.body:
            return
        plain: list[_Element] = []
        children = 0
        for element in self._elements(matrix.body):
            if element.kind in _PLAIN_TYPES and not children:
                plain.append(element)
            else:
                self._check_matrix(element)
                children += 1
        self._check_parts(plain, children)

    def _check_parts(self, plain: list[_Element], children: int) -> None:
        """A matrix has its flags, shape and name, and then the parts that its class and shape call for."""
        flags, _ = struct.unpack(f"{self._order}2I", plain[0].body)
        matrix_class = flags & 0xFF
        if matrix_class in (_FUNCTION, _OPAQUE):
            is_whole = children == 1
        else:
            size = self._size(plain[1])
            parts = plain[3:]
            if matrix_class == _CELL:
                is_whole = not parts and children == size
            elif matrix_class in (_STRUCT, _OBJECT):
                [name_bytes] = self._integers(parts[-2])
                fields = len(parts[-1].body) // max(name_bytes, 1)
                refuse_variable_count(self._path, size)
                is_whole = children == size * fields
            else:
                is_whole = not children and self._has_values(matrix_class, flags, size, parts)
        if not is_whole:
            raise ValueError("a matrix lacks parts")

    def _has_values(self, matrix_class: int, flags: int, size: int, parts: list[_Element]) -> bool:
        values = 2 if flags & _COMPLEX_FLAG else 1
        if matrix_class == _SPARSE:
            return len(parts) == values + 2  # after the indices of rows and of columns
        refuse_unpacked_size(self._path, size * values * struct.calcsize("d"))
        return len(parts) == values

    def _size(self, shape: _Element) -> int:
        lengths = self._integers(shape)
        if not lengths:
            raise ValueError("a matrix has no shape")
        return math.prod(lengths)

    def _integers(self, element: _Element) -> tuple[int, ...]:
        return struct.unpack(f"{self._order}{len(element.body) // 4}I", element.body)


def _recognises(path: Path, data: bytes) -> bool:
    return _end_of_v4_matrix(data, 0) is not None or _is_version_5(data)


def _decode(path: Path, data: bytes, options: ReadOptions) -> list[Variables]:
    from scipy.io import loadmat

    workspace = Workspace(path)
    with reporting_damage(path, _DESCRIPTION):
        _check_structure(path, data)
        for name, value in loadmat(io.BytesIO(data)).items():  # type: ignore[arg-type]
            if not name.startswith("__"):  # scipy's own entries
                _add(name, value, workspace)
    return [workspace.variables(_DESCRIPTION)]


def _add(name: str, value: object, workspace: Workspace) -> None:
    if type(value) is not np.ndarray or not value.size:  # its subclasses are MATLAB's objects and functions
        workspace.leave_out("an object" if name == "None" else name)  # scipy loses the name of a table or string
    elif value.dtype.names:
        for number, element in enumerate(value.ravel(order="F"), start=1):
            prefix = name if value.size == 1 else f"{name}({number})"
            for field in value.dtype.names:
                _add(f"{prefix}.{field}", element[field], workspace)
    elif value.dtype.hasobject:
        for number, cell in enumerate(value.ravel(order="F"), start=1):
            _add(f"{name}{{{number}}}", cell, workspace)
    else:
        workspace.add(name, value)


FORMAT = FileFormat(has_extension=named_like(".mat"), recognises=_recognises, decode=_decode)


def _recognises_hdf5(path: Path, data: bytes) -> bool:
    return bool(_HDF5_MARK.match(data))


def _decode_hdf5(path: Path, data: bytes, options: ReadOptions) -> list[Variables]:
    try:
        import h5py
    except ImportError as error:
        fact = f"{path}: a MATLAB 7.3 file needs h5py."
        raise refusal("missing_extra", fact, 'Run pip install "modestir[export]", or save it with -v7.') from error
    workspace = Workspace(path)
    with reporting_damage(path, _HDF5_DESCRIPTION), h5py.File(io.BytesIO(data), "r") as file:
        for name in file:
            if not name.startswith("#"):  # MATLAB's own groups, which hold what cells refer to
                _add_hdf5(path, name, own_member(file, name), workspace)
    return [workspace.variables(_HDF5_DESCRIPTION)]


def _class_of(item: Any) -> str:
    stated = item.attrs.get("MATLAB_class", "")
    return stated.decode() if isinstance(stated, bytes) else str(stated)


def _add_hdf5(path: Path, name: str, item: Any, workspace: Workspace) -> None:
    import h5py

    if isinstance(item, h5py.Group) and len(item) and _class_of(item) in ("", "struct"):
        _add_struct(path, name, item, workspace)
    elif not _holds_own_values(item):
        workspace.leave_out(name)
    elif _class_of(item) == "cell":
        for number, cell in enumerate(_referred_to(path, item), start=1):
            _add_hdf5(path, f"{name}{{{number}}}", cell, workspace)
    elif _class_of(item) in _NUMERIC_CLASSES:
        _add_numbers(name, item, workspace)
    else:
        workspace.leave_out(name)


def _holds_own_values(item: Any) -> bool:
    """An empty array holds its shape in place of values."""
    return is_own_dataset(item) and not item.attrs.get("MATLAB_empty")


def _add_struct(path: Path, name: str, group: Any, workspace: Workspace) -> None:
    import h5py

    for field in group:
        item = own_member(group, field)
        # In an array of structs, each field is a list of references without a class.
        if _holds_own_values(item) and h5py.check_ref_dtype(item.dtype) and not _class_of(item):
            for number, value in enumerate(_referred_to(path, item), start=1):
                _add_hdf5(path, f"{name}({number}).{field}", value, workspace)
        else:
            _add_hdf5(path, f"{name}.{field}", item, workspace)


def _referred_to(path: Path, references: Any) -> list[Any]:
    refuse_variable_count(path, references.size)
    return [references.file[reference] for reference in references[()].ravel()]


def _add_numbers(name: str, dataset: Any, workspace: Workspace) -> None:
    is_compound = dataset.dtype.names == ("real", "imag")
    if not holds_numbers(dataset.dtype["real"] if is_compound else dataset.dtype):
        workspace.leave_out(name)
        return
    workspace.refuse_too_large(dataset.size, is_complex=is_compound or dataset.dtype.kind == "c")
    if is_compound:
        pairs = np.empty(dataset.shape, dtype=[("real", float), ("imag", float)])
        dataset.read_direct(pairs)
        values = pairs.view(complex)
    else:
        values = np.asarray(dataset[()])
    workspace.add(name, values.T)  # MATLAB stores by columns, so HDF5 has the dimensions in reverse


HDF5_FORMAT = FileFormat(has_extension=named_like(".mat"), recognises=_recognises_hdf5, decode=_decode_hdf5)
