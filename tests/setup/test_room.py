from pathlib import Path

import pytest

from modestir import ModestirError
from modestir.recording.store.series import StoredSetup
from modestir.setup import load_setup, parse_setup
from modestir.setup.loading import restore_setup

BIG = Path(__file__).parents[1] / "lab-files/sessions/big-sphere.toml"
BOX = "[cavity]\nsize = [1, 2, 3]\n[[absorber]]\n"
SPHERE = 'material = "sea water"\nradius = '
LAYERS = "area = 10\nlayers = [{ permittivity = 2, thickness = %s }]"


def test_a_sphere_larger_than_the_room_is_refused_by_name(cli):
    said = cli("predict", BIG, "--frequencies", "80MHz:40GHz:500", status=2).stderr
    assert "line 11: absorber 1, a sphere of radius 14 m, does not fit" in said


@pytest.mark.parametrize(
    "text",
    [
        BOX + SPHERE + "0.51",
        BOX + SPHERE + "0.4\ncount = 30",
        BOX + LAYERS % 5,
        "[cavity]\nvolume = 6\n[[absorber]]\n" + SPHERE + "2",
        '[[cavity]]\nsize = [9, 9, 9]\n[[cavity]]\nname = "b"\nsize = [1, 1, 1]\n[[absorber]]\ncavity = "b"\n'
        + SPHERE
        + "1",
    ],
)
def test_what_has_no_room_is_refused_but_opens_where_it_is_stored(text):
    with pytest.raises(ModestirError, match="does not fit"):
        parse_setup(text)
    assert restore_setup(StoredSetup(text)).absorber


@pytest.mark.parametrize(
    "more", [SPHERE + "0.5", SPHERE + "9\ncount = 0", LAYERS % 0.3, "area = 99\nconductivity = 1e6"]
)
def test_what_fits_is_accepted(more):
    assert parse_setup(BOX + more).absorber


def test_the_advised_unit_settles_it(tmp_path):
    (tmp_path / "s.toml").write_text(BIG.read_text().replace("radius=14", 'radius="14 cm"'))
    assert load_setup(tmp_path / "s.toml").absorber[0].radius == 0.14
