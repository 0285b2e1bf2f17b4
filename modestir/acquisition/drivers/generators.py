"""Signal generators."""

import math
from contextlib import AbstractContextManager
from functools import cached_property
from typing import ClassVar

from modestir.acquisition.drivers.driver import FREQUENCY_TOLERANCE, LEVEL_TOLERANCE_DB
from modestir.acquisition.drivers.scpi import Scpi, has_model, model_pattern, number
from modestir.acquisition.errors import InstrumentError
from modestir.acquisition.roles import Burst

_LONGEST_UNLEVELLED = 2e-6  # s; Keysight's levelling loop needs a burst of over 1 µs, and on the ESG of over 2 µs
_ANALOGUE_MODULATIONS = ("AM:STAT", "AM2:STAT", "FM:STAT", "FM2:STAT", "PM:STAT", "PM2:STAT")


class _Generator(Scpi):
    role = "generator"
    _frequency: ClassVar[str]
    _level: ClassVar[str]
    _offset: ClassVar[str]
    _period: ClassVar[str]
    _width: ClassVar[str]
    _switches: ClassVar[tuple[str, ...]]  # of whatever else changes the output, and must be off

    @cached_property
    def lowest_dbm(self) -> float:
        """The lowest level that it can be set to, or minus infinity if it does not tell."""
        self.link.write("*CLS")
        self.choose("UNIT:POW", "DBM")
        limits = self.limits(self._level)
        return limits.lowest if limits else -math.inf

    def _naming_levels(self, level_dbm: float) -> AbstractContextManager[None]:
        return self.naming_range(self._level, level_dbm, "dBm", "power")

    def rf(self, on: bool) -> None:
        # No look at the error queue: an old error must not stand in the way of switching off.
        self.link.write(f"OUTP:STAT {'ON' if on else 'OFF'}")
        if self.link.query("OUTP:STAT?").upper().lstrip("+") not in (("1", "ON") if on else ("0", "OFF")):
            raise self.fail(f"its output did not switch {'on' if on else 'off'}.")

    def configure(self, level_dbm: float, burst: Burst | None) -> None:
        self.link.write("*CLS")
        # With an offset the output is not the level that is set and read back, and the ceiling would not hold.
        if offset := self.link.number(self.link.query(f"{self._offset}?")):
            advice = "Set that to zero, and state the power at its output."
            raise self.fail(f"it has a level offset of {offset:g} dB.", advice)
        self._plain_carrier()
        with self._naming_levels(level_dbm):
            self.set(self._level, level_dbm, abs_tol=LEVEL_TOLERANCE_DB)
        self._prepare(level_dbm, burst)
        if burst is None:
            self.choose_if_fitted("PULM:STAT", "OFF")
            return
        try:
            self._pulse(burst)
        except InstrumentError as error:
            reason = error.reason.about("cannot make the burst, which needs the pulse modulation option")
            raise InstrumentError(self.link.role, reason) from error

    def _plain_carrier(self) -> None:
        """Undo whatever makes the output differ from a level and a frequency that read back rightly."""
        self.choose("UNIT:POW", "DBM")
        for switch in (*_ANALOGUE_MODULATIONS, *self._switches):
            self.choose_if_fitted(switch, "OFF")
        self.set_if_fitted("FREQ:OFFS", 0)
        self.set_if_fitted("FREQ:MULT", 1)

    def _pulse(self, burst: Burst) -> None:
        self.choose("PULM:SOUR", "INT")
        self._pulse_source()
        # The width must stay below the period at every step.
        timing = [(self._period, burst.period), (self._width, burst.width)]
        if burst.period < self.link.number(self.link.query(f"{self._period}?")):
            timing.reverse()
        for header, value in timing:
            self.set(header, value, rel=0.02)
        self.choose("PULM:STAT", "ON")

    def _prepare(self, level_dbm: float, burst: Burst | None) -> None:
        raise NotImplementedError

    def _pulse_source(self) -> None:
        raise NotImplementedError

    def tune(self, frequency: float, level_dbm: float) -> None:
        settings = f"{self._frequency} {number(frequency)}", f"{self._level} {number(level_dbm)}"
        with self.naming_range(self._frequency, frequency, "Hz", "frequencies"), self._naming_levels(level_dbm):
            _, f, level = self.ask(*settings, "*OPC?", f"{self._frequency}?", f"{self._level}?")
            self.confirm(self._frequency, frequency, f, abs_tol=FREQUENCY_TOLERANCE)
            self.confirm(self._level, level_dbm, level, abs_tol=LEVEL_TOLERANCE_DB)


class KeysightGenerator(_Generator):
    """PSG and MXG."""

    name = "keysight-psg"
    models = model_pattern(r"E82[456]7", r"E8663", r"N51[78]\d")
    _frequency = "FREQ:CW"
    _level = "POW:AMPL"
    _period = "PULM:INT:PER"
    _width = "PULM:INT:PWID"
    _offset = "POW:OFFS"
    _switches = ("POW:REF:STAT", "FREQ:REF:STAT", "DM:STAT")  # relative level and frequency, and I/Q modulation

    def _prepare(self, level_dbm: float, burst: Burst | None) -> None:
        self.choose("FREQ:MODE", "CW", "FIX")
        self.choose("POW:MODE", "FIX")
        unlevelled = burst is not None and burst.width <= _LONGEST_UNLEVELLED
        self.choose("POW:ALC", "OFF" if unlevelled else "ON")
        if unlevelled:
            self.send("POW:ALC:SEAR ON")

    def _pulse_source(self) -> None:
        self.choose("PULM:SOUR:INT", "FRUN")
        self.choose("OUTP:MOD", "ON")


class RohdeSchwarzGenerator(_Generator):
    """SMB, SMA, SMF, and the first path of an SMW."""

    name = "rs-smb"
    models = model_pattern(r"SM[ABF]100", r"SMW200")
    _frequency = "SOUR:FREQ:CW"
    _level = "SOUR:POW"
    _period = "PULM:PER"
    _width = "PULM:WIDT"
    _offset = "SOUR:POW:OFFS"
    _switches = ("IQ:STAT",)

    def _prepare(self, level_dbm: float, burst: Burst | None) -> None:
        self.choose("SOUR:FREQ:MODE", "CW", "FIX")
        self.choose("SOUR:POW:MODE", "CW", "FIX")
        # Its own limit caps the output while the level still reads as it was set.
        if level_dbm > (limit := self.link.number(self.link.query("SOUR:POW:LIM:AMPL?"))):
            raise self.fail(f"its own level limit is {limit:g} dBm.", "Lower the setup's power, or raise that limit.")

    def _pulse_source(self) -> None:
        identity = self.link.query("*IDN?")
        self.choose_if_fitted("PULM:MODE", "SING")
        self.choose_if_fitted("PULM:TRIG:MODE", "AUTO")
        self.choose_if_fitted("PULM:POL", "NORM")
        self.choose_if_fitted("PULM:TTYP", "FAST")
        self.choose_if_fitted("PGEN:OUTP:STAT", "ON")
        if has_model(identity, "SMF"):
            self.link.write("PULM:STAT ON")  # the master switch only restores modulations that were on
            self.choose("MOD:STAT", "ON")


DRIVERS = (KeysightGenerator, RohdeSchwarzGenerator)
