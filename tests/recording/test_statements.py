"""What only the owner of the files knows: that readings are means, and that the inside was stirred."""

import numpy as np
import pytest

from modestir import ModestirError
from modestir.recording import ReadOptions, Recording, import_files, write_recipe
from modestir.reduction import reduce
from modestir.setup import parse_setup
from tests import files, power_flaws

F = np.linspace(1e9, 18e9, 18)
BOTH = ReadOptions(averaged=True, stirred_inside=True)


@pytest.fixture
def table(rng, tmp_path):
    outside, inside = 1e-3 * power_flaws.means_of(10)(rng, 2, 30, F.size)
    inside *= 10 ** (-power_flaws.seam_db(F) / 10)
    rows = [(f, p, outside[p, i], inside[p, i]) for p in range(30) for i, f in enumerate(F)]
    return files.table(tmp_path / "se.csv", "freq_Hz,position,outside_W,inside_W", rows)


def width(table):
    return (table["se_db_high"] - table["se_db_low"]).mean() / 2


def test_options_the_setup_and_a_recipe_say_the_same(table, tmp_path):
    stated = reduce(table, options=BOTH)
    assert width(stated.table) < 0.8 and set(stated.table["flags"]) == {""}  # two means of 300 give 0.7 dB
    assert any("each power is a mean, the inside was stirred" in note for note in stated.results[0].notes)
    for half in (ReadOptions(averaged=True), ReadOptions(stirred_inside=True)):
        assert width(reduce(table, options=half).table) > 1.5

    setup = parse_setup("[read]\naveraged = true\nstirred_inside = true")
    write_recipe(table, with_them := tmp_path / "with.toml", options=BOTH)
    write_recipe(table, without := tmp_path / "without.toml")
    for way in (
        {"setup": setup},
        {"options": ReadOptions(recipe=with_them)},
        {"options": ReadOptions(recipe=with_them), "setup": setup},
        {"options": ReadOptions(recipe=without), "setup": setup},
        {"options": ReadOptions(recipe=without, averaged=True, stirred_inside=True)},
    ):
        assert reduce(table, **way).table.equals(stated.table)

    with_them.write_text(with_them.read_text().replace("averaged = true", "averaged = 10"))
    with pytest.raises(ModestirError, match=r"averaged.*true or false"):
        reduce(table, options=ReadOptions(recipe=with_them))


def test_a_recording_keeps_what_the_command_line_said(table, cli, tmp_path):
    cli("import", table, "-o", "se.stir", "--averaged", "--stirred-inside")
    assert reduce(tmp_path / "se.stir").table.equals(reduce(table, options=BOTH).table)


def test_folders_of_sweeps_take_the_statement_too(rng, tmp_path):
    for side, gain in (("outside", 1), ("inside", 1e-3)):
        files.sweeps(tmp_path / "run" / side, rng, 1e-7, positions=4, gain=gain, points=100)
    import_files(tmp_path / "run", tmp_path / "se.stir", options=ReadOptions(stirred_inside=True))
    with Recording(tmp_path / "se.stir") as recording:
        assert [series.details["stirred_inside"] for series in recording.find("inside")] == [True]
