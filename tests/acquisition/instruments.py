"""Simulated instruments with their drivers open, for tests of one instrument at a time."""

from contextlib import contextmanager

import numpy as np

from modestir.acquisition import Burst
from modestir.reduction import reduce
from tests import bench

BURST = Burst(3e-6, 1e-4, 1000, 64, 8e6)
SLOW = {"absorber": [], "aperture": []}  # τ near 1 µs, which an analyser can follow


def named(**drivers):
    return {role: {"driver": name} for role, name in drivers.items()}


@contextmanager
def opened(setup):
    with bench.simulated(setup) as (simulator, instruments):
        for role in instruments.plan.roles:
            instruments.open(role)
        try:
            yield simulator, instruments
        finally:
            instruments.close()


def send(instruments, frequency, level_dbm, burst=None):
    generator = instruments["generator"]
    generator.configure(level_dbm, burst)
    generator.tune(frequency, level_dbm)
    generator.rf(True)


def assert_recovers_q(setup, path, column):
    with bench.simulated(setup) as (simulator, instruments):
        result = reduce(bench.record(simulator, instruments, path)).table
    truth = bench.truth(simulator.world, result, column)
    half = (result[f"{column}_high"] - result[f"{column}_low"]) / 2
    assert np.all(np.abs(result[column] - truth) < 1.7 * half) and np.all(half < 0.4 * truth)
