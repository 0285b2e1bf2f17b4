import numpy as np
import pytest

from modestir import ModestirError
from tests.recording.formats.written import FREQUENCY, S21, by_name, citi, citi_block, decoded


@pytest.mark.parametrize("encoding", ["ascii", "utf-16"])
@pytest.mark.parametrize("form", ["RI", "MAGANGLE", "DBANGLE"])
def test_each_form_gives_the_same_complex_numbers(form, encoding):
    [found] = decoded(("! saved today\n" + citi(form=form)).encode(encoding))
    assert (found.axis, found.arrays[0].unit) == ("frequency", "Hz")
    np.testing.assert_array_equal(by_name(found)["frequency"], FREQUENCY)
    np.testing.assert_allclose(by_name(found)["S21"], S21[0], atol=1e-15)


@pytest.mark.parametrize("frequency_runs_fastest", [True, False])
def test_a_second_variable_makes_a_long_table(frequency_runs_fastest):
    declared = ["VAR angle MAG 2\n", "VAR freq MAG 3\n"]
    lists = ["VAR_LIST_BEGIN\n0\n90\nVAR_LIST_END\n", "VAR_LIST_BEGIN\n1e9\n2e9\n3e9\nVAR_LIST_END\n"]
    values = S21.ravel()
    if not frequency_runs_fastest:
        declared.reverse()
        lists.reverse()
        values = S21.T.ravel()
    head = ["CITIFILE A.01.00\n", *declared, "DATA S[1,1] RI\nDATA S[2,1] RI\nDATA PortZ[1] RI\n", *lists]
    [found] = decoded("".join([*head, citi_block(values / 2), citi_block(values), citi_block(values + 50)]))
    arrays = by_name(found)
    assert list(arrays) == ["frequency", "angle", "S11", "S21"]
    np.testing.assert_array_equal(arrays["S21"][arrays["angle"] == 90], S21[1])
    np.testing.assert_array_equal(arrays["frequency"][arrays["angle"] == 90], FREQUENCY)
    assert "PortZ[1]" in found.left_out[0]


def test_packages_of_different_parameters_are_one_sweep():
    [found] = decoded(citi(S21[0], "S[1,1]") + citi(S21[1]))
    np.testing.assert_equal(by_name(found), {"frequency": FREQUENCY, "S11": S21[0], "S21": S21[1]})


@pytest.mark.parametrize(
    ("first", "second", "name", "labels"),
    [
        ("", "", "package", [1, 2]),
        ("NAME DATA\n", "NAME MEMORY\n", "package", ["DATA", "MEMORY"]),
        ("CONSTANT ANGLE 0\n", "CONSTANT ANGLE 30\n", "ANGLE", [0, 30]),
    ],
)
def test_packages_of_one_parameter_are_told_apart(first, second, name, labels):
    [found] = decoded(citi(S21[0], more=first) + citi(S21[1], more=second))
    expected = {"frequency": np.tile(FREQUENCY, 2), name: np.repeat(labels, 3), "S21": S21.ravel()}
    np.testing.assert_equal(by_name(found), expected)


def test_a_file_cut_anywhere_is_refused():
    text = citi()
    for length in range(len("CITIFILE "), len(text) - 1):
        with pytest.raises(ModestirError, match="truncated"):
            decoded(text[:length])


def test_frequencies_are_not_invented():
    with pytest.raises(ModestirError, match="does not list its frequencies"):
        decoded(citi().replace("SEG_LIST_BEGIN\nSEG 1E9 3E9 3\nSEG_LIST_END\n", ""))
