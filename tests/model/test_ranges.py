import re
from dataclasses import replace

import numpy as np
import pytest

from modestir.model import Aperture, Cavity, Enclosure, Layer, Material, Opening, PlaneWave, predict

F = np.geomspace(0.5e9, 18e9, 60)
SLOT = Aperture(0.15, 0.001, "rectangle")


def notes(aperture, f=F, wave=None):
    room = Cavity.box(5, 6, 7, conductivity=1e6)
    return " ".join(predict(Enclosure((room,), (Opening(aperture),), wave), f).notes)


@pytest.mark.parametrize("wave", [None, PlaneWave(), PlaneWave(1.2, 0.5, 0.3)])
@pytest.mark.parametrize(
    "hole", [Aperture.circle(0.014), Aperture(0.06, 0.015, "rectangle"), Aperture.circle(0.008, thickness=0.01)]
)
def test_it_says_where_the_methods_differ_by_a_decibel_and_nowhere_else(hole, wave):
    solved = replace(hole, method="full-wave")
    gaps = [10 * np.log10(solved.cross_section(F, each) / hole.cross_section(F, each)) for each in (None, wave)]
    gap = np.abs(gaps).max(axis=0)
    said = np.array(["full-wave" in notes(hole, f, wave) for f in F])
    assert said[gap > 1.25].all() and not said[gap < 0.75].any() and said.any()
    stated = max(map(float, re.findall(r"up to ([\d.]+) dB", notes(hole, F, wave))))
    assert stated == pytest.approx(gap.max(), abs=0.3)


def test_a_slot_says_how_far_the_note_is_out_with_either_method():
    f = np.linspace(0.9e9, 1e9, 101)
    assert re.search(r"slot is solved full-wave.* up to 20\.\d dB more", notes(SLOT, f))
    assert re.search(r'up to 20\.\d dB more.* Set method = "full-wave"', notes(replace(SLOT, method="note"), f))


@pytest.mark.parametrize(
    ("aperture", "f", "words"),
    [
        (Aperture.circle(0.0015, 400), 1e9, "give grid and pitch"),
        (Aperture(1.0, 0.001, "rectangle"), 18e9, "resonances are left out"),
        (Aperture(0.15, 0.01), 1e9, "solved as a rectangle"),
        (Aperture(1.0, 1e-6, "rectangle"), 1e9, "taken as 10 µm wide"),
        (replace(SLOT, layers=(Layer(0.002, Material(4)),)), 1e9, "window lowers its resonances"),
        (replace(SLOT, grid=(1, 8), pitch=0.01), 1e9, "neither small nor far apart"),
        (Aperture.circle(0.0022, grid=(9, 9), pitch=0.005), 1e9, "near fields interact"),
        (Aperture.circle(0.001, grid=(400, 9), pitch=0.005), 18e9, "over 40 wavelengths"),
    ],
)
def test_each_method_warns_outside_its_range(aperture, f, words):
    assert words in notes(aperture, f)


@pytest.mark.parametrize(
    "aperture",
    [
        Aperture.circle(0.0015, 5),
        Aperture.circle(0.3, 14),
        Aperture.circle(0.0015, grid=(40, 40), pitch=0.005, thickness=0.001),
        replace(SLOT, count=0),
    ],
)
def test_inside_its_range_nothing_is_said(aperture):
    assert notes(aperture, [1e9, 5e9]) == ""


def test_a_long_list_does_not_hide_a_resonance():
    assert re.search(r"up to 20\.\d dB more", notes(replace(SLOT, method="note"), np.linspace(0.1e9, 100e9, 10_001)))


def test_a_long_deep_slot_states_the_height_of_the_resonances_that_it_leaves_out():
    seam, f = Aperture(2, 0.001, "rectangle", thickness=0.04), np.linspace(1.8e9, 1.88e9, 400)
    peak = seam.cross_section(f).max()  # just short of the limit, where they are still solved
    stated = float(re.search(r"may pass (\d+) dB more", notes(seam, 1.9e9))[1])
    assert 0 < stated - 10 * np.log10(peak / seam.cross_section(np.array([1.9e9]))[0]) < 4


def test_a_shortened_hole_warns_of_an_oblique_wave():
    door = Aperture(2, 1, "rectangle", method="full-wave")
    assert "At this angle" in notes(door, 5e9, PlaneWave(1.3)) and "angle" not in notes(door, 5e9, PlaneWave(1.0))


@pytest.mark.parametrize(("method", "level"), [("full-wave", "info"), ("note", "warning")])
def test_a_hole_solved_as_asked_is_information_and_a_formula_out_of_range_a_warning(method, level):
    room = Cavity.box(5, 6, 7, conductivity=1e6)
    [note] = predict(Enclosure((room,), (Opening(replace(SLOT, method=method)),)), 1e9).notes
    assert note.level == level and note.report.startswith("Aperture 1 of the model: ")
    assert "NIST TN 1361" in note.report and "method" not in note.report
