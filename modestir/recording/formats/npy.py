"""NumPy's .npy and .npz. Arrays of objects are pickles, and are left unopened."""

import io
import math
from pathlib import Path
from typing import IO

import numpy as np

from modestir._arrays import Array
from modestir.recording.formats.contents import FileFormat, Variables, named_like
from modestir.recording.formats.packed import (
    Workspace,
    holds_numbers,
    member_names,
    open_zip,
    refuse_unpacked_size,
    reporting_damage,
)
from modestir.recording.options import ReadOptions

_MARK = b"\x93NUMPY"
_DESCRIPTION = "NumPy file"


def _recognises(path: Path, data: bytes) -> bool:
    names = member_names(data)
    is_archive_of_arrays = bool(names) and all(name.endswith(".npy") for name in names)
    return data.startswith(_MARK) or is_archive_of_arrays


def _decode(path: Path, data: bytes, options: ReadOptions) -> list[Variables]:
    workspace = Workspace(path)
    with reporting_damage(path, _DESCRIPTION):
        if data.startswith(_MARK):
            _read_array(path, io.BytesIO(data), path.stem, workspace, field_prefix="")
        else:
            archive = open_zip(path, data)
            for member in archive.infolist():
                name = member.filename.removesuffix(".npy")
                with archive.open(member) as file:
                    _read_array(path, file, name, workspace, field_prefix=f"{name}.")
    return [workspace.variables(_DESCRIPTION)]


def _read_array(path: Path, file: IO[bytes], name: str, workspace: Workspace, *, field_prefix: str) -> None:
    if np.lib.format.read_magic(file) == (1, 0):
        shape, _, dtype = np.lib.format.read_array_header_1_0(file)
    else:
        shape, _, dtype = np.lib.format.read_array_header_2_0(file)
    if dtype.hasobject or not (dtype.names or holds_numbers(dtype)):
        workspace.leave_out(name)
        return
    refuse_unpacked_size(path, math.prod(shape) * dtype.itemsize)
    workspace.refuse_too_large(math.prod(shape), is_complex=dtype.kind == "c")
    file.seek(0)
    values = np.lib.format.read_array(file, allow_pickle=False)
    if file.read(1):
        raise ValueError("more follows than the header announces")
    if dtype.names:
        _add_fields(values, field_prefix, workspace)
    else:
        workspace.add(name, values)


def _add_fields(records: Array, prefix: str, workspace: Workspace) -> None:
    for field in records.dtype.names or ():
        if records[field].dtype.names:
            _add_fields(records[field], f"{prefix}{field}.", workspace)
        else:
            workspace.add(f"{prefix}{field}", records[field])


FORMAT = FileFormat(has_extension=named_like(".npy", ".npz"), recognises=_recognises, decode=_decode)
