"""Simulated power meters. Only the input that the setup names has a sensor."""

import re
from collections.abc import Callable
from typing import Any, ClassVar

import numpy as np

from modestir._arrays import to_dbm
from modestir.acquisition.questions import Wiring
from modestir.acquisition.simulator.device import (
    NOT_A_NUMBER,
    OFF,
    ON,
    OVERLOAD,
    Choice,
    Number,
    RefusalError,
    ScpiDevice,
    Setting,
)

_HIGHEST = 0.2  # W
_HIGHEST_ZERO = 1e-6  # W; with more at the sensor, zeroing fails, and less is silently taken for the zero
_ZERO_TIME = 5.0  # s
_CORRECTION = 10  # the factor of each offset or duty cycle that is switched on
_KEYSIGHT_READING = 0.05  # s
_SENSOR_BIT = 2  # of the measuring register
_MEASURING_BIT = 16  # of the operation register
_FIRST_NODE = re.compile(r"^(SENS|INIT|TRIG|UNIT|CALC|CAL|FETC|READ)(\d?)(?=[:?]|$)")


class _SimulatedPowerMeter(ScpiDevice):
    """`zero_error` is what it reads without a signal, in W, until it is zeroed. `noise` is in W RMS in one reading."""

    noise = 1e-10
    zero_error = 0.0
    _corrections: ClassVar[tuple[str, ...]]

    @property
    def _sensor(self) -> int:
        return int(getattr(self.world.plan.config(self.role), "sensor", 1))

    def _run(self, key: str, argument: str) -> Any:
        node = _FIRST_NODE.match(key)
        if node and int(node[2] or 1) != self._sensor:
            raise RefusalError('-241,"Hardware missing"')
        return super()._run(_FIRST_NODE.sub(r"\1", key), argument)

    def commands(self) -> dict[str, Callable[[str], Any]]:
        return {"CAL:ZERO:AUTO": lambda _: self._zero(), "ABOR": self.abort}

    def _incident(self) -> float:
        world = self.world
        amplifier = world.amplifier_noise(self.role)
        if self.role in ("forward", "reflected"):
            return world.coupled(self.role) + amplifier
        if world.wiring == Wiring.DETECTOR:
            return 0.0
        return float(np.mean(np.abs(world.field(world.angles())) ** 2)) + amplifier

    def _zero(self) -> None:
        self.work(_ZERO_TIME)
        if self._incident() > _HIGHEST_ZERO:
            raise RefusalError('-231,"Data questionable;ZERO ERROR"')
        self.zero_error = -self._incident()

    def _measured(self) -> float:
        self.act()
        world = self.world
        incident = self._incident()
        if "overload" in self.active or incident > _HIGHEST:
            return OVERLOAD
        if "sentinel" in self.active:
            return NOT_A_NUMBER
        rng = world.random(self.role, self["SENS:FREQ"], world.source.on, world.stirring(world.angles()).tolist())
        watts = incident + self.zero_error + rng.normal(0, self.noise / np.sqrt(self["SENS:AVER:COUN"]))
        for switch in self._corrections:
            if self[switch] == "1":
                watts *= _CORRECTION
        return float(watts)

    def _shown(self, watts: float) -> str:
        if self["UNIT:POW"] == "DBM" and watts < OVERLOAD:
            return f"{to_dbm(watts) if watts > 0 else NOT_A_NUMBER:+.8E}"
        return f"{watts:+.8E}"


_COMMON: dict[str, Setting] = {
    "SENS:FREQ": Number(5e7, 1e7, 18e9),
    "SENS:AVER:COUN": Number(4, 1, 1024, round),
    "SENS:AVER:COUN:AUTO": ON,
    "SENS:CORR:DCYC:STAT": OFF,
    "TRIG:SOUR": Choice("IMM", "BUS", "HOLD", "EXT"),
    "FORM": Choice("ASC", "REAL"),
}
_LEFT_BEHIND: dict[str, float | str] = {
    "INIT:CONT": "1",
    "TRIG:SOUR": "BUS",
    "UNIT:POW": "DBM",
    "FORM": "REAL",
    "SENS:AVER:COUN": 1024.0,
    "SENS:CORR:DCYC:STAT": "1",
}


class SimulatedNrpSensor(_SimulatedPowerMeter):
    identity = "ROHDE&SCHWARZ,NRP18S,SIMULATED,02.30"
    _corrections: ClassVar[tuple[str, ...]] = ("SENS:CORR:OFFS:STAT", "SENS:CORR:DCYC:STAT")
    table = _COMMON | {
        "INIT:CONT": OFF,
        "UNIT:POW": Choice("W", "DBM"),
        "SENS:FUNC": Choice('"POW:AVG"', '"XTIM:POW"'),
        "SENS:POW:AVG:APER": Number(0.02, 1e-5, 2),
        "SENS:AVER:STAT": ON,
        "SENS:AVER:TCON": Choice("REP", "MOV"),
        "SENS:CORR:OFFS:STAT": OFF,
        "SENS:RANG:AUTO": ON,
        "STAT:OPER:MEAS:NTR": Number(0, 0, 65535, round),
        "STAT:OPER:MEAS:PTR": Number(65535, 0, 65535, round),
    }
    left_behind = _LEFT_BEHIND | {"SENS:FUNC": '"XTIM:POW"', "SENS:AVER:TCON": "MOV", "SENS:CORR:OFFS:STAT": "1"}
    _result = 0.0
    _coming = 0.0
    _ready_at = 0.0
    _begin_is_unread = False
    _end_is_unread = False

    def commands(self) -> dict[str, Callable[[str], Any]]:
        return super().commands() | {
            "INIT:IMM": lambda _: self._start(),
            "FETC?": lambda _: self._fetch(),
            "STAT:OPER:MEAS:EVEN?": lambda _: self._take_event(),
        }

    def _take_event(self) -> int:
        """The filters choose whether a measurement's beginning sets the bit, or its end."""
        began = self._begin_is_unread and int(self["STAT:OPER:MEAS:PTR"]) & _SENSOR_BIT
        ended = self._end_is_unread and not self._is_measuring()
        self._begin_is_unread = False
        if ended:
            self._end_is_unread = False
        return _SENSOR_BIT if began or (ended and int(self["STAT:OPER:MEAS:NTR"]) & _SENSOR_BIT) else 0

    def _start(self) -> None:
        self._begin_is_unread = self._end_is_unread = True
        self._result = self._coming
        self._coming = self._measured()
        if self["SENS:AVER:TCON"] == "MOV":
            self._coming = (self._coming + self._result) / 2
        self._ready_at = self.world.time + 2 * self["SENS:POW:AVG:APER"] * self["SENS:AVER:COUN"]
        if self["TRIG:SOUR"] != "IMM":
            self._ready_at = np.inf

    def _is_measuring(self) -> bool:
        """Asking takes time, so that a client on a clock of its own also sees the end."""
        measuring = self.world.time < self._ready_at
        self.world.sleep(self["SENS:POW:AVG:APER"])
        return measuring

    def _fetch(self) -> str:
        """The last result that is finished."""
        return self._shown(self._result if self.world.time < self._ready_at else self._coming)


class SimulatedNrpZ(SimulatedNrpSensor):
    """It has no common commands for waiting, and takes its next command only when it has zeroed."""

    identity = "ROHDE&SCHWARZ,NRP-Z21,SIMULATED,04.16"

    def commands(self) -> dict[str, Callable[[str], Any]]:
        return super().commands() | {"STAT:OPER:COND?": lambda _: _MEASURING_BIT if self._is_measuring() else 0}

    def _run(self, key: str, argument: str) -> Any:
        if key in ("*OPC?", "*OPC", "STAT:OPER:MEAS:EVEN?"):
            raise RefusalError('-113,"Undefined header"')
        return super()._run(key, argument)


class SimulatedNrpBaseUnit(SimulatedNrpSensor):
    identity = "Rohde&Schwarz,NRX,1424.7005k02/SIMULATED,02.40"
    _corrections = (*SimulatedNrpSensor._corrections, "CALC:REL:STAT")
    table = SimulatedNrpSensor.table | {"INIT:CONT": ON, "UNIT:POW": Choice("DBM", "W"), "CALC:REL:STAT": OFF}
    left_behind = SimulatedNrpSensor.left_behind | {"CALC:REL:STAT": "1"}

    def commands(self) -> dict[str, Callable[[str], Any]]:
        return super().commands() | {
            "STAT:OPER:MEAS:SUMM:COND?": lambda _: 1 << self._sensor if self._is_measuring() else 0
        }


class SimulatedKeysightMeter(_SimulatedPowerMeter):
    identity = "Agilent Technologies,N1914A,SIMULATED,A2.01.06"
    _corrections = ("SENS:CORR:GAIN2:STAT", "SENS:CORR:DCYC:STAT", "CALC:GAIN:STAT", "CALC:REL:STAT")
    table = _COMMON | {
        "INIT:CONT": ON,
        "UNIT:POW": Choice("DBM", "W"),
        "SENS:MRAT": Choice("NORM", "DOUB", "FAST"),
        "TRIG:DEL:AUTO": ON,
        **dict.fromkeys(_corrections, OFF),
    }
    left_behind = _LEFT_BEHIND | {"SENS:MRAT": "FAST", "TRIG:DEL:AUTO": "0", **dict.fromkeys(_corrections, "1")}
    _previous = 0.0

    def commands(self) -> dict[str, Callable[[str], Any]]:
        return super().commands() | {"READ?": lambda _: self._read()}

    def _read(self) -> str:
        if self["INIT:CONT"] == "1":
            raise RefusalError('-213,"Init ignored"')
        if self["TRIG:SOUR"] != "IMM":
            raise RefusalError('-214,"Trigger deadlock"')
        watts = self._measured()
        self.world.sleep(_KEYSIGHT_READING * self["SENS:AVER:COUN"])
        if watts == OVERLOAD:  # only the error queue tells
            self.errors.append('-231,"Data questionable;Input Overload"')
            watts = _HIGHEST
        if self["TRIG:DEL:AUTO"] == "0":  # the filter has not settled
            watts = (watts + self._previous) / 2
        self._previous = watts
        return self._shown(watts)
