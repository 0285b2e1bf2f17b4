"""Whatever the layout, a sheet gives its truth or a question, and what the question advises settles it."""

import io
import json
import re

import numpy as np
import openpyxl
import pytest

from modestir import ModestirError
from modestir._messages import for_report, for_shell
from tests.recording.samples import measurements, readings

HEADING = "Frequency (GHz),Angle (deg),Received (mW)\n"
FIRST = "1,0,1\n1,90,3\n2,0,5\n2,90,7\n"  # means of 2 and 6 mW
SECOND = "1,0,10\n1,90,30\n2,0,50\n2,90,70\n"


def means(found):
    """In mW, for each measurement, by its title."""
    return {m.title: [1e3 * np.nanmean(r.data[:, 0, :, 0], axis=0) for r in m.readings] for m in found}


def assert_means(found, expected):
    got = means(found)
    assert list(got) == list(expected)
    for title, values in expected.items():
        np.testing.assert_allclose(np.ravel(got[title]), values)


def advised(message):
    """Each option that a message spells out, as keywords."""
    found = [{"columns": json.loads(columns)} for columns in re.findall(r"columns=(\{.*?\})", message)]
    for sheet, cells in re.findall(r'(?:sheet="([^"]*)"(?:, )?)?(?:cells="(\w+:\w+)")?', message):
        if sheet or cells:
            found.append({"sheet": sheet or None, "cells": cells or None})
    if "pool=True" in message:
        found.append({"pool": True})
    return found


def workbook(**sheets):
    book, data = openpyxl.Workbook(), io.BytesIO()
    book.remove(book.active)
    for name, text in sheets.items():
        sheet = book.create_sheet(name.replace("_", " ").strip())
        for line in text.splitlines():
            sheet.append([float(cell) if re.fullmatch(r"[-\d.]+", cell) else cell or None for cell in line.split(",")])
    book.save(data)
    return data.getvalue()


TWO = {"Empty": [2, 6], "Loaded": [20, 60]}
ONE = {"": [11, 33]}
LAYOUTS = {
    "titles under one heading": (f"{HEADING}Empty\n{FIRST}Loaded\n{SECOND}", TWO),
    "titles, and the heading only once": (f"Empty\n{HEADING}{FIRST}Loaded\n{SECOND}", TWO),
    "titles over positions that go on": (
        f"Empty\n{HEADING}{FIRST}\nLoaded\n{HEADING}1,180,10\n1,270,30\n2,180,50\n2,270,70\n",
        TWO,
    ),
    "comments as titles": (f"# Empty\n{HEADING}{FIRST}# Loaded\n{HEADING}{SECOND}", TWO),
    "settings as titles": (
        f"Absorbers,0\n{HEADING}{FIRST}\nAbsorbers,4\n{HEADING}{SECOND}",
        {"Absorbers 0": [2, 6], "Absorbers 4": [20, 60]},
    ),
    "a column of states": (
        "Load,f (GHz),Received (mW)\nEmpty,1,1\nEmpty,1,3\nEmpty,2,6\nLoaded,1,20\nLoaded,2,50\nLoaded,2,70\n",
        TWO,
    ),
    "a spanning heading": (
        ",Empty,,Loaded,\nf (GHz),pos 1 (mW),pos 2 (mW),pos 1 (mW),pos 2 (mW)\n1,1,3,10,30\n2,5,7,50,70\n",
        TWO,
    ),
    "states in the headings": (
        "f (GHz),Empty pos 1 (mW),Empty pos 2 (mW),Loaded pos 1 (mW),Loaded pos 2 (mW)\n1,1,3,10,30\n2,5,7,50,70\n",
        {"empty": [2, 6], "loaded": [20, 60]},
    ),
    "numbered columns of two states": (
        "f (GHz),Empty 1 (mW),Empty 2 (mW),Loaded 1 (mW),Loaded 2 (mW)\n1,1,3,10,30\n2,5,7,50,70\n",
        {"empty": [2, 6], "loaded": [20, 60]},
    ),
    "a corner that names both axes": ("Power in mW\nAngle \\ MHz,1000,2000\n0,1,5\n90,3,7\n", {"": [2, 6]}),
    "rows with names under the frequencies": (
        "Power in mW\nf (GHz),1,2,3\nPos 1,1,5,1\nPos 2,3,7,1\n",
        {"": [2, 6, 1]},
    ),
    "a counter beside the axis": ("Sample,f (GHz),P (mW)\n1,1,2\n2,2,6\n3,3,1\n", {"": [2, 6, 1]}),
    "units in Russian": ("Частота (МГц),Уровень (мВт)\n1000,2\n2000,6\n", {"": [2, 6]}),
    "a block for each antenna position": (f"Position 1\n{HEADING}{FIRST}Position 2\n{HEADING}{SECOND}", ONE),
    "a block for each angle": ("Angle: 0\nf (GHz),P (mW)\n1,2\n2,6\nAngle: 22.5\nf (GHz),P (mW)\n1,20\n2,60\n", ONE),
    "a block for each frequency": (
        "1 GHz\nAngle,P (mW)\n0,2\n90,20\n\n2 GHz\nAngle,P (mW)\n0,6\n90,60\n",
        ONE,
    ),
    "blocks by state and frequency": (
        "".join(
            f"{state}, f = {f} GHz\nAngle;P (mW)\n0;{p}\n90;{p}\n"
            for state, f, p in [("Empty", 1, 2), ("Empty", 2, 6), ("Loaded", 1, 20), ("Loaded", 2, 60)]
        ),
        {"empty": [2, 6], "loaded": [20, 60]},
    ),
    "states under any heading": ("Run,f (GHz),P (mW)\nEmpty,1,2\nEmpty,2,6\nLoaded,1,20\nLoaded,2,60\n", TWO),
    "states as remarks": ("f (GHz),P (mW)\n1,2,,Empty\n2,6\n1,20,,Loaded\n2,60\n", TWO),
    "temperatures as titles": (
        f"20 deg C\n{HEADING}{FIRST}60 deg C\n{HEADING}{SECOND}",
        {"20 deg C": [2, 6], "60 deg C": [20, 60]},
    ),
    "dates as titles": (
        f"{HEADING}2024-03-01\n{FIRST}2024-03-02\n{SECOND}",
        {"2024-03-01": [2, 6], "2024-03-02": [20, 60]},
    ),
    "a frequency as a setting": (
        "Frequency (GHz),1\nAngle,P (mW)\n0,2\n90,20\n180,11\nFrequency (GHz),2\nAngle,P (mW)\n0,6\n90,60\n180,33\n",
        ONE,
    ),
    "angles under one heading": (",Stirrer angle (deg),\nf (GHz),0,90\n1,1 mW,3 mW\n2,5 mW,7 mW\n", {"": [2, 6]}),
    "a row that is no position": (
        "Label,1 GHz (mW),2 GHz (mW)\n" + "".join(f"Pos {n},{n},{3 * n}\n" for n in range(5)) + "Range,9,9\n",
        {"": [2, 6]},
    ),
    "the index of pandas": (",f (GHz),Received (mW)\n0,1,1\n1,1,3\n2,2,5\n3,2,7\n", {"": [2, 6]}),
    "a remark": (f"{HEADING}1,0,1\n1,90,3\ndoor opened at 9:40\n2,0,5\n2,90,7\n", {"": [2, 6]}),
    "a new page": (f"{HEADING}1,0,1\n\nPage 2\n{HEADING}1,90,3\n2,0,5\n2,90,7\n", {"": [2, 6]}),
    "subtotals of a spreadsheet": (
        f"{HEADING}1,0,1\n1,90,3\n1 Average,,2\n2,0,5\n2,90,7\n2 Average,,6\nGrand Average,,4\n",
        {"": [2, 6]},
    ),
    "a summary table": (f"{HEADING}{FIRST}\nSummary\nFrequency (GHz),Mean (mW)\n1,2\n2,6\n", {"": [2, 6]}),
    "a cable's table": (f"{HEADING}{FIRST}\nf (GHz),Cable loss (dB)\n1,2\n3,4\n5,6\n", {"": [2, 6]}),
    "a frequency only in its first row": (f"{HEADING}1,0,1\n,90,3\n2,0,5\n,90,7\n", {"": [2, 6]}),
    "units in cells of their own": ("Frequency,Level\n1000,MHz,2,mW\n2,GHz,6,mW\n", {"": [2, 6]}),
    "a comma and a blank": ("Frequency (Hz), Level (mW)\n1000000000, 2\n2000000000, 6\n", {"": [2, 6]}),
    "rows in any order": (f"{HEADING}2,90,7\n1,0,1\n2,0,5\n1,90,3\n", {"": [2, 6]}),
    "a reflection beside the signal": ("f (GHz),S11 (dB),Level (mW)\n1,-9,2\n2,-8,6\n", {"": [2, 6]}),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_layouts_that_say_what_they_are(layout):
    text, expected = LAYOUTS[layout]
    assert_means(measurements(text.encode()), expected)


EITHER = [{"": [2, 6]}, {"": [20, 60]}, ONE, ONE]  # by their names together, and by pooling everything
QUESTIONS = {
    "untitled tables": (f"{HEADING}{FIRST}\n{HEADING}{SECOND}", EITHER[:3]),
    "one heading twice": ("f (GHz),Received (mW),Received (mW)\n1,2,20\n2,6,60\n", EITHER),
    "numbered states": ("f (GHz),Rx day 1 (mW),Rx day 2 (mW)\n1,2,20\n2,6,60\n", EITHER),
    "a rival without a role": ("f (GHz),Received (mW),Horn (mW)\n1,2,20\n2,6,60\n", EITHER),
    "a gap": ("1 GHz (mW),2 GHz (mW)\n1,5\n3,7\n\n10,50\n30,70\n", [{"": [2, 6]}, ONE]),
    "a column that parts the rows": (
        "f (GHz),Water,Received (mW)\n1,0,1\n1,0,3\n2,0,5\n2,0,7\n1,5,10\n1,5,30\n2,5,50\n2,5,70\n",
        [{"Water 0": [2, 6], "Water 5": [20, 60]}, ONE],
    ),
    "two frequencies": ("f (GHz),LO frequency (GHz),Received (mW)\n1,7,2\n2,8,6\n", [{"": [2, 6]}] * 2),
    "worksheets": (
        workbook(Empty=HEADING + FIRST, Loaded=HEADING + SECOND),
        [{"": [2, 6]}, TWO, ONE],
    ),
}


@pytest.mark.parametrize("layout", QUESTIONS)
def test_each_advised_option_settles_its_question(layout):
    text, expected = QUESTIONS[layout]
    data = text if isinstance(text, bytes) else text.encode()
    with pytest.raises(ModestirError) as question:
        measurements(data)
    for options, truth in zip(advised(str(question.value)), expected, strict=True):
        assert_means(measurements(data, **options), truth)


@pytest.mark.parametrize("layout", QUESTIONS)
def test_a_question_names_no_option_in_another_readers_words(layout):
    text, _ = QUESTIONS[layout]
    with pytest.raises(ModestirError) as question:
        measurements(text if isinstance(text, bytes) else text.encode())
    message = question.value.message
    assert message.options and all(f"--{name}" in for_shell(message) for name in message.options)
    assert "--" not in message and "--" not in for_report(message) and "=" not in for_report(message)


@pytest.mark.parametrize(
    ("data", "shell", "python"),
    [
        (b"f (GHz),P\n1,2\n2,3\n", "--unit dBm or", 'units={"*": "dBm"} or'),
        (b"freq,P (W)\n1,2\n2,3\n", "--unit frequency=GHz.", 'units={"frequency": "GHz"}.'),
        (b"f (GHz),Max (W)\n1,2\n2,3\n", "--positions N.", "positions=N."),
        (
            b"f (GHz),Inside (W)\n1,2\n2,3\n",
            "--column outside=NAME --column inside=NAME",
            'columns={"outside": "NAME", "inside": "NAME"}',
        ),
        (workbook(A_b=HEADING + FIRST, C=HEADING + SECOND), '--sheet "A b".', 'sheet="A b".'),
    ],
    ids=["unit", "axis", "maximum", "sides", "worksheet"],
)
def test_advice_is_spelled_for_a_shell_and_for_python(data, shell, python):
    with pytest.raises(ModestirError) as question:
        measurements(data)
    assert shell in for_shell(question.value.message) and python in str(question.value)


def test_worksheets_for_positions_sides_and_other_things():
    notes = "Operator,A\nTemperature,23\n"
    cable = "f (GHz),Loss (dB)\n1,2\n2,3\n"
    [found] = measurements(workbook(Pos_1=HEADING + FIRST, Pos_2=HEADING + SECOND, Notes=notes, Cable_loss=cable))
    assert_means([found], ONE)
    assert "'Notes' was not used" in " ".join(found.notes) and "'Cable loss' was not used" in found.warnings[0]
    [found] = measurements(workbook(Inside=HEADING + FIRST, Outside=HEADING + SECOND))
    assert [item.series.kind for item in found.readings] == ["inside", "outside"]


def test_one_of_several_measurements_by_its_title():
    [found] = measurements(LAYOUTS["comments as titles"][0].encode(), measurement="loaded")
    assert_means([found], {"": [20, 60]})
    assert "and not 'Empty'" in " ".join(found.notes)


def test_blocks_titled_as_channels_are_columns():
    found = readings(b"Forward\nf (GHz),P (W)\n1,2\n2,2\n\nReceived\nf (GHz),P (W)\n1,0.1\n2,0.3\n")
    assert found.series.channels == ("received", "forward") and found.data.ravel().tolist() == [0.1, 0.3, 2, 2]


def test_a_table_whose_columns_stand_elsewhere_is_named_with_its_cure():
    data = f"{HEADING}{FIRST}{FIRST.replace(',0,', ',5,').replace(',90,', ',95,')}\n"
    data += "".join(f",,,{line}\n" for line in (HEADING + SECOND).splitlines())
    [found] = measurements(data.encode())
    assert_means([found], {"": [2, 6]})
    assert_means(measurements(data.encode(), **advised(found.warnings[0])[0]), {"": [20, 60]})


def test_corrections_by_their_advice_restore_signal_and_noise():
    data = b"f (GHz),Rx (dBm),Noise (dBm),Rx cable (dB),Pad (dB),LNA gain (dB)\n1,-10,-60,-3,10,20\n"
    [found] = measurements(data)
    columns = {role: name for options in advised(found.warnings[0]) for role, name in options["columns"].items()}
    np.testing.assert_allclose(10 * np.log10(readings(data, columns=columns).data.ravel()) + 30, [-17, -67])


def test_an_exact_heading_selects_that_column_alone():
    data = b"f (GHz),Level,Level (dBm),Level 2 (dBm)\n1,4,0,10\n"
    assert readings(data, columns={"received": "Level"}, units={"*": "W"}).data.ravel().tolist() == [4]
    with pytest.raises(ModestirError, match="whole heading"):
        readings(b"f (GHz),P (dBm),P (W)\n1,0,10\n", columns={"received": "P"})


@pytest.mark.parametrize("heading", ["S11 (dB)", "Return loss (dB)", "dB(S(2,2)) []", "S11 pos 1 (dB)"])
@pytest.mark.parametrize("columns", [{}, {"received": "*"}])
def test_a_reflection_is_never_received_power(heading, columns):
    with pytest.raises(ModestirError, match="is a reflection"):
        readings(f"f (GHz),{heading}\n1,-9\n2,-8\n".encode(), columns=columns)


@pytest.mark.parametrize(
    "names", ["! DATA Freq,SA Max Hold\n! DATA UNIT dBm\nBEGIN", "TraceName,MaxHold\nY Unit,dBm\nDATA"]
)
def test_a_trace_name_in_the_header_marks_a_maximum(names):
    with pytest.raises(ModestirError, match="is a maximum"):
        readings(f"{names}\n1e9,-20\n2e9,-30\nEND\n".encode())


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("f (MHz),P (mW)\n800,1\n900,2\n1.0,3\n1.1,4\n", "line 4: the frequency does not rise"),
        ("f (GHz),Q,Q loaded\n1,10,5\n2,20,8\n", "which of 'Q', 'Q loaded'"),
    ],
)
def test_doubts_that_only_the_user_can_settle(text, message):
    with pytest.raises(ModestirError, match=message):
        readings(text.encode())


@pytest.mark.parametrize(
    "text",
    [
        "f (GHz),Forward (W),Received (W)\n1,2,0.1\n1,,0.2\n2,4,0.3\n2,,0.4\n",
        "f (GHz),Forward 1 (W),Received 1 (W),Forward 2 (W),Received 2 (W)\n1,2,0.1,2,0.2\n2,4,0.3,4,0.4\n",
        "f (GHz),Fwd pos 1 (W),Rx pos 1 (W),Fwd pos 2 (W),Rx pos 2 (W)\n1,2,0.1,2,0.2\n2,4,0.3,4,0.4\n",
    ],
)
def test_every_reading_gets_its_forward_power(text):
    assert readings(text.encode()).data[..., 0].tolist() == [[[0.1, 0.3], [2, 4]], [[0.2, 0.4], [2, 4]]]
