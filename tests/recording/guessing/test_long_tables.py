"""A long table's body goes to pandas' parser. That must give what reading it cell by cell gives."""

from pathlib import Path

import numpy as np
import pytest

from modestir import ModestirError
from modestir.recording import ReadOptions
from modestir.recording.formats import delimited, long_text
from tests.recording.samples import measurements


def lines():
    levels = 10 * np.log10(np.random.default_rng(0).exponential(size=(12, 150))) - 30
    rows = [f"{1 + 0.01 * f:.2f},{p},0.0,{levels[p, f]:.4f}" for p, f in np.ndindex(levels.shape)]
    return ["Frequency (GHz),Position,Forward (dBm),Received (dBm)", *rows, ""]


def with_line(place, text, replaced=1):
    def change(rows):
        return "\n".join([*rows[:place], text.format(row=rows[place]), *rows[place + replaced :]])

    return change


def joined(rows):
    return "\n".join(rows)


# Each with whether the parser can take it.
FORMS = {
    "plain": (joined, True),
    "no last line end": (lambda rows: joined(rows).rstrip(), True),
    "Windows": ("\r\n".join, True),
    "old Mac": ("\r".join, True),
    "decimal commas": (lambda rows: joined(rows).replace(",", ";").replace(".", ","), True),
    "blanks": (lambda rows: joined(rows).replace(" ", "").replace(",", "   "), True),
    "a comma and a blank": (lambda rows: joined(rows).replace(",", ", "), True),
    "a last delimiter": (",\n".join, True),
    "a long header": (lambda rows: joined([f"Setting {n},{n}" for n in range(300)] + rows), True),
    "a text column": (lambda rows: joined([f"{rows[0]},Status", *(f"{row},ok" for row in rows[1:-1]), ""]), True),
    "an empty line": (with_line(900, "", replaced=0), True),
    "a missing reading": (with_line(900, "2.49,5,0.0,n/a"), True),
    "infinities": (with_line(900, "2.49,5,0.0,-Inf\n2.49,12,0.0,+infinity\n2.49,13,0.0,-∞"), True),
    "a summary": (lambda rows: joined(rows) + "Mean,,0.0,-30\n", True),
    "a negative frequency": (with_line(900, "-2.49,5,0.0,-30"), True),
    "a cut": (lambda rows: joined(rows)[:-14], True),
    "a remark": (with_line(900, "door opened", replaced=0), False),
    "a remark beside": (with_line(900, "{row},,door opened"), False),
    "a cell too many": (with_line(900, "{row},5"), False),
    "a subtotal": (with_line(900, "1.00,Mean,0.0,-30", replaced=0), False),
    "no frequency": (with_line(900, ",5,0.0,-30"), False),
    "a spoiled number": (with_line(900, "{row}x"), False),
    "two titled tables": (lambda rows: joined(["Empty", *rows, "Loaded", *rows]), False),
}


def outcome(data):
    try:
        found = measurements(data)
    except ModestirError as error:
        return str(error)
    return [
        (m.title, m.notes, m.warnings, m.readings[0].positions, str(m.readings[0].data.round(15).tolist()))
        for m in found
    ]


@pytest.mark.parametrize(("encoding", "piece"), [("utf-8", 10**6), ("utf-16", 10**6), ("utf-8", 5000)])
@pytest.mark.parametrize("form", FORMS)
def test_the_parser_reads_what_the_cells_hold(monkeypatch, form, encoding, piece):
    monkeypatch.setattr(long_text, "_PIECE_BYTES", piece)
    write, is_parsed = FORMS[form]
    data = write(lines()).encode(encoding)
    [cells] = delimited.FORMAT.decode(Path("table.csv"), data, ReadOptions())
    assert (cells.body is not None) == is_parsed
    quick = outcome(data)
    monkeypatch.setattr(delimited, "_WORTH_A_PARSER", len(data))
    assert quick == outcome(data)


@pytest.mark.parametrize("delimiter", [",", " "])
def test_any_line_may_begin_or_end_a_piece(monkeypatch, delimiter):
    rows = [delimiter.join([str(n), str(n / 8), "ok"]) for n in range(300)]
    rows[150:154] = ["", "  ", rows[152].replace("ok", "repeated"), rows[153].removesuffix(f"{delimiter}ok")]
    data = "\n".join(rows).encode()
    monkeypatch.setattr(delimited, "_WORTH_A_PARSER", 0)
    [whole] = delimited.FORMAT.decode(Path("table.csv"), data, ReadOptions())
    monkeypatch.setattr(long_text, "_PIECE_BYTES", 1)
    [by_line] = delimited.FORMAT.decode(Path("table.csv"), data, ReadOptions())
    np.testing.assert_equal(by_line.body.columns, whole.body.columns)
    np.testing.assert_equal(by_line.body.lines, whole.body.lines)
    assert set(by_line.body.columns[2]) == {"ok", "repeated", ""}


def test_tiny_decimals_keep_their_digits():
    rows = "".join(f"{1 + n / 1000:.3f},0.000000000000000{n + 1000}\n" for n in range(1000))
    [found] = measurements(f"f (GHz),Received (W)\n{rows}".encode())
    np.testing.assert_allclose(found.readings[0].data.ravel(), (np.arange(1000) + 1000) * 1e-19, rtol=1e-12)
