import numpy as np
import pytest

from modestir.model import Line
from modestir.model.lines import impedance_and_index, load_cross_sections, notes_on_line
from tests.truth import C

F = np.array([0.2e9, 0.6e9, 1.1e9, 1.6e9, 2.1e9])
# The first load's cross section in mm² by NEC-2: 300 mm of wire of 0.4 mm radius, 5 mm over a wall.
NEC = {
    (193, 193): [18.5, 21.4, 22.6, 23.0, 23.2],
    (50, 50): [9.23, 17.5, 16.8, 15.7, 14.6],
    (50, 1000): [34.6, 15.8, 18.4, 20.8, 23.3],
}


@pytest.mark.parametrize("loads", NEC)
def test_a_wire_agrees_with_nec(loads):
    wire = Line(0.3, 5e-3, loads, radius=0.4e-3)
    first, second = load_cross_sections(wire, F)
    gap_db = 10 * np.log10(first * 1e6 / NEC[loads])
    print(gap_db.round(2))
    assert np.abs(gap_db).max() < 0.8 and not notes_on_line(wire, F)
    np.testing.assert_allclose(second, load_cross_sections(Line(0.3, 5e-3, loads[::-1], radius=0.4e-3), F)[0])
    np.testing.assert_allclose(wire.cross_section(F), first + second)


def test_a_microstrip_on_air_is_the_wire_of_a_quarter_its_width():
    track, wire = Line(0.3, 5e-3, (50, 1000), width=1.6e-3), Line(0.3, 5e-3, (50, 1000), radius=0.4e-3)
    np.testing.assert_allclose(track.cross_section(F), wire.cross_section(F), rtol=0.01)


def test_a_microstrips_impedance_is_that_of_scikit_rf():
    from skrf import Frequency
    from skrf.media import MLine

    theirs = MLine(
        Frequency(1, 1, 1, "MHz"), w=3e-3, h=1.6e-3, t=None, ep_r=4.4, disp="none", diel="frequencyinvariant"
    )
    ours = impedance_and_index(Line(0.1, 1.6e-3, width=3e-3, permittivity=4.4))
    assert ours == pytest.approx((theirs.z0[0].real, np.sqrt(np.real(theirs.ep_reff))), rel=2e-3)


def test_a_microstrip_receives_what_plane_waves_on_its_slab_give():
    """The receiving side, without reciprocity: Agrawal's sources, from the exact field in a grounded slab."""
    line, f = Line(0.1, 0.2e-3, (30, 200), width=0.4e-3, permittivity=4.4), 1.3e9
    (impedance, index), k, h, epsilon = impedance_and_index(line), 2 * np.pi * f / C, line.height, line.permittivity
    cosine = ((np.arange(200) + 0.5) / 200)[:, None, None]
    sine, phi = np.sqrt(1 - cosine**2), ((np.arange(90) + 0.5) * np.pi / 90)[:, None]
    inner = np.sqrt(epsilon - sine**2)
    t = np.tan(k * h * inner)
    across = 2j * t / inner / (1j * t / inner + 1 / cosine)
    within = 2j * t * inner / epsilon / (1j * t * inner / epsilon + cosine) * cosine
    x = (np.arange(400) + 0.5) / 400 * line.length
    beta, length, (near, far) = index * k, line.length, line.loads
    first, second = ((load - impedance) / (load + impedance) for load in (near, far))
    power = 0.0
    for field, rising in ((across * np.sin(phi), 0.0), (within * np.cos(phi), within * sine / (1j * k * inner**2))):
        travel = k * sine * np.cos(phi)
        backward = np.exp(-1j * beta * x) - second * np.exp(-1j * beta * (2 * length - x))
        source = np.mean(field * np.exp(-1j * travel * x) * backward, axis=-1, keepdims=True) * length
        ends = 1 - second * np.exp(-2j * beta * length) - (1 - second) * np.exp(-1j * (beta + travel) * length)
        current = (source + rising * ends) / ((impedance + near) * (1 - first * second * np.exp(-2j * beta * length)))
        power += np.mean(np.abs(current) ** 2) * near / 2
    section = power * 376.73 / 2  # half of all directions reach a line on a wall
    assert load_cross_sections(line, np.array([f]))[0] == pytest.approx(section, rel=0.03)


@pytest.mark.parametrize(
    ("line", "code"),
    [
        (Line(0.5, 0.02, radius=1e-3), "high_line"),
        (Line(0.01, 5e-3, radius=4e-4), "short_line"),
        (Line(0.3, 5e-3, (0.1, 1e6), radius=4e-4), "ringing_line"),
    ],
)
def test_a_line_outside_the_methods_range_is_warned_of(line, code):
    assert code in [note.code for note in notes_on_line(line, F)]
