"""No guard stops a right bench by its own arithmetic, and `check` foresees what the guards will refuse."""

from dataclasses import replace

import numpy as np
import pytest

from modestir import ModestirError
from modestir.acquisition.questions import Wiring
from modestir.session.measuring import Hooks, run
from tests import bench
from tests.acquisition.random_benches import Drawn, advised, equip, findings, heeded, outcome, spy

METER = {"driver": "rs-nrp", "max_input": "20 dBm"}
ANALYSER = {"max_input": "20 dBm"}
ROOM = {"cavity": {"size": [6, 5, 4], "conductivity": 1e6}, "absorber": [{"cross_section": 5}]}


def described(path=None, instruments=None, sections=None, **measurement):
    data = {
        "cavity": {"size": [0.5, 0.6, 1.75], "conductivity": 8.83e6},
        "antenna": [{"count": 2, "efficiency": 0.8}],
        "measurement": {"frequencies": "1GHz,3GHz", "positions": 6, "procedures": ["loss"], "power": "0 dBm"},
        "path": {"amplifier_db": 0, "receive_attenuator_db": 0} | (path or {}),
        "instruments": instruments or {"analyser": ANALYSER},
        "detector": {"max_input": "20 dBm"},
        "simulation": {},
    }
    data["measurement"] |= {"max_power": "60 dBm", "samples": 201} | measurement
    if measurement.get("procedures") == ["validation"]:
        del data["measurement"]["positions"]
        data["validation"] = {"locations": 3, "steps": 6}
    return Drawn(data | (sections or {}))


THERMAL_FORWARD = replace(
    described(
        {"amplifier_db": 40, "coupling_db": 50}, {"analyser": ANALYSER, "forward": METER}, ROOM, frequencies="6GHz,9GHz"
    ),
    noise=3e-8,
)
PADDED_TO_ITS_LIMIT = described({"amplifier_db": 50, "receive_attenuator_db": 30})
LONG_CABLES = replace(
    described(
        instruments={"network_analyser": {}},
        sections=ROOM | {"corrections": {"cable_loss_db": 35}, "simulation": {"cable_loss_db": 35}},
        procedures=["sparameters"],
        frequencies="26GHz:26.02GHz:201",
        power="10 dBm",
        bandwidth=10,
    ),
    calibrated=False,
)
RIGHT = {
    "a thermal sensor behind a 50 dB coupler": THERMAL_FORWARD,
    "100 W and a pad that leaves just the limit": PADDED_TO_ITS_LIMIT,
    "35 dB of cable at 26 GHz": LONG_CABLES,
    "trials at the safe level that hold only a meter's noise": replace(
        described(
            {"amplifier_db": 50},
            {"analyser": METER | {"max_input": "10 dBm"}},
            ROOM | {"corrections": {"cable_loss_db": 30}, "simulation": {"cable_loss_db": 10}},
            frequencies="9GHz",
            power="10 dBm",
        ),
        noise=3e-8,
    ),
    "a detector behind 45 dB of cable": described(
        {"amplifier_db": 50},
        sections={
            "detector": {"max_input": "10 dBm", "sensitivity": 30},
            "corrections": {"cable_loss_db": 45},
            "simulation": {"cable_loss_db": 15},
        },
        procedures=["decay"],
        frequencies="9GHz",
        power="10 dBm",
    ),
}


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("name", RIGHT)
def test_a_right_bench_runs_to_its_end(tmp_path, name, seed):
    result = outcome(replace(RIGHT[name], seed=seed), tmp_path / "run.stir")
    assert (result.refused, result.stopped, result.harmed) == ([], "", [])


FORESEEN = {
    "no room at full power": (described({"amplifier_db": 50, "receive_attenuator_db": 20}), "could get"),
    "no room for bursts": (
        described({"amplifier_db": 50}, procedures=["decay"], decay_receiver="analyser"),
        "could get",
    ),
    "a forward power in the noise": (
        replace(
            described({"amplifier_db": 40, "coupling_db": 60}, THERMAL_FORWARD.data["instruments"], ROOM), noise=3e-8
        ),
        "the forward is predicted",
    ),
    "a through in the amplifier's noise": (
        described({"amplifier_db": 60}, {"analyser": METER | {"max_input": "0 dBm"}}, ROOM, power="-20 dBm"),
        "amplifier's own noise",
    ),
    "sweeps in the noise": (advised(LONG_CABLES, ["That needs a power of -50 dBm."]), "noise"),
    "a detector in the noise": (
        described(sections=ROOM, procedures=["decay"], frequencies="3GHz", power="-20 dBm"),
        "detector gives",
    ),
    "a probe in the noise": (described(sections=ROOM, procedures=["validation"], power="-10 dBm"), "probe"),
}


@pytest.mark.parametrize("name", FORESEEN)
def test_check_foresees_a_refusal_and_its_advice_works(tmp_path, name):
    drawn, cause = FORESEEN[name]
    first, *_, result = heeded(drawn, tmp_path)
    assert any(cause in message for message in first.refused), first.refused
    assert (result.refused, result.stopped, result.harmed) == ([], "", [])


def test_without_a_theory_check_says_that_there_may_be_no_room(tmp_path):
    blind = replace(FORESEEN["no room at full power"][0], has_theory=False)
    assert any(f.level == "warning" and "Add 10 dB of attenuation" in f.message for f in findings(blind, tmp_path))


def test_a_noisy_through_is_announced_because_no_interval_holds_it(tmp_path):
    assert any("forward" in f.message and "interval" in f.message for f in findings(THERMAL_FORWARD, tmp_path))


def test_check_tunes_the_analyser_of_decays(tmp_path):
    setup = bench.setup(procedures=["decay"], decay_receiver="analyser", frequencies="3GHz,30GHz")
    with bench.simulated(setup) as (simulator, opened), pytest.raises(ModestirError, match=r"(?s)cannot start.*30 GHz"):
        bench.record(simulator, opened, tmp_path / "run.stir")


@pytest.mark.parametrize("instruments", [{"analyser": METER}, {"analyser": ANALYSER, "forward": METER}], ids=len)
def test_an_amplifiers_noise_at_a_power_meter_does_not_bias_q(tmp_path, instruments):
    """At the through the generator is 14 dB above the noise at the amplifier's input, which is 4 % of a reading."""
    limited = instruments | {"analyser": instruments["analyser"] | {"max_input": "10 dBm"}}
    room = ROOM | {"simulation": {"cable_loss_db": 0}}
    noisy = described({"amplifier_db": 60, "coupling_db": 30}, limited, room, power="-20 dBm", frequencies="18GHz")
    plain = described(sections=room, power="10 dBm", frequencies="18GHz")
    found = [outcome(drawn, tmp_path / f"{i}.stir").table["q_loss"] for i, drawn in enumerate((noisy, plain))]
    np.testing.assert_allclose(*found, rtol=0.005)


def test_a_thermal_forward_sensor_without_its_cable_is_still_found_out(tmp_path):
    with bench.simulated(THERMAL_FORWARD.setup) as (simulator, opened):
        equip(simulator, THERMAL_FORWARD)
        simulator.world.coupled = lambda role: 0.0
        with pytest.raises(ModestirError, match="Nothing but noise arrives at the forward"):
            bench.record(simulator, opened, tmp_path / "run.stir")


@pytest.mark.parametrize("excess_db", [0, 2.9])
@pytest.mark.parametrize("pad_db", [27, 30, 33])
def test_cables_left_joined_never_harm_the_receiver_though_the_amplifier_gives_more(tmp_path, pad_db, excess_db):
    drawn = described({"amplifier_db": 50, "receive_attenuator_db": pad_db}, sections=ROOM)
    drawn.data["simulation"]["cable_loss_db"] = 0
    with bench.simulated(drawn.setup) as (simulator, opened):
        world, output = simulator.world, simulator.world.output
        world.output = lambda: output() * 10 ** (excess_db / 10)
        most = spy(world)
        with pytest.raises(ModestirError, match="joined to each other"):
            run(opened, tmp_path / "run.stir", Hooks(lambda _: world.connect(Wiring.THROUGH)), seed=3)
    assert most["analyser"] <= 0.1001
