"""Q, τ and efficiencies from the S-parameters of chambers and analysers with flaws."""

import numpy as np
import pytest

from modestir import ModestirError
from modestir.recording import ReadOptions, export, import_files
from modestir.reduction import reduce
from tests import files, flaws, truth
from tests.files import VOLUME
from tests.trials import LEAST_HELD, flagged, half_width, held, holds, reduced, repeated

TAU = 200e-9
MISMATCHED = {"gamma": (0.5, 0.5j), "channels": ("s21", "s11", "s22")}
EFFICIENCIES = "[[antenna]]\nefficiency = 0.9\n[[antenna]]\nefficiency = 0.5\n"
MISMATCH = "[[antenna]]\ncount = 2\nmismatch = 0.75\n"
CABLES = "[corrections]\ncable_loss_db = 6\n"


@pytest.fixture
def chamber(rng, tmp_path):
    """Tables of `runs` runs in `bands` bands of 100 MHz, with noise `snr_db` under the mean of |S21|²."""

    def run(runs=8, positions=20, bands=20, *, start=4e9, tau=TAU, snr_db=45, channels=("s21",), **more):
        setup, details, change = more.pop("setup", ""), more.pop("details", None), more.pop("change", lambda s: s)
        band = more.pop("band", None)
        f = start + 2e5 * np.arange(500 * bands)
        noise = truth.gain(f, 2 * np.pi * f * tau, VOLUME) * 10 ** (-snr_db / 10)

        def trial():
            network = flaws.network(rng, positions, f, tau, VOLUME, **more)
            s = change({name: values + flaws.noise(rng, values, noise) for name, values in network.items()})
            return reduced(tmp_path, f, setup, band, details=details, sparameters={name: s[name] for name in channels})

        return repeated(runs, trial)

    return run


def true_q(table, tau=TAU):
    return 2 * np.pi * table["frequency_hz"] * tau


@pytest.mark.parametrize(("snr_db", "limit"), [(45, 0.0055), (25, 0.010)])
def test_tau_is_near_its_limit_and_clean_sweeps_stay_narrow(chamber, snr_db, limit):
    table = chamber(25, snr_db=snr_db)
    rms = np.sqrt(np.mean((table["tau_s"] / TAU - 1) ** 2))
    print(f"τ at {snr_db} dB: RMS {rms:.2%}; Q within ±{half_width(table, 'q_loss'):.1%}")
    assert rms <= limit
    assert 0.92 <= held(table, "tau_s", TAU) <= 0.98 and 0.92 <= held(table, "q_loss", true_q(table)) <= 0.98
    assert half_width(table, "q_loss") < 1.1 * 1.96 / np.sqrt(19 * 2 * TAU * 100e6)  # of so many independent samples
    assert (table["flags"] != "").mean() <= 0.02
    assert table["coherence_bandwidth_hz"].mean() == pytest.approx(np.sqrt(3) / (np.pi * TAU), rel=0.015)


@pytest.mark.parametrize("k", [0.16, 0.31, 0.5])
def test_a_weak_stirrers_echo_belongs_in_q(chamber, k):
    table = chamber(scattering=k * TAU)
    assert held(table, "q_loss", true_q(table)) >= LEAST_HELD and held(table, "tau_s", TAU) >= LEAST_HELD
    assert held(table, "scattering_time_s", k * TAU) >= LEAST_HELD
    assert (table["q_loss"] / true_q(table)).mean() == pytest.approx(1, abs=0.025)
    assert table["k_factor"].mean() == pytest.approx(k, rel=0.1) and (table["flags"] != "").mean() < 0.03


@pytest.mark.parametrize(
    "flaw",
    [
        pytest.param({"runs": 100, "bands": 1, "scattering": 0.31 * TAU}, id="weak stirrer, one band"),
        pytest.param({"tau": 100e-9, "scattering": 16e-9}, id="weak stirrer, short echo"),
        pytest.param({"scattering": TAU / 2, "snr_db": 200}, id="weak stirrer, no noise"),
        pytest.param({"scattering": TAU / 2, "snr_db": 15}, id="weak stirrer, much noise"),
        pytest.param({"direct": 0.5}, id="direct path"),
        pytest.param({"direct": 3, "positions": 1}, id="direct path, one sweep"),
        pytest.param({"direct": 0.5, "scattering": 0.3 * TAU, "positions": 8}, id="direct path, weak stirrer"),
        pytest.param({"stirrer": flaws.partly_fixed(0.3)}, id="a fixed part at all delays"),
        pytest.param({"stirrer": flaws.turning(2, 12), "positions": 40, "runs": 5}, id="two turns"),
        pytest.param({"build_up": 20e-9}, id="a field that builds up"),
        pytest.param({"start": 1e9, "scattering": TAU / 2, **MISMATCHED}, id="mismatch, weak stirrer"),
    ],
)
def test_q_and_tau_hold(chamber, flaw):
    table, tau = chamber(**flaw), flaw.get("tau", TAU)
    assert held(table, "q_loss", true_q(table, tau)) >= LEAST_HELD and held(table, "tau_s", tau) >= LEAST_HELD
    assert half_width(table, "q_loss") < 0.4


def test_a_nested_cavity_gives_its_own_tau_and_a_flag(chamber):
    table = chamber(4, build_up=0.6 * TAU)
    assert held(table, "tau_s", TAU) >= LEAST_HELD and flagged(table, "not_exponential").mean() > 0.9


def test_strong_mismatch_in_a_wide_band(chamber):
    table = chamber(60, 12, 1, start=2e8, band=1e8, gamma=(np.sqrt(0.8),) * 2, channels=MISMATCHED["channels"])
    assert held(table, "q_loss", true_q(table)) >= LEAST_HELD and held(table, "efficiency", 1) >= LEAST_HELD
    assert (table["q_loss"] / true_q(table)).mean() == pytest.approx(1, abs=0.025)


def test_a_reflection_that_was_pasted_into_every_file_serves_where_the_setup_has_none(shared):
    folder = shared / "data/lab-files"
    [result] = reduce(folder / "mismatch", setup=folder / "mismatch.toml", band=1e8).results
    assert result.table["q_loss"][0] == pytest.approx(307, rel=0.015) and holds(result.table, "efficiency", 1).all()
    assert any(note.startswith("S22 is the same at every position") for note in result.notes)


def placeholders(**values):
    return lambda s: s | {name: np.full_like(s[name], value) for name, value in values.items()}


def noise_as_s22(level_db):
    return lambda s: s | {"s22": flaws.noise(np.random.default_rng(22), s["s22"], 10 ** (level_db / 10))}


@pytest.mark.parametrize(
    "bench",
    [
        pytest.param({"setup": MISMATCH, "change": placeholders(s22=0)}, id="S22 is zero"),
        pytest.param({"setup": MISMATCH, "change": placeholders(s11=1, s22=1e-10)}, id="0 dB and -200 dB"),
        pytest.param({"setup": MISMATCH, "change": lambda s: s | {"s22": s["s11"]}}, id="S22 copies S11"),
        pytest.param({"setup": MISMATCH, "change": noise_as_s22(-200)}, id="S22 is noise at -200 dB"),
        pytest.param({"setup": MISMATCH, "change": noise_as_s22(-50)}, id="S22 is noise at -50 dB"),
        pytest.param({"setup": MISMATCH}, id="mismatch both measured and stated"),
        pytest.param({"setup": CABLES, "change": lambda s: flaws.through_cables(s, 3, 3)}, id="cables"),
        pytest.param({"setup": MISMATCH + CABLES, "change": lambda s: flaws.through_cables(s, 5, 1)}, id="all stated"),
        pytest.param({"setup": CABLES, "details": {"calibrated": True}}, id="cables stated and calibrated"),
    ],
)
def test_each_correction_is_applied_once(chamber, bench):
    table = chamber(3, **bench, **MISMATCHED)
    assert held(table, "q_loss", true_q(table)) >= LEAST_HELD and set(table["flags"]) == {""}
    assert (table["q_loss"] / true_q(table)).mean() == pytest.approx(1, abs=0.015)


def test_unequal_cables_widen_the_interval(chamber):
    table = chamber(4, setup=CABLES, change=lambda s: flaws.through_cables(s, 5, 1), **MISMATCHED)
    assert held(table, "q_loss", true_q(table)) >= LEAST_HELD


@pytest.mark.parametrize("degrees", [0, 3, 10])
def test_efficiencies_and_backscatter_despite_a_drifting_phase(chamber, degrees):
    def drift(s):
        return s | {name: flaws.drifting(s[name], degrees) for name in ("s11", "s22")}

    table = chamber(start=9e9, setup=EFFICIENCIES, efficiency=(0.9, 0.5), change=drift, **MISMATCHED)
    for name, value in {"efficiency_1": 0.9, "efficiency_2": 0.5, "backscatter": 2}.items():
        assert held(table, name, value) >= LEAST_HELD
        assert table[name].mean() == pytest.approx(value, rel=0.015)
    assert (table["flags"] != "").mean() <= 0.02


def test_a_match_that_changes_across_a_wide_band(rng, tmp_path):
    f = np.linspace(6e8, 9e8, 500, endpoint=False)  # high enough for a generator without the antennas' echo
    ramp = np.linspace(0.9, 0.3, f.size)
    table = repeated(
        60,
        lambda: reduced(
            tmp_path, f, band=3e8, sparameters=flaws.network(rng, 20, f, TAU / 3, VOLUME, gamma=(ramp, ramp))
        ),
    )
    assert (table["q_loss"] / true_q(table)).mean() == pytest.approx(1 / 3, rel=0.02)
    for name in ("efficiency_1", "efficiency_2"):
        assert held(table, name, 1) >= LEAST_HELD


def test_efficiencies_from_four_positions_turned_four_times(chamber):
    table = chamber(8, 16, stirrer=flaws.two_stirrers(4, 0), **MISMATCHED)
    assert held(table, "efficiency_1", 1) >= LEAST_HELD and flagged(table, "backscatter").mean() <= 0.02


@pytest.mark.parametrize("positions", [1, 10])
def test_sweeps_in_the_other_sign_convention_give_the_same(rng, tmp_path, positions):
    f = 4e9 + 2e5 * np.arange(1000)
    s21 = flaws.network(rng, positions, f, TAU, VOLUME)["s21"]
    usual, other = (reduced(tmp_path, f, sparameters={"s21": s}) for s in (s21, s21.conj()))
    assert other.equals(usual) and usual["tau_s"].notna().all()


def test_a_backscatter_factor_far_from_two_is_flagged(chamber):
    table = chamber(1, channels=MISMATCHED["channels"], change=lambda s: s | {"s11": 2 * s["s11"]})
    assert flagged(table, "backscatter").all()


@pytest.mark.parametrize(
    "flaw",
    [
        pytest.param({}, id="clean"),
        pytest.param({"positions": 5}, id="five positions"),
        pytest.param({"scattering": 0.3 * TAU}, id="weak stirrer"),
        pytest.param({"start": 9e9, "change": lambda s: s | {"s11": flaws.drifting(s["s11"], 10)}}, id="drift"),
        pytest.param({"setup": CABLES, "change": lambda s: flaws.through_cables(s, 3, 3)}, id="cables"),
    ],
)
def test_one_antenna_is_enough(chamber, flaw):
    table = chamber(5, gamma=(0.5, 0), efficiency=(0.8, 1), channels=("s11",), **flaw)
    assert held(table, "tau_s", TAU) >= LEAST_HELD and held(table, "efficiency", 0.8) >= LEAST_HELD
    assert table["efficiency"].mean() == pytest.approx(0.8, rel=0.02) and "q_loss" not in table
    np.testing.assert_allclose(table["q_decay"], 2 * np.pi * table["frequency_hz"] * table["tau_s"])
    assert (table["flags"] != "").mean() <= 0.02


def test_one_port_files_are_read_and_exported_but_give_no_received_power(rng, tmp_path):
    f = 4e9 + 2e5 * np.arange(500)
    (folder := tmp_path / "sweeps").mkdir()
    for number, s11 in enumerate(flaws.network(rng, 6, f, TAU, VOLUME, gamma=(0.3, 0))["s11"]):
        np.savetxt(folder / f"p{number}.s1p", np.c_[f, s11.real, s11.imag], header="Hz S RI R 50")
    table = reduce(folder, setup=files.room()).table
    assert table["tau_s"][0] == pytest.approx(TAU, rel=0.03) and table["efficiency"][0] == pytest.approx(1, rel=0.1)
    assert "efficiency needs the cavity's volume" in reduce(folder).results[0].notes[-1]
    written = export(import_files(folder, tmp_path / "a.stir"), tmp_path / "again" / "a.s2p")
    assert reduce(written, setup=files.room()).table.equals(table)
    with pytest.raises(ModestirError, match="only a reflection"):
        reduce(folder, setup=files.room(), options=ReadOptions(kind="loss"))


@pytest.mark.parametrize(("second", "step"), [(4.06e9, 2e5), (4.04e9, 4e5), (4.0398e9 + 4e5, 4e5)])
def test_no_band_spans_two_segments(rng, tmp_path, second, step):
    segments = 4e9 + 2e5 * np.arange(200), second + step * np.arange(100)
    s21 = np.hstack([flaws.network(rng, 20, f, TAU, VOLUME)["s21"] for f in segments])
    table = reduced(tmp_path, np.concatenate(segments), sparameters={"s21": s21})
    np.testing.assert_allclose(table["frequency_hz"], [f.mean() for f in segments], atol=step)
    np.testing.assert_allclose(table["tau_s"], TAU, rtol=0.04)
    assert set(table["flags"]) == {""}


def test_a_band_without_a_profile_covers_a_direct_path_and_a_weak_stirrer(rng, tmp_path):
    f = np.linspace(4e9, 8e9, 200)
    gain = np.sqrt(truth.gain(f, 5000, VOLUME))
    for field in (flaws.ideal(rng, 50, 200) + np.sqrt(0.5), flaws.partly_fixed(0.5)(rng, 50, 200)):
        assert held(reduced(tmp_path, f, band=1e6, sparameters={"s21": gain * field}), "q_loss", 5000) >= LEAST_HELD


@pytest.mark.parametrize(("tau_ns", "bandwidth_mhz"), [(566.41, 0.97), (224.77, 2.40), (82.25, 6.05)])
def test_the_coherence_bandwidth_is_the_one_that_nist_measured(chamber, tau_ns, bandwidth_mhz):
    """Holloway et al. (2012), table I, with the build-up of 22 ns that they found."""
    table = chamber(1, 50, 8, tau=tau_ns * 1e-9, build_up=22e-9)
    assert table["coherence_bandwidth_hz"].mean() == pytest.approx(bandwidth_mhz * 1e6, rel=0.03)
