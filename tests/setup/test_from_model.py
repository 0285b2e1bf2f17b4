import math

import numpy as np
import pytest

from modestir import ModestirError, model
from modestir.setup import load_setup
from modestir.setup.derived import setup_of


def test_every_sample_enclosure_comes_back_as_it_was(samples):
    enclosures = [load_setup(path).enclosure for path in samples.glob("*.toml")]
    assert enclosures and [setup_of(enclosure).enclosure for enclosure in enclosures] == enclosures


def test_every_part_of_the_model_gives_the_same_theory():
    layers = (model.Layer(0.01, model.Material(2.0, 0.05)),)
    curve = model.Curve((1e9, 9e9), (0.5, np.float64(0.7)))
    absorbers = (
        model.Sphere(np.float64(0.05), count=np.int64(2)),
        model.CrossSection(curve),
        model.MetalSurface(1.0, 1e6),
        model.LayeredSurface(0.5, layers, on_metal=False),
    )
    inner = model.Cavity.box(1, 2, 3, volume_factor=0.9, conductivity=1e6, absorbers=absorbers, name="in")
    outer = model.Cavity(100.0, 140.0, 2e6, antennas=(model.Antenna(2, curve, 0.9),), name="out")
    openings = (model.Opening(model.Aperture(0.02, 0.01, "rectangle", 3, layers), to="out"),)
    openings += (model.Opening(model.Aperture.circle(0.01), "out"),)
    enclosure = model.Enclosure(
        (inner, outer), openings, model.PlaneWave(0.3, 0.2), model.Source(2, "out"), model.Air()
    )
    expected = model.predict(enclosure, [2e9, 8e9]).table
    assert model.predict(setup_of(enclosure).enclosure, [2e9, 8e9]).table.equals(expected)


class Foam:
    def cross_section(self, frequency):
        return frequency * 1e-12


@pytest.mark.parametrize(
    ("keys", "cure"), [({"absorbers": (Foam(),)}, "Tabulate"), ({"conductivity": math.inf}, "finite")]
)
def test_what_no_setup_can_say_is_refused(keys, cure):
    with pytest.raises(ModestirError, match=cure):
        setup_of(model.Enclosure((model.Cavity.box(1, 2, 3, **keys),)))
