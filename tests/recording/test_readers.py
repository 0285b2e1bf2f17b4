import io

import numpy as np
import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from skrf.io.touchstone import Touchstone

from modestir import ModestirError
from modestir.recording import ReadOptions, read_file
from modestir.recording.tables.files import sheet_of
from modestir.recording.tables.interpreting import readings_of
from modestir.reduction import reduce
from tests.files import room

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
    rows.insert(len(rows) - 1, []) if draw(st.booleans()) else None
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


def piece(data, name="table.csv", **options):
    from pathlib import Path

    [found] = readings_of(sheet_of(Path(name), data, ReadOptions(**options)), ReadOptions(**options))
    return found


@given(written_tables())
def test_a_table_in_any_form_reads_back_the_same(written):
    f, power, data = written
    found = piece(data)
    np.testing.assert_allclose(found.series.frequency, f, rtol=1e-12)
    np.testing.assert_allclose(found.data[:, 0, :, 0], power, rtol=1e-10)


def touchstone_text(rng, ports, form, unit, version):
    count = ports**2
    rows = np.column_stack([np.arange(1, 6), rng.uniform(0.01, 0.9, (5, 2 * count))])
    lines = [" ".join(f"{x:.10e}" for x in row) for row in rows]
    if version == 1:
        return "\n".join(["! a comment", f"  # {unit} S {form} R 50", *lines, ""])
    keywords = [
        f"[Number of Ports] {ports}",
        *["[Two-Port Data Order] 12_21"] * (ports == 2),
        "[Number of Frequencies] 5",
        "[Reference] " + "50 " * ports,
    ]
    return "\n".join(["[Version] 2.0", f"# {unit} S {form} R 50", *keywords, "[Network Data]", *lines, "[End]", ""])


@pytest.mark.parametrize("version", [1, 2])
@pytest.mark.parametrize("ports", [1, 2, 3])
@pytest.mark.parametrize(("form", "unit"), [("RI", "Hz"), ("MA", "GHz"), ("DB", "MHz"), ("db", "khz")])
def test_touchstone_equals_scikit_rf(rng, tmp_path, ports, form, unit, version):
    path, text = tmp_path / f"a.s{ports}p", touchstone_text(rng, ports, form, unit, version)
    path.write_text(text)
    reference = Touchstone(path)
    for data in (
        text.encode(),
        text.replace("\n", "\r\n\r\n").encode("utf-16"),
        text.replace("e-", "E-").replace("00 ", "00\t").encode("utf-8-sig"),
    ):
        path.write_bytes(data)
        axis, *columns = read_file(path).columns
        np.testing.assert_allclose(axis.values, reference.f, rtol=1e-15)
        np.testing.assert_allclose(
            np.array([c.values for c in columns]).T,
            (reference.s.transpose(0, 2, 1) if ports == 2 else reference.s).reshape(5, -1),
            rtol=1e-14,
        )


def test_ports_are_chosen_and_never_guessed(rng):
    data = touchstone_text(rng, 3, "RI", "GHz", 1).encode()
    with pytest.raises(ModestirError, match="--ports"):
        piece(data, "a.s3p")
    numbers = np.array(data.splitlines()[2].split()[1:], float).view(complex).reshape(3, 3)
    np.testing.assert_allclose(piece(data, "a.s3p", ports=(3, 2)).data[0, :, 0, 0], numbers[[1, 2, 2, 1], [2, 2, 1, 1]])


LONG = "freq_GHz,position,forward_W,received_W\n1,1,1,0.1\n1,2,1,0.2\n2,1,1,0.3\n2,2,1,0.4\n"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (LONG.replace("received_W", "received"), "unit is not known"),
        (LONG.replace("freq_GHz", "freq"), "--unit frequency=GHz"),
        (LONG.replace("0.3", "0.3x"), "line 4: '0.3x' is not a number"),
        (LONG.replace("0.3", "0,3"), "line 4: this row has 5 cells"),
        (LONG.replace("0.3", "-30"), "line 4: -30 W"),
        (LONG.replace("2,1,1", "x2,1,1"), "line 4: this line breaks the table"),
        (LONG.replace("2,1,1", "#DIV/0!,1,1"), "line 4: '#DIV/0!'"),
        (LONG.replace("1,1,1,0.1", ",1,1,0.1"), "line 2: '' is not a number"),
        (LONG.replace("2,2,1", "n/a,2,1"), "line 5: 'n/a'"),
        (LONG.replace("forward_W", "reference_W").replace("received", "inside"), "--as loss"),
        (LONG.replace("2,2,1,0.4\n", "2,2"), "line 5: the file is truncated"),
        (LONG + "2,2,1,0.4\n", "line 6: this frequency and position came before"),
        (LONG.replace("forward_W", "P_rx_W"), "--column received=NAME"),
        ("f_MHz;Q\n1,000;12,500\n2,000;14,250\n", "decimal comma or a thousands comma"),
        ("f_GHz,Q (x1000)\n1,10\n2,12\n", "a factor in its heading"),
        ("f_GHz,Sig Gen (dBm),Net power (dBm),Rx (dBm)\n1,0,13,-20\n", "--column forward=NAME"),
        ("Points,5\nf_Hz,Q\n1e9,100\n2e9,200\n", "declares 5 points"),
    ],
)
def test_what_cannot_be_known_is_named(text, message):
    with pytest.raises(ModestirError, match=f"table.csv.*{message}"):
        piece(text.encode())


@pytest.mark.parametrize("heading", ["Freq,Pmax,P mean,E\nGHz,W,mW,V/m", "Frequency （GHz）,max_W,avg_mW,E_V_m"])
def test_a_mean_is_preferred_to_a_maximum_under_any_heading(heading):
    assert piece(f"{heading}\n1,5,2,7\n2,5,3,7\n".encode()).data.ravel().tolist() == [0.002, 0.003]


@pytest.mark.parametrize(
    ("text", "channels", "values"),
    [
        ("Angle (deg),1 GHz (mW),2 GHz (mW)\n0,1,2\n90,3,4\n", ("received",), [1e-3, 2e-3, 3e-3, 4e-3]),
        ("Power in mW\nAngle,1 GHz,2 GHz\n0,1,2\n90,3,4\n", ("received",), [1e-3, 2e-3, 3e-3, 4e-3]),
        ("f_GHz,Insertion loss (dB)\n1,20\n2,30\n", ("received",), [1e-2, 1e-3]),
        ("f_GHz,Reference Level (W),PInput (W),Pave (W)\n1,9,2,1\n", ("received", "forward"), [1, 2]),
        ("Trace A Mode,Max\nf_GHz,Level (W)\n0,7\n1,3\n2,4\n", ("maximum",), [3, 4]),
    ],
)
def test_tables_as_labs_keep_them(text, channels, values):
    found = piece(text.encode(), positions=50)
    assert found.series.channels == channels
    np.testing.assert_allclose(found.data.ravel(), values)


def test_each_side_of_a_shielding_table_keeps_its_own_forward_power_and_statistic(tmp_path):
    heading = "f_GHz,Pfwd outside (dBm),Outside max (dBm),Pfwd inside (dBm),Inside mean (dBm)"
    (tmp_path / "a.csv").write_text(f"{heading}\n1,0,-10,20,-40\n")
    se_db = reduce(tmp_path / "a.csv", options=ReadOptions(positions=100)).table["se_db"][0]
    assert se_db == pytest.approx(50 - 7.15, abs=0.01)


def test_past_the_limits_of_size_a_file_is_refused_unread(tmp_path):
    with (tmp_path / "huge.csv").open("wb") as file:
        file.truncate(513 * 2**20)
    with pytest.raises(ModestirError, match="limit of 512 MiB"):
        read_file(tmp_path / "huge.csv")
    with pytest.raises(ModestirError, match="1 to 64"):
        piece(b"# Hz S RI R 50\n1 0 0\n", "a.s9999p")


def test_options_settle_what_the_file_does_not_say():
    found = piece(
        b"a,b,c\n1,10,-30\n1,20,-20\n",
        columns={"frequency": "a", "position": "b", "received": "c"},
        units={"frequency": "GHz", "*": "dBm"},
    )
    assert found.series.frequency.tolist() == [1e9]
    np.testing.assert_allclose(found.data.ravel(), [1e-6, 1e-5])


@pytest.mark.parametrize(
    "cells", ['"1,000,000,000","12,500.5"', "1.000.000.000;12.500,5", "1 000 000 000;12 500,5", "1 GHz,1.25005e4"]
)
def test_thousands_separators(cells):
    delimiter = ";" if ";" in cells else ","
    found = piece(f"f_Hz{delimiter}Q\n{cells}\n".encode())
    assert (found.series.frequency[0], found.data.item()) == (1e9, 12500.5)


SEEDS = [
    ("a.csv", LONG.encode()),
    ("a.csv", b"Title\nx-axis,1\nsecond,Volt\n" + b"".join(b"%de-9,%f\n" % (i, 0.9**i) for i in range(40))),
    ("a.s2p", touchstone_text(np.random.default_rng(0), 2, "RI", "GHz", 1).encode()),
    ("a.ts", touchstone_text(np.random.default_rng(0), 2, "DB", "GHz", 2).encode()),
]
damage = st.lists(
    st.tuples(
        st.floats(0, 1),
        st.integers(0, 30),
        st.binary(max_size=3) | st.sampled_from([b",", b"\n", b"nan", b"e999", b"-", b'"', b";"]),
    ),
    max_size=4,
)


def damaged(data, changes):
    for place, removed, inserted in changes:
        at = int(place * len(data))
        data = data[:at] + inserted + data[at + removed :]
    return data


@given(st.sampled_from(SEEDS) | written_tables().map(lambda table: ("a.xlsx", table[2])), damage, st.floats(0.3, 1.2))
def test_damage_ends_in_a_result_or_in_our_own_error(tmp_path_factory, seed, changes, kept):
    path = tmp_path_factory.mktemp("damage") / seed[0]
    path.write_bytes(damaged(seed[1], changes)[: int(kept * len(seed[1]))])
    try:
        assert "flags" in reduce(path, setup=room(), options=ReadOptions(power=1.0, detector="square-law")).table
    except ModestirError as error:
        assert seed[0] in str(error)


@pytest.mark.parametrize("cut", ["[Reference] 50", "4.0000000000e+00 ", "\n5.0"])
def test_a_truncated_touchstone_file_is_refused(cut):
    text = SEEDS[3][1].decode()
    with pytest.raises(ModestirError, match="truncated"):
        piece(text[: text.index(cut) + len(cut)].encode(), "a.ts")
