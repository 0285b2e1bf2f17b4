"""The library as a notebook meets it: verbs at the top, plots, units in calls, short reprs, errors and docstrings."""

import dataclasses
import enum
import importlib
import inspect
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from matplotlib import pyplot
from matplotlib.figure import Figure

import modestir
from modestir import ModestirError, design, model, reduction, session
from modestir.recording import ReadOptions, Recording, import_files, read_file
from modestir.setup import scale_setup

SAMPLES = Path(__file__).parents[1] / "sample_data"
RUN, TABLE = SAMPLES / "simulated-faa-one-sphere.stir", SAMPLES / "simulated-loss.csv"
SETUP, BAY = SAMPLES / "faa-one-sphere.toml", SAMPLES / "bay.toml"
PACKAGES = ("model", "recording", "setup", "acquisition", "reduction", "design", "reports", "session", "dfaa7")
BAND = "1GHz:18GHz:69"


@pytest.fixture(scope="module")
def reduced():
    return modestir.reduce(RUN)


@pytest.fixture(scope="module")
def fitted(reduced):
    return modestir.fit(reduced)


def new_axes():
    return Figure().subplots()


def curves(axes):
    """The y values by label, of plain lines and of markers with bars."""
    lines = {line.get_label(): line for line in axes.lines} | {bars.get_label(): bars[0] for bars in axes.containers}
    return {label.lstrip("\u200b"): np.asarray(line.get_ydata(), float) for label, line in lines.items()}


def test_importing_the_package_loads_nothing_heavy():
    code = "import sys, modestir; print('reduce' in dir(modestir), 'numpy' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).split() == ["True", "False"]


def test_the_verbs_are_those_of_the_packages():
    assert all(callable(getattr(modestir, name)) for name in modestir.__all__ if name != "__version__")
    assert modestir.predict is design.predict and modestir.reduce is reduction.reduce
    assert not hasattr(modestir, "redcue")


def test_a_plot_shows_the_tables_values_on_the_given_axes(reduced):
    axes = new_axes()
    assert reduced.results[0].plot("se_db", ax=axes) is axes
    assert any(np.array_equal(y, reduced.table["se_db"]) for y in curves(axes).values())
    assert axes.get_title("right") == "SIMULATED DATA" and "dB" in axes.get_ylabel()


def test_a_plot_without_axes_is_one_that_pyplot_shows(reduced):
    pyplot.switch_backend("agg")
    axes = reduced.plot()
    try:
        assert axes.figure.number in pyplot.get_fignums() and axes.get_ylabel().startswith("Quality factor")
    finally:
        pyplot.close(axes.figure)


def test_a_quantity_finds_the_panel_that_it_shares(reduced):
    assert {"Q from loss", "Q from decay"} <= set(curves(reduced.plot("q_decay", ax=new_axes())))


def test_any_other_column_is_drawn_under_its_name(reduced):
    drawn = curves(reduced.plot("peak_to_mean_db", ax=new_axes()))
    assert np.array_equal(drawn["peak_to_mean_db"], reduced.table["peak_to_mean_db"])


def test_a_fit_is_drawn_with_both_theories(fitted):
    drawn = curves(fitted.plot("tau_s", ax=new_axes()))
    assert not np.allclose(drawn["Nominal theory"], drawn["Fitted theory"])


def test_a_decay_and_a_comparison_of_simulated_data_say_so(reduced):
    decay = reduced.results[0].decays[0][1].plot(ax=new_axes())
    change = modestir.compare(reduced, reduced).plot("tau_s", ax=new_axes())
    assert set(curves(decay)) == {"Mean trace", "Fit"} and not curves(change)["τ"].any()
    assert decay.get_title("right") == change.get_title("right") == "SIMULATED DATA"


def test_the_theory_plots_any_of_its_columns():
    theory = model.predict(SETUP, BAND)
    assert np.array_equal(curves(theory.plot(ax=new_axes()))["All together"], theory["q"])
    assert np.array_equal(curves(theory.plot("modes", ax=new_axes()))["Theory"], theory["modes"])


def test_a_study_plots_each_design():
    study = modestir.predict(SETUP, "2GHz:4GHz:3", vary={"aperture.radius": "10mm,20mm"})
    small, large = curves(study.plot(ax=new_axes())).values()
    assert small[0] == pytest.approx(study.columns["se_db"][0]) and large[0] < small[0]
    [q] = curves(study.designs[0].plot("q", ax=new_axes())).values()
    assert q[0] == pytest.approx(study.columns["q"][0])


@pytest.mark.parametrize(
    ("written", "in_si"),
    [
        (lambda: model.Sphere("66 mm"), model.Sphere(0.066)),
        (lambda: model.Sphere(np.float32(0.5)), model.Sphere(0.5)),
        (
            lambda: model.Cavity.box("60 cm", 0.7, "0.8 m", conductivity="2 MS/m"),
            model.Cavity.box(0.6, 0.7, 0.8, conductivity=2e6),
        ),
        (lambda: model.Aperture.circle("8 mm", thickness="1 mm"), model.Aperture.circle(0.008, thickness=0.001)),
        (lambda: model.Pulse("1 us", "2.8 GHz", "1 kV/m"), model.Pulse(1e-6, 2.8e9, 1000)),
        (lambda: model.Source("30 dBm"), model.Source(1.0)),
        (lambda: model.Antenna(efficiency="75 %"), model.Antenna(efficiency=0.75)),
        (lambda: model.Line("1 m", "1 cm", ("1 kohm", 50), radius="1 mm"), model.Line(1, 0.01, (1e3, 50), radius=1e-3)),
        (lambda: model.sphere_absorption("5 GHz", "66 mm", 65 - 32j), model.sphere_absorption(5e9, 0.066, 65 - 32j)),
        (lambda: ReadOptions(frequency="2 GHz", power="0 dBm"), ReadOptions(frequency=2e9, power=1e-3)),
    ],
)
def test_a_text_with_its_unit_is_the_number(written, in_si):
    assert written() == in_si


def test_predict_takes_an_enclosure_a_setup_or_its_path():
    setup = modestir.load_setup(SETUP)
    expected = model.predict(setup.enclosure, np.linspace(1e9, 18e9, 69))["q"]
    for given in (setup.enclosure, setup, SETUP, str(SETUP)):
        assert model.predict(given, BAND)["q"] == pytest.approx(expected)
        assert modestir.predict(given, BAND).columns["q"] == pytest.approx(expected)


def test_reduce_takes_a_band_with_its_unit_and_options_as_a_dict():
    def table(**keywords):
        return modestir.reduce(TABLE, setup=SETUP, **keywords).table

    assert table(band="3 GHz").equals(table(band=np.int64(3e9))) and not table(band="3 GHz").equals(table())
    with pytest.raises(ModestirError, match="no such heading"):
        table(options={"columns": {"received": "no such heading"}})


def test_reduce_takes_an_open_recording(reduced):
    with Recording(RUN) as recording:
        assert modestir.reduce(recording).table.equals(reduced.table)


def test_raw_data_has_named_axes():
    pytest.importorskip("xarray")
    with Recording(RUN) as recording:
        [series] = recording.find("decay")
        data, plain = recording.data("decay"), recording.array(series)
    at = data.sel(channel=series.channels[0], frequency=series.frequency[1])
    np.testing.assert_array_equal(at, plain[:, 0, 1])
    np.testing.assert_array_equal(at.time, series.time[1])
    assert at.dims == ("position", "sample") and data.attrs == {"simulated": 1, "units": series.unit}


def closed():
    with Recording(RUN) as recording:
        return recording


@pytest.mark.parametrize(
    ("mistake", "cure"),
    [
        (lambda: modestir.reduce(RUN, band="100 mm"), "MHz"),
        (lambda: modestir.reduce(RUN, options={"pol": True}), "Did you mean 'pool'"),
        (lambda: modestir.reduce(RUN, options="pool"), "a dict"),
        (lambda: modestir.validate(RUN, pulse_width="2 V"), "ns"),
        (lambda: modestir.predict(5), "a Setup"),
        (lambda: modestir.load_setup(None), "pathlib.Path"),
        (lambda: modestir.report(SETUP, None), "pathlib.Path"),
        (lambda: reduction.fit_decay([0, 1], [1, 0], rise_time="fast"), "ns"),
        (lambda: ReadOptions(columns="P2"), "Write it like"),
        (lambda: ReadOptions(ports="1,2"), "Write it like"),
        (lambda: import_files(TABLE, "unwritten.stir", setup=SETUP), "load_setup"),
        (lambda: scale_setup(SETUP, 2), "load_setup"),
        (lambda: model.Sphere("66 MHz"), "mm"),
        (lambda: model.Sphere(model.SEA_WATER), "Give a number"),
        (lambda: model.Enclosure(model.Cavity(1.0)), "a single one"),
        (lambda: model.predict(model.Cavity(1.0), 1e9), "Give an Enclosure"),
        (lambda: model.predict(SETUP, 1e9, pulse="ASR"), "RADARS"),
        (lambda: model.predict(SETUP, 1e9)["tau"], "Did you mean 'tau_s'"),
        (lambda: model.predict(SETUP, 1e9).plot("tau"), "Did you mean 'tau_s'"),
        (lambda: model.predict(SETUP, 1e9).plot(new_axes()), "ax="),
        (lambda: closed().array(closed().series[0]), "open it again"),
        (lambda: model.predict(SETUP, 1e9).plot(ax=Figure()), "one Axes"),
        (lambda: model.predict(SETUP, 1e9, positions="ten"), "Give a number"),
        (lambda: model.Cavity(1.0, absorbers=model.Sphere(0.1)), "a single one"),
        (lambda: closed().array("loss"), "recording.find"),
    ],
)
def test_a_mistake_is_answered_with_its_cure(mistake, cure):
    with pytest.raises(ModestirError, match=cure):
        mistake()


def test_an_unknown_column_is_still_a_key_error():
    with pytest.raises(KeyError, match=r"^the prediction has no column"):
        model.predict(SETUP, 1e9)["tau"]


def test_whatever_is_offered_prints_briefly(reduced, fitted):
    setup, sheet, recording = modestir.load_setup(BAY), read_file(TABLE), closed()
    enclosure, study = setup.enclosure, modestir.predict(setup)
    curve = model.Curve(tuple(np.linspace(1e9, 2e9, 99)), (0.5,) * 99)
    offered = [setup, enclosure, *enclosure.cavities, *enclosure.openings, *enclosure.cavities[0].absorbers, curve]
    offered += [sheet, sheet.columns[0], recording, *recording.series, recording.setup, study, study.designs[0]]
    offered += [model.predict(setup, BAND), reduced, reduced.results[0].decays[0][1], fitted, model.Antenna(1, curve)]
    offered += [session.State(), session.Control(), session.Check((session.Finding("ok", "disk", "Room."),) * 40, 60)]
    for each in offered:
        assert len(repr(each)) <= 200 and len(str(each)) <= 200 and " at 0x" not in repr(each), type(each)
    assert repr(ReadOptions(pool=True, power="0 dBm")) == "ReadOptions(power=0.001, pool=True)"


def offered_names():
    modules = [modestir, *(importlib.import_module(f"modestir.{name}") for name in PACKAGES)]
    found = {f"{module.__name__}.{name}": getattr(module, name) for module in modules for name in module.__all__}
    return {name: value for name, value in found.items() if callable(value)}


def described_in(docstring):
    """The names that stand on a line of their own, with a description indented beneath."""
    lines = re.findall(r"^([\w*]+(?:, \w+)*)\n    \S", docstring, re.MULTILINE)
    return {name.lstrip("*") for line in lines for name in line.split(", ")}


def test_each_parameter_and_each_returned_value_is_described():
    faults = []
    for name, value in offered_names().items():
        docstring = inspect.cleandoc(value.__doc__ or "")
        is_function = not inspect.isclass(value)
        has_parameters = is_function or dataclasses.is_dataclass(value) or value in (Recording, session.Control)
        parameters = inspect.signature(value).parameters if has_parameters else getattr(value, "model_fields", ())
        faults += [f"{name}({each})" for each in set(parameters) - described_in(docstring)]
        if not docstring or (is_function and "\nReturns\n-------\n" not in docstring):
            faults.append(name)
    assert not faults


def test_each_method_and_property_is_described():
    classes = {name: value for name, value in offered_names().items() if isinstance(value, type)}
    members = {
        f"{name}.{key}": getattr(cls, key)
        for name, cls in classes.items()
        for key, member in vars(cls).items()
        if not key.startswith(("_", "model_")) and not isinstance(member, enum.Enum) and hasattr(member, "__get__")
    }
    assert "modestir.reduction.Result.plot" in members
    assert not [name for name, member in members.items() if not member.__doc__]
