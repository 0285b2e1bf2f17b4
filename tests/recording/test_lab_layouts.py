"""Layouts as labs keep them. Q is 10000, 20000 and 40000 at 1, 2 and 4 GHz, and in the wide tables f/100 kHz."""

from pathlib import Path

import numpy as np
import pytest

from modestir.recording import ReadOptions
from modestir.recording.questions import QuestionError
from modestir.reduction import reduce, validate
from tests.recording.samples import refused

LAYOUTS = Path(__file__).parents[1] / "lab-files" / "layouts"
SETUP = LAYOUTS / "setup.toml"
Q = np.array([10_000, 20_000, 40_000])
IN_DBM = {"power": 1e-3, "units": {"*": "dBm"}}


def reduced(name, **options):
    return reduce(LAYOUTS / name, setup=SETUP, options=ReadOptions(**options))


def answered(name, choice, **options):
    """The results that follow from one choice of the question that the file raises."""
    with pytest.raises(QuestionError) as asked:
        reduced(name, **options)
    return reduce(LAYOUTS / name, setup=SETUP, options=asked.value.choices[choice].applied_to(ReadOptions(**options)))


@pytest.mark.parametrize("name", ["attenuation-column", "unit-row", "split-heading"])
def test_long_tables(name):
    np.testing.assert_allclose(reduced(f"{name}/m.csv").table["q_loss"], Q, rtol=1e-4)


def test_a_cable_table_with_a_reflection_beside_its_loss():
    folder = LAYOUTS / "cable-with-s11"
    np.testing.assert_allclose(reduce(folder / "m.csv", setup=folder / "setup.toml").table["q_loss"], Q, rtol=1e-4)


@pytest.mark.parametrize("pool", [False, True])
@pytest.mark.parametrize("name", ["transposed", "degree-headings", "wide-spanish", "maximum-column"])
def test_wide_tables(name, pool):
    [result] = reduced(f"{name}/m.csv", pool=pool, **IN_DBM).results
    assert result.table["frequency_hz"].tolist() == list(np.arange(10, 41) * 1e8)
    np.testing.assert_allclose(result.table["q_loss"], result.table["frequency_hz"] / 1e5, rtol=1e-4)
    assert ("'Maximalwert'" in " ".join(result.notes)) == (name == "maximum-column")


def test_a_bandwidth_in_a_name_is_not_the_frequency():
    [result] = reduced("bandwidth-in-name").results
    assert result.table[["frequency_hz", "q_loss"]].to_numpy()[0] == pytest.approx([2.45e9, 25_000], rel=1e-4)
    assert "The frequency is that written in its name." in result.notes


def test_spaced_thousands_are_a_question():
    table = answered("spaced-thousands", 0).table
    assert table[["frequency_hz", "q_loss"]].to_numpy()[0] == pytest.approx([2.45e9, 25_000], rel=1e-4)


def test_two_days_are_pooled_only_on_request_and_then_with_a_warning():
    apart = answered("dated-folders/d", 0, power=1e-3).results
    np.testing.assert_allclose([result.table["q_loss"] for result in apart], [Q, Q / 4], rtol=1e-4)
    [pooled] = answered("dated-folders/d", 1, power=1e-3).results
    assert any(note.code == "sets_differ" and "6.0 dB" in note for note in pooled.notes)


def test_samples_are_a_question():
    foam, ferrite = (result.table["q_loss"].mean() for result in answered("sample-column/m.csv", 0).results)
    assert (foam, ferrite) == pytest.approx((32_000, 3_200), rel=0.15)


def test_absorber_in_and_out_is_no_shielding():
    table = reduced("absorber-in-out").table
    assert "se_db" not in table and table["tau_s"].tolist() == pytest.approx([50e-9, 150e-9], rel=0.05)


def test_headings_in_chinese_are_settled_by_the_advice():
    np.testing.assert_allclose(answered("gbk/m.csv", 0).table["q_loss"], Q, rtol=1e-4)


@pytest.mark.parametrize("label", ["Mean", "Média"])
def test_a_mean_row_is_no_location(tmp_path, label):
    path = tmp_path / "m.csv"
    path.write_text((LAYOUTS / "mean-row" / "m.csv").read_text().replace("Mean", label), encoding="utf-8")
    table = validate(path, setup=SETUP, options=ReadOptions(positions=12)).table
    assert (table["locations"] == 8).all() and not table["uniform"].any()
    np.testing.assert_allclose(table["sigma_x_db"], 3.12, atol=0.005)


def test_a_probes_means_are_refused():
    with refused("'Ex avg .* is a mean"):
        validate(LAYOUTS / "probe-averages", setup=SETUP, options=ReadOptions(positions=12))


@pytest.mark.parametrize("name", ["probe-files", "probe-column-per-location", "probe-axis-column"])
def test_a_probes_layouts(name):
    table = validate(LAYOUTS / name, setup=SETUP, options=ReadOptions(pool=name == "probe-files")).table
    np.testing.assert_allclose(table["sigma_db"], [1.23, 1.62, 1.52], atol=0.005)


@pytest.mark.parametrize("line", [1, 9])
def test_an_empty_line_does_not_end_a_transposed_table(tmp_path, line):
    lines = (LAYOUTS / "transposed/m.csv").read_text().splitlines()
    (tmp_path / "m.csv").write_text("\n".join([*lines[:line], "", *lines[line:]]))
    table = reduce(tmp_path / "m.csv", setup=SETUP, options=ReadOptions(**IN_DBM)).table
    np.testing.assert_allclose(table["q_loss"], np.arange(10, 41) * 1e3, rtol=1e-4)


def test_a_summary_row_is_found_under_a_mistyped_label(tmp_path):
    text = (LAYOUTS / "mean-row/m.csv").read_text()
    (tmp_path / "m.csv").write_text(text.replace("Mean", "Moyenne").replace("Moyenne", "Moyene", 1))
    np.testing.assert_allclose(validate(tmp_path / "m.csv").table["sigma_x_db"], 3.12, rtol=1e-4)
