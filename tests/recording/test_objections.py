"""The numbers object to a wrong reading in any language, and leave good data alone."""

import numpy as np
import pandas as pd
import pytest

from modestir.recording import ReadOptions
from modestir.recording.importing.previewing import previews
from modestir.recording.questions import QuestionError
from modestir.reduction import reduce
from tests.files import ROOM, VOLUME, loss_table, room, sweeps, table
from tests.recording.clean_runs import clean_run
from tests.recording.samples import measurements, readings, refused
from tests.trials import sized
from tests.truth import gain, transfer

F = np.array([1e9, 2e9, 4e9])


def questioned(run):
    """Whether a good run is asked about, or loses a position. Every other one has headings of no known language."""
    sets, positions, points = run.power.shape
    name = "Antenna position" if run.are_locations and positions % 4 else "Run"
    frame = pd.DataFrame(
        {
            name: np.repeat(np.arange(sets), positions * points),
            "Step": np.tile(np.repeat(np.arange(positions), points), sets),
            "Frequency (Hz)": np.tile(run.frequency, sets * positions),
            "Received (dBm)": (10 * np.log10(run.power) + 30).round(2).ravel(),
        }
    )
    [found] = previews(frame, ReadOptions())
    return found.error is not None or found.series[0][1] != sets * positions


def test_fewer_than_one_in_a_hundred_clean_runs_is_questioned():
    runs = [clean_run(np.random.default_rng(seed)) for seed in range(sized(420, 600))]
    asked = [run.described for run in runs if questioned(run)]
    assert len(asked) < len(runs) / 100, asked


def files(rng, folder, form, levels):
    """Returns each set's Q."""
    power = 1e-4 * rng.exponential(size=(len(levels), 16, 3)) * np.array(levels)[:, None, None]
    for number, step in np.ndindex(power.shape[:2]):
        table(folder / form.format(number + 1, step), "f (Hz),P (W)", zip(F, power[number, step], strict=True))
    return power.mean(axis=1) / gain(F, 1, VOLUME)


@pytest.mark.parametrize(
    "form", ["{}/{:02}.csv", "{}_{:02}.csv", "день{}_поз{}.csv", "第{}组/{}.csv", "ant{}_pos{}.csv"]
)
def test_sets_of_files_that_differ_are_a_question_that_its_advice_settles(rng, tmp_path, form):
    q = files(rng, tmp_path, form, [1, 0.1])
    options = ReadOptions(power=1.0)
    with pytest.raises(QuestionError, match="differ by") as asked:
        reduce(tmp_path, setup=room(), options=options)
    apart, pool = (reduce(tmp_path, setup=room(), options=c.applied_to(options)).results for c in asked.value.choices)
    np.testing.assert_allclose([result.table["q_loss"] for result in apart], q)
    assert [note.code for note in pool[0].notes].count("sets_differ") == 1


def test_like_sets_of_files_are_one_measurement(rng, tmp_path):
    q = files(rng, tmp_path, "{}_{:02}.csv", [1, 1, 1])
    [result] = reduce(tmp_path, setup=room(), options=ReadOptions(power=1.0)).results
    np.testing.assert_allclose(result.table["q_loss"], q.mean(axis=0))


@pytest.mark.parametrize("heading", ["Location", "Date", "Run"])
def test_sets_of_rows_that_differ_are_a_question(rng, tmp_path, heading):
    rows = [(f, n, 1e-4 * rng.exponential() / 10**n) for n in (1, 2) for f in F for _ in range(16)]
    path = table(tmp_path / "a.csv", f"f (Hz),{heading},Received (W)", rows)
    with refused(f"differ by .*--column measurement={heading}"):
        reduce(path, setup=room(), options=ReadOptions(power=1.0))


def test_single_sweeps_under_numbers_that_count_loads(rng, tmp_path):
    for number in range(1, 6):
        [path] = sweeps(tmp_path / "new", rng, 400e-9, positions=1, gain=0.4**number).iterdir()
        path.rename(tmp_path / f"Schaum{number}.s2p")
    with refused("differ by .*Schaum{measurement}"):
        reduce(tmp_path, setup=room())


def test_pooled_tables_that_differ_get_a_warning(rng, tmp_path):
    for name, level in (("leer", 1e-4), ("voll", 1e-5)):
        loss_table(tmp_path / f"{name}.csv", F, level * rng.exponential(size=(16, 3)))
    [result] = reduce(tmp_path, setup=room(), options=ReadOptions(pool=True)).results
    assert any(note.code == "sets_differ" and "leer.csv" in note for note in result.notes)


STATISTICS = {
    "mean of powers": lambda dbm: 10 * np.log10(np.mean(10 ** (dbm / 10), axis=0)),
    "mean of decibels": lambda dbm: dbm.mean(axis=0),
    "maximum": lambda dbm: dbm.max(axis=0),
}


@pytest.mark.parametrize("place", [0, 7, 20])
@pytest.mark.parametrize("statistic", STATISTICS)
@pytest.mark.parametrize("layout", ["rows", "columns"])
def test_a_summary_that_is_numbered_like_a_position(rng, layout, statistic, place):
    dbm = (10 * np.log10(rng.exponential(size=(20, 8)))).round(2)
    every = np.insert(dbm, place, STATISTICS[statistic](dbm).round(2), axis=0)
    if layout == "rows":
        lines = ["f (GHz),Position,P (dBm)", *(f"{f + 1},{p},{every[p, f]}" for p, f in np.ndindex(every.shape))]
    else:
        lines = [",".join(["f (GHz)", *(f"Pos {p} (dBm)" for p in range(21))])]
        lines += [",".join(map(str, [f + 1, *column])) for f, column in enumerate(every.T)]
    got = 10 * np.log10(readings("\n".join(lines).encode(), pool=True).data[:, 0, :, 0]) + 30
    np.testing.assert_allclose(got, dbm, atol=1e-9)


@pytest.mark.parametrize("label", ["Średnia", "平均値"])
def test_a_subtotal_under_an_unknown_word(rng, label):
    dbm = (10 * np.log10(rng.exponential(size=(12, 3)))).round(2)
    lines = ["f (GHz),Angle (deg),P (dBm)"]
    for f, column in enumerate(dbm.T, start=1):
        lines += [*(f"{f},{30 * p},{level}" for p, level in enumerate(column)), f"{f},{label},{column.mean():.2f}"]
    np.testing.assert_allclose(10 * np.log10(readings("\n".join(lines).encode()).data[:, 0, :, 0]) + 30, dbm, atol=1e-9)


def test_a_file_of_means_among_the_positions_is_refused(rng, tmp_path):
    f = np.linspace(1e9, 2e9, 11)
    power = 1e-4 * rng.exponential(size=(12, 11))
    for number, sweep in enumerate([*power, power.mean(axis=0)]):
        table(tmp_path / f"pos{number}.csv", "f (Hz),P (W)", zip(f, sweep, strict=True))
    with refused("pos12.csv.* is no reading"):
        reduce(tmp_path, setup=room(), options=ReadOptions(power=1.0, pool=True))


def test_a_signal_that_stands_still_beside_one_that_fades(rng):
    rows = [f"1,{n},{10 * np.log10(rng.exponential()) - 20:.2f},{10 + 0.01 * rng.normal():.2f}" for n in range(24)]
    data = "\n".join(["f (GHz),Step,Forward (dBm),Received (dBm)", *rows]).encode()
    with refused("'Received .* hardly moves, while 'Forward"):
        measurements(data)
    [found] = measurements(data, columns={"received": "Received (dBm)"})
    assert [said.code for said in found.warnings] == ["still_signal"]


def test_an_efficiency_that_was_divided_by_a_hundred_twice(rng, tmp_path):
    path = loss_table(tmp_path / "a.csv", F, 1e-4 * rng.exponential(size=(8, 3)))
    for efficiency, is_doubted in ((0.006, True), (0.6, False)):
        [result] = reduce(path, setup=room(f"[[antenna]]\ncount = 2\nefficiency = {efficiency}")).results
        assert any(note.code == "low_efficiency" and "0.6 meant" in note for note in result.notes) == is_doubted
    table(tmp_path / "e.csv", "f (GHz),Efficiency (%)", [(1, 0.6), (4, 0.7)])
    (tmp_path / "s.toml").write_text(f'{ROOM}[[antenna]]\ncount = 2\nefficiency = "e.csv"\n')
    with refused(r"Is 0\.6 really 0\.006"):
        reduce(path, setup=tmp_path / "s.toml")


def test_an_unused_column_need_be_in_only_some_of_the_files(rng, tmp_path):
    loss_table(tmp_path / "a.csv", F, 1e-4 * rng.exponential(size=(8, 3)), noise_W=1.0)
    loss_table(tmp_path / "b.csv", F, 1e-4 * rng.exponential(size=(8, 3)))
    assert len(reduce(tmp_path, setup=room(), options=ReadOptions(columns={"unused": "noise_W"})).results) == 2
    with refused("no column 'noise'"):
        reduce(tmp_path, setup=room(), options=ReadOptions(columns={"unused": "noise"}))


def test_a_step_in_the_level_within_one_count(rng, tmp_path):
    power = 1e-4 * rng.exponential(size=(30, 40)) * np.where(np.arange(30) < 18, 1, 0.1)[:, None]
    path = loss_table(tmp_path / "a.csv", np.linspace(1e9, 2e9, 40), power)
    with refused("up to position 17.*from position 18 on"):
        reduce(path, setup=room())


def test_a_reference_that_fades_is_no_through(rng, tmp_path):
    power = 1e-4 * rng.exponential(size=(2, 40, 3))
    rows = [(F[i], n, power[0, n, i], 1e-3 * power[1, n, i]) for n, i in np.ndindex(40, 3)]
    path = table(tmp_path / "a.csv", "f (Hz),Step,Reference (W),EUT (W)", rows)
    with pytest.raises(QuestionError, match=r"'Reference .* fades") as asked:
        reduce(path)
    se_db = reduce(path, options=asked.value.choices[0].applied_to(ReadOptions())).table["se_db"]
    np.testing.assert_allclose(se_db, 30 + 10 * np.log10(power[0].mean(axis=0) / power[1].mean(axis=0)))


def test_a_fine_sweep_that_is_rounded_coarsely_is_not_taken_for_a_set_level(rng, tmp_path):
    f = 1e9 + 1e3 * np.arange(20_000)
    level = np.round(20 * np.log10(np.abs(transfer(rng, 1, f, 1e-6)[0]))) - 30
    assert np.median(np.abs(np.diff(level))) == 0
    other = 10 * np.log10(rng.exponential(size=f.size)) - 90
    path = table(tmp_path / "a.csv", "f (Hz),Received (dBm),Noise (dBm)", zip(f, level, other, strict=True))
    np.testing.assert_allclose(readings(path.read_bytes()).data[0, 0, :, 0], 10 ** (level / 10 - 3))
