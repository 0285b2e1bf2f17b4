"""A pause reaches a driver as an exception from its clock. It must come soon, and leave the instrument usable."""

from dataclasses import replace

import numpy as np
import pytest

from modestir.acquisition.questions import Wiring
from tests import bench
from tests.acquisition.instruments import BURST, named, opened, send
from tests.acquisition.test_sweep_faults import FAMILIES, ROLE, sweeps


class Paused(BaseException):
    pass


class Pausing:
    """Raises when a driver is between two exchanges."""

    def __init__(self, link):
        self.link = link
        self.monotonic = link.clock.monotonic

    def sleep(self, _):
        if self.link.in_step:
            raise Paused


def seconds_to_pause(world, driver, action):
    start = world.time
    driver.link.clock = Pausing(driver.link)
    with pytest.raises(Paused):
        action()
    driver.link.clock = world
    driver.link.query("*IDN?")  # so that the simulator has dealt with all that was sent
    return world.time - start


@pytest.mark.parametrize("name", FAMILIES)
def test_a_network_analysers_long_sweep_is_aborted(name):
    with opened(sweeps(name, bandwidth="100 Hz")) as (simulator, instruments):
        reader = instruments.plan.steps[0].reader(instruments)
        reader.prepare()
        analyser = instruments[ROLE]
        analyser.rf(True)
        start = simulator.world.time
        unbroken = analyser.sweep()
        assert simulator.world.time - start == pytest.approx(2 * simulator.devices[ROLE]._sweep_time(), abs=1e-9)
        assert seconds_to_pause(simulator.world, analyser, analyser.sweep) < 1
        assert not simulator.devices[ROLE].is_busy
        analyser.rf(False)
        assert not simulator.world.source.on
        reader.prepare()
        analyser.rf(True)
        np.testing.assert_array_equal(analyser.sweep(), unbroken)


@pytest.mark.parametrize("name", ["keysight-x", "rs-fsv"])
def test_an_analysers_sweep_through_a_revolution_is_aborted(name):
    with opened(bench.setup(named(analyser=name))) as (simulator, instruments):
        analyser = instruments["analyser"]
        analyser.configure(0, 1e5, 20, 201)
        send(instruments, 3e9, 0)
        unbroken = analyser.power(3e9)
        assert seconds_to_pause(simulator.world, analyser, lambda: analyser.power(3e9)) < 1
        assert not simulator.devices["analyser"].is_busy
        np.testing.assert_array_equal(analyser.power(3e9), unbroken)


@pytest.mark.parametrize("name", ["keysight-x", "keysight-infiniivision", "tektronix", "rs-rto", "rs-rtb"])
def test_the_wait_for_a_trigger_is_ended(name):
    role = "analyser" if name == "keysight-x" else "oscilloscope"
    setup = bench.setup(named(**{role: name}), procedures=["decay"], decay_receiver=role)
    with opened(setup) as (simulator, instruments):
        receiver = instruments[role]
        receiver.configure_decay(BURST, 0)
        receiver.window(3e9, -2e-7, 2e-6, 0.01)
        assert seconds_to_pause(simulator.world, receiver, receiver.trace) < 1
        assert not simulator.devices[role].waiting


def test_a_long_average_on_an_infiniivision_comes_in_parts_and_is_as_quiet():
    with opened(bench.setup(procedures=["decay"])) as (simulator, instruments):
        simulator.world.connect(Wiring.DETECTOR)
        scope = instruments["oscilloscope"]
        send(instruments, 3e9, -60, BURST)
        noise = []
        for period in (1e-4, 1e-3):
            scope.configure_decay(replace(BURST, averages=8000, period=period), 0)
            scope.window(3e9, 2e-5, 2e-6, 0.004)
            noise.append(scope.trace()[1].std())
        assert noise[1] == pytest.approx(noise[0], rel=0.1)
        assert seconds_to_pause(simulator.world, scope, scope.trace) < 1.1
