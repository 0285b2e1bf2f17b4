"""Seeded trials for the constants that make an interval hold the truth 95 times in 100.

`python -m benchmarks.constants [SIZE]` takes about a minute for each unit of SIZE. The data comes from tests/truth.py
and tests/flaws.py, which share no code with the estimators.
"""

import argparse
from collections.abc import Callable, Iterator, Sequence
from types import ModuleType
from unittest.mock import patch

import numpy as np
from scipy import stats

from modestir._arrays import Array
from modestir.recording import Series
from modestir.reduction import fit_decay
from modestir.reduction.decay import burst, weighting
from modestir.reduction.readings.powers import mean_power
from modestir.reduction.readings.recorded import Powers
from modestir.reduction.statistics import independence
from modestir.reduction.statistics.intervals import Interval, gamma_interval
from modestir.reduction.sweeps import method
from tests import flaws, truth
from tests.files import room

WANTED = 0.95
MULTIPLES = np.array([0, 0.25, 0.5, 1, 2, 4])  # of the value in use
IN_USE = 3  # its place among them

# Each trial gives an array by (multiple, interval), which says whether that interval held the truth of 1.
Trial = Callable[[], Array]


def holds(interval: Interval) -> Array:
    return (interval.low <= 1) & (interval.high >= 1)


def with_each(module: ModuleType, name: str, multiples: Sequence[float] | Array) -> Iterator[None]:
    """Yields once with the constant set to each multiple of its value."""
    for value in getattr(module, name) * np.array(multiples):
        with patch.object(module, name, value):
            yield


def power_trial(rng: np.random.Generator, name: str, frequencies: int, positions: int, rho: float) -> Trial:
    def trial() -> Array:
        received = np.abs(truth.stirred(rng, positions, frequencies, correlation=rho)) ** 2
        powers = Powers(np.linspace(1e9, 18e9, frequencies), received, [])
        return np.array([holds(mean_power(powers).interval()) for _ in with_each(independence, name, MULTIPLES)])

    return trial


def sweep_trial(rng: np.random.Generator, positions: int, rho: float) -> Trial:
    f = 1e11 + 5e5 * np.arange(4000)  # so high that eq (44)'s f³ is flat in a band
    series = Series("sparameters", ("s21",), f)

    def trial() -> Array:
        s21 = flaws.sweep(rng, positions, f, 150e-9, stirrer=flaws.correlated(rho))
        s21 += flaws.noise(rng, s21, 1e-3)
        without, used = [
            method.reduce_sweeps(series, lambda: s21[:, None, :, None], 50e6, room()).gain
            for _ in with_each(method, "_V_ERROR", [0, 1])
        ]
        # The constant adds to the variance in proportion, so two reductions give all the others.
        variance = 1 / without.shape + MULTIPLES[:, None] * (1 / used.shape - 1 / without.shape)
        return holds(gamma_interval(used.value, 1 / variance).allowing(used.below, used.above))

    return trial


def decay_trial(rng: np.random.Generator, positions: int, rho: float, *, averaged: bool = False) -> Trial:
    """Of Student's interval alone, before any allowance for a bend widens it."""

    def trial() -> Array:
        time, power = truth.burst_power(rng, positions, correlation=rho)
        with patch.object(burst, "student_interval", wraps=vars(burst)["student_interval"]) as seen:
            fit_decay(time, power.mean(axis=0) if averaged else power)
        if not seen.called:  # no τ was given
            return np.empty((MULTIPLES.size, 0), bool)
        tau, error, freedom = seen.call_args_list[0].args
        scaled = (freedom + 2) * MULTIPLES - 2 if averaged else freedom / np.maximum(MULTIPLES, 1e-9)
        reach = error * stats.t.ppf((1 + WANTED) / 2, np.maximum(scaled, weighting._LEAST_FREEDOM))
        return (abs(np.log(tau)) <= reach)[:, None]

    return trial


def report(module: ModuleType, name: str, count: float, cases: dict[str, Trial]) -> None:
    values = getattr(module, name) * MULTIPLES
    held = {case: np.hstack([trial() for _ in range(max(round(count), 1))]) for case, trial in cases.items()}
    pooled = np.hstack(list(held.values()))
    coverage = pooled.mean(axis=1)
    error = np.sqrt(WANTED * (1 - WANTED) / pooled.shape[1])
    order = np.argsort(coverage, kind="stable")
    found = f"{np.interp(WANTED, coverage[order], values[order]):.2g}"
    if not coverage.min() <= WANTED <= coverage.max():
        found = f"no value from 0 to {values[-1]:g}"
    print(f"{name}: {values[IN_USE]:g} is in use, and the trials give {found}")
    print(f"  in use it holds {coverage[IN_USE]:.1%} ± {2 * error:.1%} of {pooled.shape[1]} intervals")
    print("  by value: " + ", ".join(f"{value:g}: {share:.1%}" for value, share in zip(values, coverage, strict=True)))
    print("  by case: " + "; ".join(f"{case}: {part[IN_USE].mean():.1%}" for case, part in held.items()), flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("size", nargs="?", type=float, default=1.0)
    size = parser.parse_args().size
    rng = np.random.default_rng(0)

    def cases(make: Callable[[int, float], Trial], *stirrers: tuple[int, float]) -> dict[str, Trial]:
        return {f"{positions} positions, rho {rho}": make(positions, rho) for positions, rho in stirrers}

    correlated = (12, 0.5), (50, 0.8), (100, 0.9)
    many = cases(lambda *stirrer: power_trial(rng, "_SKEW_ALLOWANCE", 200, *stirrer), *correlated)
    report(independence, "_SKEW_ALLOWANCE", 12 * size, many)
    single = cases(lambda *stirrer: power_trial(rng, "_POOL_ALLOWANCE", 1, *stirrer), *correlated)
    report(independence, "_POOL_ALLOWANCE", 300 * size, single)
    report(
        method,
        "_V_ERROR",
        8 * size,
        cases(lambda *stirrer: sweep_trial(rng, *stirrer), (12, 0.5), (12, 0.8), (30, 0.9)),
    )
    bursts = cases(lambda *stirrer: decay_trial(rng, *stirrer), (6, 0), (12, 0), (12, 0.5))
    report(weighting, "_BINS_PER_FREEDOM", 400 * size, bursts)
    means = cases(lambda *stirrer: decay_trial(rng, *stirrer, averaged=True), (20, 0), (50, 0))
    report(weighting, "_FREEDOM_PER_BIN", 250 * size, means)


if __name__ == "__main__":
    main()
