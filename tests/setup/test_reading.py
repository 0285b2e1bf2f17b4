from dataclasses import fields

import pytest

from modestir import ModestirError
from modestir.recording import ReadOptions
from modestir.recording.options import OR
from modestir.setup import parse_setup
from modestir.setup.reading import ReadSection

TEXT = """
[read]
AS = "Loss"
columns = { Received = "P", loss = ["Cable 1", "Cable 2"] }
units = { frequency = "GHz", received = "dBm" }
frequency = "2.4 GHz"
power = "0 dBm"
ports = [3, 4]
pool = true
"""
STATED = {
    "kind": "loss",
    "columns": {"received": "P", "loss": f"Cable 1{OR}Cable 2"},
    "units": {"frequency": "GHz", "received": "dBm"},
    "frequency": 2.4e9,
    "power": 1e-3,
    "ports": (3, 4),
    "pool": True,
}


def test_the_section_holds_every_option_and_survives_being_written():
    assert set(ReadSection.model_fields) == {field.name for field in fields(ReadOptions)} - {"recipe"}
    setup = parse_setup(TEXT)
    assert setup.read_options(None) == parse_setup(setup.to_toml()).read_options(None) == ReadOptions(**STATED)


def test_given_options_win_key_by_key():
    given = ReadOptions(columns={"unused": "cable 2"}, units={"*0": "W"}, power=2.0, separate=True)
    used = parse_setup(TEXT).read_options(given)
    assert used.columns == {"received": "P", "loss": "Cable 1", "unused": "cable 2"}
    assert list(used.units) == ["*0", "frequency", "received"]
    assert (used.power, used.frequency, used.separate, used.pool) == (2.0, 2.4e9, True, False)
    assert parse_setup(TEXT).read_options(used) == used
    assert parse_setup("").read_options(given) == given


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ('as = "los"', "Did you mean 'loss'"),
        ('column = { received = "P" }', "line 2.*Did you mean 'columns'"),
        ('columns = { recieved = "P" }', "Did you mean 'received'"),
        ('columns = "received=P"', "line 2.*as a table"),
        ("columns = { loss = [] }", "as a table"),
        ("units = 3", "one unit"),
        ("frequency = 2.4", "line 2.*Give its unit"),
        ("power = -10", "above zero"),
        ("positions = 0", "above zero"),
        ("ports = [1, 1]", "two different ports"),
        ("ports = 1", "two numbers"),
        ("pool = true\nseparate = true", "contradict each other"),
    ],
)
def test_a_mistake_is_named(line, message):
    with pytest.raises(ModestirError, match=message):
        parse_setup(f"[read]\n{line}")
