import pytest

from modestir import ModestirError
from modestir.recording.formats import packed
from modestir.recording.formats.contents import UNCOMPUTED, NoTableError
from tests.recording.formats import written
from tests.recording.formats.written import decoded, edited, ods_cell, ods_of, ods_row

SHEET = "xl/worksheets/sheet1.xml"


def with_formula(cell):
    return edited(written.xlsx(), SHEET, b'<c r="D4"><f>B4+3</f><v /></c>', cell)


@pytest.mark.parametrize("write", [written.xlsx, written.xls, written.ods])
def test_every_kind_of_workbook_gives_the_same_cells_under_any_name(write):
    empty, loaded = decoded(write(), "run.csv")
    assert (empty.worksheet, loaded.worksheet) == ("Empty", "Loaded")
    assert empty.rows == [
        [],
        ["", "Received", "Received"],
        ["", "Received", "Received"],
        ["", "-31.123456789", "#DIV/0!", UNCOMPUTED],
    ]
    assert loaded.rows == [["7"]]


@pytest.mark.parametrize(
    ("cell", "text"),
    [
        (b'<c r="D4"><f>B4+3</f><v>-28.5</v></c>', "-28.5"),
        (b'<c r="D4" t="str"><f>""</f><v></v></c>', ""),
        (b'<c r="D4" t="e"><f>NA()</f><v>#N/A</v></c>', "#N/A"),
        (b'<c><f t="shared" si="0"/></c>', UNCOMPUTED),
        (b'<c r="D4"><f>B4+3</f><v>0</v></c>', UNCOMPUTED),
    ],
)
def test_a_formula_gives_its_saved_value_or_says_that_it_has_none(cell, text):
    assert decoded(with_formula(cell))[0].rows[3][3] == text


def test_a_zero_that_excel_computed_is_a_zero():
    data = edited(with_formula(b'<c r="D4"><f>B4-B4</f><v>0</v></c>'), "xl/workbook.xml", b'fullCalcOnLoad="1"', b"")
    assert decoded(data)[0].rows[3][3] == "0"


def test_ods_repeats_cells_and_rows_and_keeps_an_empty_result_empty():
    cells = [ods_cell("", formula='of:=""'), ods_cell(valuetype="float", value=2, numbercolumnsrepeated=2)]
    assert decoded(ods_of(A=[ods_row(*cells, repeated=2)]))[0].rows == [["", "2", "2"], ["", "2", "2"]]


def test_ranges_count_against_the_limit_before_they_are_filled():
    merged = edited(written.xlsx(), SHEET, b"B2:C3", b"B2:XFD1048576")
    repeated = ods_of(A=[ods_row(ods_cell("1", numbercolumnsrepeated=16384), repeated=1048576)])
    for data in (merged, repeated):
        with pytest.raises(ModestirError, match=r"limit of .* cells"):
            decoded(data)


@pytest.mark.parametrize("write", [written.xlsx, written.ods])
def test_the_limit_of_size_holds_once_unpacked(write, monkeypatch):
    monkeypatch.setattr(packed, "MAX_FILE_BYTES", 1000)
    with pytest.raises(ModestirError, match="unpacks to more"):
        decoded(write())


def test_a_lost_worksheet_is_damage():
    data = edited(written.xlsx(), "xl/_rels/workbook.xml.rels", b"sheet2.xml", b"sheet9.xml")
    with pytest.raises(ModestirError, match="damaged"):
        decoded(data)


def test_a_password_is_named():
    xlsx = packed.OFFICE_MARK + bytes(600) + "EncryptedPackage\0".encode("utf-16-le")
    xls = written.xls().replace(b"\xe1\x00\x02\x00\xb0\x04", b"\x2f\x00\x02\x00\x00\x00", 1)  # a FILEPASS record
    ods = edited(written.ods(), "META-INF/manifest.xml", b"</manifest:manifest>", b"<manifest:encryption-data/>")
    for data in (xlsx, xls, ods):
        with pytest.raises(NoTableError, match="password-protected"):
            decoded(data)
