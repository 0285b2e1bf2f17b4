"""Simulated signal generators."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any, ClassVar

from modestir.acquisition.simulator.device import OFF, ON, Choice, Number, RefusalError, ScpiDevice, Setting

_TUNING_TIME = 0.01  # s
_LOWEST_WITHOUT_ATTENUATOR = -20.0  # dBm
_ATTENUATOR_STEP_DB = 5
_ONE_VOLT_DBM = 13.0103  # into 50 Ω
_ONE_MILLIWATT_DBUV = 106.9897
_SHORTEST_LEVELLED = 1e-6  # s; Keysight's loop needs a longer burst
_UNLEVELLED_DB = 3  # what a loop that does not settle costs
_MODULATION_DB = 2  # what a modulation takes from the carrier
_REFERENCE_DBM = 10  # of a relative level
_REFERENCE_FREQUENCY = 1e8  # Hz, of a relative frequency
_MODULATIONS = ("AM:STAT", "AM2:STAT", "FM:STAT", "FM2:STAT", "PM:STAT", "PM2:STAT")


def _to_dbm(value: float, unit: str) -> float:
    if unit == "V":
        return 20 * math.log10(value) + _ONE_VOLT_DBM if value > 0 else -math.inf
    return value - _ONE_MILLIWATT_DBUV if unit == "DBUV" else value


def _from_dbm(level_dbm: float, unit: str) -> float:
    if unit == "V":
        return 10 ** ((level_dbm - _ONE_VOLT_DBM) / 20)
    return level_dbm + _ONE_MILLIWATT_DBUV if unit == "DBUV" else level_dbm


class _SimulatedGenerator(ScpiDevice):
    """`attenuator_switches` counts the changes of level that cross a boundary of the step attenuator."""

    has_attenuator = True  # option 1E1; without it an E8257D or N5183B ends at -20 dBm
    attenuator_switches = 0
    _attenuator_step: int | None = None
    optional = r"^SOUR:|:CW(?=\??$)|(?<=POW):AMPL|(?<=OUTP):STAT"
    _period: ClassVar[str]
    _width: ClassVar[str]

    def commands(self) -> dict[str, Callable[[str], Any]]:
        return {"*OPT?": lambda _: "0" if self.has_fault("no_pulse") else "PULSE"}

    def _pulsing(self) -> bool:
        raise NotImplementedError

    def disturb(self) -> None:
        super().disturb()
        self.world.source.on = True
        self._emit()

    def _setting(self, key: str) -> Setting:
        setting = super()._setting(key)
        if key == "POW" and isinstance(setting, Number) and not self.has_attenuator:
            return replace(setting, low=_LOWEST_WITHOUT_ATTENUATOR)
        return setting

    def _parsed(self, key: str, argument: str) -> float | str:
        if key == "POW" and not argument.upper().endswith("DBM"):  # a bare number is in the chosen unit
            level_dbm = _to_dbm(Number(0, -math.inf, math.inf).parse(argument), self["UNIT:POW"])
            argument = repr(max(level_dbm, -1000.0))
        return super()._parsed(key, argument)

    def _queried(self, key: str, argument: str) -> float | str:
        value = super()._queried(key, argument)
        return _from_dbm(float(value), self["UNIT:POW"]) if key == "POW" else value

    def _output_frequency(self) -> float:
        if self["FREQ:MODE"] == "LIST":
            return _REFERENCE_FREQUENCY
        return float((self["FREQ"] - self["FREQ:OFFS"]) / self["FREQ:MULT"])

    def _output_dbm(self) -> float:
        level = float(self["POW"] - self["POW:OFFS"])
        if self["POW:MODE"] == "LIST" or any(self[switch] == "1" for switch in _MODULATIONS):
            return level - _MODULATION_DB
        return level

    def _switch_attenuator(self) -> None:
        step = math.floor(self["POW"] / _ATTENUATOR_STEP_DB)
        if self.has_attenuator and self._attenuator_step not in (None, step):
            self.attenuator_switches += 1
        self._attenuator_step = step

    def changed(self, key: str) -> None:
        if key.startswith("PULM") and self.has_fault("no_pulse"):
            raise RefusalError('-241,"Hardware missing; option not installed"')
        if self[self._width] >= self[self._period]:
            raise RefusalError('-221,"Settings conflict; pulse width must be less than the period"')
        source = self.world.source
        if key == "FREQ":
            self.act()
            self.world.sleep(_TUNING_TIME)
        if source.on and self.has_fault("rf_stuck"):
            self["OUTP"] = "1"
        if key == "POW":
            self._switch_attenuator()
        self._emit()

    def _emit(self) -> None:
        source = self.world.source
        source.frequency = self._output_frequency()
        source.width = self[self._width] if self["PULM:STAT"] == "1" and self._pulsing() else None
        source.set_output(self["OUTP"] == "1", self._output_dbm())
        if "error" in self.active:
            source.level_dbm -= 3  # unlevelled


_COMMON: dict[str, Setting] = {
    "FREQ": Number(1e9, 1e5, 40e9),
    "FREQ:MODE": Choice("CW", "LIST"),
    "POW": Number(-130, -130, 25),
    "POW:OFFS": Number(0, -100, 100),
    "POW:MODE": Choice("FIX", "CW", "LIST"),
    "OUTP": OFF,
    "PULM:STAT": OFF,
    "PULM:SOUR": Choice("EXT", "INT"),
    "UNIT:POW": Choice("DBM", "V", "DBUV"),
    "FREQ:OFFS": Number(0, -200e9, 200e9),
    "FREQ:MULT": Number(1, 0.001, 1000),
    **dict.fromkeys(_MODULATIONS, OFF),
}
_LEFT_BEHIND: dict[str, float | str] = {
    "OUTP": "1",
    "POW": -20.0,
    "UNIT:POW": "V",
    "FREQ:MODE": "LIST",
    "POW:MODE": "LIST",
    "FREQ:OFFS": 1e7,
    "FREQ:MULT": 2.0,
    "PULM:STAT": "1",
    **dict.fromkeys(_MODULATIONS, "1"),
}


class SimulatedKeysightGenerator(_SimulatedGenerator):
    identity = "Agilent Technologies, E8257D, SIMULATED, C.06.10"
    _period = "PULM:INT:PER"
    _width = "PULM:INT:PWID"
    table = _COMMON | {
        "POW:ALC": ON,
        "POW:ALC:SEAR": ON,
        "OUTP:MOD": OFF,
        "PULM:SOUR:INT": Choice("SQU", "FRUN", "TRIG", "DOUB", "GATE"),
        _period: Number(4e-6, 7e-8, 42),
        _width: Number(2e-6, 1e-8, 42),
        "POW:REF:STAT": OFF,
        "FREQ:REF:STAT": OFF,
    }
    left_behind = _LEFT_BEHIND | {
        "POW:ALC": "0",
        "POW:REF:STAT": "1",
        "FREQ:REF:STAT": "1",
        "PULM:SOUR:INT": "DOUB",
        _period: 1.0,
        _width: 0.5,
    }

    def _output_frequency(self) -> float:
        return super()._output_frequency() + (_REFERENCE_FREQUENCY if self["FREQ:REF:STAT"] == "1" else 0)

    def _output_dbm(self) -> float:
        level = super()._output_dbm() + (_REFERENCE_DBM if self["POW:REF:STAT"] == "1" else 0)
        width = self.world.source.width
        if width and width <= _SHORTEST_LEVELLED and self["POW:ALC"] == "1":
            return level - _UNLEVELLED_DB
        return level

    def _pulsing(self) -> bool:
        return bool((self["PULM:SOUR"], self["PULM:SOUR:INT"], self["OUTP:MOD"]) == ("INT", "FRUN", "1"))


class SimulatedRohdeSchwarzGenerator(_SimulatedGenerator):
    identity = "Rohde&Schwarz,SMA100B,1419.8888K02/SIMULATED,4.70.026.51"
    _period = "PULM:PER"
    _width = "PULM:WIDT"
    table = _COMMON | {
        "POW:LIM:AMPL": Number(30, -145, 30),
        "PULM:MODE": Choice("SING", "DOUB"),
        "PULM:TRIG:MODE": Choice("AUTO", "EXT"),
        "PULM:TTYP": Choice("SMO", "FAST"),
        "PGEN:OUTP:STAT": OFF,
        _period: Number(1e-5, 2e-8, 100),
        _width: Number(2e-6, 2e-8, 100),
        "PULM:POL": Choice("NORM", "INV"),
    }
    left_behind = _LEFT_BEHIND | {
        "PULM:MODE": "DOUB",
        "PULM:TRIG:MODE": "EXT",
        "PULM:POL": "INV",
        _period: 1.0,
        _width: 0.5,
    }

    def _pulsing(self) -> bool:
        needed = {"PULM:SOUR": "INT", "PULM:MODE": "SING", "PULM:TRIG:MODE": "AUTO", "PULM:POL": "NORM"}
        return all(self[header] == word for header, word in needed.items())
