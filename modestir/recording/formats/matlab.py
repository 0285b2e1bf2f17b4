"""MATLAB files up to version 7. Parts are named as MATLAB would: `run.f`, `run(2).S21`, `traces{3}`."""

import io
from pathlib import Path

import numpy as np

from modestir.recording.formats import matlab_structure
from modestir.recording.formats.contents import Format, Variables, named_like
from modestir.recording.formats.packed import reporting_damage
from modestir.recording.formats.workspace import Workspace
from modestir.recording.options import ReadOptions

_DESCRIPTION = "MATLAB file"


def _recognises(path: Path, data: bytes) -> bool:
    return matlab_structure.is_version_4(data) or matlab_structure.is_version_5(data)


def _decode(path: Path, data: bytes, options: ReadOptions) -> list[Variables]:
    from scipy.io import loadmat

    workspace = Workspace(path)
    with reporting_damage(path, _DESCRIPTION):
        matlab_structure.check(path, data)
        for name, value in loadmat(io.BytesIO(data)).items():  # type: ignore[arg-type]
            if not name.startswith("__"):  # scipy's own entries
                _add(name, value, workspace)
    return [workspace.variables(_DESCRIPTION)]


def _add(name: str, value: object, workspace: Workspace) -> None:
    if type(value) is not np.ndarray or not value.size:  # its subclasses are MATLAB's objects and functions
        workspace.leave_out("an object" if name == "None" else name)  # scipy loses the name of a table or string
    elif value.dtype.names:
        for number, struct in enumerate(value.ravel(order="F"), start=1):
            prefix = name if value.size == 1 else f"{name}({number})"
            for field in value.dtype.names:
                _add(f"{prefix}.{field}", struct[field], workspace)
    elif value.dtype.hasobject:
        for number, cell in enumerate(value.ravel(order="F"), start=1):
            _add(f"{name}{{{number}}}", cell, workspace)
    else:
        workspace.add(name, value)


FORMAT = Format(has_extension=named_like(".mat"), recognises=_recognises, decode=_decode)
