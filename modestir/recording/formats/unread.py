"""Formats that are not read. Each is refused by its name, with what to save in its place."""

import re
from pathlib import Path
from typing import NamedTuple, NoReturn

from modestir._messages import problem
from modestir._text import decode, encoding_of
from modestir.recording.formats.contents import FileFormat, NoTableError, damaged
from modestir.recording.formats.packed import OFFICE_MARK, ZIP_MARK, has_office_stream, member_names
from modestir.recording.options import ReadOptions

_SAMPLE_BYTES = 4096
# Without NUL, the end-of-file mark and escape, which instruments leave in their text.
_CONTROL_BYTES = bytes([*range(1, 9), *range(14, 26), *range(28, 32)])
_BINARY_SHARE = 0.02  # text has next to no control characters, and a tenth of random bytes are such
_STRAY_CONTROLS = 3  # so few do not make even the shortest text binary

_AS_TABLE = "Save the numbers as CSV."
_AS_ARRAYS = "Save the numbers as CSV, .mat or .npz."
_UNPACK = "Unpack it, and name the folder."
_FROM_SCOPE = "Save the trace as CSV on the instrument, or convert it with the maker's program."
_FROM_ANALYSER = "Recall it on the instrument, and save the traces as Touchstone or CSV."
_FROM_SOURCE = "Name the file that its numbers came from, or save them as CSV."


class _Kind(NamedTuple):
    name: str
    cure: str


_SCOPE = _Kind("an oscilloscope's binary waveform", _FROM_SCOPE)
_STATE = _Kind("an analyser's state file", _FROM_ANALYSER)
_WORD = _Kind("a Word document", _FROM_SOURCE)
_IMAGE = _Kind("an image", _FROM_SOURCE)
_PICKLE = _Kind("a Python pickle", f"Opening one can run code. {_AS_ARRAYS}")
_ZIP = _Kind("a zip archive", _UNPACK)

# Patterns for the first bytes. None may fit a table's first heading.
_BY_MARK = {
    rb"CDF[\x01\x02\x05]": _Kind("a netCDF file", _AS_ARRAYS),
    rb"TDSh.\0\0\0": _Kind("the index of a TDMS file", "Name the .tdms file itself."),
    rb"PAR1\x15": _Kind("a Parquet file", _AS_TABLE),
    rb"ARROW1\0|FEA1\0": _Kind("a Feather file", _AS_TABLE),
    rb"\x80[\x02-\x05]|\([dl]p\d+\n|ccopy_reg\n|cnumpy[\w.]+\n": _PICKLE,
    rb"%PDF-\d": _Kind("a PDF document", _FROM_SOURCE),
    rb"\x89PNG|\xff\xd8\xff|GIF8[79]a|II\*\0|MM\0\*|BM.{4}\0{4}|RIFF.{4}WEBP": _IMAGE,
    rb"\{\\rtf": _WORD,
    rb"\x1f\x8b": _Kind("a gzip archive", _UNPACK),
    rb"BZh\d1AY&SY": _Kind("a bzip2 archive", _UNPACK),
    rb"\xfd7zXZ": _Kind("an xz archive", _UNPACK),
    rb"\x28\xb5\x2f\xfd": _Kind("a Zstandard archive", _UNPACK),
    rb"7z\xbc\xaf": _Kind("a 7z archive", _UNPACK),
    rb"Rar!\x1a": _Kind("a rar archive", _UNPACK),
    rb".{257}ustar(\x0000|  \0)": _Kind("a tar archive", _UNPACK),
    rb"PK\x05\x06": _Kind("an empty zip archive", "Pack it again."),
    rb"SQLite format 3\0": _Kind("an SQLite database", _AS_TABLE),
    rb"..:WFM#\d|(#\d+)?WAVEDESC\0|[AR]G\d\d.{4}.\0\0\0|:WFM[PO][^\n]*CURVE? #": _SCOPE,
    rb"# Created by Octave.*# name:.*# name:": _Kind("an Octave text file", "Save it with -v7."),
}
_MARKS = {re.compile(pattern, re.DOTALL): kind for pattern, kind in _BY_MARK.items()}
# Only for files that are binary: .trc, for one, is also a name for text.
_BY_EXTENSION = {
    **dict.fromkeys((".wfm", ".isf", ".trc"), _SCOPE),
    ".bin": _Kind("a binary file, such as an oscilloscope's waveform", _FROM_SCOPE),
    **dict.fromkeys((".sta", ".csa", ".cst", ".state", ".zvx", ".znx", ".znxml", ".dfl"), _STATE),
    **dict.fromkeys((".pkl", ".pickle"), _PICKLE),
}
_BY_MEMBER = {
    "word/document.xml": _WORD,
    "ppt/presentation.xml": _Kind("a PowerPoint presentation", _FROM_SOURCE),
    "xl/workbook.bin": _Kind("a binary Excel workbook (.xlsb)", "Save it as .xlsx."),
    "META-INF/manifest.xml": _Kind("an OpenDocument file that is no spreadsheet", _FROM_SOURCE),
}
# A binary file with such a name, which its own format did not recognise, is a damaged measurement and no stray.
_READ_IF_WHOLE = {
    r"\.(xls[xm]?|ods)": "workbook",
    r"\.mat": "MATLAB file",
    r"\.np[yz]": "NumPy file",
    r"\.(h5|hdf5)": "HDF5 file",
    r"\.tdms": "TDMS file",
    r"\.s\d+p": "Touchstone file",
}


def _kind_of_container(path: Path, data: bytes) -> _Kind | None:
    if has_office_stream(data, "WordDocument"):
        return _WORD
    if names := member_names(data):
        by_extension = _BY_EXTENSION.get(path.suffix.lower(), _ZIP)
        return next((kind for member, kind in _BY_MEMBER.items() if member in names), by_extension)
    return None


def _kind_of_markup(data: bytes) -> _Kind | None:
    """The end counts too, since a table may follow a header in JSON or XML."""
    start = decode(data[:_SAMPLE_BYTES]).lstrip().lower()
    end = data[-_SAMPLE_BYTES:].rstrip(b" \t\r\n\0\x1a")[-1:]
    if re.match(r'\{\s*["}]|\[\s*[-\[{"\d]', start) and end in (b"}", b"]"):
        return _Kind("a JSON file", _AS_TABLE)
    if re.match(r"<[?!a-z]", start) and end == b">":
        if re.search(r"<(!doctype html|html|table[ >])", start) and "<workbook" not in start:
            return _Kind("an HTML page", "Open it in a spreadsheet, and save it as .xlsx or CSV.")
        return _Kind("an XML file", "Save the numbers as CSV or .xlsx from the program that wrote it.")
    return None


def _is_binary(data: bytes) -> bool:
    if data.startswith((ZIP_MARK, OFFICE_MARK)):
        return True
    sample = data[:_SAMPLE_BYTES]
    if encoding_of(sample).startswith(("utf-16", "utf-32")):
        sample = decode(sample).encode()
    elif len(data) > _SAMPLE_BYTES:  # a header of text may precede binary numbers
        middle = len(data) // 2
        sample += data[middle : middle + _SAMPLE_BYTES]
    controls = len(sample) - len(sample.translate(None, _CONTROL_BYTES))
    return controls > max(_STRAY_CONTROLS, _BINARY_SHARE * (len(sample) - sample.count(0)))


def _kind_of(path: Path, data: bytes) -> _Kind | None:
    head = data[:_SAMPLE_BYTES]
    by_mark = next((kind for mark, kind in _MARKS.items() if mark.match(head)), None)
    return by_mark or _kind_of_container(path, data) or _kind_of_markup(data)


def _recognises(path: Path, data: bytes) -> bool:
    return _kind_of(path, data) is not None or _is_binary(data)


def _refuse(path: Path, data: bytes, options: ReadOptions) -> NoReturn:
    kind = _kind_of(path, data) or _BY_EXTENSION.get(path.suffix.lower())
    if kind is None:
        _refuse_damaged(path, data)
        kind = _Kind("a binary file", "Save the numbers as CSV or Touchstone from the program that wrote it.")
    raise NoTableError(problem("unread_format", f"{path}: this is {kind.name}, which is not read.", kind.cure))


def _refuse_damaged(path: Path, data: bytes) -> None:
    names = [name for pattern, name in _READ_IF_WHOLE.items() if re.fullmatch(pattern, path.suffix.lower())]
    if data.startswith(ZIP_MARK):
        names.append("zip archive or workbook")
    if names:
        raise damaged(path, names[0])


FORMAT = FileFormat(has_extension=lambda path: False, recognises=_recognises, decode=_refuse)
