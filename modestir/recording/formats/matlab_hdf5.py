"""MATLAB files of version 7.3, which are HDF5 behind MATLAB's header. Parts are named as in the older versions."""

import io
import re
from pathlib import Path
from typing import Any

import numpy as np

from modestir._errors import refusal
from modestir.recording.formats.contents import FileFormat, Variables, named_like
from modestir.recording.formats.packed import Workspace, holds_numbers, refuse_variable_count, reporting_damage
from modestir.recording.options import ReadOptions

_MARK = re.compile(rb"MATLAB 7\.3|MATLAB.{118}(\x00\x02IM|\x02\x00MI)", re.DOTALL)  # its first releases wrote 7.0
_DESCRIPTION = "MATLAB 7.3 file"
_INTEGER_CLASSES = ("int8", "int16", "int32", "int64", "uint8", "uint16", "uint32", "uint64")
_NUMERIC_CLASSES = ("", "double", "single", "logical", *_INTEGER_CLASSES)  # other programs may state no class


def _recognises(path: Path, data: bytes) -> bool:
    return bool(_MARK.match(data))


def _decode(path: Path, data: bytes, options: ReadOptions) -> list[Variables]:
    try:
        import h5py
    except ImportError as error:
        fact = f"{path}: a MATLAB 7.3 file needs h5py."
        raise refusal("missing_extra", fact, 'Run pip install "modestir[export]", or save it with -v7.') from error
    workspace = Workspace(path)
    with reporting_damage(path, _DESCRIPTION), h5py.File(io.BytesIO(data), "r") as file:
        for name in file:
            if not name.startswith("#"):  # MATLAB's own groups, which hold what cells refer to
                _add(path, name, _member(file, name), workspace)
    return [workspace.variables(_DESCRIPTION)]


def _member(group: Any, name: str) -> Any:
    """None for a link, which could lead to another file."""
    import h5py

    return group[name] if isinstance(group.get(name, getlink=True), h5py.HardLink) else None


def _class_of(item: Any) -> str:
    stated = item.attrs.get("MATLAB_class", "")
    return stated.decode() if isinstance(stated, bytes) else str(stated)


def _add(path: Path, name: str, item: Any, workspace: Workspace) -> None:
    import h5py

    if isinstance(item, h5py.Group) and len(item) and _class_of(item) in ("", "struct"):
        _add_struct(path, name, item, workspace)
    elif not _holds_own_values(item):
        workspace.leave_out(name)
    elif _class_of(item) == "cell":
        for number, cell in enumerate(_referred_to(path, item), start=1):
            _add(path, f"{name}{{{number}}}", cell, workspace)
    elif _class_of(item) in _NUMERIC_CLASSES:
        _add_numbers(name, item, workspace)
    else:
        workspace.leave_out(name)


def _holds_own_values(item: Any) -> bool:
    """An empty array holds its shape in place of values, and an external or virtual one names other files."""
    import h5py

    return isinstance(item, h5py.Dataset) and not (item.attrs.get("MATLAB_empty") or item.external or item.is_virtual)


def _add_struct(path: Path, name: str, struct: Any, workspace: Workspace) -> None:
    import h5py

    for field in struct:
        item = _member(struct, field)
        # In an array of structs, each field is a list of references without a class.
        if _holds_own_values(item) and h5py.check_ref_dtype(item.dtype) and not _class_of(item):
            for number, value in enumerate(_referred_to(path, item), start=1):
                _add(path, f"{name}({number}).{field}", value, workspace)
        else:
            _add(path, f"{name}.{field}", item, workspace)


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


FORMAT = FileFormat(has_extension=named_like(".mat"), recognises=_recognises, decode=_decode)
