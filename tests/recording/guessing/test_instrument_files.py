"""Real exports. The expected numbers were read off the files' own text."""

import numpy as np
import pytest
from skrf.io.touchstone import Touchstone

from modestir.recording import read_file
from tests.recording.samples import readings

# File: rows, columns, axis, its first and last value, the first trace's unit and its first value.
FILES = {
    "agilent_E4411B.CSV": (401, 2, "frequency", 5e8, 1e9, "", 3.7123),
    "agilent_E8361C_timedomain.csv": (4001, 2, "time", -1e-8, 1e-8, "dB", -79.65052),
    "agilent_N9320B_TRACE001.CSV": (461, 2, "frequency", 0, 5e7, "dBm", -5.402084351),
    "agilent_N9340B.CSV": (461, 2, "frequency", 1e5, 3e7, "dBm", -43.73),
    "keysight_FieldFox_N9918A.csv": (1001, 3, "frequency", 3e4, 26e9, "dB", -35.40062836),
    "keysight_N5232B.csv": (3000, 9, "frequency", 11790365.358299, 15083043.8, "mag", 0.9783355),
    "keysight_N9038A_AllTraces.csv": (1001, 5, "frequency", 3e7, 3e8, "dBuV", 15.91022656),
    "keysight_N9038A_OneTrace.csv": (1001, 2, "frequency", 3e7, 3e8, "dBuV", 12.76830341),
    "keysight_scope_0.csv": (2000, 3, "time", -1e-6, 999e-9, "V", -402.01005e-6),
    "rigol_DS1054Z-A.csv": (1200, 5, "time", -3e-7, 2.995e-7, "V", 3.28),
    "rs_Coupler3-S21.csv": (201, 3, "frequency", 1e7, 1.8e10, "dB", -0.4677089183),
    "rs_ESRP7.DAT": (13268, 4, "frequency", 1.5e5, 3e7, "dBuV", 8.359756),
    "rs_FSWP26.CSV": (1001, 2, "frequency", 9990009.99, 19990009990, "dBm", -16.83174324),
    "rs_rtp_04.Wfm.csv": (4000, 2, "time", -5.24e-8, 4.7575e-8, "V", -0.000286438),
    "siglent_SVA1015X_S21.csv": (201, 3, "frequency", 1e5, 1e8, "dB", 1.006368),
    "tektronix_MSO3012_tek0000.csv": (10000, 3, "time", -2e-4, 1.9996e-4, "V", -0.00190625),
    "tektronix_RSA_30M-300M.csv": (801, 2, "frequency", 3e7, 3e8, "dBuV/m", 36.78466034),
    "tektronix_TDS_TEK0000.CSV": (2500, 2, "time", -0.0021, 0.002898, "V", -0.0092),
}


@pytest.mark.parametrize("name", FILES)
def test_exports(shared, name):
    rows, columns, axis, first, last, unit, value = FILES[name]
    sheet = read_file(shared / "data/instrument-files" / name)
    assert (sheet.table.shape, sheet.axis, sheet.columns[1].unit) == ((rows, columns), axis, unit)
    assert sheet.table.columns[0] == {"time": "time_s", "frequency": "frequency_hz"}[axis]
    np.testing.assert_allclose(
        [*sheet.columns[0].values[[0, -1]], sheet.columns[1].values[0]], [first, last, value], rtol=1e-7
    )


@pytest.mark.parametrize("name", ["rs_ZNB8.s4p", "agilent_E5071B.s4p"])
def test_four_ports(shared, name):
    path = shared / "data/instrument-files" / name
    columns, reference = {c.name: c.values for c in read_file(path).columns}, Touchstone(path)
    np.testing.assert_array_equal(columns["frequency"], reference.f)
    np.testing.assert_array_equal(columns["S32"], reference.s[:, 2, 1])
    first_row = next(line for line in path.read_text().splitlines() if line.strip()[:1].isdigit())
    np.testing.assert_allclose(read_file(path).table.iloc[0, :9], np.array(first_row.split(), float))


def test_a_block_of_magnitudes_and_one_of_phases_are_one_parameter(shared):
    s21 = readings((shared / "data/instrument-files/siglent_SVA1015X_S21.csv").read_bytes()).data.ravel()[0]
    assert (20 * np.log10(abs(s21)), np.degrees(np.angle(s21))) == pytest.approx((1.006368, 22.01131))
