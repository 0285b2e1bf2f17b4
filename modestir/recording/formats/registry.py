"""The formats that can be read."""

from collections.abc import Sequence
from pathlib import Path

from modestir.recording.formats import (
    citifile,
    delimited,
    hdf5,
    labview,
    matlab,
    npy,
    tdms,
    touchstone,
    unread,
    workbooks,
)
from modestir.recording.formats.contents import Contents
from modestir.recording.options import ReadOptions

# The first that recognises a file decodes it.
FORMATS = (
    workbooks.XLSX_FORMAT,
    workbooks.XLS_FORMAT,
    workbooks.ODS_FORMAT,
    matlab.HDF5_FORMAT,
    hdf5.FORMAT,
    tdms.FORMAT,
    matlab.FORMAT,
    npy.FORMAT,
    citifile.FORMAT,
    labview.FORMAT,
    unread.FORMAT,
    touchstone.FORMAT,  # trusts a name, so it follows those that go by content alone
    delimited.FORMAT,  # takes any file, so it stays last
)


def has_known_extension(path: Path) -> bool:
    return any(file_format.has_extension(path) for file_format in FORMATS)


def decode_file(path: Path, data: bytes, options: ReadOptions) -> Sequence[Contents]:
    file_format = next(file_format for file_format in FORMATS if file_format.recognises(path, data))
    return file_format.decode(path, data, options)
