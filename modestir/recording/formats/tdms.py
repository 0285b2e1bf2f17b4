"""LabVIEW's TDMS. A channel is named like a field of its group, with its unit. A waveform brings its X axis along."""

import io
import logging
import re
import struct
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from modestir._errors import missing_extra, refusal
from modestir.recording.formats.contents import FileFormat, Variables, named_like
from modestir.recording.formats.packed import Workspace, holds_numbers, reporting_damage, structure_name, with_unit
from modestir.recording.options import ReadOptions

_MARK = re.compile(rb"TDSm.\0\0\0", re.DOTALL)
_DESCRIPTION = "TDMS file"
_LEAD_IN_BYTES = 28  # of a segment: the mark, flags, version, its length and that of its metadata
_LENGTH_AT = 12
_BIG_ENDIAN = 0x40  # among the flags
_SEGMENT_LOG = "nptdms.tdms_segment"  # warns that a segment's data is not what its metadata announces
_LOGS = (_SEGMENT_LOG, "nptdms.reader", "nptdms.types")


class _Axis(NamedTuple):
    name: str
    start: float
    step: float
    points: int


def _decode(path: Path, data: bytes, options: ReadOptions) -> list[Variables]:
    try:
        from nptdms import TdmsFile
    except ImportError as error:
        raise missing_extra(f"{path}: a TDMS file needs npTDMS.", "tdms") from error
    workspace = Workspace(path)
    with reporting_damage(path, _DESCRIPTION), _heeding_warnings():
        _check_segments(data)
        with TdmsFile.open(io.BytesIO(data)) as file:
            groups = [group for group in file.groups() if group.channels()]
            for group in groups:
                prefix = f"{structure_name(group.name)}." if len(groups) > 1 else ""
                _add_group(path, prefix, group, workspace)
    return [workspace.variables(_DESCRIPTION)]


@contextmanager
def _heeding_warnings() -> Iterator[None]:
    """npTDMS prints a warning and reads on. Here one about the data is an error, and the others are not printed."""
    thread = threading.get_ident()

    def is_printed(record: logging.LogRecord) -> bool:
        if record.thread == thread and record.name == _SEGMENT_LOG and record.levelno >= logging.WARNING:
            raise ValueError("a segment lacks data")
        return record.thread != thread

    for name in _LOGS:
        logging.getLogger(name).addFilter(is_printed)
    try:
        yield
    finally:
        for name in _LOGS:
            logging.getLogger(name).removeFilter(is_printed)


def _check_segments(data: bytes) -> None:
    """Raise unless the segments fill the file. npTDMS would read what there is of one that was cut short."""
    start = 0
    while start < len(data):
        order = ">" if data[start + 4] & _BIG_ENDIAN else "<"
        start += _LEAD_IN_BYTES + struct.unpack_from(f"{order}Q", data, start + _LENGTH_AT)[0]
    if start > len(data):
        raise ValueError("a segment is cut short")


def _add_group(path: Path, prefix: str, group: Any, workspace: Workspace) -> None:
    axes = set()
    for channel in group.channels():
        if not len(channel) or not holds_numbers(channel.dtype):
            workspace.leave_out(prefix + channel.name)
            continue
        workspace.refuse_too_large(len(channel), is_complex=channel.dtype.kind == "c")
        workspace.add(with_unit(prefix + channel.name, str(channel.properties.get("unit_string", ""))), channel[:])
        if axis := _axis_of(channel):
            axes.add(axis)
    if len(axes) > 1:
        fact = f"{path}: the channels of '{group.name}' have different X values."
        raise refusal("unlike_parts", fact, "Save each in a file of its own.")
    for axis in axes:
        workspace.add(prefix + axis.name, axis.start + axis.step * np.arange(axis.points))


def _axis_of(channel: Any) -> _Axis | None:
    """None for numbers that are no waveform, which LabVIEW writes without a step, or as if sampled once a second."""
    stated = channel.properties
    name = str(stated.get("wf_xname", ""))
    unit = str(stated.get("wf_xunit_string", ""))
    if unit in ("", "s") and name.lower() in ("", "time"):
        name, unit = "time", "s"
    step = float(stated.get("wf_increment", 0))
    if not step or (step == 1 and unit == "s"):
        return None
    return _Axis(with_unit(name or "x", unit), float(stated.get("wf_start_offset", 0)), step, len(channel))


FORMAT = FileFormat(
    has_extension=named_like(".tdms"), recognises=lambda path, data: bool(_MARK.match(data)), decode=_decode
)
