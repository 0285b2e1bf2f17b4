import re
from pathlib import Path

import numpy as np
import pytest

from modestir import ModestirError
from modestir.recording import ReadOptions
from modestir.recording.folders.opening import measurements_in
from modestir.recording.formats.contents import Variables
from modestir.recording.recipe.contents import DecodedFile
from modestir.recording.recipe.value import FileSet
from tests.recording.samples import refused

PATH = Path("run.mat")
F = np.linspace(1e9, 2e9, 7)
RNG = np.random.default_rng(3)
CUBE = RNG.normal(size=(7, 7, 2, 2, 2)).view(complex)[..., 0] / 10  # position, frequency, port, port
SQUARE = CUBE[..., 1, 0]
S21 = SQUARE[:5]
POWER = np.abs(S21) ** 2


def measurements(contents, **options):
    return measurements_in(DecodedFile(PATH, [contents]), ReadOptions(**options), FileSet(match=""))


def read(variables, **options):
    [measurement] = measurements(Variables(variables, "a test"), **options)
    [readings] = measurement.readings
    return readings


def channel(readings, name):
    return readings.data[:, readings.series.channels.index(name), :, 0]


@pytest.mark.parametrize(
    "variables",
    [
        {"f": F[None], "S21": S21, "angle": np.arange(5)[None] * 72},
        {"freq_GHz": F / 1e9, "s21": S21.T, "S11": CUBE[:5, :, 0, 0].T},
        {"data.f": F[:, None], "data.S21": S21, "f_start": np.array([[1e9]])},
        {"f": F, "S21_real": S21.real, "S21_imag": S21.imag},
        {"f": F, "s": CUBE[:5]},
        {"f": F, "sweeps": CUBE[:5].transpose(2, 3, 1, 0)},
        {"f": np.tile(F, (5, 1)), "S21": S21},
        {"f": np.tile(F, 5), "position": np.repeat(np.arange(5), 7), "S21": S21.ravel()},
    ],
)
def test_sweeps_in_any_shape(variables):
    readings = read(variables)
    np.testing.assert_allclose(readings.series.frequency, F, atol=1e-3)
    np.testing.assert_array_equal(channel(readings, "s21"), S21)


def test_a_cube_keeps_its_ports_apart():
    readings = read({"f": F, "s": CUBE[0]})
    for name, (i, j) in {"s11": (0, 0), "s21": (1, 0), "s12": (0, 1), "s22": (1, 1)}.items():
        np.testing.assert_array_equal(channel(readings, name)[0], CUBE[0, :, i, j])
    assert read({"f": F, "s": CUBE[0, :, :1, :1]}).series.channels == ("s11",)


def test_a_square_is_a_question_that_either_answer_settles():
    variables = {"f": F[None], "S21": SQUARE, "angle": np.arange(7)[None]}
    with pytest.raises(ModestirError, match="more than one way") as question:
        read(variables)
    columns_are_positions, rows_are_positions = re.findall(r'variable="(.*?)"', str(question.value))
    np.testing.assert_array_equal(channel(read(variables, variable=rows_are_positions), "s21"), SQUARE)
    np.testing.assert_array_equal(channel(read(variables, variable=columns_are_positions), "s21"), SQUARE.T)
    np.testing.assert_array_equal(channel(read(variables | {"angle": np.arange(7)[:, None]}), "s21"), SQUARE)


@pytest.mark.parametrize(
    ("variables", "advice", "options"),
    [
        ({"f": F, "H": S21}, "--variable H", {"variable": "H"}),
        ({"f": F, "S21_empty": S21, "S21_loaded": S21 / 2}, "--variable S21_empty", {"variable": "S21_empty"}),
        ({"x": F, "S21": S21}, "--column frequency=x", {"columns": {"frequency": "x"}}),
        ({"f": F, "f_cal": F + 1, "S21": S21}, "--column frequency=f", {"columns": {"frequency": "f"}}),
        ({"f": F, "S21": S21, "n": np.arange(5)}, "--column position=n", {"columns": {"position": "n"}}),
        ({"table": np.column_stack([F, S21.T])}, "--variable table", {"variable": "table"}),
    ],
)
def test_the_advice_settles_the_question(variables, advice, options):
    with refused(advice):
        read(variables)
    np.testing.assert_array_equal(channel(read(variables, **options), "s21"), S21)


def test_a_further_dimension_is_pooled_only_on_request():
    variables = {"f": F, "S21": SQUARE[:6].reshape(2, 3, 7)}
    with refused("--pool"):
        read(variables)
    pooled = channel(read(variables, pool=True), "s21")
    np.testing.assert_array_equal(np.sort(pooled, axis=0), np.sort(SQUARE[:6], axis=0))


def test_powers_with_their_forward_power_and_the_unused_named():
    variables = {"f_GHz": F / 1e9, "P_dBm": 10 * np.log10(POWER.T) + 30, "P_fwd_W": np.array(2), "gains": np.ones(3)}
    readings = read(variables)
    np.testing.assert_allclose(channel(readings, "received"), POWER)
    assert np.all(channel(readings, "forward") == 2)
    [found] = measurements(Variables(variables, "a test", ("operator",)))
    left_out = [said for said in (*found.warnings, *found.notes) if said.code == "variable_unused"]
    assert len(left_out) == 2 and "gains (3)" in left_out[0] and "operator" in left_out[1]


def test_a_mean_beside_the_matrix_is_a_question():
    with pytest.raises(ModestirError, match=r"which of P_mean_W \(7\), P_W \(5 × 7\)"):
        read({"f": F, "P_W": POWER, "P_mean_W": POWER.mean(axis=0)})


def test_decays_at_one_frequency():
    readings = read({"t_us": np.arange(7) / 10, "P_W": POWER, "f_GHz": np.array([[2.45]])})
    assert readings.series.kind == "decay" and readings.series.frequency.tolist() == [2.45e9]
    np.testing.assert_array_equal(readings.data[:, 0, 0], POWER)


@pytest.mark.parametrize("turned", [False, True])
def test_a_plain_table_has_its_axis_first(turned):
    table = np.column_stack([F, POWER[0]])
    readings = read({"data": table.T if turned else table}, units={"*": "W"})
    np.testing.assert_array_equal(readings.series.frequency, F)
    np.testing.assert_array_equal(channel(readings, "received"), POWER[:1])


def test_a_time_without_a_unit_across_the_frequencies_is_a_question():
    variables = {"f": F, "t": np.arange(5) * 1e-7, "P_W": POWER}
    with refused(r"--column time=t.*--column position=t"):
        read(variables)
    np.testing.assert_array_equal(channel(read(variables, columns={"position": "t"}), "received"), POWER)
    [decays] = measurements(Variables(variables, "a test"), columns={"time": "t"})
    np.testing.assert_array_equal([readings.data.ravel() for readings in decays.readings], POWER.T)


def test_the_elements_of_a_structure_are_taken_singly_or_pooled():
    variables = {}
    for n, sweep in enumerate(S21, start=1):
        variables |= {f"run({n}).f": F[None], f"run({n}).S21": sweep[None], f"run({n}).angle": np.array([[n]])}
    with refused(r'--variable "run\(1\).S21".*--pool'):
        read(variables)
    np.testing.assert_array_equal(channel(read(variables, variable="run(2).S21"), "s21"), S21[1:2])
    np.testing.assert_array_equal(channel(read(variables, pool=True), "s21"), S21)
