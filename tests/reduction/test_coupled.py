"""Two alike rooms with an open door, whose steady Q and slowest decay are written out here."""

import numpy as np
import pandas as pd
import pytest

from modestir.model import predict
from modestir.reduction import fit, reduce
from modestir.reports import figures
from modestir.reports.drawing.style import MARKERS
from modestir.setup import parse_setup
from tests.truth import C

F = np.linspace(2e9, 10e9, 9)
K = 2 * np.pi * F / C
ROOMS = "".join(
    f'[[cavity]]\nname = "{name}"\nvolume = 30\nsurface_area = 60\nconductivity = 1e30\n'
    f'[[absorber]]\ncross_section = 0.1\ncavity = "{name}"\n'
    for name in "ab"
)
SETUP = parse_setup(ROOMS + '[[aperture]]\nshape = "square"\nside = 1.4\nto = "b"')


def results(extra=0.0, efficiency=1.0):
    """With so much more absorption in the first room."""
    door, first, second = 0.49, 0.1 + extra, 0.1
    q = K * 30 / (first + door * second / (door + second)) * efficiency**2
    tau = np.full(F.size, 30 / C / ((first + second) / 2 + door - np.hypot(extra / 2, door)))
    columns = {"frequency_hz": F, "q_loss": q, "tau_s": tau}
    for name in ("q_loss", "tau_s"):
        columns |= {f"{name}_low": columns[name] / 1.03, f"{name}_high": columns[name] * 1.03}
    return pd.DataFrame(columns)


def test_the_fit_compares_a_decay_with_the_decay():
    decays = results(0.05).filter(regex="frequency|tau")
    assert fit(decays, "absorption", setup=SETUP).values == pytest.approx({"absorption": 0.05, "rms_db": 0}, abs=1e-5)


def test_the_two_qs_may_differ_without_a_flag_or_a_false_efficiency():
    [result] = reduce(results(efficiency=0.9), setup=SETUP).results
    np.testing.assert_allclose(result.table["efficiency"], 0.9, rtol=1e-6)
    assert not result.table["flags"].any()
    assert any("Q/(ωτ) is 0.55" in note for note in result.notes)


def test_a_load_is_found_from_the_steady_loss():
    table = reduce(results(0.05), setup=SETUP, empty=results()).table
    np.testing.assert_allclose(table["absorption_m2"], 0.05, rtol=1e-6)


def test_the_report_sets_each_q_beside_its_own_theory():
    differences = figures(results(), setup=SETUP)["q"].axes[1]
    points = [line.get_ydata() for line in differences.lines if line.get_marker() in MARKERS]
    assert np.shape(points) == (2, F.size) and np.abs(np.array(points, float)).max() < 1e-4


def test_a_slots_length_is_fitted_from_its_resonance():
    def with_slot(length):
        slot = f'[[aperture]]\nshape = "rectangle"\nwidth = {length}\nheight = {length / 100}'
        return parse_setup(f"[cavity]\nsize = [3, 4, 5]\nconductivity = 1e6\n{slot}")

    f = np.linspace(0.7e9, 1.3e9, 13)
    measured = pd.DataFrame({"frequency_hz": f, "se_db": predict(with_slot(0.15).enclosure, f)["se_db"]})
    assert fit(measured, "aperture", setup=with_slot(0.12)).values["aperture"] == pytest.approx(0.15, rel=1e-3)
