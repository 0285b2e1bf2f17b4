import numpy as np
import pytest
from skrf.io.touchstone import Touchstone

from modestir import ModestirError
from modestir.recording import read_file
from modestir.recording.formats import touchstone
from modestir.recording.formats.contents import Cells
from tests.recording.formats.written import by_name, decoded
from tests.recording.samples import touchstone_text


@pytest.mark.parametrize("version", [1, 2])
@pytest.mark.parametrize("ports", [1, 2, 3])
@pytest.mark.parametrize(("form", "unit"), [("RI", "Hz"), ("MA", "GHz"), ("DB", "MHz"), ("db", "khz")])
def test_touchstone_equals_scikit_rf(rng, tmp_path, ports, form, unit, version):
    path, text = tmp_path / f"a.s{ports}p", touchstone_text(rng, ports, form, unit, version)
    path.write_text(text)
    reference = Touchstone(path)
    for data in (
        text.encode(),
        text.replace("\n", "\r\n\r\n").encode("utf-16"),
        text.replace("e-", "E-").replace("00 ", "00\t").encode("utf-8-sig"),
    ):
        path.write_bytes(data)
        axis, *columns = read_file(path).columns
        np.testing.assert_allclose(axis.values, reference.f, rtol=1e-15)
        np.testing.assert_allclose(
            np.array([c.values for c in columns]).T,
            (reference.s.transpose(0, 2, 1) if ports == 2 else reference.s).reshape(5, -1),
            rtol=1e-14,
        )


def network(axis, options="Hz S RI R 50", ports=2):
    """Every number of a row is a hundredth of its place on the axis."""
    lines = [" ".join([str(x), *(str(x / 100) for _ in range(2 * ports**2))]) for x in axis]
    return "\n".join([f"# {options}", *lines]) + "\n"


@pytest.mark.parametrize("version", [1, 2])
@pytest.mark.parametrize("ports", [1, 2, 3, 4])
@pytest.mark.parametrize("encoding", ["ascii", "utf-16"])
def test_the_name_does_not_matter(rng, ports, version, encoding):
    text = touchstone_text(rng, ports, "DB", "MHz", version)
    [named] = decoded(text, f"a.s{ports}p")
    np.testing.assert_equal(by_name(decoded(text.encode(encoding), "a.txt")[0]), by_name(named))


@pytest.mark.parametrize("line_end", ["\n", " ! a remark\r\n"])
def test_a_long_file_is_parsed_in_pieces(monkeypatch, line_end):
    text = network(range(1, 100)).replace("\n", line_end)
    [whole] = decoded(text, "a.s2p")
    monkeypatch.setattr(touchstone, "_PIECE_BYTES", 500)
    monkeypatch.delattr(touchstone, "_read_any")
    np.testing.assert_equal(by_name(decoded(text, "a.s2p")[0]), by_name(whole))


def test_rows_that_run_over_several_lines_give_the_ports():
    point = "".join(f"{row} 0 {row} 0 {row} 0 {row} 0\n" for row in (0.1, 0.2, 0.3, 0.4))
    [found] = decoded(f"# GHz S RI R 50\n1 {point}2 {point}", "a.txt")
    assert by_name(found)["S41"].tolist() == [0.4, 0.4]


@pytest.mark.parametrize("comment", ["#", "# Hz dB", "# s dB dB", "# s dB", "# f re im", "# Hz S RI R 50\nf a b"])
def test_a_table_with_a_comment_is_no_touchstone_file(comment):
    assert isinstance(decoded(f"{comment}\n1 2 3\n2 3 4\n", "a.txt")[0], Cells)


@pytest.mark.parametrize(
    ("options", "axis", "first"),
    [("s S dB R 50", "time", 1), ("S S DB", "time", 1), ("S dB", "frequency", 1e9), ("s db r 50", "frequency", 1e9)],
)
@pytest.mark.parametrize("name", ["a.s2p", "a.txt"])
def test_a_second_s_is_seconds(options, axis, first, name):
    [found] = decoded(network([1, 2], options), name)
    assert (found.axis, found.arrays[0].values[0]) == (axis, first)


@pytest.mark.parametrize(("options", "ports"), [("Hz S RI R 50", 2), ("Hz Z RI R 50", 2), ("Hz S MA R 50", 3)])
@pytest.mark.parametrize(("axis", "note"), [([3, 4, 1, 2], "sorted"), ([1, 2, 2, 3, 4], "1 row was left out")])
def test_rows_are_sorted_and_exact_repeats_dropped(options, ports, axis, note):
    [found] = decoded(network(axis, options, ports))
    np.testing.assert_equal(by_name(found), by_name(decoded(network([1, 2, 3, 4], options, ports))[0]))
    assert note in found.notes[1]


def test_two_readings_at_one_frequency_are_refused():
    with pytest.raises(ModestirError, match="points 2 and 3 are both at 2 Hz"):
        decoded(network([1, 2]) + "2 0 0 0 0 0 0 0 0\n")


@pytest.mark.parametrize("axis", [[1, 2, 3], [3, 1, 2]])
def test_a_noise_block_is_named(axis):
    [found] = decoded(network(axis) + "! noise\n1 0.7 0.6 69 0.4\n3 2.7 0.4 -33 0.4\n", "a.txt")
    assert by_name(found)["S21"].real.tolist() == [0.01, 0.02, 0.03]
    assert "noise parameters, 2 row" in found.left_out[0]


def test_a_cut_row_is_no_noise_block():
    with pytest.raises(ModestirError, match="truncated"):
        decoded(network([3, 4, 1]) + "2 0.02 0.02 0.02 0.02", "a.s2p")


def test_a_time_axis_may_close_with_its_first_row():
    [found] = decoded(network([1, 2, 3, 1], "ns S RI R 50"))
    np.testing.assert_allclose(by_name(found)["time"], [1e-9, 2e-9, 3e-9, 1e-9])


def test_mixed_mode_is_refused_by_that_name():
    head = "[Version] 2.0\n# Hz S RI R 50\n[Number of Ports] 2\n[Mixed-Mode Order] D1,2 C1,2\n[Network Data]\n"
    with pytest.raises(ModestirError, match="mixed-mode"):
        decoded(head + "1 0 0 0 0 0 0 0 0\n[End]\n", "a.ts")
