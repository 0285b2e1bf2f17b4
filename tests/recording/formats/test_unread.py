import bz2
import gzip
import lzma
import pickle
import tarfile

import numpy as np
import pytest

from modestir import ModestirError
from modestir.recording.formats.contents import Cells, NoTableError
from tests.recording.formats.written import decoded, zipped

TABLE = "f (GHz),P (dBm)\n1,-30\n2,-31\n"
NOISE = np.random.default_rng(0).bytes(3000)
REFUSED = [
    ("netCDF", "a.dat", b"CDF\x01" + bytes(30)),
    ("TDMS", "a.dat", b"TDSh\x0e\0\0\0" + bytes(30)),
    ("Parquet", "a.dat", b"PAR1\x15\x04"),
    ("Feather", "a.dat", b"ARROW1\0\0"),
    ("pickle", "a.s2p", pickle.dumps([1.0])),
    ("pickle", "a.dat", pickle.dumps({"f": 1.0}, protocol=0)),
    ("PDF", "a.csv", b"%PDF-1.7\n1 0 obj\n"),
    ("image", "a.dat", b"\x89PNG\r\n\x1a\n"),
    ("Word", "a.xlsx", zipped({"word/document.xml": ""})),
    ("xlsb", "a.dat", zipped({"xl/workbook.bin": ""})),
    ("zip archive", "a.dat", zipped({"a.csv": TABLE, "b.npy": ""})),
    ("gzip", "a.csv", gzip.compress(TABLE.encode(), mtime=0)),
    ("bzip2", "a.csv", bz2.compress(TABLE.encode())),
    ("xz", "a.csv", lzma.compress(TABLE.encode())),
    ("7z", "a.dat", b"7z\xbc\xaf\x27\x1c"),
    ("rar", "a.dat", b"Rar!\x1a\x07\0"),
    ("tar archive", "a.dat", tarfile.TarInfo("a.csv").tobuf() + TABLE.encode()),
    ("SQLite", "a.dat", b"SQLite format 3\0"),
    ("oscilloscope", "a.dat", b"#9000001350WAVEDESC\0\0"),
    ("oscilloscope", "a.dat", b":WFMPRE:BYT_NR 2;:CURVE #43000" + NOISE),
    ("oscilloscope", "a.wfm", NOISE),
    ("state file", "a.sta", NOISE),
    ("JSON", "a.txt", b'{"f": [\n1, 2,\n3, 4]}\n'),
    ("XML", "a.txt", '<?xml version="1.0"?>\n<a>1 2</a>\n'.encode("utf-16")),
    ("HTML", "a.xls", b"<html><table></table></html>"),
    ("a binary file", "a.dat", NOISE),
    ("a binary file", "a.dat", np.linspace(0, 1, 500).tobytes()),
]


@pytest.mark.parametrize(("kind", "name", "data"), REFUSED, ids=[case[0] for case in REFUSED])
def test_a_format_that_is_not_read_is_refused_by_its_name(kind, name, data):
    with pytest.raises(NoTableError, match=rf"{name}: this is .*{kind}.*which is not read\. \w"):
        decoded(data, name)


@pytest.mark.parametrize(
    "data",
    [
        TABLE.encode("utf-16-be"),
        ("频率，功率 Ελένη ĂĄĆ\n" + TABLE).encode("utf-16"),
        TABLE.replace("\n", "\0\n").encode() + bytes(5000) + b"\x1a",
        ('{"operator": "A"}\n' + TABLE).encode(),
        ("<header>A</header>\n" + TABLE).encode(),
        *((start + TABLE).encode() for start in ("PAR1,", "BM,", "CDF,", "TDSm,", "[Header]\n", "\x02")),
    ],
)
@pytest.mark.parametrize("name", ["a.trc", "a.mat", "a.xls"])
def test_text_stays_text(data, name):
    [found] = decoded(data, name)
    assert isinstance(found, Cells)
    assert ["2", "-31"] in found.rows


@pytest.mark.parametrize("name", ["a.s2p", "a.xlsx", "a.mat", "a.npz"])
def test_a_ruined_measurement_is_no_stray(name):
    with pytest.raises(ModestirError, match="damaged") as caught:
        decoded(NOISE, name)
    assert not isinstance(caught.value, NoTableError)
