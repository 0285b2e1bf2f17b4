import numpy as np
import pytest

from modestir import ModestirError, session
from modestir.acquisition.drivers import BUILT_IN
from modestir.acquisition.simulator.server import DIALECTS
from modestir.recording import Recording
from modestir.reduction import reduce
from tests import bench

ALL = ["loss", "decay", "shielding"]
SWEEP = {"procedures": ["sparameters", "shielding"], "frequencies": "4GHz:4.2GHz:401", "power": "0 dBm"}
SLOW = {"absorber": [], "aperture": []}  # τ near 1 µs, which an analyser can follow


def named(**drivers):
    return {role: {"driver": name} for role, name in drivers.items()}


CASES = {
    "keysight": bench.setup(procedures=ALL, positions=60),
    "others": bench.setup(
        named(
            generator="rs-smb",
            analyser="rs-fsv",
            oscilloscope="tektronix",
            stirrer="innco-co3000",
            outer_stirrer="maturo-ncd",
        ),
        procedures=ALL,
        positions=60,
    ),
    "linear": bench.setup(
        named(stirrer="ets-emcenter"),
        {"detector": {"law": "linear", "limit": 0.05}},
        procedures=["decay"],
        positions=40,
    ),
    "template": bench.setup({"stirrer": {"commands": bench.TEMPLATE}, "forward": {"driver": "rs-fsv"}}, positions=40),
    "zero span x": bench.setup({}, SLOW, procedures=["decay"], decay_receiver="analyser", burst="5 us", positions=40),
    "zero span fsv": bench.setup(
        named(analyser="rs-fsv"), SLOW, procedures=["decay"], decay_receiver="analyser", positions=40
    ),
    "pna": bench.setup(positions=20, **SWEEP),
    "znb": bench.setup(named(network_analyser="rs-znb"), positions=20, **SWEEP),
    "continuous": bench.setup(
        named(outer_stirrer="ets-emcenter"), procedures=["loss", "shielding"], stirring="continuous", samples=1001
    ),
    "continuous between limits": bench.setup(
        named(stirrer="maturo-ncd", outer_stirrer="innco-co3000"),
        procedures=["loss", "shielding"],
        stirring="continuous",
        samples=1001,
    ),
    "continuous template": bench.setup(
        {"stirrer": {"commands": bench.TEMPLATE | {"run": "SPIN", "busy": "BUSY?"}}}, stirring="continuous"
    ),
}


def test_every_driver_has_a_dialect():
    assert {(d.role, d.name) for d in BUILT_IN} == {(role, name) for role, names in DIALECTS.items() for name in names}


@pytest.mark.parametrize("name", CASES)
def test_each_family_completes_and_the_hidden_truth_is_recovered(tmp_path, name):
    setup = CASES[name]
    with bench.simulated(setup) as (simulator, opened):
        result = reduce(bench.record(simulator, opened, tmp_path / "run.stir")).table
    world = simulator.world
    assert bench.is_safe(world) and not world.source.on_while_rewiring
    assert world.source.highest_dbm <= 10
    gives = {"loss": ["q_loss"], "decay": ["q_decay"], "shielding": ["se_db"], "sparameters": ["q_loss", "q_decay"]}
    for column in (column for procedure in setup.measurement.procedures for column in gives[procedure]):
        half = (result[f"{column}_high"] - result[f"{column}_low"]) / 2
        truth = bench.truth(world, result, column)
        assert np.all(np.abs(result[column] - truth) < 1.7 * half), column
        assert np.all(half < (2.5 if column == "se_db" else 0.4 * truth))
    few_overlap = result["modal_overlap"] < 1.2  # the antennas' own 0.64, and 0.5 beside it
    assert set(result["flags"][~few_overlap]) <= {""} and set(result["flags"]) <= {"", "low_overlap"}
    assert result["simulated"].all()


def test_the_seed_decides_the_readings(tmp_path):
    runs = [
        session.measure(bench.setup(procedures=ALL), tmp_path / f"{i}.stir", simulate=True, seed=s)
        for i, s in enumerate((1, 1, 2))
    ]
    assert bench.contents(runs[0]) == bench.contents(runs[1]) != bench.contents(runs[2])


def test_the_simulated_field_is_diffuse_and_its_decays_fade(tmp_path):
    """Against closed forms: exponential power, and a correlation of exp(−Δt/τ) between the samples of a decay."""
    with bench.simulated(bench.setup()) as (simulator, _):
        chamber = simulator.world.chambers["cavity"]
    angles = np.column_stack([np.arange(0, 360, 0.25), np.zeros(1440)])
    time = chamber.tau(9e9) * np.array([-1, 0.5, 1.5, 3])
    power = np.abs([chamber.burst(9e9, pair, time, 1.0) for pair in angles]) ** 2
    np.testing.assert_allclose(power.mean(axis=0), np.exp([0, -0.5, -1.5, -3]), rtol=0.12)
    np.testing.assert_allclose(power.std(axis=0), power.mean(axis=0), rtol=0.12)
    assert np.corrcoef(power[:, 1], power[:, 2])[0, 1] == pytest.approx(np.exp(-1), abs=0.1)
    fine = np.abs([chamber.burst(9e9, np.array([a, 0]), time[:1], 1.0)[0] for a in np.arange(0, 10, 0.01)]) ** 2
    assert np.corrcoef(fine[1:], fine[:-1])[0, 1] > 0.95


def test_a_target_stops_the_run_early_with_positions_all_round(tmp_path):
    path = session.measure(bench.setup(positions=200, target_uncertainty="30 %"), tmp_path / "run.stir", simulate=True)
    result = reduce(path).table
    with Recording(path) as recording:
        angles = [position.angle_deg for position in recording.positions(recording.find("loss")[0])]
        assert recording.meta["stopped_at"] == {"loss": 75}
    assert len(angles) == 75 and np.diff(angles).max() < 7.3
    assert np.all(np.sqrt(result["q_loss_high"] / result["q_loss_low"]) < 1.3)


def test_stopping_at_a_target_keeps_the_intervals_honest(tmp_path):
    setup = bench.setup(positions=96, target_uncertainty="45 %", frequencies="1GHz:18GHz:40")
    held = []
    for seed in range(4):
        with bench.simulated(setup, seed=seed) as (simulator, opened):
            result = reduce(bench.record(simulator, opened, tmp_path / f"{seed}.stir")).table
        truth = simulator.world.truth(result["frequency_hz"].to_numpy()).q
        held += list((result["q_loss_low"] < truth) & (truth < result["q_loss_high"]))
    assert np.mean(held) >= 0.92


def test_drift_is_shown_and_forward_power_cancels_it(tmp_path):
    drifting = {"simulation": {"drift_db_per_hour": -200}}
    plain, levelled = (
        reduce(
            session.measure(
                bench.setup(extra, drifting, repeat_reference=True), tmp_path / f"{len(extra)}.stir", simulate=True
            )
        ).table
        for extra in ({}, {"forward": {}})
    )
    assert set(plain["flags"]) == {"drift"} and np.all(plain["drift_db"] < -1)
    assert set(levelled["flags"]) == {""} and np.all(np.abs(levelled["drift_db"]) < 0.05)


def test_the_recording_keeps_its_provenance(tmp_path):
    setup = bench.setup()
    with Recording(session.measure(setup, tmp_path / "run.stir", simulate=True)) as recording:
        meta = recording.meta
        assert recording.setup.text == setup.stored.text
        assert meta["instruments"]["analyser"]["identity"].startswith("Keysight Technologies,N9020A")
        assert float(meta["settings"]["loss"]["analyser"]["BAND:RES"]) == 1e5
        assert meta["started"] <= recording.events[0][0] <= meta["finished"] and meta["software"]


def test_the_network_analysers_calibration_and_traces_are_left_alone(tmp_path):
    with bench.simulated(bench.setup(**SWEEP)) as (simulator, opened):
        analyser = simulator.devices["network_analyser"]
        bench.record(simulator, opened, tmp_path / "a.stir")
        assert analyser["SENS:CORR:STAT"] == "1" and analyser.traces["Trc1"] == "S21"
        analyser["SENS:SWE:POIN"] = 801.0
        with pytest.raises(ModestirError, match=r"calibrated for .*:801"):
            bench.record(simulator, opened, tmp_path / "b.stir")
        assert analyser["SENS:CORR:STAT"] == "1"
        analyser["SENS:CORR:STAT"] = "0"
        assert "not calibrated" in str(reduce(bench.record(simulator, opened, tmp_path / "c.stir")).results[0].notes)


def test_each_simulated_antenna_has_its_own_efficiency(tmp_path):
    antennas = {"antenna": [{"efficiency": 0.9}, {"efficiency": 0.5}]}
    setup = bench.setup(sections=antennas, procedures=["sparameters"], frequencies="4GHz:4.4GHz:201", positions=30)
    with Recording(session.measure(setup, tmp_path / "run.stir", simulate=True)) as recording:
        s21, s11, s22 = np.var(list(recording.readings(recording.series[0])), axis=0).reshape(3, -1).mean(axis=1)
    assert np.sqrt(s11 / s22) == pytest.approx(0.9 * (1 - 0.2**2) / (0.5 * (1 - 0.1**2)), rel=0.08)
    assert np.sqrt(s11 * s22) == pytest.approx(2 * s21, rel=0.1)
