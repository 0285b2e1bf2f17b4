import numpy as np
import pytest

from modestir import ModestirError
from tests.recording.formats.written import by_name, decoded, lvm, lvm_segment

LEVELS = np.array([0.5, 0.25, 0.125])
TIME = np.array([0, 1e-8, 2e-8])


@pytest.mark.parametrize("x_columns", ["No", "One", "Multi"])
@pytest.mark.parametrize(
    "save",
    [
        lambda text: text.encode(),
        lambda text: text.replace(".", ",").replace("\n", "\r\n").encode("cp1252"),
        lambda text: text.replace("\t", ",").replace("Tab", "Comma").encode("utf-16"),
    ],
)
def test_each_layout_gives_the_same_arrays(x_columns, save):
    [found] = decoded(save(lvm(lvm_segment(LEVELS, x_columns))))
    assert found.axis == "time"
    assert [(array.name, array.unit) for array in found.arrays] == [("time", "s"), ("A", "V"), ("B", "V")]
    np.testing.assert_allclose([array.values for array in found.arrays], [TIME, LEVELS, 2 * LEVELS])


def test_times_that_the_x_column_rounds_away_come_from_the_header():
    [found] = decoded(lvm(lvm_segment(LEVELS, "One", x_format=".6f")))
    np.testing.assert_allclose(by_name(found)["time"], TIME)


def test_a_spectrum_is_in_hertz():
    segment = lvm_segment(LEVELS, start=100, step=1, dimension="Frequency")
    [found] = decoded(lvm(segment.replace("X0", "X_Unit_Label\tMHz\tMHz\nX0")))
    assert found.axis == "frequency"
    assert by_name(found)["frequency"].tolist() == [100e6, 101e6, 102e6]


def test_plain_numbers_get_no_time_axis():
    [found] = decoded(lvm(lvm_segment(LEVELS, "One", step=1.0)))
    assert (found.axis, list(by_name(found))) == (None, ["A", "B"])


@pytest.mark.parametrize("x_columns", ["No", "One"])
@pytest.mark.parametrize(
    "second",
    [
        lambda x_columns: lvm_segment(LEVELS / 5, x_columns),
        lambda x_columns: lvm_segment(LEVELS / 5, x_columns, start=0.25),
        lambda x_columns: lvm_segment(LEVELS / 5, x_columns).partition("Comment\n")[2],
    ],
)
def test_segments_make_a_long_table(x_columns, second):
    arrays = by_name(decoded(lvm(lvm_segment(LEVELS, x_columns), second(x_columns)))[0])
    assert arrays["segment"].tolist() == [1, 1, 1, 2, 2, 2]
    np.testing.assert_array_equal(arrays["time"], np.tile(TIME, 2))
    np.testing.assert_allclose(arrays["A"], [*LEVELS, *LEVELS / 5])


def test_segments_that_continue_each_other_are_one_trace():
    arrays = by_name(decoded(lvm(lvm_segment(LEVELS), lvm_segment(LEVELS, start=3e-8)))[0])
    assert list(arrays) == ["time", "A", "B"]
    np.testing.assert_allclose(arrays["time"], np.arange(6) * 1e-8)


def test_comments_are_named_and_special_blocks_passed_over():
    text = lvm("***Start_Special***\n1\t2\n***End_Special***\n", lvm_segment(LEVELS))
    [found] = decoded(text.replace("1.000000\n", "1.000000\tdoor shut\n"))
    np.testing.assert_allclose(by_name(found)["B"], 2 * LEVELS)
    assert "Comment" in found.left_out[0]


def test_lost_rows_are_refused_and_the_advice_settles_it():
    text = lvm(lvm_segment(LEVELS)).removesuffix("\t0.125000\t0.250000\n")
    with pytest.raises(ModestirError, match=r"truncated.*Samples"):
        decoded(text)
    assert by_name(decoded(text.replace("Samples\t3\t3", "Samples\t2\t2"))[0])["A"].tolist() == [0.5, 0.25]
