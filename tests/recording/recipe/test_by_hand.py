"""Recipes that a person writes or edits. These texts are of format 1, and must keep their meaning in every release."""

import re
import shutil
from pathlib import Path

import numpy as np
import pytest

from modestir.recording import ReadOptions, write_recipe
from modestir.reduction import reduce, validate
from tests.files import ROOM, VOLUME, loss_table, room, table
from tests.recording.samples import refused
from tests.truth import gain

LAB_FILES = Path(__file__).parents[2] / "lab-files"
F = np.array([1e9, 2e9, 4e9])
HEAD = '[[measurement]]\nname = "Mine"\nkind = "loss"\nfiles = ["a.csv"]\npower = "1 W"\n'
TABLE = HEAD + "[[measurement.table]]\n"
PLAIN = """cells = "A2:"
columns = [{ at = "A", role = "frequency", unit = "GHz" }, { at = "B:", role = "received", unit = "W" }]"""


@pytest.fixture
def power(rng):
    return 1e-4 * rng.exponential(size=(6, 3))


@pytest.fixture
def by(tmp_path):
    def reduced(recipe, inputs="a.csv", setup=None, verb=reduce, **options):
        (tmp_path / "r.toml").write_text(recipe, encoding="utf-8")
        return verb(
            tmp_path / inputs, setup=setup or room(), options=ReadOptions(recipe=tmp_path / "r.toml", **options)
        )

    return reduced


def q_of(power):
    return power.mean(axis=0) / gain(F, 1, VOLUME)


def test_the_manuals_transposed_table(tmp_path, by):
    data, recipe = re.findall(
        r"```text\n(.*?)```", (Path(__file__).parents[3] / "docs/recipes.md").read_text("utf-8"), re.S
    )
    (tmp_path / "d/empty").mkdir(parents=True)
    (tmp_path / "d/empty/run1.csv").write_text(data)
    [result] = by(recipe, "d").results
    mean = 1e-3 * np.mean(10 ** (np.array([[-7.11, -8.72, -13.63], [-16.56, -16.62, -28.14]]) / 10), axis=0)
    np.testing.assert_allclose(result.table["q_loss"], mean / 1e-3 / gain(np.array([1e9, 1.1e9, 1.2e9]), 1, VOLUME))
    assert result.name == "Empty"


def test_a_column_for_each_frequency_under_any_words(tmp_path, by, power):
    table(tmp_path / "a.csv", "甲,乙,丙", power)
    columns = ", ".join(
        f'{{ heading = "{h}", role = "received", unit = "W", frequency = {f} }}'
        for h, f in zip("甲乙丙", F, strict=True)
    )
    np.testing.assert_allclose(by(f'{TABLE}cells = "A2:C"\ncolumns = [{columns}]').table["q_loss"], q_of(power))


def test_a_column_for_each_location_under_any_words(tmp_path, by):
    lines = (LAB_FILES / "layouts/probe-column-per-location/m.csv").read_text().splitlines()
    (tmp_path / "a.csv").write_text("\n".join([*lines[1:], ""]))
    columns = ['{ at = "A", role = "frequency", unit = "MHz" }', '{ at = "B", role = "position" }']
    columns.append('{ at = "C", role = "forward", unit = "dBm" }')
    for number, at in enumerate([*"DEFGHIJKLMNOPQRSTUVWXYZ", "AA"]):
        columns.append(f'{{ at = "{at}", role = "e{"xyz"[number % 3]}", unit = "V/m", group = "{number // 3}" }}')
    recipe = f'{TABLE.replace("loss", "probe")}cells = "1:"\ncolumns = [{", ".join(columns)}]'
    np.testing.assert_allclose(by(recipe, verb=validate).table["sigma_db"], [1.23, 1.62, 1.52], atol=0.005)


def test_an_axis_in_another_file_by_the_draft(tmp_path, by):
    folder = shutil.copytree(LAB_FILES / "sweeps-and-decays/axis-beside", tmp_path / "d")
    setup = LAB_FILES / "sweeps-and-decays/setup.toml"
    draft = write_recipe(folder, tmp_path / "draft.toml").read_text(encoding="utf-8")
    with refused("a question is still open"):
        by(draft, "d", setup)
    draft = re.sub(r"(?m)^question.*", "", draft)
    with refused(r"line \d+: file: it is still open which file"):
        by(draft, "d", setup)
    [result] = by(draft.replace('file = "?"', 'file = "freqs.out"'), "d", setup).results
    assert result.table[["q_loss", "tau_s"]].to_numpy()[0] == pytest.approx([1916, 100e-9], rel=0.02)
    assert {name for name, _, status in result.sources if status == "read"} == {"s_matrix.mat", "freqs.out"}


def test_each_choice_in_a_draft_can_be_taken(tmp_path, by):
    shutil.copy(LAB_FILES / "layouts/sample-column/m.csv", tmp_path / "a.csv")
    draft = write_recipe(tmp_path / "a.csv", tmp_path / "draft.toml").read_text(encoding="utf-8")
    first, second = re.sub(r"(?m)^question.*", "", draft).split("## Choice 2")
    assert [result.name.rpartition(": ")[2] for result in by(first).results] == ["foam", "ferrite"]
    [pooled] = by(re.sub(r"(?m)^# ?", "", second)).results
    assert "sets_differ" in [note.code for note in pooled.notes]


def test_without_tables_only_the_grouping_is_stated(tmp_path, by, power):
    table(tmp_path / "a.csv", "Step,Received (W)", enumerate(power[:, 1]))
    np.testing.assert_allclose(by(HEAD + 'frequency = "2 GHz"').table["q_loss"], q_of(power)[1])


def test_an_option_replaces_the_recipes_value_and_the_setup_does_not(tmp_path, by, power):
    table(tmp_path / "a.csv", "x", zip(F / 1e9, *power, strict=True))
    setup = room('[read]\npower = "4 W"\nunits = "dBm"')
    [result] = by(TABLE + PLAIN, setup=setup).results
    np.testing.assert_allclose(result.table["q_loss"], q_of(power))
    assert "options_ignored" not in [note.code for note in result.notes]
    [result] = by(TABLE + PLAIN, setup=setup, power=2.0, units={"*": "dBm"}).results
    np.testing.assert_allclose(result.table["q_loss"], q_of(power) / 2)
    assert "options_ignored" in [note.code for note in result.notes]


@pytest.mark.parametrize(
    ("recipe", "message"),
    [
        ("[[measurement", "no valid TOML"),
        (ROOM, "line 1: unknown key 'cavity'"),
        ("format = 2\n" + TABLE + PLAIN, "line 1: a later release"),
        (TABLE.replace("power", "powr") + PLAIN, "line 5: unknown key 'powr'. Did you mean 'power'"),
        (TABLE.replace("1 W", "1 GHz") + PLAIN, "line 5: power: '1 GHz' is not a power"),
        (TABLE + PLAIN.replace("received", "recieved"), "line 8: role: .* Did you mean 'received'"),
        (TABLE + PLAIN.replace('"A2:"', '"the table"'), "line 7: cells: 'the table' is not a range"),
        (TABLE + PLAIN.replace('"B:"', '"B:F"'), "neither uses nor ignores the number in cell G2"),
        (TABLE + PLAIN.replace('"A2:"', '"A3:"'), "neither uses nor ignores the number in cell A2"),
        (TABLE + PLAIN.replace('"A2:"', '"A2:G9"'), "does not fill the cells A2:G9"),
        (TABLE + PLAIN.replace("received", "noise"), "one of these roles to its signal"),
        (TABLE + PLAIN.replace("received", "ex"), "no unit of a field"),
        (TABLE.replace("a.csv", "a{number}.csv") + PLAIN, r"'a\{number\}.csv' is none of its files, 'a.csv'"),
        (HEAD * 2, "2 measurements are called 'Mine'"),
    ],
)
def test_a_mistake_is_named_with_its_place(tmp_path, by, power, recipe, message):
    table(tmp_path / "a.csv", "x", zip(F / 1e9, *power, strict=True))
    with refused(message):
        by(recipe)


def week(folder, power, heading="f (Hz),Level,Temperature (C)", header="Y Unit,W", extra=()):
    for number, sweep in enumerate(power):
        rows = [(f, level, 21, *extra) for f, level in zip(F, sweep, strict=True)]
        table(folder / f"pos{number}.csv", f"{header}\nSweeps,{number}\n{heading}", rows)
    return folder


@pytest.fixture
def last_weeks(rng, tmp_path):
    folder = week(tmp_path / "last", 1e-4 * rng.exponential(size=(4, 3)))
    return write_recipe(folder, tmp_path / "last.toml", options=ReadOptions(power=1.0)).read_text(encoding="utf-8")


def test_next_weeks_folder_may_have_more_positions(tmp_path, by, power, last_weeks):
    (week(tmp_path / "next", power) / "photo.jpg").write_bytes(b"")
    [result] = by(last_weeks, "next").results
    np.testing.assert_allclose(result.table["q_loss"], q_of(power))
    assert result.name == str(tmp_path / "next")


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"header": "Y Unit,mW"}, "pos0.csv: cell B1 says 'mW', where the recipe expects 'W'"),
        ({"heading": "f (MHz),Level,Temperature (C)"}, r"'f \(Hz\)' is not one of its columns.*'f \(MHz\)'"),
        ({"heading": "f (Hz),Level,Temperature (C),Horn", "extra": (3,)}, "neither uses nor ignores 'Horn'"),
        ({"heading": "f (Hz),Level,Temperature (C),Sample", "extra": ("foam",)}, "neither uses nor ignores 'Sample'"),
    ],
)
def test_what_has_changed_since_last_week_is_named(tmp_path, by, power, last_weeks, change, message):
    week(tmp_path / "next", power, **change)
    with refused(message):
        by(last_weeks, "next")


def test_a_file_that_the_recipe_does_not_know(tmp_path, by, power, last_weeks):
    shutil.copy(week(tmp_path / "next", power) / "pos0.csv", tmp_path / "next/loaded.csv")
    with refused("neither uses nor ignores 'loaded.csv'"):
        by(last_weeks, "next")
    for recipe, options in ((last_weeks, {"skip_bad": True}), (last_weeks + '[[ignore]]\nfiles = "load*"', {})):
        [result] = by(recipe, "next", **options).results
        np.testing.assert_allclose(result.table["q_loss"], q_of(power))
        assert "loaded.csv" in " ".join(result.notes)


def test_a_sample_that_the_recipe_does_not_know(tmp_path, by):
    text = (LAB_FILES / "layouts/sample-column/m.csv").read_text()
    (tmp_path / "a.csv").write_text(text)
    options = ReadOptions(columns={"measurement": "Sample"})
    recipe = write_recipe(tmp_path / "a.csv", tmp_path / "last.toml", options=options).read_text(encoding="utf-8")
    (tmp_path / "a.csv").write_text(text + "wood,1,0,0,-9\n")
    with refused("neither uses nor ignores the rows where 'Sample' says wood"):
        by(recipe)


def test_a_lone_file_of_another_name_unless_that_gives_another_frequency(tmp_path, by, power):
    for name in ("monday_2GHz", "tuesday_2GHz", "tuesday_4GHz"):
        table(tmp_path / f"{name}.csv", "Step,Forward (W),Received (W)", [(n, 1, p) for n, p in enumerate(power[:, 1])])
    recipe = write_recipe(tmp_path / "monday_2GHz.csv", tmp_path / "last.toml").read_text(encoding="utf-8")
    np.testing.assert_allclose(by(recipe, "tuesday_2GHz.csv").table["q_loss"], q_of(power)[1])
    with refused("'monday_2GHz.csv' is none of its files"):
        by(recipe, "tuesday_4GHz.csv")


def test_tables_that_are_not_pooled_must_not_hide_each_other(tmp_path, by, power):
    for name, half in zip("ab", np.split(power, 2), strict=True):
        loss_table(tmp_path / "d" / f"{name}.csv", F, half)
    recipe = HEAD.replace("a.csv", "*.csv")
    np.testing.assert_allclose(by(recipe, "d").table["q_loss"], q_of(power))
    with refused("a.csv and b.csv measure the same thing"):
        by(recipe + "pool = false", "d")


def test_a_files_own_words_stay_text_in_its_recipe(tmp_path, by, power):
    heading = 'Received \\ ""x"" # \x7f = { (W)'
    rows = [(f, n, p) for n, sweep in enumerate(power) for f, p in zip(F, sweep, strict=True)]
    table(tmp_path / "a.csv", f'f (Hz),Step,"{heading}"', rows)
    recipe = write_recipe(tmp_path / "a.csv", tmp_path / "own.toml", options=ReadOptions(power=1.0))
    np.testing.assert_allclose(by(recipe.read_text(encoding="utf-8")).table["q_loss"], q_of(power))


def test_a_frequency_from_the_folders_name_does_not_carry_over(tmp_path, by, power):
    for name in ("2GHz", "4GHz"):
        table(
            tmp_path / name / "a.csv", "Step,Forward (W),Received (W)", [(n, 1, p) for n, p in enumerate(power[:, 1])]
        )
    recipe = write_recipe(tmp_path / "2GHz", tmp_path / "last.toml").read_text(encoding="utf-8")
    np.testing.assert_allclose(by(recipe, "2GHz").table["q_loss"], q_of(power)[1])
    with refused("a folder called '2GHz'"):
        by(recipe, "4GHz")


def test_a_shorter_header_hides_no_row(tmp_path, by, power):
    rows = list(zip(F, power[0], strict=True))
    path = table(tmp_path / "a.csv", "Sweeps,1\nx-Unit,Hz\ny-Unit,W\nAttenuation,10\nValues,3", rows)
    recipe = write_recipe(path, tmp_path / "last.toml", options=ReadOptions(power=1.0)).read_text(encoding="utf-8")
    table(path, "Sweeps,1\nx-Unit,Hz\ny-Unit,W\nValues,3", rows)
    with refused("where the recipe expects 'Values'"):
        by(recipe)


def test_a_unit_against_the_files_own(tmp_path, by, power):
    table(tmp_path / "a.csv", "f (MHz)", zip(F / 1e9, *power, strict=True))
    [result] = by(TABLE + 'headings = "1"\n' + PLAIN).results
    assert "unit_overruled" in [note.code for note in result.notes]
    table(tmp_path / "a.csv", "f", zip(["1000 MHz", "2000 MHz", "4000 MHz"], *power, strict=True))
    with refused("are in MHz, and it is to be read in GHz"):
        by(TABLE + PLAIN)


def test_sides_that_were_sent_unlike_levels(tmp_path, by, power):
    tables = ""
    for side, dbm, factor in (("outside", 0, 1), ("inside", 20, 0.1)):
        for number, sweep in enumerate(factor * power):
            table(tmp_path / f"d/{side}_{dbm}dBm/{number}.csv", "f (GHz),P (W)", zip(F / 1e9, sweep, strict=True))
        forward = f'{{ role = "forward", value = {dbm}, unit = "dBm" }}'
        tables += f'[[measurement.table]]\nfiles = "{side}*"\nside = "{side}"\n{PLAIN[:-1]}, {forward}]\n'
    with refused("name different levels"):
        reduce(tmp_path / "d")
    recipe = '[[measurement]]\nkind = "shielding"\nfiles = "*.csv"\n' + tables
    np.testing.assert_allclose(by(recipe, "d").table["se_db"], 30)


def test_a_frequency_option_replaces_that_of_the_files_unless_they_have_several(tmp_path, by, power):
    for name in ("2GHz.csv", "4GHz.csv"):
        table(tmp_path / "runs" / name, "Step,Received (W)", enumerate(power[:, 1]))
    columns = 'cells = "A2:"\ncolumns = [{ at = "A", role = "position" }, { at = "B", role = "received", unit = "W" }]'
    recipe = TABLE.replace("a.csv", "{frequency}.csv") + columns
    assert by(recipe, "runs/2GHz.csv", frequency=3e9).table["frequency_hz"].tolist() == [3e9]
    with refused("several frequencies"):
        by(recipe, "runs", frequency=3e9)
