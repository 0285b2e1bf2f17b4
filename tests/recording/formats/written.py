"""Files of each format, written by other libraries or by hand."""

import io
import zipfile
from pathlib import Path

import h5py
import numpy as np
import odf.opendocument
import odf.table
import odf.text
import openpyxl
import scipy.io
import xlwt

from modestir.recording import ReadOptions
from modestir.recording.formats.registry import decode_file

FREQUENCY = np.array([1e9, 2e9, 3e9])
S21 = np.array([[0.1 + 0.2j, 0.3 - 0.4j, -0.5 + 0.1j], [0.2 + 0.1j, -0.1 - 0.1j, 0.25j]])


def decoded(data, name="file.dat"):
    return decode_file(Path(name), data.encode() if isinstance(data, str) else data, ReadOptions())


def by_name(contents):
    return {array.name: array.values for array in contents.arrays}


def saved(save):
    file = io.BytesIO()
    save(file)
    return file.getvalue()


def zipped(members):
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, data in members.items():
            archive.writestr(name, data)
    return file.getvalue()


def edited(data, member, old, new):
    archive = zipfile.ZipFile(io.BytesIO(data))
    members = {name: archive.read(name) for name in archive.namelist()}
    assert old in members[member]
    return zipped(members | {member: members[member].replace(old, new)})


def xlsx():
    book = openpyxl.Workbook()
    sheet = book.active
    sheet.title = "Empty"
    sheet["B2"] = "Received"
    sheet.merge_cells("B2:C3")
    sheet["B4"] = -31.123456789
    sheet["C4"] = "#DIV/0!"
    sheet["D4"] = "=B4+3"
    book.create_sheet("Loaded")["A1"] = 7
    return saved(book.save)


def xls():
    book = xlwt.Workbook()
    sheet = book.add_sheet("Empty")
    sheet.write_merge(1, 2, 1, 2, "Received")
    sheet.write(3, 1, -31.123456789)
    sheet.row(3).set_cell_error(2, "#DIV/0!")
    sheet.write(3, 3, xlwt.Formula("B4+3"))
    book.add_sheet("Loaded").write(0, 0, 7)
    return saved(book.save)


def ods_cell(shown=None, **attributes):
    cell = odf.table.TableCell(**attributes)
    if shown is not None:
        cell.addElement(odf.text.P(text=shown))
    return cell


def ods_row(*cells, repeated=1):
    row = odf.table.TableRow(numberrowsrepeated=repeated)
    for cell in cells:
        row.addElement(cell)
    return row


def ods_of(**worksheets):
    book = odf.opendocument.OpenDocumentSpreadsheet()
    for name, rows in worksheets.items():
        table = odf.table.Table(name=name)
        for row in rows:
            table.addElement(row)
        book.spreadsheet.addElement(table)
    return saved(book.write)


def ods():
    rows = [
        ods_row(ods_cell()),
        ods_row(ods_cell(), ods_cell("Received", numberrowsspanned=2, numbercolumnsspanned=2)),
        ods_row(ods_cell(), odf.table.CoveredTableCell(numbercolumnsrepeated=2)),
        ods_row(
            ods_cell(),
            ods_cell("-31,1", valuetype="float", value=-31.123456789),
            ods_cell("#DIV/0!", formula="of:=1/0", valuetype="float", value=0),
            ods_cell(formula="of:=[.B4]+3"),
        ),
        ods_row(ods_cell(numbercolumnsrepeated=16384), repeated=1048572),
    ]
    return ods_of(Empty=rows, Loaded=[ods_row(ods_cell("7", valuetype="float", value=7))])


def mat(variables, **options):
    return saved(lambda file: scipy.io.savemat(file, variables, **options))


def hdf5_dataset(group, name, values, matlab_class="double"):
    values = np.atleast_2d(values).T
    if np.iscomplexobj(values):
        values = np.rec.fromarrays([values.real, values.imag], names="real,imag")
    dataset = group.create_dataset(name, data=values)
    dataset.attrs["MATLAB_class"] = np.bytes_(matlab_class)
    return dataset


def mat73(more=lambda file: None):
    data = io.BytesIO()
    with h5py.File(data, "w", userblock_size=512) as file:
        run = file.create_group("run")
        run.attrs["MATLAB_class"] = np.bytes_("struct")
        hdf5_dataset(run, "f", FREQUENCY)
        hdf5_dataset(run, "S21", S21)
        hdf5_dataset(file, "operator", np.array([65, 66], dtype="u2"), "char")
        more(file)
    return (b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM").ljust(512, b"\0") + data.getvalue()[512:]


def citi_block(values, form="RI"):
    pairs = {
        "RI": (values.real, values.imag),
        "MAGANGLE": (abs(values), np.angle(values, deg=True)),
        "DBANGLE": (20 * np.log10(abs(values)), np.angle(values, deg=True)),
    }[form]
    return "BEGIN\n" + "".join(f"{a:.17g}, {b:.17g}\n" for a, b in zip(*pairs, strict=True)) + "END\n"


def citi(values=S21[0], name="S[2,1]", form="RI", more="NAME DATA\n"):
    head = f"CITIFILE A.01.00\n#NA VERSION HP8510B.05.00\n{more}VAR FREQ MAG 3\nDATA {name} {form}\n"
    return head + "SEG_LIST_BEGIN\nSEG 1E9 3E9 3\nSEG_LIST_END\n" + citi_block(values, form)


def lvm_segment(levels, x_columns="No", start=0.0, step=1e-8, dimension="Time", x_format=".9E"):
    """The channels are the levels and their doubles."""
    between = "\t\t" if x_columns == "Multi" else "\t"
    tags = {"Samples": len(levels), "Y_Unit_Label": "Volts", "X_Dimension": dimension, "X0": start, "Delta_X": step}
    lines = ["\t", "Channels\t2", *(f"{tag}\t{value}{between}{value}\t" for tag, value in tags.items())]
    second_x = "X_Value\t" if x_columns == "Multi" else ""
    lines += ["***End_of_Header***\t", f"X_Value\tA\t{second_x}B\tComment"]
    for index, level in enumerate(levels):
        x = "" if x_columns == "No" else format(start + index * step, x_format)
        second_x = f"{x}\t" if x_columns == "Multi" else ""
        lines.append(f"{x}\t{level:.6f}\t{second_x}{2 * level:.6f}")
    return "\n".join(lines) + "\n"


def lvm(*segments):
    return "LabVIEW Measurement\t\nSeparator\tTab\nOperator\tJürgen\n***End_of_Header***\t\n" + "".join(segments)
