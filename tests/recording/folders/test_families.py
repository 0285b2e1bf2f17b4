import re

import numpy as np
import pytest

from modestir import ModestirError
from modestir.recording import ReadOptions, import_files
from modestir.recording.folders.grouping import find_runs
from modestir.recording.folders.names import member_of
from modestir.recording.importing.previewing import previews
from modestir.recording.questions import QuestionError
from modestir.reduction import reduce, validate
from tests.files import VOLUME, loss_table, room, table, touchstone
from tests.recording.samples import refused
from tests.truth import gain, gaussian

F = np.array([1e9, 2e9, 4e9])


def write(rng, folder, names):
    for name in names:
        touchstone(folder / f"{name}.s2p", F, 0.01 * gaussian(rng, 3))


def stems(folder, **options):
    return [[member.path.stem for member in run.members] for run in find_runs(folder, ReadOptions(**options))]


@pytest.mark.parametrize(
    ("form", "values"),
    [
        ("pos{:02}", (7, 8, 9)),
        ("TwoDipole_{}", (1, 2, 10)),
        ("loaded_{}", (1, 2, 3)),
        ("load_{}", range(1, 21)),
        ("load2_{}deg", (0, 90, 180)),
        ("a_{}deg", ("0", "22p5", "45", "67p5")),
        ("10dBm_trace{:03}", (1, 2, 3)),
        ("power_{}", (1, 2, 3)),
        ("stirrer_{}mm", (0, 50, 100)),
        ("trace{}_absorber", (1, 2, 3)),
        ("position_{}", "ABC"),
        ("pos{}_V", (1, 2, 4)),
        ("pos{}V", (1, 2, 3)),
        ("data_{}_dBm", (1, 2, 3)),
        ("S11Data_4-25-23_10-500MHz_Pos{}_10Avg", range(1, 11)),
        ("scan_2024-03-01_{}-00", ("11-57", "11-58", "11-59", "12-00", "12-01", "12-02")),
    ],
)
def test_counters_and_angles_are_positions(rng, tmp_path, form, values):
    names = [form.format(value) for value in values]
    write(rng, tmp_path, names)
    assert stems(tmp_path) == [names]


@pytest.mark.parametrize(
    "names",
    [
        ("door-open", "empty", "loaded"),
        ("absorbers_0", "absorbers_2", "absorbers_4"),
        ("chamber_0_absorbers", "chamber_1_absorbers", "chamber_2_absorbers"),
        ("load1", "load2", "load3"),
        ("10dBm", "20dBm"),
        ("a_10_dBm", "a_20_dBm"),
        ("water_1p5l", "water_2p5l"),
    ],
)
def test_states_and_unlike_names_are_pooled_only_on_request(rng, tmp_path, names):
    write(rng, tmp_path, names)
    assert stems(tmp_path) == [[name] for name in names]
    assert all("pool=True" in " ".join(result.notes) for result in reduce(tmp_path, setup=room()).results)
    with refused("add --pool"):
        import_files(tmp_path, tmp_path / "a.stir")
    for inputs in (tmp_path, sorted(tmp_path.iterdir())):
        [result] = reduce(inputs, setup=room(), options=ReadOptions(pool=True)).results
        assert result.record["positions"] == {"sparameters": len(names)}


def test_a_count_that_another_series_shares_is_one_of_positions(rng, tmp_path):
    write(rng, tmp_path, [f"{word}_{n}" for word in ("empty", "load") for n in (1, 2, 3)])
    assert list(map(len, stems(tmp_path))) == [3, 3]


def test_two_positions_on_each_side_give_shielding(rng, tmp_path):
    write(rng, tmp_path, [f"{word}_{n}" for word in ("outside", "inside") for n in (1, 2)])
    assert list(map(len, stems(tmp_path))) == [4]


def test_whole_tables_are_pooled_on_request(rng, tmp_path):
    power = 1e-3 * rng.exponential(size=(8, 3))
    loss_table(tmp_path / "monday" / "a.csv", F, power[:3])
    loss_table(tmp_path / "tuesday" / "a.csv", F, power[3:])
    result = reduce(sorted(tmp_path.iterdir()), setup=room(), options=ReadOptions(pool=True)).table
    np.testing.assert_allclose(result["q_loss"], power.mean(axis=0) / gain(F, 1, VOLUME))


@pytest.mark.parametrize(
    ("name", "frequency"),
    [
        ("a_10-500MHz", None),
        ("a_1GHz-6GHz", None),
        ("a_0.5 to 6 GHz", None),
        ("run_2_45GHz", None),
        ("pos_2_45GHz", 45e9),
        ("pos-3-900MHz", 9e8),
        ("run_3_900MHz", 9e8),
        ("S21_2GHz", 2e9),
        ("2024-03-15-900MHz", 9e8),
        ("run_2_2.45GHz", 2.45e9),
    ],
)
def test_the_frequency_that_a_name_surely_gives(tmp_path, name, frequency):
    assert member_of(tmp_path / f"{name}.csv", f"{name}.csv", None).frequency == frequency


def test_bands_in_names_stay_series_of_one_run(rng, tmp_path):
    for band, frequency in (("1-4GHz", F), ("5-20GHz", 5 * F)):
        for n in range(3):
            touchstone(tmp_path / f"{band}_pos{n}.s2p", frequency, 0.01 * gaussian(rng, 3))
    [result] = reduce(tmp_path, setup=room()).results
    assert result.table["frequency_hz"].tolist() == [*F, *5 * F]


def angles(rng, path, rows=6):
    return table(path, "Angle (deg),Forward (W),Received (W)", [(n, 1, 1e-3 * rng.exponential()) for n in range(rows)])


def test_a_doubtful_frequency_is_a_question_that_the_advice_settles(rng, tmp_path):
    path = angles(rng, tmp_path / "run_2_45GHz.csv")
    with pytest.raises(ModestirError, match=r"2\.45 GHz or 45 GHz.*frequency=2\.45e9") as question:
        reduce(path, setup=room())
    [pattern] = re.findall(r'pattern="(.*?)"', str(question.value))
    for options in (ReadOptions(frequency=2.45e9), ReadOptions(pattern=pattern)):
        assert reduce(path, setup=room(), options=options).table["frequency_hz"].tolist() == [2.45e9]
    angles(rng, tmp_path / "run_3_45GHz.csv")
    with pytest.raises(ModestirError, match=r"\.45 GHz or 45 GHz"):
        reduce(tmp_path, setup=room())


def test_no_question_where_the_file_or_its_family_gives_the_frequency(rng, tmp_path):
    path = loss_table(tmp_path / "run_2_45GHz.csv", F, 1e-3 * rng.exponential(size=(4, 3)))
    assert reduce(path, setup=room()).table["frequency_hz"].tolist() == F.tolist()
    time = np.arange(200) * 0.05
    for n in (1, 2, 3):
        power = np.exp(-time) * rng.exponential(size=200)
        table(tmp_path / "decays" / f"run_{n}_45GHz.csv", "t_us,P_W", zip(time, power, strict=True))
    assert reduce(tmp_path / "decays").table["frequency_hz"].tolist() == [45e9]


@pytest.mark.parametrize(
    ("name", "frequency"),
    [
        ("a_2.45GHz_BW500MHz", 2.45e9),
        ("a_900MHz_100MHz_span", 9e8),
        ("a_2.45GHz_1MHz", 2.45e9),
        ("f_2GHz_500MHz", 2e9),
        ("a_2GHz_500MHz", None),
        ("a_2 450 MHz", None),
        ("a_2,450MHz", None),
        ("a_RBW_1MHz", None),
    ],
)
def test_a_name_with_other_frequencies_in_it(tmp_path, name, frequency):
    assert member_of(tmp_path / f"{name}.csv", f"{name}.csv", None).frequency == frequency


def test_where_doubtful_frequencies_vary_no_choice_gives_one_to_all(rng, tmp_path):
    for name in ("rc_1_8GHz", "rc_2_4GHz"):
        angles(rng, tmp_path / f"{name}.csv")
    [first] = previews(tmp_path, ReadOptions())
    found = [reduce(tmp_path, setup=room(), options=choice.applied_to(ReadOptions())) for choice in first.error.choices]
    assert [sorted(each.table["frequency_hz"]) for each in found] == [[1.8e9, 2.4e9], [4e9, 8e9]]


def test_bands_under_any_names_are_one_run(rng, tmp_path):
    for band, frequency in (("low", F), ("high", 5 * F)):
        for n in range(3):
            touchstone(tmp_path / f"{band}_{n}.s2p", frequency, 0.01 * gaussian(rng, 3))
    [result] = reduce(tmp_path, setup=room()).results
    assert result.table["frequency_hz"].tolist() == [*F, *5 * F]


def test_one_outside_serves_several_insides(rng, tmp_path):
    write(rng, tmp_path, [f"{word}/{n}" for word in ("outside", "inside_foam", "inside_mesh") for n in (1, 2, 3)])
    runs = find_runs(tmp_path, ReadOptions())
    assert [{member.path.parent.name for member in run.members} for run in runs] == [
        {"outside", "inside_foam"},
        {"outside", "inside_mesh"},
    ]


@pytest.mark.parametrize(("word", "runs"), [("box", 1), ("absorber", 2), ("Schaum", None)])
def test_in_and_out_are_sides_only_beside_no_thing(rng, tmp_path, word, runs):
    write(rng, tmp_path, [f"{word}_{side}_{n}" for side in ("in", "out") for n in (1, 2, 3)])
    if runs:
        assert len(stems(tmp_path)) == runs
        return
    with pytest.raises(QuestionError) as asked:
        stems(tmp_path)
    assert [len(find_runs(tmp_path, choice.applied_to(ReadOptions()))) for choice in asked.value.choices] == [1, 2]


def test_a_probes_files_of_maxima_are_locations(rng, tmp_path):
    fields = 20 + rng.random((8, 3, 3))
    for number, field in enumerate(fields):
        table(tmp_path / f"P{number}.csv", "f (Hz),Ex (V/m),Ey (V/m),Ez (V/m)", np.column_stack([F, field]))
    result = validate(tmp_path, setup=room(), options=ReadOptions(positions=12, power=1.0)).table
    spread = fields[..., 0].std(axis=0, ddof=1) / fields[..., 0].mean(axis=0)
    np.testing.assert_allclose(result["sigma_x_db"], 20 * np.log10(1 + spread))
