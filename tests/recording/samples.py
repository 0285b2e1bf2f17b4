"""Files and their contents, as the tests of the recording package share them."""

import io
import re
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import openpyxl
import pytest
from hypothesis import strategies as st

from modestir import ModestirError
from modestir._messages import for_shell
from modestir.recording import ReadOptions
from modestir.recording.folders.opening import measurements_in
from modestir.recording.formats.registry import decode_file
from modestir.recording.recipe.contents import DecodedFile
from modestir.recording.recipe.value import FileSet
from tests import truth
from tests.files import table

FORMAT_1 = Path(__file__).with_name("format-1.stir")


UNITS = {
    "W": lambda w: w,
    "mW": lambda w: w * 1e3,
    "dBm": lambda w: 10 * np.log10(w) + 30,
    "dBµV": lambda w: 20 * np.log10(np.sqrt(50 * w) * 1e6),
}


@st.composite
def written_tables(draw):
    """Powers by position and frequency, and a file of them in some form that people save."""
    rng = np.random.default_rng(draw(st.integers(0, 99)))
    power = 1e-5 * rng.exponential(size=(draw(st.integers(2, 5)), draw(st.integers(2, 6))))
    f = 1.25e9 + 1.37e8 * np.arange(power.shape[1])
    unit, (f_unit, scale) = (
        draw(st.sampled_from(list(UNITS))),
        draw(st.sampled_from([("Hz", 1), ("MHz", 1e6), ("GHz", 1e9)])),
    )
    style = draw(st.sampled_from(["{} ({})", "{}_{}", "{} [{}]", "{}/{}"]))
    values = UNITS[unit](power)
    if draw(st.booleans()):
        rows = [[style.format("Frequency", f_unit), *(style.format(f"pos{p + 1}", unit) for p in range(len(power)))]]
        rows += [[x / scale, *column] for x, column in zip(f, values.T, strict=True)]
    else:
        rows = [["Position", style.format("Freq", f_unit), style.format("Received", unit)]]
        rows += [[p, f[i] / scale, values[p, i]] for p, i in rng.permutation(list(np.ndindex(power.shape))).tolist()]
    case = draw(st.sampled_from([str, str.lower, str.upper]))
    rows[0] = [case(name) for name in rows[0]]
    rows[:0] = draw(st.sampled_from([[], [["Chamber 2, März 2024"]], [["Title"], [], ["Operator", "A"], []]]))
    if draw(st.booleans()):
        rows.insert(len(rows) - 1, [])
    delimiter, decimal = draw(
        st.sampled_from([(",", "."), (";", "."), (";", ","), ("\t", "."), ("\t", ","), ("  ", "."), ("xlsx", "")])
    )
    if delimiter == "xlsx":
        book, data = openpyxl.Workbook(), io.BytesIO()
        for row in rows:
            book.active.append(row)
        book.save(data)
        return f, power, data.getvalue()
    lines = [
        delimiter.join(c if isinstance(c, str) else f"{c:.14g}".replace(".", decimal) for c in row) for row in rows
    ]
    text = draw(st.sampled_from(["\n", "\r\n", "\r"])).join(lines + [""] * draw(st.integers(0, 2)))
    encoding = draw(st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"]))
    return f, power, text.encode(encoding if "Μ" not in text else "utf-8")


def readings(data, name="table.csv", **options):
    [measurement] = measurements(data, name, **options)
    [found] = measurement.readings
    return found


def measurements(data, name="table.csv", **options):
    options = ReadOptions(**options)
    return measurements_in(
        DecodedFile(Path(name), decode_file(Path(name), data, options)), options, FileSet(match=name)
    )


def touchstone_text(rng, ports, form, unit, version):
    count = ports**2
    rows = np.column_stack([np.arange(1, 6), rng.uniform(0.01, 0.9, (5, 2 * count))])
    lines = [" ".join(f"{x:.10e}" for x in row) for row in rows]
    if version == 1:
        return "\n".join(["! a comment", f"  # {unit} S {form} R 50", *lines, ""])
    keywords = [
        f"[Number of Ports] {ports}",
        *(["[Two-Port Data Order] 12_21"] if ports == 2 else []),
        "[Number of Frequencies] 5",
        "[Reference] " + "50 " * ports,
    ]
    return "\n".join(["[Version] 2.0", f"# {unit} S {form} R 50", *keywords, "[Network Data]", *lines, "[End]", ""])


LONG = "freq_GHz,position,forward_W,received_W\n1,1,1,0.1\n1,2,1,0.2\n2,1,1,0.3\n2,2,1,0.4\n"


def decay_files(rng, folder, name):
    for megahertz, tau in ((900, 2e-7), (2450, 5e-7)):
        time, power = truth.burst_power(rng, 30, per_tau=10)
        for n, trace in enumerate(10 * np.log10(power) - 20):
            table(
                folder / name.format(f=megahertz, g=megahertz / 1000, n=n),
                "Time (us),Level (dBm)",
                zip(time * tau * 1e6, trace, strict=True),
            )


@contextmanager
def refused(match):
    """As `pytest.raises`, but it matches the words that a shell gets."""
    with pytest.raises(ModestirError) as caught:
        yield caught
    assert re.search(match, for_shell(caught.value.message))
