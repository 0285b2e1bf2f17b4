"""Parts, margins, ranges and solved values, against closed forms and dense grids."""

import io

import numpy as np
import pandas as pd
import pypdfium2
import pytest

from modestir import ModestirError, design, model
from modestir.model.limits import resolved
from modestir.reports import design_figure, report
from modestir.setup import parse_setup, scale_setup
from tests.reports.test_report import pages
from tests.truth import C

BOX = "[cavity]\nsize = [1.2, 0.8, 0.6]\nconductivity = 1e7\n"
LOAD = '[[absorber]]\nname = "equipment"\ncross_section = 0.2\n'
HOLE = '[[aperture]]\nname = "hole"\nradius = "2 mm"\n'
SEAM = '[[aperture]]\nname = "seam"\nshape = "rectangle"\nwidth = "40 mm"\nheight = "1 mm"\ncount = 4\n'


def asking(least, *parts):
    return parse_setup(BOX + LOAD + "".join(parts) + f"[requirement]\nleast_se_db = {least}\n")


def test_the_parts_are_the_notes_cross_sections():
    setup = parse_setup(BOX + LOAD + HOLE + HOLE.replace('name = "hole"', "count = 3") + "[[antenna]]\ncount = 2")
    table = design.predict(setup, "2GHz", by_part=True).table.set_index("part")
    k = 2 * np.pi * 2e9 / C
    hole = 16 / (9 * np.pi) * k**4 * 2e-3**6 / 2
    walls = 2 * 4.32 * k * np.sqrt(1 / (np.pi * 2e9 * 4e-7 * np.pi * 1e7)) / 3
    expected = {"walls": walls, "hole": hole, "aperture 2": 3 * hole, "equipment": 0.2, "antenna 1": np.pi / k**2}
    assert table["cross_section_m2"].to_dict() == pytest.approx(expected, rel=1e-6)
    assert table["leak_share"].tolist() == pytest.approx([0, 0.25, 0.75, 0, 0])
    assert table["loss_share"].sum() == pytest.approx(1)


@pytest.mark.parametrize("cavity", [0, 1])
def test_the_parts_of_a_coupled_cavity_add_up_to_its_q(samples, cavity):
    [whole] = design.predict(samples / "nested.toml", "3GHz").designs
    chosen = whole.setup.enclosure.cavities[cavity]
    table = design.predict(whole.setup, "3GHz", by_part=True, cavity=chosen.name).table
    q = model.predict(whole.setup.enclosure, 3e9, cavity=chosen.name)["q"][0]
    assert 2 * np.pi * 3e9 / C * chosen.volume / table["cross_section_m2"].sum() == pytest.approx(q)


@pytest.mark.parametrize("quality", [10, 1e3, 1e6])
def test_a_dip_is_found_however_narrow(quality):
    f, level = resolved(
        lambda f: 10 * np.log10(1 + (2 * quality * (f / 3.21e9 - 1)) ** 2) - f / 1e9, np.array([1e9, 4e9])
    )
    assert level.min() == pytest.approx(-3.21, abs=0.03) and f[level.argmin()] == pytest.approx(
        3.21e9, rel=0.1 / quality
    )


def test_the_worst_margin_lies_between_the_frequencies_that_were_asked_for():
    setup = asking(25, SEAM)
    study = design.predict(setup, "2GHz, 6GHz")
    f = np.linspace(2e9, 6e9, 8001)
    dense = model.predict(setup.enclosure, f)["se_db"] - 25
    assert study.table["margin_db"].min() > 0 > dense.min()
    assert study.designs[0].worst == pytest.approx((f[dense.argmin()], dense.min()), rel=5e-3)
    assert any(note.code == "requirement_missed" and "'seam'" in note for note in study.notes)


def test_a_solved_length_holds_on_a_dense_grid_and_a_longer_one_does_not():
    study = design.solve(asking(25, SEAM, HOLE), "seam.width", "1GHz, 18GHz")
    [solved], f = study.designs, np.linspace(1e9, 18e9, 20_001)
    assert 25 - 0.02 < model.predict(solved.setup.enclosure, f)["se_db"].min() < 25.05
    longer = solved.setup.with_value("seam.width", 1.02 * study.table["value"][0])
    assert model.predict(longer.enclosure, f)["se_db"].min() < 25


def test_a_part_that_is_called_like_a_section_is_solved_for_as_the_closed_form_has_it():
    setup = asking(80, HOLE).with_value("cavity.conductivity", 1e30)
    hole = 16 / (9 * np.pi) * (2 * np.pi * 5e9 / C) ** 4 * 2e-3**6 / 2
    study = design.solve(setup, "equipment.cross_section", "1GHz, 5GHz")
    assert study.table["value"][0] == pytest.approx(1e8 * hole, rel=3e-3) and "at least" in study.notes[-1]
    holes = design.solve(setup, "hole.count", "1GHz, 3GHz").table["value"][0]
    assert holes == int(0.2 / (1e8 * hole * 0.6**4))


def test_where_no_value_will_do_the_part_that_rules_is_named():
    study = design.solve(asking(40, SEAM, HOLE), "hole.radius", "3GHz, 4GHz")
    assert np.isnan(study.table["value"][0])
    assert study.notes[-1].code == "no_solution" and "'seam' rules" in study.notes[-1]


def test_a_range_gives_a_band_and_is_kept_by_every_copy():
    setup = asking(60, HOLE.replace('"2 mm"', '"1.9 to 2.1 mm"')).with_value("equipment.cross_section", "1 to 4 m2")
    assert setup.absorber[0].cross_section == pytest.approx(2)
    study = design.predict(setup.with_value("hole.radius", "2 mm"), "5GHz")
    ends = study.table[["se_db_low", "se_db_high"]].to_numpy()[0] - study.table["se_db"][0]
    assert ends == pytest.approx(0.95 * 10 * np.log10([0.5, 2]), abs=0.08)
    both = design.predict(parse_setup(setup.stored.text), "5GHz")
    assert any(
        "equipment.cross_section matters most" in note and "hole.radius by 2.6 dB" in note for note in both.notes
    )
    pd.testing.assert_frame_equal(both.table, design.predict(setup, "5GHz").table)
    assert scale_setup(setup, 2).absorber[0].ranges()["cross_section"] == (0.25, 1)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (LOAD.replace("0.2", '"4 to 1 m2"'), "line 6.*lower end first"),
        (LOAD + 'count = "1 to 3"', "no range of count"),
        (LOAD + LOAD, "two parts are called 'equipment'"),
        (HOLE.replace('"2 mm"', "2"), "aperture 'hole' is larger"),
        ("[[line]]\nlength = 1\nheight = 0.01", "a radius if it is a wire"),
    ],
)
def test_a_mistake_is_named(text, words):
    with pytest.raises(ModestirError, match=words):
        parse_setup(BOX + text)


def test_a_lines_voltages_follow_from_the_field_outside():
    line = '[[line]]\nname = "wire"\nlength = 0.3\nheight = "5 mm"\nradius = "0.4 mm"\nloads = [193, 193]\n'
    setup = parse_setup(BOX + LOAD + SEAM + line + '[illumination]\nfield = "200 V/m"')
    [row] = design.predict(setup, "1.1GHz", positions=50).table.to_dict("records")
    mean = np.sqrt(22.6e-6 * 200**2 / 376.73 / 10 ** (row["se_db"] / 10) * 193)  # with NEC-2's cross section
    assert row["wire_load1_v"] == pytest.approx(mean, rel=0.02)
    largest = np.quantile(np.random.default_rng(1).exponential(size=(4000, 50)).max(axis=1), 0.95)
    assert row["wire_load2_largest_v"] == pytest.approx(mean * np.sqrt(largest), rel=0.03)


def test_the_command_varies_a_number_of_several_setups(cli, tmp_path):
    for name, count in (("a.toml", 1), ("b.toml", 10)):
        (tmp_path / name).write_text(BOX + LOAD + HOLE + f"count = {count}")
    arguments = "--vary", "hole.radius=1mm:2mm:2", "--frequencies", "1GHz:4GHz:3:log", "--format", "csv"
    table = pd.read_csv(io.StringIO(cli("predict", "a.toml", "b.toml", *arguments, "--plot", "p.svg").stdout))
    assert table.columns[:3].tolist() == ["setup", "hole.radius", "frequency_hz"]
    assert table["frequency_hz"].tolist() == [1e9, 2e9, 4e9] * 4
    assert np.diff(table["se_db"][::3]) == pytest.approx([-18.06, 8.06, -18.06], abs=0.01)


def test_a_design_leads_with_se_and_is_marked_as_theory(tmp_path):
    study = design.predict(asking(25, SEAM, HOLE), "2GHz:6GHz:3")
    top = design_figure(study).axes[0]
    assert top.get_ylabel() == "SE (dB)" and min(top.lines[0].get_ydata()) == pytest.approx(
        25 + study.designs[0].worst.db, abs=0.03
    )
    text = pages(report(study, tmp_path / "a.pdf"))
    assert all("Theory, not a measurement" in page for page in text) and "missed in theory" in text[0]
    assert "Test report" not in text[0] and "seam" in text[1]


def test_a_name_stays_text_in_the_table_attached_to_a_design_report(tmp_path):
    setups = [parse_setup(f"name = '{name}'\n{BOX}{LOAD}") for name in ("=1+1", "plain")]
    study = design.predict(setups, "1GHz, 2GHz")
    data = pypdfium2.PdfDocument(report(study, tmp_path / "a.pdf")).get_attachment(0).get_data()
    attached = pd.read_csv(io.BytesIO(bytes(data)))
    assert attached.iloc[:, 0].tolist() == ["'=1+1", "'=1+1", "plain", "plain"]
    assert attached["q"].to_numpy() == pytest.approx(study.columns["q"])
