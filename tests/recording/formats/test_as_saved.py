"""What saving hides or loses: per cent, hidden cells, zeroed bytes, a code page, and the mark of simulation."""

import io
import zipfile

import odf.opendocument
import odf.style
import odf.table
import openpyxl
import pytest
import xlwt

from modestir import ModestirError
from modestir.recording import Recording, import_files, read_file
from modestir.recording.store.reading import log_of
from tests.recording.formats import written
from tests.recording.formats.written import decoded, edited, ods_cell, ods_of, ods_row, saved, zipped

HEADING = ["Frequency (GHz)", "Angle (deg)", "Forward (dBm)", "Received (dBm)"]
ROWS = [HEADING, *([1, 30 * step, 0, -20.25 - step] for step in range(6))]
TABLE = "".join(",".join(map(str, row)) + "\n" for row in ROWS)
TOUCHSTONE = "# GHz S RI R 50\n" + "".join(f"{f} 0.125 0.25\n" for f in range(1, 7))
LVM = written.lvm(written.lvm_segment([3, 2, 1], "One"))
TEXTS = {"a.csv": TABLE, "a.s1p": TOUCHSTONE, "a.cti": written.citi(), "a.lvm": LVM}


def xlsx_of(rows, number_format="General", *, hide=False):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    book.active["B2"].number_format = number_format
    if hide:
        book.active.row_dimensions.group(3, 4, hidden=True)
        book.active.row_dimensions[40].hidden = True
        book.active.column_dimensions["C"].hidden = True
        book.create_sheet("Notes")
        book.active.sheet_state = "hidden"
        book.active = 1
    return saved(book.save)


def xls_of(rows, number_format="General", *, hide=False):
    book = xlwt.Workbook()
    sheet = book.add_sheet("Sheet")
    for top, row in enumerate(rows):
        for left, value in enumerate(row):
            sheet.write(top, left, value, xlwt.easyxf(num_format_str=number_format if top == left == 1 else "General"))
    sheet.row(2).hidden = sheet.row(3).hidden = sheet.col(2).hidden = sheet.visibility = int(hide)
    return saved(book.save)


def hidden_ods(rows, *, hide):
    book = odf.opendocument.OpenDocumentSpreadsheet()
    style = odf.style.Style(name="ta1", family="table")
    style.addElement(odf.style.TableProperties(display="false" if hide else "true"))
    book.automaticstyles.addElement(style)
    table = odf.table.Table(name="Sheet", stylename=style)
    table.addElement(odf.table.TableColumn(numbercolumnsrepeated=2))
    table.addElement(odf.table.TableColumn(visibility="collapse" if hide else "visible"))
    for top, values in enumerate(rows):
        row = ods_row(*(ods_cell(str(value)) for value in values))
        if hide and top in (2, 3):
            row.setAttribute("visibility", "filter")
        table.addElement(row)
    book.spreadsheet.addElement(table)
    return saved(book.write)


@pytest.mark.parametrize("write", [xlsx_of, xls_of])
@pytest.mark.parametrize(
    ("number_format", "text"),
    [("0%", "57%"), ("0.0 %;[Red]-0.0 %", "57%"), ('0.00"%"', "0.57"), (r"0.00\%", "0.57"), ("0.00_%", "0.57")],
)
def test_a_cell_in_per_cent_is_read_as_it_is_shown(write, number_format, text):
    assert decoded(write([["f", "e"], [1, 0.57]], number_format))[0].rows[1] == ["1", text]


def test_so_is_one_in_ods():
    data = ods_of(A=[ods_row(ods_cell("57,0 %", valuetype="percentage", value=0.57))])
    assert decoded(data)[0].rows == [["57%"]]


@pytest.mark.parametrize("write", [xlsx_of, xls_of, hidden_ods])
@pytest.mark.parametrize("hide", [True, False])
def test_what_is_hidden_is_read_and_named(write, hide, tmp_path):
    (tmp_path / "a.dat").write_bytes(write(ROWS, hide=hide))
    with Recording(import_files(tmp_path / "a.dat", tmp_path / "a.stir")) as recording:
        said = [message.fact for _, message in log_of(recording) if message.code == "hidden_cells"]
        assert recording.array(recording.find("loss")[0]).shape[0] == 6
    expected = "Hidden in the worksheet 'Sheet', and read like the rest: the whole worksheet; rows 3 to 4; column C."
    assert said == ([expected] if hide else [])


def test_a_strict_workbook_and_one_with_faulty_styles_are_read():
    data = xlsx_of(ROWS, "0%")
    archive = zipfile.ZipFile(io.BytesIO(data))
    strict = {
        name: archive.read(name)
        .replace(b"schemas.openxmlformats.org/spreadsheetml/2006", b"purl.oclc.org/ooxml/spreadsheetml")
        .replace(b"schemas.openxmlformats.org/officeDocument/2006", b"purl.oclc.org/ooxml/officeDocument")
        for name in archive.namelist()
    }
    empty_fill = edited(data, "xl/styles.xml", b"</fills>", b"<fill/></fills>")
    odd_font = edited(data, "xl/styles.xml", b'<family val="2"', b'<family val="34"')
    for other in (zipped(strict), empty_fill, odd_font):
        assert decoded(other)[0].rows == decoded(data)[0].rows


@pytest.mark.parametrize("name", TEXTS)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
@pytest.mark.parametrize("length", [1, 2, 13, 30])
def test_zeroed_characters_among_the_readings_are_damage(name, encoding, length):
    text = TEXTS[name]
    for end in range(len(text) - 16, len(text) - 6):
        with pytest.raises(ModestirError, match=rf"{name}, line \d+: .*damaged.*NUL"):
            decoded((text[: end - length] + "\0" * length + text[end:]).encode(encoding), name)


def test_a_zeroed_end_and_a_run_among_terminated_fields_are_damage():
    terminated = TABLE.replace(",", "\0,").replace("\n", "\0\n")
    for text in (TABLE[:-4] + "\0" * 40, terminated.replace("-22.25", "-2\0\0\0\0")):
        with pytest.raises(ModestirError, match="NUL"):
            decoded(text)


@pytest.mark.parametrize(
    "text",
    [
        TABLE.replace(",", "\0,").replace("\n", "\0\r\n"),
        TABLE.replace("\n", "\n\0"),
        "".join(line.ljust(20, "\0") + "\n" for line in TABLE.splitlines()),
        "Serial,MY451\0\0\0\0\0\0\n" + TABLE,
        TABLE + "\0" * 400,
        TABLE.rstrip() + "\0",
    ],
)
def test_the_nuls_that_instruments_write_are_no_damage(text):
    assert ["1", "150", "0", "-25.25"] in decoded(text)[0].rows


@pytest.mark.parametrize("name", TEXTS)
@pytest.mark.parametrize(
    ("remark", "simulated"),
    [("Simulated data", True), ("measured, not simulated", False), ("Simulated data is in the other file", False)],
)
def test_only_our_own_mark_says_that_data_is_simulated(name, remark, simulated, tmp_path):
    text = LVM.replace("Operator\tJürgen", remark) if name == "a.lvm" else f"! {remark}\n{TEXTS[name]}"
    (tmp_path / name).write_text(text, encoding="utf-8")
    assert read_file(tmp_path / name).simulated is simulated


@pytest.mark.parametrize(("cell", "simulated"), [("yes", True), ("TRUE", True), ("no", False), ("-21.5", False)])
def test_a_column_called_simulated_is_the_mark_only_if_it_says_yes(cell, simulated, tmp_path):
    text = TABLE.replace("\n", f",{cell}\n").replace(cell, "simulated", 1)
    (tmp_path / "a.csv").write_text(text, encoding="utf-8")
    assert read_file(tmp_path / "a.csv").simulated is simulated


@pytest.mark.parametrize(
    ("encoding", "heading"),
    [
        ("gbk", "频率(MHz),搅拌器角度(°),前向功率(dBm),接收功率(dBm)"),
        ("gbk", "频率(MHz),角度,功率(dBm),电平(dBm)"),
        ("cp950", "頻率(MHz),攪拌器角度,前向功率(dBm),接收功率(dBm)"),
        ("cp932", "周波数(MHz),角度,進行波電力(dBm),受信レベル(dBm)"),
        ("euc_jp", "周波数(MHz),角度,進行波電力(dBm),受信レベル(dBm)"),
        ("cp949", "주파수(MHz),각도,입력 전력(dBm),수신 전력(dBm)"),
        ("cp1252", "Fréquence,Rührer (°),Größe (µW),Reçu ±µV"),
        ("cp1251", "Частота (МГц),Угол,Падающая (дБм),Принятая (дБм)"),
        ("cp1252", "Posição,Atenuação,Medições,Potência"),
        ("cp1252", "Taajuus,Pää,Määrä,Säätö"),
        ("cp1252", "Zeit (µs),Größe,Maß,Prüfgröße"),
    ],
)
def test_a_code_page_is_recognised_and_named_as_assumed(encoding, heading):
    [cells] = decoded((heading + "\n" + TABLE.partition("\n")[2]).encode(encoding))
    assert cells.rows[0] == heading.split(",")
    assert "assumed" in cells.description


@pytest.mark.parametrize(("short", "long"), [("MA", "MAGANGLE"), ("DB", "DBANGLE")])
def test_a_citifile_may_name_its_pairs_as_touchstone_does(short, long):
    [found] = decoded(written.citi(form=long).replace(long, short))
    assert found.arrays[1].values == pytest.approx(written.S21[0])
    assert found.form == short.lower()


@pytest.mark.parametrize("names", [("Power", "Untitled"), ("Untitled", "Power")])
@pytest.mark.parametrize("own_x", [False, True])
def test_a_labview_channel_without_samples_is_left_out_and_named(names, own_x):
    between = "\t\t" if own_x else "\t"
    tags = "Samples\t" + between.join("3" if name == "Power" else "0" for name in names)
    lines = [tags, "***End_of_Header***", "X_Value\t" + ("\tX_Value\t" if own_x else "\t").join(names) + "\tComment"]
    for step in range(3):
        x, level = f"{step}e-8", f"-{step}.5"
        if own_x:
            lines.append("\t".join(f"{x}\t{level}" if name == "Power" else "\t" for name in names))
        else:
            lines.append("\t".join([x, *(level if name == "Power" else "" for name in names)]))
    [found] = decoded(written.lvm("\n".join(lines) + "\n"))
    assert written.by_name(found).keys() == {"time", "Power"}
    assert found.arrays[1].values.tolist() == [-0.5, -1.5, -2.5]
    assert "Untitled" in found.left_out[0]
