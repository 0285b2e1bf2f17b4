"""A generator, a power meter and a zero-span analyser, each by the commands in the setup."""

import math
from collections.abc import Iterable
from typing import Generic, TypeVar

import numpy as np

from modestir._arrays import Array, from_dbm
from modestir._messages import problem
from modestir.acquisition.drivers.dialogue import Dialogue, without_commands
from modestir.acquisition.drivers.driver import (
    ABOVE_TOP_DB,
    FREQUENCY_TOLERANCE,
    HIGHEST_DBM,
    LEVEL_TOLERANCE_DB,
    LOWEST_DBM,
    OVERLOAD_MARK,
    SENSOR_TOLERANCE,
    Driver,
    PowerMeterDriver,
    attenuation_for,
)
from modestir.acquisition.errors import InstrumentError, RoleError
from modestir.acquisition.link import Link
from modestir.acquisition.roles import Burst
from modestir.setup import templates as t
from modestir.setup.bench import TEMPLATE, TEMPLATE_METER, InstrumentSection
from modestir.setup.commands import GeneratorCommands, ReceiverCommands

Commands = TypeVar("Commands", bound=GeneratorCommands | ReceiverCommands)


class _TemplateDriver(Driver, Generic[Commands]):
    name = TEMPLATE
    models = r"(?!)"
    _tolerance = 0.0, FREQUENCY_TOLERANCE  # of the frequency: relative, and in Hz

    def __init__(self, link: Link, config: InstrumentSection) -> None:
        commands: Commands | None = getattr(config, "commands", None)
        if commands is None:
            raise without_commands(link.role)
        super().__init__(link, config)
        self._commands = commands
        self._talk = Dialogue(link, config, commands)
        self.settings = self._talk.settings
        self._is_started = False

    def require_frequencies(self, frequencies: Iterable[float]) -> None:
        if setting := self._commands.frequency:
            for frequency in frequencies:
                self._talk.command_for("frequency", setting, t.FREQUENCY, frequency, *self._tolerance)

    def _tune(self, frequency: float) -> None:
        if setting := self._commands.frequency:
            self._talk.set("frequency", setting, t.FREQUENCY, frequency, *self._tolerance)

    def _start(self) -> None:
        """Once for each opening, for a preset among these commands may undo a zeroing."""
        if not self._is_started:
            self._talk.forget_errors()
            for command in self._commands.startup:
                self._talk.send(command)
                self._talk.require_no_error(command)
            self._is_started = True


class TemplateGenerator(_TemplateDriver[GeneratorCommands]):
    role = "generator"

    def _start(self) -> None:
        """An older generator's preset turns RF on, so each command is followed by switching it off."""
        if self._is_started:
            return
        for command in self._commands.startup:
            self._talk.forget_errors()
            try:
                self._talk.send(command)
                self._talk.require_no_error(command)
            finally:
                self._talk.send(self._commands.rf.off)
        self._talk.switch("output", self._commands.rf, False)
        self._is_started = True

    def rf(self, on: bool) -> None:
        """Switching off needs no start-up, so that no fault in that can stand in its way."""
        if on:
            self._start()
        self._talk.switch("output", self._commands.rf, on)

    def configure(self, level_dbm: float, burst: Burst | None) -> None:
        commands = self._commands
        self._start()
        self._talk.forget_errors()
        self._set_level(level_dbm)
        if burst:
            self._set_timing(burst)
        if commands.burst:
            self._talk.switch("burst", commands.burst, burst is not None)

    def _set_timing(self, burst: Burst) -> None:
        width, period = self._commands.burst_width, self._commands.burst_period
        if width is None or period is None:
            fact = "its commands make no burst, which a decay needs."
            advice = 'Add burst, burst_width and burst_period, or set procedures = ["loss"].'
            raise RoleError(self.link.role, problem("no_burst_commands", fact, advice))
        assert period.query and period.reply
        reply = t.Reply(period.reply, t.TIME)
        # The width must stay below the period at every step.
        timing = [("burst_period", period, burst.period), ("burst_width", width, burst.width)]
        if burst.period < self._talk.number(period.query, reply) * reply.scale:
            timing.reverse()
        for key, setting, seconds in timing:
            self._talk.set(key, setting, t.TIME, seconds, rel=0.02)

    def _set_level(self, level_dbm: float) -> None:
        self._talk.set("level", self._commands.level, t.LEVEL, level_dbm, abs_tol=LEVEL_TOLERANCE_DB)

    def tune(self, frequency: float, level_dbm: float) -> None:
        self._start()
        self._tune(frequency)
        self._set_level(level_dbm)
        if not self._talk.finishes():
            raise self.fail("its output does not settle.", "Check busy_reply, or raise timeout.")


class _TemplateReceiver(_TemplateDriver[ReceiverCommands]):
    role = "analyser"
    unit = "W"

    def _reading(self, query: str, wait: float) -> str:
        """The reply, unless it or the overload query tells of an overload."""
        commands = self._commands
        reply = self._talk.ask(query, wait)
        if t.fits(commands.overload_reply, self._talk.ask(commands.overload) if commands.overload else reply):
            self._talk.forget_errors()
            raise self.clipped("overloaded during the reading.", "Lower the power.")
        self._talk.require_no_error(query)
        return reply

    def _watts(self, values: Array, pattern: t.Reply) -> Array:
        if not np.all(np.abs(values) < OVERLOAD_MARK):
            raise self.reject("the reading holds an overload or not-a-number mark.")
        if pattern.name != "dBm":
            watts: Array = values * pattern.scale
            if np.abs(watts).max() < from_dbm(HIGHEST_DBM):
                return watts
        elif values.min() >= LOWEST_DBM and values.max() <= HIGHEST_DBM:
            return from_dbm(values)
        raise self.reject(f"reads a level in {pattern.name} that no signal has.", "Check the unit.")


class TemplateMeter(_TemplateReceiver, PowerMeterDriver):
    name = TEMPLATE_METER
    _tolerance = SENSOR_TOLERANCE, 0.0

    def __init__(self, link: Link, config: InstrumentSection) -> None:
        super().__init__(link, config)
        if self._commands.zero:  # the bench zeroes whatever has this
            self.zero = self._zero

    def configure(self, top_dbm: float, bandwidth: float, sweep_time: float, points: int) -> None:
        self.require_one_mean(sweep_time, points)
        self._start()
        self._talk.forget_errors()

    def _zero(self) -> None:
        """Only with RF confirmed off, which it must stay until the meter has finished."""
        commands = self._commands
        assert commands.zero and commands.read
        clock = self.link.clock
        self._start()
        end = clock.monotonic() + commands.zero_wait
        self._talk.send(commands.zero, commands.zero_wait)
        if not self._talk.finishes(commands.zero_wait):
            raise self.fail("its zeroing does not end.", "Check busy_reply, or raise zero_wait.")
        self._talk.require_no_error(commands.zero, commands.zero_wait)
        if commands.busy is None:
            clock.sleep(max(end - clock.monotonic(), 0))
        self._talk.require_no_error(commands.zero)
        self._talk.ask(commands.read, commands.zero_wait)  # a meter that is still zeroing answers afterwards

    def power(self, frequency: float) -> Array:
        read, reply = self._commands.read, self._commands.read_reply
        assert read and reply
        self._tune(frequency)
        pattern = t.Reply(reply, t.POWER)
        return self._watts(np.array([self._talk.number_in(read, self._reading(read, 0), pattern)]), pattern)


class TemplateAnalyser(_TemplateReceiver):
    """Its start-up commands choose zero span, single sweeps, a power detector and a trace in ASCII."""

    _top_dbm = math.inf
    _points: int | None = None  # without a command for it, that of the first trace
    _sweep_time = 0.0
    _delay = 0.0
    _frequency = 0.0
    _burst: Burst | None = None

    def _set(self, key: str, units: t.Units, value: float, rel: float = 0.0, abs_tol: float = 0.0) -> float:
        return self._talk.set(key, getattr(self._commands, key), units, value, rel, abs_tol)

    def configure(self, top_dbm: float, bandwidth: float, sweep_time: float, points: int) -> None:
        self._set_up(top_dbm, bandwidth, points, None)
        self._sweep_time = self._set("sweep_time", t.TIME, sweep_time, rel=0.02)

    def configure_decay(self, burst: Burst, top_dbm: float) -> float:
        if self._commands.trigger is None or self._commands.busy is None:
            fact = "its commands cannot wait for a trigger, which a decay needs."
            advice = 'Add trigger, trigger_delay and busy, or set decay_receiver = "oscilloscope".'
            raise RoleError(self.link.role, problem("no_trigger_commands", fact, advice))
        return self._set_up(top_dbm, burst.bandwidth, burst.samples, burst)

    def _set_up(self, top_dbm: float, bandwidth: float, points: int, burst: Burst | None) -> float:
        """Returns the bandwidth that it took."""
        commands = self._commands
        self._start()
        self._talk.forget_errors()
        actual = self._set("bandwidth", t.FREQUENCY, bandwidth, rel=0.4)
        if commands.points:
            self._points = round(self._set("points", t.COUNT, points, rel=0.2))
        if commands.attenuation:
            self._set("attenuation", t.ATTENUATION, attenuation_for(top_dbm), abs_tol=0.5)
        self._set("reference_level", t.LEVEL, top_dbm, abs_tol=0.5)
        if commands.trigger:
            self._talk.switch("trigger", commands.trigger, burst is not None)
        self._top_dbm = top_dbm
        self._burst = burst
        return actual

    def window(self, frequency: float, start: float, duration: float, full_scale: float) -> None:
        assert self._burst
        width = self._burst.width  # the trigger is the burst's start
        self._frequency = frequency
        self._sweep_time = self._set("sweep_time", t.TIME, duration, rel=0.3)
        self._delay = self._set("trigger_delay", t.TIME, width + start, rel=0.02, abs_tol=1e-7) - width

    def trace(self) -> tuple[Array, Array]:
        watts = self.power(self._frequency)
        return self._delay + np.linspace(0, self._sweep_time, watts.size), watts

    def _sweep(self) -> None:
        """Return no sooner than a sweep can have ended, for the trace would be part of the one before."""
        commands = self._commands
        assert commands.sweep and commands.frequency and commands.frequency.query
        clock = self.link.clock
        end = clock.monotonic() + self._sweep_time
        self._talk.send(commands.sweep, self._sweep_time)
        if commands.busy is None:
            self._talk.ask(commands.frequency.query, self._sweep_time)  # answered once the sweep has ended
        elif not self._talk.finishes(self._sweep_time):
            raise self._unfinished()
        clock.sleep(max(end - clock.monotonic(), 0))

    def _unfinished(self) -> InstrumentError:
        if self._burst:
            return self.no_trigger("no trigger arrived.", "the analyser")
        return self.fail("its sweep does not end.", "Check that 'startup' selects single, free-run sweeps.")

    def power(self, frequency: float) -> Array:
        query, text = self._commands.trace, self._commands.trace_reply
        assert query and text
        self._tune(frequency)
        self._sweep()
        reply = self._reading(query, self._sweep_time)
        pattern = t.Reply(text, t.POWER)
        values = pattern.numbers(reply)
        if values is None or len(values) == 1:
            raise self._talk.misfit(query, reply, f"{text}, with all the trace's numbers on one line")
        self._points = self._points or len(values)
        if len(values) != self._points:
            raise self.fail(f"sent {len(values)} values where {self._points} were due.")
        watts = self._watts(np.array(values), pattern)
        if watts.min() < 0:
            raise self.reject(f"reads a power in {pattern.name} below zero.", "Check the unit.")
        if watts.max() > from_dbm(self._top_dbm + ABOVE_TOP_DB):
            raise self.clipped(f"overloaded in a range up to {self._top_dbm:.0f} dBm.", "Lower the power.")
        return watts


DRIVERS = (TemplateGenerator, TemplateAnalyser, TemplateMeter)
