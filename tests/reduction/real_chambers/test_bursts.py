"""τ from bursts, through modulators, detectors and filters with flaws. The truth is 1."""

import numpy as np
import pandas as pd
import pytest

from modestir.reduction import fit_decay
from tests import flaws, truth
from tests.trials import LEAST_HELD, flagged, half_width, held, holds


def fitted(count, make):
    fits = [fit_decay(*make()) for _ in range(count)]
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
