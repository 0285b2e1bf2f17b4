"""Plain HDF5. A dataset is named like a field of its groups, with the unit that it states: `run.freq (GHz)`.

Only what the file itself holds is read: no link, external storage or virtual dataset is followed.
"""

import io
import math
import re
from pathlib import Path
from typing import Any

import numpy as np

from modestir._arrays import Array
from modestir._errors import missing_extra, refusal
from modestir._messages import problem
from modestir.recording.formats.contents import FileFormat, NoTableError, Variables, named_like
from modestir.recording.formats.packed import (
    Workspace,
    holds_numbers,
    refuse_unpacked_size,
    reporting_damage,
    structure_name,
    with_unit,
)
from modestir.recording.options import ReadOptions

_MARK = re.compile(rb"(.{512}|.{1024}|.{2048}|.{4096})?\x89HDF\r\n", re.DOTALL)  # a user's block may precede it
_DESCRIPTION = "HDF5 file"
_UNIT_ATTRIBUTES = ("units", "unit")
_COMPLEX_FIELDS = (("real", "imag"), ("re", "im"), ("r", "i"))
# By an attribute that each writes. They keep their headings and coordinates apart from the numbers.
_OTHER_FORMATS = {"_NCProperties": "a netCDF-4 file", "pandas_type": "a pandas store"}


def own_member(group: Any, name: str) -> Any:
    """The group or dataset, or None for a link, which could lead to another file."""
    import h5py

    return group[name] if isinstance(group.get(name, getlink=True), h5py.HardLink) else None


def is_own_dataset(item: Any) -> bool:
    """Whether it is a dataset with its values in this file. An external or virtual one names other files."""
    import h5py

    return isinstance(item, h5py.Dataset) and not (item.external or item.is_virtual)


def _decode(path: Path, data: bytes, options: ReadOptions) -> list[Variables]:
    try:
        import h5py
    except ImportError as error:
        raise missing_extra(f"{path}: an HDF5 file needs h5py.", "hdf5") from error
    workspace = Workspace(path)
    with reporting_damage(path, _DESCRIPTION), h5py.File(io.BytesIO(data), "r") as file:
        _add_group(path, "", file, workspace, seen={file.id})
    return [workspace.variables(_DESCRIPTION)]


def _add_group(path: Path, prefix: str, group: Any, workspace: Workspace, seen: set[Any]) -> None:
    """`seen` holds the groups so far, since one may contain itself."""
    import h5py

    for attribute, kind in _OTHER_FORMATS.items():
        if attribute in group.attrs:
            fact = f"{path}: this is {kind}, which is not read."
            raise NoTableError(problem("unread_format", fact, "Save the numbers as CSV, .mat or .npz."))
    for name in sorted(group, key=lambda name: (len(name), name)):  # so that pos10 follows pos9
        item = own_member(group, name)
        if isinstance(item, h5py.Group) and item.id not in seen:
            seen.add(item.id)
            _add_group(path, f"{prefix}{structure_name(name)}.", item, workspace, seen)
        elif is_own_dataset(item) and item.size and not item.dtype.hasobject:
            _add_dataset(path, prefix + name, item, workspace)
        else:
            workspace.leave_out(prefix + name)


def _add_dataset(path: Path, name: str, dataset: Any, workspace: Workspace) -> None:
    fields = dataset.dtype.names or ()
    if not fields and not holds_numbers(dataset.dtype.base):
        workspace.leave_out(name)
        return
    refuse_unpacked_size(path, max(dataset.size, math.prod(dataset.chunks or ())) * dataset.dtype.itemsize)
    workspace.refuse_too_large(dataset.size, is_complex=dataset.dtype.kind == "c")
    if not _is_written(dataset):
        fact = f"{path}: the dataset '{name}' was not written to its end."
        raise refusal("truncated_file", fact, "Save only the part that was measured.")
    values = np.asarray(dataset[()])
    unit = next((_text(dataset.attrs[key]) for key in dataset.attrs if key.lower() in _UNIT_ATTRIBUTES), "")
    if not fields:
        workspace.add(with_unit(name, unit), _unpacked(values, dataset.attrs))
    elif tuple(field.lower() for field in fields) in _COMPLEX_FIELDS:
        workspace.add(name, values[fields[0]] + 1j * values[fields[1]])
    else:
        for field in fields:
            workspace.add(f"{name}.{field}", values[field])


def _is_written(dataset: Any) -> bool:
    """What was never written reads as zeros, which would pass for readings."""
    if np.asarray(dataset.fillvalue).dtype.kind == "f" and np.isnan(dataset.fillvalue):
        return True
    if dataset.chunks is None:
        return bool(dataset.id.get_storage_size())
    chunks = math.prod(math.ceil(length / chunk) for length, chunk in zip(dataset.shape, dataset.chunks, strict=True))
    return bool(dataset.id.get_num_chunks() >= chunks)


def _text(attribute: Any) -> str:
    value = next(np.asarray(attribute).flat, "")
    return value.decode(errors="replace") if isinstance(value, bytes) else str(value)


def _unpacked(values: Array, attributes: Any) -> Array:
    """The values after the attributes by which the CF conventions mark gaps and pack numbers into integers."""
    if "_FillValue" in attributes:
        values = np.where(values == attributes["_FillValue"], np.nan, values)
    if "scale_factor" in attributes or "add_offset" in attributes:
        values = values * np.float64(attributes.get("scale_factor", 1)) + attributes.get("add_offset", 0)
    return values


FORMAT = FileFormat(
    has_extension=named_like(".h5", ".hdf5", ".hdf"),
    recognises=lambda path, data: bool(_MARK.match(data)),
    decode=_decode,
)
