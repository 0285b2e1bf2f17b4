"""Slots, panels, thick walls and layered spheres, from the setup file to a scale model and back."""

import numpy as np
import pytest

from modestir import ModestirError
from modestir import model as m
from modestir.setup import parse_setup, scale_setup
from modestir.setup.derived import setup_of

ROOM = "[cavity]\nsize = [2, 3, 4]\nconductivity = 1e6\n"
TEXT = f"""{ROOM}
[[aperture]]
radius = "1.5 mm"
method = "Full Wave"
thickness = "2 mm"
grid = [30, 20]
pitch = "5 mm"

[[aperture]]
shape = "rectangle"
width = "150 mm"
height = "1 mm"
grid = [2, 3]
pitch = ["40 cm", "30 cm"]

[[absorber]]
radius = 0.1
material = "sea water"
layers = [{{ thickness = "2 mm", permittivity = 3, conductivity = 0.1 }}, {{ thickness = "1 cm", permittivity = 9 }}]
"""
F = np.array([0.95e9, 4e9])


def test_the_keys_reach_the_model_and_come_back():
    enclosure = parse_setup(TEXT).enclosure
    assert enclosure.openings[0].aperture == m.Aperture.circle(
        0.0015, method="full-wave", thickness=0.002, grid=(30, 20), pitch=(0.005, 0.005)
    )
    assert enclosure.openings[1].aperture.pitch == pytest.approx((0.4, 0.3))
    assert [layer.material.permittivity for layer in enclosure.cavities[0].absorbers[0].layers] == [3, 9]
    assert setup_of(enclosure).enclosure == enclosure


def test_a_scale_model_keeps_q_and_se():
    setup = parse_setup(TEXT)
    full, small = m.predict(setup.enclosure, F), m.predict(scale_setup(setup, 8).enclosure, 8 * F)
    for name in ("q_absorbers", "q_apertures", "se_db"):
        np.testing.assert_allclose(small[name], full[name], rtol=1e-7)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("[[aperture]]\nradius = 0.001\ngrid = [9, 9]", "line 4.*both grid and pitch"),
        ("[[aperture]]\nradius = 0.001\ngrid = 81\npitch = 0.005", "line 6.*the columns and the rows"),
        ("[[aperture]]\nradius = 0.001\ngrid = [9, 9]\npitch = 5", "larger than the walls"),
        ("[[aperture]]\nradius = 0.001\nmethod = 'exact'", "line 6.*'note' or 'full-wave'"),
        (
            "[[absorber]]\nradius = 0.5\nmaterial = 'sea water'\nlayers = [{ thickness = 2, permittivity = 2 }]",
            "absorber 1, a sphere of radius 2.5 m, does not fit",
        ),
    ],
)
def test_a_mistake_is_named(text, words):
    with pytest.raises(ModestirError, match=words):
        parse_setup(ROOM + text)
