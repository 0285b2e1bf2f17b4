import pytest

from modestir.setup import parse_setup
from modestir.setup.document import SetupError
from modestir.setup.editing import sizes_of, with_values

TEXT = """# Mine
[cavity]
size = [1, 2, 3]

[[aperture]]
radius = "2 mm"  # the drain

[[aperture]]
name = "vent"
radius = 0.01    # measured
count = 3
"""


def test_only_the_changed_lines_change():
    setup = parse_setup(TEXT)
    assert sizes_of(setup) == ["aperture.0.radius", "vent.radius", "vent.count"]
    changed = with_values(setup, {"vent.radius": "5 mm", "vent.count": 4})
    assert changed.stored.text == TEXT.replace("0.01 ", '"5 mm" ').replace("count = 3", "count = 4")


def test_a_value_that_has_no_line_of_its_own_is_changed_all_the_same():
    inline = parse_setup('cavity = { size = [1, 2, 3] }\naperture = [{ radius = "2 mm" }]')
    assert parse_setup(with_values(inline, {"aperture.0.radius": "3 mm"}).stored.text).aperture[0].radius == 0.003
    assert parse_setup(with_values(parse_setup(TEXT), {"aperture.0.count": 2}).stored.text).aperture[0].count == 2


@pytest.mark.parametrize("mistake", ['count = "many"', "count = 3x", "cuont = 3"])
def test_a_mistake_knows_its_line(mistake):
    with pytest.raises(SetupError) as raised:
        parse_setup(TEXT.replace("count = 3", mistake))
    assert raised.value.line == 11
