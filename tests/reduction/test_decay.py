from collections import Counter

import numpy as np
import pytest

from modestir import ModestirError
from modestir.reduction import Flag, fit_decay
from tests import truth
from tests.trials import sized


def trials(count, make, **options):
    """The errors of τ, whose truth is 1; how often the interval holds it; and how often each flag is raised."""
    fits = [fit_decay(*make(), **options) for _ in range(count)]
    flags = Counter(flag for fit in fits for flag in fit.flags)
    held = np.mean([fit.low < 1 < fit.high for fit in fits])
    return np.array([fit.tau for fit in fits]) - 1, held, {flag: n / count for flag, n in flags.items()}


def rms(errors):
    return np.sqrt(np.mean(errors**2))


@pytest.mark.parametrize(("positions", "count", "limit"), [(200, sized(150, 300), 0.013), (20, sized(350, 700), 0.04)])
def test_accuracy_at_the_statistical_limit(rng, positions, count, limit):
    errors, held, flags = trials(count, lambda: truth.burst_power(rng, positions))
    print(f"{positions} positions: RMS {rms(errors):.2%}, bias {errors.mean():+.2%}, held {held:.1%}, flags {flags}")
    assert rms(errors) <= limit
    assert abs(errors.mean()) < 0.005
    assert 0.92 <= held <= 0.98
    assert sum(flags.values()) < 0.02


@pytest.mark.parametrize(("positions", "correlation", "count"), [(12, 0, 1000), (12, 0.5, 350), (100, 0.7, 350)])
def test_intervals_hold_for_few_and_for_correlated_positions(rng, positions, correlation, count):
    _, held, flags = trials(sized(count, 1000), lambda: truth.burst_power(rng, positions, correlation=correlation))
    print(f"{positions} positions correlated by {correlation}: held {held:.1%}, flags {flags}")
    assert 0.92 <= held <= 0.98
    assert max(flags.values(), default=0) < 0.02


def test_the_known_weak_cases_are_no_weaker_than_documented(rng):
    errors, held, flags = trials(300, lambda: truth.burst_power(rng, 1))
    print(f"one raw burst: RMS {np.sqrt(np.nanmean(errors**2)):.0%}, held {held:.0%}, flags {flags}")
    assert held > 0.75 and flags[Flag.POOR_STIRRING] > 0.8
    errors, held, _ = trials(sized(25, 80), lambda: averaged(*volts(rng, "linear", 1, 0.03, 0)), detector="linear")
    print(f"one averaged trace from a linear detector: RMS {rms(errors):.0%}, held {held:.0%}")
    assert held > 0.75 and rms(errors) < 0.15


def test_the_notes_plain_fit_is_far_worse(rng):
    errors, held, _ = trials(sized(100, 300), lambda: truth.burst_power(rng, 20), method="plain")
    print(f"plain fit, 20 positions: RMS {rms(errors):.0%}, held {held:.0%}")
    assert 0.1 < rms(errors) < 0.25
    assert held < 0.3


def volts(rng, law, sign, noise_before=0.0, noise_after=3e-3):
    time, field = truth.burst_field(rng, 40)
    envelope = np.abs(field + noise_before * truth.gaussian(rng, *field.shape))
    return time, 0.4 + sign * envelope ** (2 if law == "square-law" else 1) + rng.normal(0, noise_after, field.shape)


def averaged(time, power):
    return time, power.mean(axis=0)


def two_bursts(rng):
    (time, first), (_, second) = (truth.burst_power(rng, 40, burst=3, before=5) for _ in range(2))
    return np.arange(time.size + 260) / 40, np.hstack([first, second[:, :260]])


def with_direct_path(rng):
    time, power = truth.impulse_power(rng, 10)
    power[:, 20:22] += 100
    return time, power


@pytest.mark.parametrize(
    ("make", "options"),
    [
        (lambda rng: volts(rng, "square-law", -1), {"detector": "square-law"}),
        (lambda rng: volts(rng, "square-law", 1), {"detector": "square-law"}),
        (lambda rng: volts(rng, "linear", -1), {"detector": "linear"}),
        (lambda rng: volts(rng, "linear", 1, noise_before=0.03), {"detector": "linear"}),
        (lambda rng: truth.burst_power(rng, 40, burst=0.5), {}),
        (lambda rng: truth.burst_power(rng, 40, before=0), {}),
        (lambda rng: truth.burst_power(rng, 40, before=20, after=60), {}),
        (lambda rng: truth.burst_power(rng, 40, per_tau=4), {}),
        (lambda rng: averaged(*truth.burst_power(rng, 40)), {}),
        (lambda rng: truth.impulse_power(rng, 1, per_tau=200), {}),
        (two_bursts, {}),
        (with_direct_path, {}),
    ],
)
def test_other_receivers_and_bursts(rng, make, options):
    errors, held, flags = trials(30, lambda: make(rng), **options)
    assert rms(errors) < 0.06
    assert abs(errors.mean()) < 0.02
    assert held > 0.82
    assert sum(flags.values()) < 0.07


@pytest.mark.parametrize("floor", [0, 1e-12])
def test_an_exact_exponential_is_exact(floor):
    time = np.linspace(-1e-6, 5e-6, 601)
    fit = fit_decay(time, 1e-6 * np.exp(-np.maximum(time, 0) / 3e-7) + floor)
    assert (fit.tau, fit.flags) == (pytest.approx(3e-7, rel=1e-4), ())


def changed(change, **options):
    def make(rng):
        time, power = truth.burst_power(rng, 40, **options)
        return time, change(power, rng)

    return make


def dead_row(power, rng):
    power[7] = rng.exponential(1e-3, power.shape[1])
    return power


def stuck(rng, moving=1):
    time, field = truth.burst_field(rng, 40)
    field[moving:] = field[moving - 1]
    return time, np.abs(field + 0.03 * truth.gaussian(rng, 40, time.size)) ** 2


def two_chambers(rng):
    (time, a), (_, b) = (truth.impulse_power(rng, 1, per_tau=400, taus=(tau,)) for tau in (1, 0.6))
    return time, np.vstack([a, b])


@pytest.mark.parametrize(
    ("flag", "make"),
    [
        (Flag.NEAR_NOISE, lambda rng: truth.burst_power(rng, 40, snr_db=6)),
        (Flag.CLIPPED, changed(lambda power, rng: np.minimum(power, 1.5))),
        (Flag.BANDWIDTH_LIMITED, changed(lambda power, rng: truth.low_pass(power, 40))),
        (Flag.BANDWIDTH_LIMITED, changed(lambda power, rng: truth.low_pass(power, 160), after=50)),
        (Flag.NOT_EXPONENTIAL, lambda rng: truth.impulse_power(rng, 40, taus=(0.5, 1.5), levels=(1, 0.1), snr_db=45)),
        (Flag.SHORT_TRACE, lambda rng: truth.burst_power(rng, 200, after=2)),
        (Flag.DEAD_POSITION, changed(dead_row)),
        (Flag.STUCK_STIRRER, stuck),
        (Flag.STUCK_STIRRER, lambda rng: stuck(rng, moving=15)),
        (Flag.POOR_STIRRING, lambda rng: truth.burst_power(rng, 60, correlation=0.97)),
        (Flag.POSITIONS_DIFFER, two_chambers),
    ],
)
def test_each_flag_fires_on_its_fault(rng, flag, make):
    assert trials(12, lambda: make(rng))[2].get(flag, 0) > 0.8


@pytest.mark.parametrize(
    "make",
    [
        lambda rng: rng.exponential(size=(20, 600)),
        lambda rng: rng.exponential(size=600),
        lambda rng: rng.normal(size=(20, 600)),
        lambda rng: np.ones((20, 600)),
        lambda rng: np.zeros((20, 600)),
        lambda rng: np.full((20, 600), np.nan),
        lambda rng: rng.exponential(size=(20, 1)) + rng.normal(0, 0.01, (20, 600)),
        lambda rng: truth.burst_power(rng, 20, before=0)[1][:, ::-1],
    ],
)
def test_no_decay_gives_a_flag_and_no_number(rng, make):
    for _ in range(10):
        fit = fit_decay(np.arange(600.0), make(rng))
        assert np.isnan(fit.tau) and Flag.NO_DECAY in fit.flags


@pytest.mark.parametrize("steps", [20, 300])
def test_rounding_without_noise_does_not_cut_tau_short(rng, steps):
    def rounded():
        time, field = truth.burst_field(rng, 100)
        return time, np.round(
            steps * np.abs(field) ** 2 + rng.uniform() + rng.normal(0, rng.choice([0, 0.15]), field.shape)
        )

    errors, held, _ = trials(30, rounded, detector="square-law")
    assert abs(np.nanmean(errors)) < 0.06 and held > 0.82


def test_gaps_are_bridged_and_wrong_shapes_refused(rng):
    time, power = truth.burst_power(rng, 50)
    whole = fit_decay(time, power).tau
    power[3], power[5, 300] = np.nan, np.nan
    assert fit_decay(time, power).tau == pytest.approx(whole, rel=0.02)
    for wrong, message in ((power.T, "shape"), (10 * np.log10(power) - 20, "dBm"), (power + 0j, "complex")):
        with pytest.raises(ModestirError, match=message):
            fit_decay(time, wrong)
