"""Sweeps whose bands are very fine or coarse, change across their width, or change during the run."""

import numpy as np
import pandas as pd
import pytest
from scipy.stats import chi2

from modestir.recording import Series
from modestir.reduction import reduce
from modestir.reduction.flags import flag_texts
from modestir.reduction.results import interval_columns
from modestir.reduction.sweeps.method import reduce_sweeps
from modestir.reduction.sweeps.moments import BandLayout
from tests import files, flaws, sweep_flaws, truth
from tests.files import VOLUME
from tests.trials import LEAST_HELD, flagged, half_width, held, holds, repeated

TAU = 200e-9
TEN_BANDS = 4e9 + 2e5 * np.arange(5000)
PAIR = ("s21", "s11", "s22")


def table_of(f, s, band=None, volume=VOLUME):
    """The results as the sweeps' own method leaves them, without a recording or any allowance from theory."""
    readings = np.stack(list(s.values()), axis=1)[..., None]
    bands = reduce_sweeps(Series("sparameters", tuple(s), f), lambda: readings, band, files.room())
    gain = bands.gain
    fits = [reverb.decay for reverb in bands.reverberant]
    flags = zip(flag_texts(gain.flags, len(fits)), fits, strict=True)
    return pd.DataFrame(
        [(fit.tau, fit.low, fit.high) for fit in fits], columns=["tau_s", "tau_s_low", "tau_s_high"]
    ).assign(
        frequency_hz=gain.frequency,
        flags=[";".join(filter(None, (of_gain, *fit.flags))) for of_gain, fit in flags],
        noise=gain.floor,
        **interval_columns("q_loss", gain.interval().scaled(1 / truth.gain(gain.frequency, 1, volume))),
    )


def noisy(rng, s, snr_db=45):
    return s + flaws.noise(rng, s, np.mean(np.abs(s) ** 2) * 10 ** (-snr_db / 10))


def received(rng, f, tau, field, snr_db=45):
    """S21 from a `field` of unit mean power."""
    return {"s21": noisy(rng, field, snr_db) * np.sqrt(truth.gain(f, 2 * np.pi * f * tau, VOLUME))}


def true_q(table, tau=TAU):
    return 2 * np.pi * table["frequency_hz"] * tau


def assert_clean(table, tau):
    assert held(table, "tau_s", tau) >= LEAST_HELD and held(table, "q_loss", true_q(table, tau)) >= LEAST_HELD
    assert (table["flags"] != "").mean() <= 0.02


@pytest.mark.parametrize(("tau", "snr_db", "limit"), [(10e-6, 45, 0.004), (30e-6, 45, 0.01), (10e-6, 5, 0.02)])
def test_twenty_thousand_points_in_a_band(rng, tau, snr_db, limit):
    f = 4e10 + 5e3 * np.arange(20_000)
    table = repeated(10, lambda: table_of(f, received(rng, f, tau, flaws.sweep(rng, 8, f, tau), snr_db)))
    for name, value in {"tau_s": tau, "q_loss": true_q(table, tau)}.items():  # ten are too few to count what holds
        sigmas = np.log(table[name] / value) / (half_width(table, name) / 1.96)
        assert np.sum(sigmas**2) < chi2.isf(0.01, len(table))
    assert half_width(table, "tau_s") < limit and set(table["flags"]) == {"near_noise" if snr_db < 10 else ""}


@pytest.mark.parametrize(("positions", "points", "tau"), [(200, 200, 60e-9), (12, 2000, 60e-9), (12, 2000, 600e-9)])
def test_clean_sweeps_with_ten_times_the_positions_points_or_tau(rng, positions, points, tau):
    f = 4e10 + 1e8 / points * np.arange(50 * points)
    assert_clean(table_of(f, received(rng, f, tau, flaws.sweep(rng, positions, f, tau))), tau)


def test_no_floor_is_found_in_the_flat_profile_of_coarse_steps(rng):
    f = 4e9 + 1e6 * np.arange(20_000)
    table = table_of(f, received(rng, f, 1e-6, flaws.sweep(rng, 20, f, 1e-6), snr_db=60))
    assert not (table["noise"] > 0).any() and not flagged(table, "maybe_noise").any()
    assert held(table, "q_loss", true_q(table, 1e-6)) >= LEAST_HELD


def test_q_from_noise_is_flagged_unless_something_shows_a_signal(rng):
    f = 4e9 + 1e6 * np.arange(1000)
    white = {name: 1e-4 * truth.gaussian(rng, 20, f.size) for name in PAIR}
    assert flagged(table_of(f, {"s21": white["s21"]}), "maybe_noise").all()
    for signal in (
        {"s21": 3000 * white["s21"]},  # so high a Q explains the flat profile
        {"s21": 1e-4 * flaws.sweep(rng, 20, f, 1e-6)},
        white | {name: np.sqrt(2) * white[name] for name in PAIR[1:]},
    ):
        assert not flagged(table_of(f, signal), "maybe_noise").any()


@pytest.mark.parametrize(("end", "snr_db"), [(16, 90), (10, 45)])
def test_echoes_that_end_above_the_floor_leave_tau_alone(rng, end, snr_db):
    f, tau = 4e10 + 5e5 * np.arange(30_000), 60e-9
    assert_clean(table_of(f, received(rng, f, tau, sweep_flaws.gated(rng, 20, f, tau, end), snr_db)), tau)


@pytest.mark.parametrize("spread", [0.2, 0.3])
def test_a_stirrer_that_turns_during_the_sweep(rng, spread):
    f = TEN_BANDS
    table = repeated(3, lambda: table_of(f, received(rng, f, TAU, sweep_flaws.smeared(rng, 20, f, TAU, spread))))
    assert held(table, "tau_s", TAU) >= LEAST_HELD and half_width(table, "tau_s") < spread**2  # twice the bias


def test_a_field_that_builds_up_is_not_taken_for_a_turning_stirrer(rng):
    table = table_of(TEN_BANDS, received(rng, TEN_BANDS, TAU, flaws.sweep(rng, 20, TEN_BANDS, TAU, build_up=TAU / 20)))
    assert half_width(table, "tau_s") < 0.011


def test_the_default_bands_follow_the_frequency():
    def widths(f):
        return np.round(BandLayout(f, None).sizes * (f[1] - f[0]) / 1e6).tolist()

    assert widths(2e8 + 1e5 * np.arange(3000)) == [20] * 5 + [25] * 4 + [33] * 3
    assert widths(9e8 + 1e5 * np.arange(3000)) == [50, 50, 100, 100]
    assert widths(2e8 + 1e6 * np.arange(100)) == [33, 33, 34]  # fewer points would leave no profile


def test_a_room_from_200_mhz(rng):
    f = 2e8 + 1e5 * np.arange(1000)
    sweeps = sweep_flaws.changing(rng, f, sweep_flaws.room_tau(f), 50)
    table = repeated(20, lambda: table_of(f, {"s21": noisy(rng, sweeps(20))}, volume=50))
    assert_clean(table, sweep_flaws.room_tau(table["frequency_hz"]))
    assert len(table_of(f, {"s21": noisy(rng, sweeps(20))}, band=1e8, volume=50)) == 1


def horns(rng, channels, at):
    f = 1e9 + 2e5 * np.arange(500)
    gamma = np.sqrt(1 - sweep_flaws.cut_off(f, at, 3e6))

    def trial():
        s = flaws.network(rng, 20, f, TAU, VOLUME, gamma=(gamma, gamma))
        return table_of(f, {name: noisy(rng, s[name]) for name in channels})

    return repeated(30, trial)


def test_a_horns_cut_off_is_left_out_where_the_reflections_show_it(rng):
    table = horns(rng, PAIR, 1.027e9)
    assert held(table, "q_loss", true_q(table)) >= LEAST_HELD and half_width(table, "q_loss") < 0.12
    assert (table["q_loss"] / true_q(table)).mean() == pytest.approx(1, abs=0.03)


@pytest.mark.parametrize(("channels", "at"), [(PAIR[:1], 1.027e9), (PAIR, 1.07e9)])
def test_a_horns_cut_off_is_flagged_without_them_or_past_the_middle(rng, channels, at):
    assert flagged(horns(rng, channels, at), "uneven_band").mean() >= LEAST_HELD


def test_a_notch_in_the_middle_of_a_band_is_flagged(rng):
    f = TEN_BANDS
    notch = np.where(np.abs(f - 4.45e9) < 15e6, 0.1, 1)
    table = table_of(f, received(rng, f, TAU, notch * flaws.sweep(rng, 20, f, TAU)))
    assert np.flatnonzero(flagged(table, "uneven_band")).tolist() == [4]


def test_a_small_step_in_tau_across_a_band_widens_its_interval(rng):
    f = TEN_BANDS[:500]
    sweeps = sweep_flaws.changing(rng, f, np.where(f < f.mean(), TAU, 1.07 * TAU), VOLUME)
    table = repeated(20, lambda: table_of(f, {"s21": noisy(rng, sweeps(40))}))
    assert min(held(table, "tau_s", tau) for tau in (TAU, 1.07 * TAU)) >= LEAST_HELD
    assert half_width(table, "tau_s") < 0.05


def test_a_small_change_during_the_run_widens_the_interval(rng):
    taus = TAU, 0.95 * TAU
    sweeps = (sweep_flaws.two_states(rng, 20, TEN_BANDS, taus, VOLUME) for _ in range(4))
    table = pd.concat(table_of(TEN_BANDS, {"s21": noisy(rng, s21)}) for s21 in sweeps)
    assert min(holds(table, "tau_s", tau).mean() for tau in taus) >= LEAST_HELD and half_width(table, "tau_s") < 0.04


def test_a_large_change_during_the_run_is_flagged_with_a_note(rng, tmp_path):
    s21 = flaws.network(rng, 20, TEN_BANDS, TAU, VOLUME)["s21"] * np.repeat([1, 0.8], 10)[:, None]
    path = files.recording(tmp_path / "run.stir", TEN_BANDS, sparameters={"s21": noisy(rng, s21)})
    [result] = reduce(path, setup=files.room()).results
    assert flagged(result.table, "uneven_band").all() and "changed_during_run" in [note.code for note in result.notes]


def test_a_single_sweep_is_not_blamed_on_the_stirrer(rng):
    table = table_of(TEN_BANDS, received(rng, TEN_BANDS, TAU, flaws.sweep(rng, 1, TEN_BANDS, TAU)))
    assert not flagged(table, "poor_stirring").any()
