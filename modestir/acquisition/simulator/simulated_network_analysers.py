"""Simulated network analysers. Each starts as a careful user leaves it: calibrated for the setup's stepped sweep."""

from collections.abc import Callable
from functools import partial
from typing import Any, ClassVar

import numpy as np

from modestir.acquisition.simulator.device import OFF, ON, Choice, Device, Number, RefusalError, Setting
from modestir.acquisition.simulator.simulated_sweeps import (
    COMMON,
    ILLEGAL,
    POINT_TIME,
    STIMULUS,
    Channel,
    SimulatedNetworkAnalyser,
    ranges,
)

_STEPS_BY_ITSELF = 1e3  # Hz of IF bandwidth, and below
_TABLE = COMMON | ranges(1e5, 26.5e9, -60, 15) | {"SENS:SWE:DWEL": Number(0, 0, 20)}
_PNA_LEVELS = {"SOUR:POW:COUP": ON, "SOUR:POW:SLOP:STAT": OFF, "SOUR:POW:CORR": OFF, "SOUR:POW2:CORR": OFF}
_ZNB_LEVELS: dict[str, Setting] = {
    **{f"SOUR:POW{port}:OFFS": Choice("0,CPAD", "6,CPAD", "0,ONLY") for port in ("", "2")},
    **{f"SOUR:POW{port}:SLOP": Number(0, -40, 40) for port in ("", "2")},
    **{f"SOUR:POW{port}:CORR:STAT": OFF for port in ("", "2")},
}


class _SimulatedNamedTraces(SimulatedNetworkAnalyser):
    _quote: ClassVar[str]

    def commands(self) -> dict[str, Callable[[str], Any]]:
        return super().commands() | {"CALC:PAR:SEL": self._select, "CALC:DATA?": self._send, "INIT": self._start}

    def _start(self, _: str) -> None:
        if self["TRIG:SOUR"] == "IMM":
            self.sweep()

    def _catalogue(self, _: str) -> str:
        return self._quote + ",".join(f"{name},{parameter}" for name, parameter in self.traces.items()) + self._quote

    def _define(self, argument: str) -> None:
        name, _, parameter = argument.replace("'", "").replace('"', "").partition(",")
        if name in self.traces:
            raise RefusalError(ILLEGAL)
        self._assign(name, parameter)

    def _select(self, argument: str) -> None:
        self._selected = self._known(argument.strip("'\""))

    def _send(self, kind: str) -> bytes:
        if not kind.upper().startswith("SDAT"):
            raise RefusalError(ILLEGAL)
        return self._encoded(self._selected)

    def _selected_is_corrected(self) -> bool:
        return self._is_corrected(self.traces[self._selected])


class SimulatedKeysightNetworkAnalyser(_SimulatedNamedTraces):
    identity = "Keysight Technologies,N5222B,SIMULATED,A.13.95.09"
    _quote = '"'
    left_behind: ClassVar[dict[str, float | str]] = {"TRIG:SOUR": "EXT", "SENS:SWE:MODE": "CONT"}
    _channel_switch = r"SENS(\d+):SWE:MODE"
    _held_and_running = ("HOLD", "CONT")
    _raising = tuple(_PNA_LEVELS)
    table = _TABLE | {
        **_PNA_LEVELS,
        "TRIG:SOUR": Choice("IMM", "EXT", "MAN"),
        "SENS:SWE:MODE": Choice("CONT", "HOLD", "SING"),
        "SENS:SWE:GEN": Choice("ANAL", "STEP"),
    }

    def commands(self) -> dict[str, Callable[[str], Any]]:
        return super().commands() | {
            "SYST:CHAN:CAT?": lambda _: f'"{",".join(map(str, [1, *self.channels]))}"',
            "CALC:PAR:CAT:EXT?": self._catalogue,
            "CALC:PAR:EXT": self._define,
            "CALC:CORR:IND?": lambda _: "MAST" if self._selected_is_corrected() else "NONE",
        }

    def changed(self, key: str) -> None:
        super().changed(key)
        if self["SENS:SWE:MODE"] == "SING":
            self._start("")
            self["SENS:SWE:MODE"] = "HOLD"

    def _step(self, dwell: float) -> None:
        super()._step(dwell)
        self["SENS:SWE:GEN"] = "STEP"

    def _hurry(self) -> None:
        super()._hurry()
        self["SENS:SWE:GEN"] = "ANAL"

    def _ramps(self) -> bool:
        return bool(self["SENS:SWE:GEN"] == "ANAL" and self["SENS:BAND"] > _STEPS_BY_ITSELF)


class SimulatedRohdeSchwarzNetworkAnalyser(_SimulatedNamedTraces):
    identity = "Rohde-Schwarz,ZNB20-2Port,SIMULATED,3.32"
    _quote = "'"
    left_behind: ClassVar[dict[str, float | str]] = {"TRIG:SOUR": "EXT", "SENS:SWE:COUN": 16.0}
    _channel_switch = r"INIT(\d+):CONT"
    _raising = tuple(_ZNB_LEVELS)
    table = _TABLE | {
        **_ZNB_LEVELS,
        "INIT:SCOP": Choice("ALL", "SING"),
        "FORM:BORD": Choice("SWAP", "NORM"),
        "SENS:SWE:COUN": Number(1, 1, 100000, round),
        "TRIG:SOUR": Choice("IMM", "EXT", "MAN"),
    }

    def commands(self) -> dict[str, Callable[[str], Any]]:
        return super().commands() | {
            "CONF:CHAN:CAT?": lambda _: self._channel_list(),
            "CALC:PAR:CAT?": self._catalogue,
            "CALC:PAR:SDEF": self._define,
            "SENS:CORR:SST?": lambda _: "'CAL'" if self._selected_is_corrected() else "''",
        }

    def _channel_list(self) -> str:
        return "'" + ",".join(f"{number},Ch{number}" for number in (1, *self.channels)) + "'"

    def _start(self, argument: str) -> None:
        if self["INIT:SCOP"] == "ALL":  # a single sweep is then one of every channel, held or not
            self._drive(*(channel.level_dbm for channel in self.channels.values()))
        super()._start(argument)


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


_COMMAND_ERROR = 32
_NUMBERS = {
    "VNA:FREQ:START": "SENS:FREQ:STAR",
    "VNA:FREQ:STOP": "SENS:FREQ:STOP",
    "VNA:ACQ:POINTS": "SENS:SWE:POIN",
    "VNA:ACQ:IFBW": "SENS:BAND",
    "VNA:ACQ:DWELL": "SENS:SWE:DWEL",
    "VNA:STIM:LVL": "SOUR:POW",
}


def _truth(value: bool) -> str:
    return "TRUE" if value else "FALSE"


class SimulatedLibreVna(SimulatedNetworkAnalyser):
    identity = "LibreVNA,LibreVNA-GUI,SIMULATED,1.6.5"
    left_behind: ClassVar[dict[str, float | str]] = {"VNA:ACQ:AVG": 8.0}
    table: ClassVar[dict[str, Setting]] = {
        **COMMON,
        **ranges(1e5, 6e9, -42, 0),
        "SENS:SWE:POIN": Number(501, 2, 65535, round),
        "SENS:BAND": Number(1e3, 6, 5e4),
        "SENS:SWE:DWEL": Number(0, 0, 0.010239),
        "DEV:MODE": Choice("VNA", "GEN", "SA"),
        "VNA:SWEEP": Choice("FREQUENCY", "POWER"),
        "VNA:ACQ:AVG": Number(1, 1, 99, round),
    }

    overload_dbm = np.inf  # of its source, above which a receiver is overloaded
    full_calibration = "SOLT_12"
    _overloaded = False  # as the firmware last reported, which it does only after a sweep's last point

    def _key(self, header: str) -> str:
        return super()._key(header.replace("VNA:SWEEPTYPE", "SENS:SWE:TYPE"))

    def commands(self) -> dict[str, Callable[[str], Any]]:
        commands: dict[str, Callable[[str], Any]] = {
            "*ESR?": self._status,
            "DEV:CONN?": lambda _: "SIMULATED",
            "DEV:STA:ADCOVER?": lambda _: _truth(self._overloaded),
            "DEV:STA:UNLO?": lambda _: "FALSE",
            "DEV:INF:LIM:MINF?": lambda _: self._value("SENS:FREQ:STAR", "MIN"),
            "DEV:INF:LIM:MAXF?": lambda _: self._value("SENS:FREQ:STAR", "MAX"),
            "DEV:INF:LIM:MAXIFBW?": lambda _: self._range("SENS:BAND").high,
            "DEV:INF:LIM:MINPOW?": lambda _: self._value("SOUR:POW", "MIN"),
            "DEV:INF:LIM:MAXPOW?": lambda _: self._value("SOUR:POW", "MAX"),
            "VNA:CAL:ACTIVE?": self._calibration,
            "VNA:ACQ:STOP": self._stop,
            "VNA:ACQ:RUN?": lambda _: _truth(self["OUTP"] == "1"),
            "VNA:ACQ:SINGLE": self._single,
            "VNA:ACQ:FIN?": self._has_finished,
            "VNA:TRAC:LIST?": lambda _: ",".join(self.traces),
            "VNA:TRAC:NEW": lambda name: self._assign(name, "S11"),
            "VNA:TRAC:PARAM": lambda argument: self._assign(*argument.split()),
            "VNA:TRAC:PARAM?": lambda name: self.traces[self._known(name)],
            "VNA:TRAC:TYPE": lambda _: None,
            "VNA:TRAC:RESUME": lambda _: None,
            "VNA:TRAC:DATA?": self._triples,
        }
        for own, header in _NUMBERS.items():
            commands[own] = partial(self._limit, header)
            commands[f"{own}?"] = partial(self._plain, header)
        return commands

    def _plain(self, header: str, _: str) -> str:
        return f"{self[header]:.12g}"

    def _limit(self, header: str, argument: str) -> None:
        if header in STIMULUS and not argument.isdigit():
            raise RefusalError(ILLEGAL)
        value = Number(0, -np.inf, np.inf).parse(argument)
        self[header] = float(np.clip(value, self._range(header).low, self._range(header).high))
        self.changed(header)

    def _status(self, argument: str) -> int:
        status = _COMMAND_ERROR if self.errors else 0
        self.errors.clear()
        return status | self._take_mark(argument)

    def _calibration(self, _: str) -> str:
        if self["SENS:CORR:STAT"] == "0":
            return "None"
        if "S21" not in self.calibration:
            return "SOLT_1"
        return self.full_calibration if "S11" in self.calibration else "ThroughNormalization_12"

    def _switch(self, state: str) -> None:
        self["OUTP"] = state
        self._emit()

    def _single(self, _: str) -> None:
        """It emits while it sweeps, and stops by itself."""
        self._averaged.clear()
        self._switch("1")
        for _count in range(int(self["VNA:ACQ:AVG"])):
            self.sweep()

    def _is_overlapping(self) -> bool:
        return True

    def finish(self) -> None:
        if self.is_busy:
            self._switch("0")
        super().finish()

    def _stop(self, _: str) -> None:
        self.abort()
        self._switch("0")

    def _has_finished(self, _: str) -> str:
        self.finish()
        return _truth(bool(self._data))

    def _triples(self, name: str) -> str:
        values = self._trace(self._known(name))
        self._overloaded = "overload" in self.active or self.strongest_dbm > self.overload_dbm
        frequency = np.linspace(self["SENS:FREQ:STAR"], self["SENS:FREQ:STOP"], values.size)
        return ",".join(f"[{f:.6g},{s.real:.6g},{s.imag:.6g}]" for f, s in zip(frequency, values, strict=True))


DIALECTS: dict[str, type[Device]] = {
    "keysight-pna": SimulatedKeysightNetworkAnalyser,
    "rs-znb": SimulatedRohdeSchwarzNetworkAnalyser,
    "keysight-ena": SimulatedEna,
    "keysight-fieldfox": SimulatedFieldFox,
    "copper-mountain": SimulatedCopperMountain,
    "librevna": SimulatedLibreVna,
}
