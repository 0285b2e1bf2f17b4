"""A changed setup is stored as what it is, and one value is changed by its path."""

import copy
from datetime import date
from pathlib import Path

import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st

from modestir import ModestirError
from modestir.reduction import reduce
from modestir.session import measure
from modestir.setup import Setup, load_setup, parse_setup, scale_setup
from modestir.setup.fields import Section, plain
from modestir.setup.loading import restore_setup, with_validation
from tests import bench
from tests.files import table

TEXT = """# The author's remark
[[cavity]]
name = "rack 1.5"
size = [2, 3, 4]
conductivity = 1e6
[[cavity]]
name = "inner"
volume = 1
[[aperture]]
shape = "rectangle"
width = "40 mm"
height = "20 mm"
[[absorber]]
radius = 0.1
material = "sea water"
layers = [{ thickness = "2 mm", permittivity = 3 }]
[[antenna]]
efficiency = "horn.csv"
[validation]
start = "200 MHz"
stop = "1 GHz"
[measurement]
procedures = ["validation"]
[instruments.stirrer]
driver = "grbl"
commands = { startup = "$X" }
[probe]
factors = "probe.csv"
[[uncertainty]]
of = "cables"
value = "0.5 dB"
distribution = "normal"
[report]
logo = "logo.png"
measured = [2026-03-02, 2026-03-04]
[read]
as = "loss"
columns = { loss = ["Cable 1", "Cable 2"] }
ports = [3, 4]
"""
SAMPLES = sorted((Path(__file__).parents[2] / "sample_data").glob("*.toml"))


def written(folder, logo=b"picture"):
    folder.mkdir(exist_ok=True)
    table(folder / "horn.csv", "f (GHz),efficiency (%)", [(0.1, 60), (3, 80)])
    table(folder / "probe.csv", "f (GHz),x,y,z", [(0.1, 1, 1.1, 0.9), (3, 1, 1.2, 0.8)])
    (folder / "logo.png").write_bytes(logo)
    (folder / "s.toml").write_text(TEXT)
    return load_setup(folder / "s.toml")


@pytest.fixture
def setup(tmp_path):
    return written(tmp_path)


def copied(holder, keys, value):
    """By `model_copy` at every depth, which checks nothing."""
    if not keys:
        return value
    key, *rest = keys
    if isinstance(key, int):
        return (*holder[:key], copied(holder[key], rest, value), *holder[key + 1 :])
    return holder.model_copy(update={key: copied(getattr(holder, key, None), rest, value)})


def numbers(value, keys=()):
    if isinstance(value, float):
        yield keys, value
    elif isinstance(value, Section | tuple):
        for key, item in vars(value).items() if isinstance(value, Section) else enumerate(value):
            yield from numbers(item, (*keys, key))


def test_a_changed_copy_is_recorded_and_reduced_as_what_it_is(tmp_path):
    changed = copied(bench.setup(), ["cavity", 0, "size"], (2.0, 3.0, 4.0))
    measure(changed, tmp_path / "run.stir", simulate=True, seed=1)
    assert load_setup(tmp_path / "run.stir") == changed
    assert reduce(tmp_path / "run.stir").table.equals(reduce(tmp_path / "run.stir", setup=changed).table)


@pytest.mark.slow
@given(st.sampled_from(SAMPLES), st.floats(0.9, 0.999), st.data())
def test_any_changed_number_of_a_sample_is_stored_or_refused(path, factor, data):
    setup = load_setup(path)
    keys, value = data.draw(st.sampled_from([each for each in numbers(setup) if each[1]]))
    assume("frequencies" not in keys)  # a file's are sorted
    changed = copied(setup, keys, value * factor)
    try:
        checked = setup.with_value(".".join(map(str, keys)), value * factor)
    except ModestirError:
        with pytest.raises(ModestirError):
            _ = changed.stored
    else:
        if keys[0] == "validation":  # only `with_value` lets the frequencies follow the rules
            changed = changed.model_copy(update={"measurement": checked.measurement})
        assert restore_setup(changed.stored) == changed == checked == restore_setup(checked.stored) != setup
    assert setup.stored.text == path.read_text(encoding="utf-8")


def test_an_unchanged_copy_keeps_its_authors_text_and_files(setup):
    same = [copy.copy(setup), copy.deepcopy(setup), setup.model_copy(deep=True), with_validation(setup, {"stop": None})]
    for each in (*same, copied(setup, ["cavity", 0, "conductivity"], 1e6), setup.with_value("aperture.width", "4 cm")):
        assert each.stored.text == TEXT and set(each.stored.files) == {"horn.csv", "probe.csv", "logo.png"}


@pytest.mark.parametrize(
    "change",
    [
        lambda setup: copied(setup, ["absorber", 0, "layers", 0, "thickness"], np.float64(0.003)),
        lambda setup: copy.deepcopy(copied(setup, ["report", "issued"], date(2026, 4, 1))),
        lambda setup: copied(setup, ["measurement", "frequencies"], (1e9, 2e9 + 1e-4, 3e9)),
        lambda setup: copied(setup, ["path"], type(setup.path).model_construct(set(), amplifier_db=30.0)),
        lambda setup: copied(setup, ["aperture"], ()),
        lambda setup: with_validation(setup, {"rules": "mil"}),
        lambda setup: setup.with_value("read.columns.received", "P"),
    ],
)
def test_a_changed_setup_loads_again_with_its_logo_and_protects_its_inputs(setup, change):
    changed = change(setup)
    assert restore_setup(changed.stored) == changed != setup
    assert changed.stored.files == {"logo.png": b"picture"} and changed.stored.origin == setup.stored.origin
    assert copied(changed, ["name"], "Again").stored.text.startswith('name = "Again"')


def test_other_ways_to_a_new_setup(setup, tmp_path):
    built = Setup.model_construct(set(), **vars(setup))
    assert restore_setup(built.stored) == setup
    other = written(tmp_path / "other", logo=b"another")
    for swapped in (copied(setup, ["report"], other.report), setup.with_value("report", other.report)):
        assert swapped.stored.files["logo.png"] == b"another"
    small = scale_setup(copied(setup, ["cavity", 0, "size"], (4, 6, 8)), 2)
    assert restore_setup(small.stored).cavity[0].size == (2, 3, 4) and small.stored.origin == setup.stored.origin
    setup.read.columns["received"] = "P"
    assert restore_setup(setup.stored).read.columns["received"] == "P"


@pytest.mark.parametrize(
    ("keys", "value", "code"),
    [
        (["measurement", "power"], 5.0, "above_ceiling"),
        (["cavity", 0, "conductivty"], 1.0, "unknown_key"),
        (["cavity", 0, "conductivity"], "2 MS/m", "unchecked_copy"),
        (["aperture", 0, "count"], None, "unchecked_copy"),
        (["instruments", "stirrer", "commands", "busy"], None, "unchecked_copy"),
        (["report", "logo"], "absent.png", "no_such_file"),
    ],
)
def test_a_wrong_copy_is_refused_when_it_is_stored(setup, keys, value, code):
    with pytest.raises(ModestirError) as caught:
        _ = copied(setup, keys, value).stored
    assert caught.value.message.code == code


@pytest.mark.parametrize(
    ("path", "given", "value"),
    [
        ("aperture.0.width", "12 mm", 0.012),
        ("Aperture.Width", np.float32(0.5), 0.5),
        ("cavity.0.size.1", "250 cm", 2.5),
        ("cavity.rack 1.5.conductivity", "2 MS/m", 2e6),
        ("inner.volume", 2, 2),
        ("absorber.layers.thickness", 0.004, 0.004),
        ("absorber.material.conductivity", 3, 3),
        ("measurement.power", "-10 dBm", 1e-4),
        ("air.temperature", "300 K", 300),
        ("equipment.name", "Horn", "Horn"),
        ("instruments.forward.timeout", 9, 9),
        ("read.as", "Decay", "decay"),
        ("report.issued", "2026-04-01", date(2026, 4, 1)),
        ("cavity.0.conductivity", None, None),
    ],
)
def test_a_value_is_changed_by_its_path(setup, path, given, value):
    changed = setup.with_value(path, given)
    assert changed.value_at(path) == value != setup.value_at(path)
    assert restore_setup(changed.stored) == changed and changed.probe == setup.probe
    assert changed.antenna[0].efficiency.name == "horn.csv"


def test_sections_and_files_are_added_and_removed(setup, tmp_path):
    assert len(setup.with_value("absorber.1", {"cross_section": "1 cm2"}).absorber) == 2
    assert setup.with_value("absorber.0", None).absorber == ()
    assert setup.with_value("air.pressure", None) == setup.with_value("equipment.0", None) == setup
    assert parse_setup("").with_value("read.units.received", "dBm").read.units == {"received": "dBm"}
    table(tmp_path / "cable.csv", "f (GHz),loss (dB)", [(1, 2), (3, 4)])
    changed = setup.with_value("corrections.cable_loss_db", "cable.csv")
    assert plain(changed.corrections.cable_loss_db) == [[1e9, 2], [3e9, 4]]
    assert str(tmp_path / "cable.csv") in changed.stored.origin.read


@pytest.mark.parametrize(
    ("path", "old", "new"), [("validation.stop", "1 GHz", "2 GHz"), ("instruments.stirrer.driver", "grbl", "teseq")]
)
def test_what_a_file_leaves_to_a_value_follows_it(setup, tmp_path, path, old, new):
    (tmp_path / "s.toml").write_text(TEXT.replace(old, new))
    assert setup.with_value(path, new) == load_setup(tmp_path / "s.toml")


@pytest.mark.parametrize(
    ("path", "value", "code", "advice"),
    [
        ("apertur.width", 1, "unknown_key", "Did you mean 'aperture'?"),
        ("aperture.widht", 1, "unknown_key", "Did you mean 'width'?"),
        ("cavity.iner.volume", 1, "unknown_key", "Did you mean 'inner'?"),
        ("iner.volume", 1, "unknown_key", "Did you mean 'inner'?"),
        ("aperture.width.0", 1, "unknown_key", "Did you mean 'aperture.0.width'?"),
        ("antenna.1.count", 1, "unknown_key", "Count from 0 to 0."),
        ("cavity.0.size.3", 1, "unknown_key", "Count from 0 to 2."),
        ("cavity.volume", 1, "ambiguous_path", "Give the index"),
        ("aperture.width", "1 GHz", "bad_quantity", "Write a number"),
        ("aperture.width", 12, "does_not_fit", "Check its size"),
        ("absorber.radius", 5, "does_not_fit", "Check its size"),
        ("measurement.power", "30 dBm", "above_ceiling", "Lower it"),
    ],
)
def test_a_wrong_path_or_value_is_named(setup, path, value, code, advice):
    with pytest.raises(ModestirError) as caught:
        setup.with_value(path, value)
    message = caught.value.message
    assert message.code == code and path in message.fact and message.advice.startswith(advice)
