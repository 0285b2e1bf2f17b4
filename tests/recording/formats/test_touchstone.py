import numpy as np
import pytest
from skrf.io.touchstone import Touchstone

from modestir.recording import read_file
from tests.recording.samples import touchstone_text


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
