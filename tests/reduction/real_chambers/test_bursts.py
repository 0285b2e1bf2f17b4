"""τ from bursts, through modulators, detectors and filters with flaws. The truth is 1."""

import numpy as np
import pandas as pd
import pytest

from modestir.reduction import fit_decay
from tests import flaws, truth
from tests.burst_flaws import crosstalk, during, ramp, record, step
from tests.trials import LEAST_HELD, flagged, half_width, held, holds


def fitted(count, make, **options):
    fits = [fit_decay(*make(), **options) for _ in range(count)]
    rows = [(fit.tau, fit.low, fit.high, ";".join(fit.flags)) for fit in fits]
    return pd.DataFrame(rows, columns=["tau_s", "tau_s_low", "tau_s_high", "flags"])


def bursts(rng, count, positions, receiver=lambda power: power, **flaw):
    def make():
        time, power = flaws.burst(rng, positions, **flaw)
        return time, receiver(power)

    return fitted(count, make)


@pytest.mark.parametrize("positions", [30, 100])
@pytest.mark.parametrize(
    "flaw",
    [
        pytest.param({"leak_db": -30}, id="a leaking modulator"),
        pytest.param({"leak_db": -30, "snr_db": 45}, id="the same, far above the noise"),
        pytest.param({"direct": 3}, id="a direct path"),
        pytest.param({"receiver": lambda power: flaws.log_video(power, 0.1)}, id="a video filter on decibels"),
        pytest.param({"stirrer": flaws.partly_fixed(0.3)}, id="a weak stirrer"),
        pytest.param({"stirrer": flaws.turning(2, 20)}, id="two turns"),
        pytest.param({"direct": 1, "leak_db": -35, "stirrer": flaws.correlated(0.3)}, id="three at once"),
    ],
)
def test_the_interval_holds(rng, positions, flaw):
    assert held(bursts(rng, 150, positions, **flaw), "tau_s", 1) >= LEAST_HELD


@pytest.mark.parametrize("positions", [50, 200])
@pytest.mark.parametrize(
    "flaw",
    [
        pytest.param({"profile": flaws.nested}, id="a nested cavity"),
        pytest.param({"receiver": lambda power: flaws.diode(power, 0.3)}, id="a compressing diode"),
    ],
)
def test_what_is_not_one_exponential_holds_or_is_flagged(rng, positions, flaw):
    table = bursts(rng, 80, positions, **flaw)
    held(table, "tau_s", 1)
    assert np.mean(holds(table, "tau_s", 1) | flagged(table, "not_exponential")) >= LEAST_HELD


def test_a_rate_that_drifts_by_a_fifth_is_flagged(rng):
    """Over the seven time constants down to the floor: in bursts, and in one impulse response with many samples."""

    def drifting(t):
        return np.exp(-t * (1 - 0.014 * t))

    def impulse():
        time = np.arange(-500, 30_000) / 2000
        return time, rng.exponential(size=time.size) * (drifting(time) * (time >= 0) + 1e-3)

    assert flagged(bursts(rng, 40, 200, profile=drifting), "not_exponential").mean() >= LEAST_HELD
    assert flagged(fitted(40, impulse), "not_exponential").mean() >= LEAST_HELD


@pytest.mark.parametrize("receiver", [lambda power: power, lambda power: truth.low_pass(power, 2)])
def test_clean_bursts_stay_narrow(rng, receiver):
    table = bursts(rng, 300, 50, receiver)
    print(f"within ±{half_width(table, 'tau_s'):.2%}")
    assert half_width(table, "tau_s") < 1.1 * 0.047  # that of a fit which takes the model at its word
    assert held(table, "tau_s", 1) >= 0.92 and (table["flags"] != "").mean() <= 0.02


def records(rng, count, positions, *, averaged=False, **flaw):
    def make():
        time, power = record(rng, positions, **flaw)
        return time, power.mean(axis=0) if averaged else power

    return fitted(count, make)


def typical_half_width(table):
    return np.median(np.log(table["tau_s_high"] / table["tau_s_low"])) / 2


def holds_or_is_flagged(table):
    return np.mean(holds(table, "tau_s", 1) | (table["flags"] != ""))


def test_a_baseline_makes_a_short_tail_do(rng):
    table = records(rng, 100, 50, tail=4)
    assert half_width(table, "tau_s") < 0.13
    assert held(table, "tau_s", 1) >= LEAST_HELD and (table["flags"] != "").mean() <= 0.02


def test_a_baseline_that_is_not_the_floor_is_not_believed(rng):
    """Each difference is 2 % of the burst, and would move τ by a quarter."""

    def offset_moves():
        time, power = record(rng, 50, tail=4, noise=0)
        return time, 0.4 - power + 0.02 * (time > -5) + rng.normal(0, 3e-3, power.shape)

    cases = [
        records(rng, 15, 50, tail=4, noise=step(-5, 13)),  # an amplifier that is blanked until the burst
        records(rng, 15, 50, tail=4, noise=step(0, -13, before=0.02), averaged=True),
        records(rng, 15, 50, tail=4, drive=during(0, 4, 0.14)),  # a modulator that leaks on one side
        records(rng, 15, 50, tail=4, drive=during(-20, -5, 0.14)),
        records(rng, 15, 50, tail=4, baseline=1, drive=during(-14, -8.5)),  # the last burst
        fitted(15, offset_moves, detector="square-law"),
    ]
    assert holds_or_is_flagged(pd.concat(cases)) >= LEAST_HELD
    assert all(abs(np.log(table["tau_s"].median())) < 0.12 for table in cases)


@pytest.mark.parametrize("averaged", [False, True])
def test_tau_does_not_depend_on_where_the_record_ends(rng, averaged):
    late_flaws = [
        {"noise": step(12, -1)},
        {"noise": step(12, -6)},
        {"noise": step(10, 1)},
        {"noise": ramp(10, 20, 3)},
        {"bypass": during(10, 11, 0.05)},  # an interferer
        {"drive": during(9, 10, 0.1)},  # a second pulse
    ]
    cases = [records(rng, 8, 30, averaged=averaged, **flaw) for flaw in late_flaws]
    assert all(abs(np.log(table["tau_s"].median())) < 0.05 and typical_half_width(table) < 0.12 for table in cases)
    assert holds_or_is_flagged(table := pd.concat(cases)) >= LEAST_HELD
    assert (table["flags"] != "").mean() < 0.1


def test_a_second_pulse_within_the_decay_is_flagged_and_left_out(rng):
    table = records(rng, 10, 50, drive=during(5, 6, 0.3))
    assert flagged(table, "not_exponential").all() and abs(np.log(table["tau_s"].median())) < 0.1


@pytest.mark.parametrize(("positions", "later"), [(20, 2.0), (100, 1.25)])
def test_a_chamber_that_changes_during_the_run_is_flagged(rng, positions, later):
    table = records(rng, 10, positions, tau=np.repeat([1, later], positions // 2))
    assert flagged(table, "not_exponential").mean() >= LEAST_HELD
    assert np.mean(holds(table, "tau_s", 1) & holds(table, "tau_s", later)) > 0.7


def test_a_gain_that_drifts_during_the_run_is_no_change_of_tau(rng):
    def make():
        time, power = record(rng, 60)
        return time, power * np.geomspace(1, 4, 60)[:, None]

    table = fitted(10, make)
    assert (table["flags"] != "").mean() <= 0.1 and typical_half_width(table) < 0.06


def test_a_rounded_burst_50_db_above_the_chamber_is_passed_over(rng):
    rounded = crosstalk(50, 1 / 25)
    cases = [
        records(rng, 8, 12, bypass=rounded),
        records(rng, 8, 12, bypass=lambda time: rounded(time) * truth.gaussian(rng, 12, 1)),
        records(rng, 8, 30, averaged=True, bypass=crosstalk(50, 1 / 25, burst=0.5), burst=0.5),
        records(rng, 8, 30, averaged=True, bypass=crosstalk(50, 1 / 25, "gaussian")),
    ]
    assert all(np.all(np.abs(np.log(table["tau_s"])) < 0.25) for table in cases)
    assert (pd.concat(cases)["flags"] != "").mean() < 0.1


def test_a_fast_cavity_is_not_taken_for_crosstalk(rng):
    """A room with twenty times its τ rings on 40 dB below it."""

    def make():
        (time, box), (_, room) = (record(rng, 30, per_tau=4, burst=40, tail=40, noise=1e-7, tau=tau) for tau in (1, 20))
        return time, box + 1e-4 * room

    assert np.all(fitted(3, make)["tau_s"] < 1.5)


def test_the_window_of_a_cavity_that_still_fills_starts_after_the_burst(rng):
    fits = [fit_decay(*record(rng, 12, tail=10)) for _ in range(100)]
    assert min(fit.time[np.isfinite(fit.fitted)][0] for fit in fits) > -1
    assert np.mean([bool(fit.flags) for fit in fits]) <= 0.02


@pytest.mark.parametrize(("positions", "per_tau"), [(500, 40), (50, 400)])
def test_ten_times_the_positions_or_samples(rng, positions, per_tau):
    table = records(rng, 5, positions, per_tau=per_tau, tail=15)
    error = 0.17 / np.sqrt(positions)  # at the usual samples; more of them see further into the noise
    assert np.all(np.abs(np.log(table["tau_s"])) < 3.5 * error) and set(table["flags"]) == {""}
    assert typical_half_width(table) < 1.15 * 2 * error


@pytest.mark.parametrize("tail", [4, 20])
def test_no_result_depends_on_the_units(rng, tail):
    time, power = record(rng, 30, tail=tail, noise=step(12, -6))
    usual, scaled = fit_decay(time * 1e-7, power), fit_decay(time * 1e-3, power * 1e-15)
    assert (scaled.low, scaled.high) == pytest.approx((1e4 * usual.low, 1e4 * usual.high), rel=1e-3)
