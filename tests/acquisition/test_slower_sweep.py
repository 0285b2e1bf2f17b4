"""A slower sweep must show the same echoes."""

import re
from dataclasses import replace

import numpy as np
import pytest

from modestir import ModestirError
from modestir.acquisition.drivers.network_analysers import KeysightNetworkAnalyser
from modestir.acquisition.steps.sweep import shortfall
from tests.acquisition.test_sweep_faults import FAMILIES, FINE, ROLE, ROOM, analyser_of, over_truth, sweeps, warnings

SEEDS = range(3)
RIGHT = {
    "enclosure": ({}, {}),
    "room": (ROOM, {"frequencies": FINE}),
    "noisy": ({"simulation": {"noise_figure_db": 60}}, {"power": "-30 dBm"}),
    "sealed": ({"aperture": []}, {"procedures": ["sparameters", "shielding"], "power": "-20 dBm"}),
    "coarse": (ROOM, {"frequencies": "3GHz:5GHz:101"}),
}
# The setup expects a τ of 20 ns, and the chamber has one of 8 µs.
UNFORESEEN = ROOM | {"cavity": ROOM["cavity"] | {"conductivity": 20}, "simulation": {"conductivity": 5e6}}


def verify_each_step(case, seed):
    """With noise that is new in each sweep."""
    sections, measurement = RIGHT[case]
    setup = sweeps(FAMILIES[seed % len(FAMILIES)], sections, **measurement)
    with analyser_of(setup, calibrated=seed // len(FAMILIES) % 2 == 0, seed=seed) as (analyser, _, opened):
        rng = np.random.default_rng(seed)
        analyser.world.random = lambda *_: rng
        opened.open(ROLE)
        for step in opened.plan.steps:
            analyser.world.connect(step.wiring)
            reader = step.reader(opened)
            reader.prepare()
            opened.rf(True)
            before = analyser._sweep_time(), analyser["SENS:BAND"], analyser["SENS:CORR:STAT"]
            reader.verify()
            assert (analyser._sweep_time(), analyser["SENS:BAND"], analyser["SENS:CORR:STAT"]) == before
            opened.rf(False)
        opened.close()


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("case", RIGHT)
def test_a_right_bench_is_not_doubted_and_is_left_as_planned(case, seed):
    verify_each_step(case, 5 * seed)


def field(rng, tau, size=801, step=5e4):
    """Gaussian echoes by delay, of unit total power."""
    delay = np.arange(size) / (size * step)
    power = np.exp(-delay / tau)
    return delay, np.sqrt(power / power.sum() / 2) * rng.normal(size=2 * size).view(complex)


def test_noise_drift_and_a_swaying_paddle_are_no_shortfall(rng):
    for _ in range(200):
        tau = 10 ** rng.uniform(-7.5, -5)
        first = field(rng, tau)[1]
        sway = rng.choice([0, 0.1, 0.5])
        second = np.sqrt(1 - sway**2) * first + sway * field(rng, tau)[1]
        noise = 10 ** rng.uniform(-4, 1) * rng.normal(size=(2, 2 * first.size)).view(complex)
        fast = 10 ** rng.uniform(-0.02, 0.02) * np.fft.fft(first) + noise[0]
        assert shortfall(fast, np.fft.fft(second) + rng.choice([0.1, 1]) * noise[1], 5e4) is None


def test_a_shorter_decay_is_measured(rng):
    delay, echoes = field(rng, 2e-6)
    shortened = echoes * np.exp(-delay / 2 * (1 / 1.6e-6 - 1 / 2e-6))
    assert shortfall(np.fft.fft(shortened), np.fft.fft(echoes), 5e4).tau_error == pytest.approx(0.2, abs=0.06)


def advised_bandwidth(doubt):
    return re.search(r'bandwidth = "(.*)"', str(doubt.value))[1]


def test_a_driver_that_leaves_the_ramp_on_is_doubted_and_the_advice_settles_it(tmp_path, monkeypatch):
    monkeypatch.setattr(KeysightNetworkAnalyser, "_choose_steps", lambda _: None)
    monkeypatch.setattr(KeysightNetworkAnalyser, "_set_dwell", lambda *_: None)
    with analyser_of(sweeps(sections=ROOM, frequencies=FINE), calibrated=False) as (analyser, record, _):
        analyser._hurry()
        with pytest.raises(ModestirError, match=r"sweeps too fast.*ramps") as doubt:
            record(tmp_path / "a.stir")
        assert analyser["SENS:BAND"] == 1e5
    cured = sweeps(sections=ROOM, frequencies=FINE, bandwidth=advised_bandwidth(doubt))
    with analyser_of(cured, calibrated=False) as (analyser, record, _):
        analyser._hurry()
        assert over_truth(record(tmp_path / "b.stir"), analyser, "q_decay") == pytest.approx(1, abs=0.04)


@pytest.mark.parametrize("name", ["keysight-pna", "keysight-ena"])
def test_a_calibrated_sweep_too_fast_for_the_true_chamber_is_doubted_and_the_advice_settles_it(tmp_path, name):
    with analyser_of(sweeps(name, UNFORESEEN, frequencies="4GHz:4.005GHz:401")) as (analyser, record, _):
        with pytest.raises(ModestirError, match="IF bandwidth of 1 kHz, and calibrate again"):
            record(tmp_path / "a.stir")
        assert analyser["SENS:CORR:STAT"] == "1" and analyser["SENS:BAND"] == 1e5
        analyser["SENS:BAND"] = 1e3
        assert over_truth(record(tmp_path / "b.stir"), analyser, "q_decay") == pytest.approx(1, abs=0.08)


def test_a_driver_that_refuses_a_slower_sweep_is_not_stopped(tmp_path, monkeypatch):
    configure = KeysightNetworkAnalyser.configure

    def strict(self, sweep):
        if sweep.bandwidth != 1e5:
            raise self.fail("it is calibrated for another bandwidth.")
        return configure(self, replace(sweep, trial=False))

    monkeypatch.setattr(KeysightNetworkAnalyser, "configure", strict)
    with analyser_of(sweeps(positions=3)) as (_, record, _):
        assert "τ was not checked by a slower sweep" in warnings(record(tmp_path / "a.stir"))
