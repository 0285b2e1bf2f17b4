"""Spectrum analysers, always in zero span."""

import math
from typing import ClassVar

import numpy as np

from modestir._arrays import Array, from_dbm
from modestir.acquisition.drivers.driver import (
    ABOVE_TOP_DB,
    FREQUENCY_TOLERANCE,
    HIGHEST_DBM,
    LOWEST_DBM,
    attenuation_for,
)
from modestir.acquisition.drivers.scpi import Scpi, model_pattern, number
from modestir.acquisition.roles import Burst

_NEXT_TO_ZERO = 1e-20  # dBm; the wrong byte order gives believable numbers below this
_VIDEO_RATIO = 3  # the video bandwidth is so many times the resolution bandwidth,
_WIDE_VIDEO = 8e6  # but beyond this many Hz no wider than it


class _Analyser(Scpi):
    role = "analyser"
    unit = "W"
    _status: ClassVar[str]
    _overload_bits: ClassVar[int]  # of the status register
    _uncalibrated_bits: ClassVar[int] = 0
    _trigger_input: ClassVar[str]
    _attenuation: ClassVar[str]
    _reference: ClassVar[str]
    _least_attenuation_db = 0
    _top_dbm = math.inf
    _points = 0
    _sweep_time = 0.0
    _start = 0.0
    _frequency = 0.0
    _burst: Burst | None = None

    def configure(self, top_dbm: float, bandwidth: float, sweep_time: float, points: int) -> None:
        self._zero_span(top_dbm, bandwidth, points)
        self.choose("TRIG:SOUR", "IMM")
        self._burst = None
        self._sweep_time = self.set("SWE:TIME", sweep_time, rel=0.02)

    def _zero_span(self, top_dbm: float, bandwidth: float, points: int) -> float:
        self.link.write("*CLS")
        self._select()
        self.choose("INIT:CONT", "OFF")
        self.set("FREQ:SPAN", 0)
        self.set_if_fitted("FREQ:OFFS", 0)
        self.choose_if_fitted("SWE:EGAT", "OFF")
        with self.naming_range("BAND:RES", bandwidth, "Hz", "bandwidth or decay_bandwidth"):
            actual = self.set("BAND:RES", bandwidth, rel=0.4)
        self.set("BAND:VID", min(_VIDEO_RATIO * actual, max(_WIDE_VIDEO, actual)), rel=0.7)
        self._points = round(self.set("SWE:POIN", points, rel=0.2))
        self.choose("UNIT:POW", "DBM")
        # Fixed, so that the noise floor stays what it was when it was read.
        self.set(self._attenuation, max(attenuation_for(top_dbm), self._least_attenuation_db))
        self.set(f"{self._reference}:OFFS", 0)
        with self.naming_range(self._reference, top_dbm, "dBm", "power"):
            self.set(self._reference, top_dbm, abs_tol=0.5)
        self._top_dbm = top_dbm
        self._power_detector()
        return actual

    def _select(self) -> None:
        raise NotImplementedError

    def _power_detector(self) -> None:
        raise NotImplementedError

    def _external_trigger(self) -> None:
        raise NotImplementedError

    def _delay(self, seconds: float) -> float:
        raise NotImplementedError

    def power(self, frequency: float) -> Array:
        status = self._sweep(frequency)
        if status & self._overload_bits:
            raise self.clipped("overloaded during the sweep.", "Lower the power.")
        if status & self._uncalibrated_bits:
            raise self.reject("uncalibrated during the sweep.", "Raise sweep_time, or align it.")
        levels = self.screened(self.link.query_block("TRAC:DATA? TRACE1", "<f4"), self._points)
        if levels.min() < LOWEST_DBM or levels.max() > HIGHEST_DBM or np.abs(levels).max() < _NEXT_TO_ZERO:
            raise self.reject("the trace holds levels that no signal has.")
        if levels.max() > self._top_dbm + ABOVE_TOP_DB:
            fact = f"overloaded by {levels.max():.0f} dBm in a range up to {self._top_dbm:.0f} dBm."
            raise self.clipped(fact, "Lower the power.")
        return from_dbm(levels)

    def _sweep(self, frequency: float) -> int:
        """Tune, and sweep once. Returns the status bits that were set during the sweep."""
        # Reading the event register clears it, so the second reading shows even a brief overload during the sweep.
        tuning = f"FREQ:CENT {number(frequency)}", "*WAI", "FREQ:CENT?", f"{self._status}?"
        status = f"{self._status}?", f"{self._status}:COND?"
        with self.naming_range("FREQ:CENT", frequency, "Hz", "frequencies"):
            if self._burst:
                centre, _ = self.ask(*tuning)
            else:
                centre, _, event, condition = self.carry_out(
                    "INIT:IMM", work=self._sweep_time, before=tuning, after=status
                )
            self.confirm("FREQ:CENT", frequency, centre, abs_tol=FREQUENCY_TOLERANCE)
        if self._burst:
            self._triggered_sweep(self._burst)
            event, condition = self.ask(*status)
        return round(self.link.number(event)) | round(self.link.number(condition))

    def _triggered_sweep(self, burst: Burst) -> None:
        if not self.completes("INIT:IMM", work=self._sweep_time + burst.period):
            raise self.no_trigger("no trigger arrived.", f"the analyser's {self._trigger_input}")

    def configure_decay(self, burst: Burst, top_dbm: float) -> float:
        bandwidth = self._zero_span(top_dbm, burst.bandwidth, burst.samples)
        self._external_trigger()
        self._burst = burst
        return bandwidth

    def window(self, frequency: float, start: float, duration: float, full_scale: float) -> None:
        assert self._burst
        self._frequency = frequency
        self._sweep_time = self.set("SWE:TIME", duration, rel=0.3)
        self._start = self._delay(self._burst.width + start) - self._burst.width  # the trigger is the burst's start

    def trace(self) -> tuple[Array, Array]:
        return self._start + np.linspace(0, self._sweep_time, self._points), self.power(self._frequency)


class KeysightAnalyser(_Analyser):
    """X-series."""

    name = "keysight-x"
    models = model_pattern(r"N90[0-4]\d[AB]")
    _status = "STAT:QUES:INT"
    _overload_bits = 16 | 32
    _uncalibrated_bits = 8
    _trigger_input = "trigger input 1"
    _attenuation = "POW:ATT"
    _reference = "DISP:WIND:TRAC:Y:RLEV"

    def _select(self) -> None:
        self.choose("INST:SEL", "SA")
        self.send("CONF:SAN")
        self.choose_if_fitted("POW:GAIN", "OFF")  # the preamplifier
        self.set_if_fitted("CORR:SA:GAIN", 0)
        self.choose_if_fitted("CORR:CSET:ALL", "OFF")  # amplitude corrections; their tables are kept

    def _power_detector(self) -> None:
        self.choose("TRAC1:TYPE", "WRIT")
        self.choose("DET:TRAC", "AVER")  # after the trace type, which would choose one by itself
        self.choose("AVER:TYPE", "RMS")
        self.choose("FORM", "REAL,32")
        self.choose("FORM:BORD", "SWAP")

    def _external_trigger(self) -> None:
        self.choose("TRIG:SOUR", "EXT1")
        self.set("TRIG:EXT1:LEV", 1.0, rel=0.1)
        self.choose("TRIG:EXT1:SLOP", "POS")
        self.choose("TRIG:EXT1:DEL:STAT", "ON")
        self.choose_if_fitted("TRIG:OFFS:STAT", "OFF")  # it adds to the delay

    def _delay(self, seconds: float) -> float:
        return self.set("TRIG:EXT1:DEL", seconds, rel=0.02, abs_tol=1e-7)


class RohdeSchwarzAnalyser(_Analyser):
    """FSV and FSW."""

    name = "rs-fsv"
    models = model_pattern(r"(R&S\s*)?FS[VW]A?-?\d")
    _status = "STAT:QUES:POW"
    _overload_bits = 1 | 4 | 8
    _trigger_input = "trigger input"
    _attenuation = "INP:ATT"
    _reference = "DISP:TRAC:Y:RLEV"

    def _select(self) -> None:
        self.send("INST SAN")  # the query answers with the channel's name, which the user chooses
        self.choose_if_fitted("INP:GAIN:STAT", "OFF")  # the preamplifier
        self._switch_transducers_off()

    def _active_transducers(self) -> list[str]:
        reply = self.read_if_fitted("CORR:TRAN:ACT")
        self.settings["CORR:TRAN:ACT"] = "not known" if reply is None else reply
        names = (name.strip("'\" ") for name in (reply or "").split(","))
        return [name for name in names if name]

    def _switch_transducers_off(self) -> None:
        """Their factors are added to every level. Several can be on, and the query may name them one at a time."""
        tried = set()
        while active := self._active_transducers():
            name = active[0]
            if name in tried:
                raise self.fail(f"its transducer factor '{name}' stays on.", "Switch it off under Setup, Transducer.")
            tried.add(name)
            if self.accepts(f"CORR:TRAN:SEL '{name}'"):
                self.accepts("CORR:TRAN OFF")

    def _power_detector(self) -> None:
        self.choose("DISP:TRAC1:MODE", "WRIT")
        self.set("SWE:COUN", 1)
        self.choose("DET", "RMS")
        self.choose("BAND:VID:TYPE", "LIN")
        self.choose("FORM", "REAL,32")

    def _external_trigger(self) -> None:
        self.choose("TRIG:SOUR", "EXT")
        self.set("TRIG:LEV:EXT", 1.0, rel=0.1)
        self.choose("TRIG:SLOP", "POS")

    def _delay(self, seconds: float) -> float:
        return self.set("TRIG:HOLD", seconds, rel=0.02, abs_tol=1e-7)


class Esr(RohdeSchwarzAnalyser):
    """A test receiver, in its spectrum mode."""

    name = "rs-esr"
    models = model_pattern(r"(R&S\s*)?ESR-?\d")
    _least_attenuation_db = 10  # it refuses less while its input is protected, and that protection stays on


class Esw(Esr):
    name = "rs-esw"
    models = model_pattern(r"(R&S\s*)?ESW-?\d")


DRIVERS = (KeysightAnalyser, RohdeSchwarzAnalyser, Esr, Esw)
