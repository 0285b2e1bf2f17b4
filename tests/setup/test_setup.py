import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from modestir import ModestirError
from modestir.model import predict
from modestir.model.curve import value_at
from modestir.setup import load_setup, parse_setup, scale_setup
from modestir.setup.loading import restore_setup
from tests.files import ROOM, table, touchstone

RICH = """
name = "Kammer µ"
[cavity]
size = ["200 cm", 3, 4]
conductivity = "2 MS/m"
[[aperture]]
shape = "rectangle"
width = "40 mm"
height = "20 mm"
layers = [{ thickness = "3 mm", permittivity = 6, conductivity = 0.05 }]
[[absorber]]
shape = "sphere"
radius = 0.066
material = "sea water"
[[absorber]]
cross_section = [["0.5 GHz", "100 cm2"], ["20 GHz", 0.03]]
[[absorber]]
shape = "surface"
area = 1
conductivity = 1e5
[[absorber]]
shape = "surface"
area = 0.5
layers = [{ thickness = 0.02, permittivity = 2, loss_tangent = 0.3 }]
[[antenna]]
count = 2
mismatch = "80 %"
[illumination]
kind = "plane wave"
angle = "30 deg"
polarisation = "perpendicular"
[pulse]
radar = "asr"
"""
F = np.array([1e9, 5e9, 18e9])


def columns(setup, f=F):
    return predict(setup.enclosure, f, pulse=setup.pulse and setup.pulse.build()).columns


@pytest.mark.filterwarnings("ignore:.*is not Unicode")
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"])
def test_any_encoding_line_end_and_letter_case_reads_the_same(tmp_path, encoding):
    text = RICH.replace("[cavity]", "[Cavity]").replace("radius", "RADIUS").replace("sea water", "Sea Water")
    (tmp_path / "s.toml").write_bytes(text.replace("2 MS", "2,0 MS").replace("\n", "\r\n").encode(encoding))
    assert load_setup(tmp_path / "s.toml").to_dict() == parse_setup(RICH).to_dict()


def test_a_setup_survives_being_written():
    np.testing.assert_array_equal(
        columns(parse_setup(parse_setup(RICH).to_toml()))["se_db"], columns(parse_setup(RICH))["se_db"]
    )


@pytest.mark.parametrize(
    ("more", "message"),
    [
        ("conductivty = 1", r"line 3: cavity: unknown key 'conductivty'. Did you mean 'conductivity'"),
        ("[[aperture]]\nradius = 0.1\n[[aperture]]\nradius = -1", r"line 6: aperture.radius: this must be above zero"),
        ('[[aperture]]\nradius = "14 GHz"', "is not a length"),
        ('[[aperture]]\nradius = "1,400 mm"', "decimals or thousands"),
        ('[[aperture]]\nshape = "square"\nside = 0.1\nradius = 1', "line 6.*'radius' does not apply"),
        ("[[aperture]]\nradius = 14", "larger than the walls"),
        ("[[antenna]]\nefficiency = 75", "at most 1"),
        ("conductivity = nan", "finite"),
        ("conductivity = 1,5", "not valid TOML.*line 3"),
        ('[measurement]\nfrequencies = "1GHz"\npower = 10', "above the ceiling"),
        ('[measurement]\nfrequencies = "1:18:69"', "bare number is in Hz"),
        ('[illumination]\nkind = "plane wave"\nangle = 45', "30 deg"),
        ('[instruments.stirrer]\ndevice = "1;OUTP ON"', "not allowed"),
        ('[instruments.stirrer.commands]\nmove = "G {angle.real}"\nposition = "P"\nstop = "S"', "no other field"),
        ("[corrections]\ncable_loss_db = -3", "positive"),
    ],
)
def test_a_mistake_is_named_with_its_line(more, message):
    with pytest.raises(ModestirError, match=message):
        parse_setup(ROOM + more)


@given(st.integers(0, len(RICH) - 1), st.text('=[]{}",.-09e \nax', max_size=3), st.integers(0, 6))
def test_a_damaged_setup_works_or_ends_in_our_error(place, inserted, removed):
    try:
        setup = parse_setup(RICH[:place] + inserted + RICH[place + removed :])
        assert np.all(columns(setup)["q"] > 0)
    except ModestirError as error:
        assert str(error)


def test_tables_come_from_files_and_travel_with_the_setup(tmp_path):
    touchstone(tmp_path / "cable.s2p", np.array([1e9, 3e9]), np.array([0.1, 0.01]))
    table(tmp_path / "horn.csv", "f (GHz),efficiency (%)", [(1, 60), (3, 80)])
    (tmp_path / "s.toml").write_text(
        ROOM + '[[antenna]]\nefficiency = "horn.csv"\n[corrections]\ncable_loss_db = "cable.s2p"'
    )
    setup = restore_setup(load_setup(tmp_path / "s.toml").stored)
    assert value_at(setup.corrections.cable_loss_db, 2e9) == pytest.approx(30)
    assert value_at(setup.antenna[0].efficiency, 2e9) == pytest.approx(0.7)
    with pytest.raises(ModestirError, match=r"horn\.csv covers 1 GHz to 3 GHz"):
        value_at(setup.antenna[0].efficiency, 3.1e9)


@given(st.floats(0.1, 30))
def test_a_scale_model_keeps_every_q_and_the_shielding(factor):
    full = columns(parse_setup(RICH))
    model = columns(scale_setup(parse_setup(RICH), factor), F * factor)
    for name in ("q_walls", "q_absorbers", "q_apertures", "q_antennas", "se_db", "pulse_se_db", "modes"):
        np.testing.assert_allclose(model[name], full[name], rtol=1e-7)
    np.testing.assert_allclose(model["tau_s"] * factor, full["tau_s"], rtol=1e-7)


@given(st.floats(1.5, 20))
def test_unscaled_conductivity_follows_eqs_d10_and_d13(factor):
    setup = parse_setup(
        ROOM
        + "conductivity = 1e7\n[[absorber]]\nradius = 0.05\nmaterial = { permittivity = 1.01, conductivity = 1e-6 }"
    )
    full = columns(setup)
    model = columns(scale_setup(setup, factor, same_materials=True), F * factor)
    np.testing.assert_allclose(model["q_walls"], full["q_walls"] / np.sqrt(factor))
    np.testing.assert_allclose(model["q_absorbers"], full["q_absorbers"] * factor, rtol=1e-3)


def test_the_shipped_setups_predict_and_name_no_address(samples):
    for path in samples.glob("*.toml"):
        assert np.all(columns(load_setup(path))["q"] > 0)
        assert "address" not in path.read_text()
