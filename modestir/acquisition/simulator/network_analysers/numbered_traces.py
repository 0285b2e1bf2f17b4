"""The simulated ENA, Copper Mountain and FieldFox, whose traces have numbers."""

from collections.abc import Callable
from functools import partial
from typing import Any, ClassVar

from modestir.acquisition.simulator.device import OFF, ON, Choice, Number, RefusalError, Setting
from modestir.acquisition.simulator.network_analysers.base import (
    COMMON,
    POINT_TIME,
    Channel,
    SimulatedNetworkAnalyser,
    ranges,
)

_MOST_TRACES = 4
_MOST_CHANNELS = 16
_LEVELS = {"SOUR:POW:PORT:COUP": ON, "SOUR:POW:SLOP:STAT": OFF, "SOUR:POW:PORT1:CORR": OFF, "SOUR:POW:PORT2:CORR": OFF}
_BUS_TRIGGER = {"TRIG:SOUR": Choice("INT", "EXT", "MAN", "BUS"), "TRIG:POIN": OFF, "TRIG:AVER": OFF}
_LEFT_TRIGGER: dict[str, float | str] = {"TRIG:SOUR": "EXT", "TRIG:POIN": "1", "TRIG:AVER": "1", "INIT:CONT": "0"}
_FIELDFOX_BANDWIDTHS = (10, 30, 100, 300, 1e3, 1e4, 3e4, 1e5)
_FIELDFOX_SETTLING = 100e-6  # s at each point
_FIELDFOX_LOW_DBM = -45.0


class _SimulatedNumberedTraces(SimulatedNetworkAnalyser):
    optional = SimulatedNetworkAnalyser.optional + r"|(?<=OUTP):STAT"

    def commands(self) -> dict[str, Callable[[str], Any]]:
        commands = super().commands() | {
            "SERV:SWE:FREQ:MIN?": lambda _: self._value("SENS:FREQ:STAR", "MIN"),
            "SERV:SWE:FREQ:MAX?": lambda _: self._value("SENS:FREQ:STAR", "MAX"),
            "CALC:PAR:COUN": self._resize,
            "CALC:PAR:COUN?": lambda _: f"+{len(self.traces)}",
            "CALC:DATA:SDAT?": lambda _: self._encoded(self._selected),
        }
        for number in range(1, _MOST_TRACES + 1):
            name = f"Trc{number}"
            commands[f"CALC:PAR{number}:DEF"] = partial(self._define, name)
            commands[f"CALC:PAR{number}:DEF?"] = partial(self._definition, name)
            commands[f"CALC:PAR{number}:SEL"] = partial(self._select, name)
            commands[f"SENS:CORR:TYPE{number}?"] = partial(self._correction, name)
        return commands

    def _resize(self, argument: str) -> None:
        count = int(Number(1, 1, _MOST_TRACES).parse(argument))
        self.traces = {f"Trc{number}": self.traces.get(f"Trc{number}", "S11") for number in range(1, count + 1)}

    def _define(self, name: str, parameter: str) -> None:
        self._assign(self._known(name), parameter)

    def _definition(self, name: str, _: str) -> str:
        return self.traces[self._known(name)]

    def _select(self, name: str, _: str) -> None:
        self._selected = self._known(name)

    def _correction(self, name: str, _: str) -> str:
        if not self._is_corrected(self.traces[self._known(name)]):
            return "NONE,+0,+0"
        return f"{self._calibration_kind()},+1,+2"

    def _calibration_kind(self) -> str:
        if "S21" not in self.calibration:
            return "SOLT1"
        return "SOLT2" if "S11" in self.calibration else "RESPT"


class _SimulatedBusTriggered(_SimulatedNumberedTraces):
    """Each of its channels is always there, and one trigger sweeps all that are continuous."""

    _channel_switch = r"INIT(\d+):CONT"
    _raising = tuple(_LEVELS)

    def commands(self) -> dict[str, Callable[[str], Any]]:
        return super().commands() | {"TRIG:SING": self._bus_trigger, "SERV:CHAN:COUN?": lambda _: f"+{_MOST_CHANNELS}"}

    def _channel(self, number: int) -> Channel:
        if number <= _MOST_CHANNELS:
            self.channels.setdefault(number, Channel(0.0, continuous=False))
        return super()._channel(number)

    def _bus_trigger(self, _: str) -> None:
        if self["TRIG:SOUR"] != "BUS" or self["INIT:CONT"] != "1":
            raise RefusalError('-211,"Trigger ignored"')
        self._drive_continuous_channels()
        if self["TRIG:POIN"] == "0":
            self.sweep()


class SimulatedEna(_SimulatedBusTriggered):
    """It has no dwell of its own: a sweep time beyond the shortest is shared among the points."""

    identity = "Agilent Technologies,E5071C,SIMULATED,B.13.10"
    left_behind = _LEFT_TRIGGER
    table: ClassVar[dict[str, Setting]] = {
        **COMMON,
        **ranges(3e5, 20e9, -85, 10),
        **_LEVELS,
        **_BUS_TRIGGER,
        "SENS:SWE:POIN": Number(201, 2, 20001, round),
        "SENS:SWE:GEN": Choice("STEP", "ANAL"),
        "SENS:SWE:TIME": Number(0, 0, 86400),
        "SENS:SWE:TIME:AUTO": ON,
        "FORM": Choice("ASC", "REAL", "REAL32"),
    }

    def _step(self, dwell: float) -> None:
        self["SENS:SWE:GEN"] = "STEP"
        self["SENS:SWE:TIME:AUTO"] = "0"
        self["SENS:SWE:TIME"] = self["SENS:SWE:POIN"] * (POINT_TIME / self["SENS:BAND"] + dwell)

    def _hurry(self) -> None:
        self["SENS:SWE:GEN"] = "ANAL"
        self["SENS:SWE:TIME:AUTO"] = "1"

    def _dwell(self) -> float:
        if self["SENS:SWE:TIME:AUTO"] == "1":
            return 0.0
        return float(max(self["SENS:SWE:TIME"] / self["SENS:SWE:POIN"] - POINT_TIME / self["SENS:BAND"], 0))

    def _ramps(self) -> bool:
        return bool(self["SENS:SWE:GEN"] == "ANAL")


class SimulatedCopperMountain(_SimulatedBusTriggered):
    """Over a socket it sends no binary data."""

    identity = "CMT, C1220, SIMULATED, 21.3.1/2"
    left_behind = _LEFT_TRIGGER | {"FORM": "REAL32"}
    table: ClassVar[dict[str, Setting]] = {
        **COMMON,
        **ranges(1e5, 20e9, -60, 10),
        **_LEVELS,
        **_BUS_TRIGGER,
        "SENS:SWE:DWEL": Number(0, 0, 0.3),
        "FORM": Choice("ASC", "REAL", "REAL32"),
    }

    def _key(self, header: str) -> str:
        return super()._key(header).replace("BWID", "BAND").replace("POIN:TIME", "DWEL")

    def commands(self) -> dict[str, Callable[[str], Any]]:
        commands = super().commands() | {
            "SERV:SWE:POW:MIN?": lambda _: self._value("SOUR:POW", "MIN"),
            "SERV:SWE:POW:MAX?": lambda _: self._value("SOUR:POW", "MAX"),
        }
        del commands["SENS:SWE:TIME?"]
        return commands

    def _encoded(self, name: str) -> bytes:
        if self["FORM"] != "ASC":
            raise RefusalError('-221,"Settings conflict"')
        return super()._encoded(name)


def _fieldfox_bandwidth(value: float) -> float:
    return float(min(_FIELDFOX_BANDWIDTHS, key=lambda allowed: max(allowed / value, value / allowed)))


class SimulatedFieldFox(_SimulatedNumberedTraces):
    """It has no RF switch. To the bench it is off while its level is LOW."""

    identity = "Keysight Technologies,N9918A,SIMULATED,A.11.25"
    left_behind: ClassVar[dict[str, float | str]] = {"SOUR:POW:ALC": "HIGH", "FORM": "REAL,32"}
    table: ClassVar[dict[str, Setting]] = {
        **COMMON,
        **ranges(3e4, 26.5e9, -45, 3),
        "SENS:SWE:POIN": Number(201, 2, 10001, round),
        "SENS:BAND": Number(1e4, 10, 1e5, _fieldfox_bandwidth),
        "SOUR:POW:ALC": Choice("LOW", "HIGH", "MAN"),
        "FORM": Choice("ASC,0", "REAL,32", "REAL,64"),
        "INST": Choice('"NA"', '"SA"', '"CAT"'),
    }

    def _key(self, header: str) -> str:
        """Its correction to its own ports is always on, so the user's has a switch of another name."""
        return super()._key(header).replace("BWID", "BAND").replace("CORR:USER", "CORR:STAT")

    def commands(self) -> dict[str, Callable[[str], Any]]:
        return super().commands() | {
            "INIT": lambda _: self.sweep(),
            "SENS:CORR:COLL:METH:TYPE?": lambda _: f'"{self._calibration_kind()}"',
        }

    def changed(self, key: str) -> None:
        if key == "SOUR:POW":
            self["SOUR:POW:ALC"] = "MAN"
        super().changed(key)

    def _emit(self) -> None:
        source = self.world.source
        if source.on and self.has_fault("rf_stuck"):
            self["SOUR:POW:ALC"] = "MAN"
        levels = {"LOW": _FIELDFOX_LOW_DBM, "HIGH": self._range("SOUR:POW").high, "MAN": self["SOUR:POW"]}
        source.set_output(self["SOUR:POW:ALC"] != "LOW", levels[self["SOUR:POW:ALC"]])

    def _step(self, dwell: float) -> None:
        """It always steps, at a pace of its own."""

    def _dwell(self) -> float:
        return _FIELDFOX_SETTLING
