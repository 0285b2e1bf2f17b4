import numpy as np
import pytest
from hypothesis import given

from modestir.recording import ReadOptions
from modestir.reduction import reduce
from tests.recording.samples import LONG, readings, refused, written_tables


@given(written_tables())
def test_a_table_in_any_form_reads_back_the_same(written):
    f, power, data = written
    found = readings(data)
    np.testing.assert_allclose(found.series.frequency, f, rtol=1e-12)
    np.testing.assert_allclose(found.data[:, 0, :, 0], power, rtol=1e-10)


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
        (LONG.replace("forward_W", "P_rx_W"), "--column received=received_W"),
        ("f_MHz;Q\n1,000;12,500\n2,000;14,250\n", "decimal comma or a thousands comma"),
        ("f_GHz,Q (x1000)\n1,10\n2,12\n", "a factor in its heading"),
        ("f_GHz,Sig Gen (dBm),Net power (dBm),Rx (dBm)\n1,0,13,-20\n", '--column "forward=Sig Gen'),
        ("Points,5\nf_Hz,Q\n1e9,100\n2e9,200\n", "declares 5 points"),
    ],
)
def test_what_cannot_be_known_is_named(text, message):
    with refused(f"table.csv.*{message}"):
        readings(text.encode())


@pytest.mark.parametrize("heading", ["Freq,Pmax,P mean,E\nGHz,W,mW,V/m", "Frequency （GHz）,max_W,avg_mW,E_V_m"])
def test_a_mean_is_preferred_to_a_maximum_under_any_heading(heading):
    assert readings(f"{heading}\n1,5,2,7\n2,5,3,7\n".encode()).data.ravel().tolist() == [0.002, 0.003]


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
    found = readings(text.encode(), positions=50)
    assert found.series.channels == channels
    np.testing.assert_allclose(found.data.ravel(), values)


def test_each_side_of_a_shielding_table_keeps_its_own_forward_power_and_statistic(tmp_path):
    heading = "f_GHz,Pfwd outside (dBm),Outside max (dBm),Pfwd inside (dBm),Inside mean (dBm)"
    (tmp_path / "a.csv").write_text(f"{heading}\n1,0,-10,20,-40\n")
    se_db = reduce(tmp_path / "a.csv", options=ReadOptions(positions=100)).table["se_db"][0]
    assert se_db == pytest.approx(50 - 7.15, abs=0.01)


def test_options_settle_what_the_file_does_not_say():
    found = readings(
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
    found = readings(f"f_Hz{delimiter}Q\n{cells}\n".encode())
    assert (found.series.frequency[0], found.data.item()) == (1e9, 12500.5)
