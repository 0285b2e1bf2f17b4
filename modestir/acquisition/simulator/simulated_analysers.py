"""Simulated spectrum analysers, in zero span."""

from collections.abc import Callable
from typing import Any, ClassVar

import numpy as np

from modestir._arrays import Array, from_dbm, to_dbm
from modestir.acquisition.questions import Wiring
from modestir.acquisition.simulator.device import (
    NOT_A_NUMBER,
    OFF,
    ON,
    Choice,
    Number,
    RefusalError,
    Setting,
    TriggeredDevice,
    encoded,
    steps,
)
from modestir.acquisition.simulator.world import complex_noise

_OVERLOAD_DB = 3  # above the reference level, where an R&S flags its IF
_COMPRESSION_DBM = -5  # at the mixer; above it, a level grows by half as many dB
_MIXER_OVERLOAD_DBM = 5  # where an X-series flags it, whatever the reference level
_PREAMPLIFIER_DB = 20
_CORRECTION_DB = 4.0  # of each table of amplitude corrections or transducer factors
_PROTECTED_DB = 10  # the least attenuation while a test receiver protects its input
_UNTRIGGERED_BURSTS = 0.1  # their field, against a continuous wave's
_FILTER_SIGMA = 0.265  # a Gaussian filter's impulse response, in s, times its 3 dB bandwidth


class _SimulatedAnalyser(TriggeredDevice):
    optional = r"^SENS:|(?<=FORM):DATA|(?<=INIT):IMM|(?<=BAND):RES"
    _status: ClassVar[str]
    _overload_bit: ClassVar[int]
    _attenuation: ClassVar[str]
    _reference: ClassVar[str]
    _preamplifier: ClassVar[str]
    _trace_mode: ClassVar[str]
    _trace = np.zeros(0)
    _event = 0

    def commands(self) -> dict[str, Callable[[str], Any]]:
        return super().commands() | {
            "INIT": lambda _: self._start(),
            "ABOR": self.stop_waiting,
            "TRAC:DATA?": self._send,
            "TRAC?": self._send,
            f"{self._status}?": lambda _: self._take_event(),
            f"{self._status}:COND?": lambda _: 0,
        }

    def _start(self) -> None:
        self.waiting = self["TRIG:SOUR"] != "IMM" and not self.sees_video()
        if not self.waiting:
            self._sweep()

    def _loss_db(self) -> float:
        """From the input to the mixer."""
        return float(self[self._attenuation] - (_PREAMPLIFIER_DB if self[self._preamplifier] == "1" else 0))

    def _overload_dbm(self) -> float:
        raise NotImplementedError

    def _offset_db(self) -> float:
        return float(self[f"{self._reference}:OFFS"])

    def _take_event(self) -> int:
        event = self._event
        self._event = 0
        return event

    def _detects_power(self) -> bool:
        raise NotImplementedError

    def _delay(self) -> float:
        raise NotImplementedError

    def _byte_order(self) -> str:
        return "<"

    def _send(self, name: str) -> bytes:
        if name.upper() != "TRACE1":
            raise RefusalError('-224,"Illegal parameter value"')
        if not self._trace.size or self["INIT:CONT"] == "1":
            self._sweep()
        return encoded(self._trace, self["FORM"], self._byte_order())

    def _sweep(self) -> None:
        self.act()
        world = self.world
        points = int(self["SWE:POIN"])
        duration = self["SWE:TIME"]
        bandwidth = self["BAND"]
        angles = world.angles(duration, points)
        rng = world.random(self.role, self["FREQ:CENT"], world.source.on, world.stirring(angles[[0, -1]]).tolist())
        noise = world.noise_power(bandwidth, self._loss_db()) + world.amplifier_noise(self.role, bandwidth)
        field = self._field(angles, duration, points)
        averaged = max(bandwidth * duration / points, 1) if self._detects_power() else 1
        noises = complex_noise(rng, noise / averaged, points)
        power = np.abs(field + noises) ** 2 + noise * (1 - 1 / averaged)
        trace = self._shown(power)
        if self[self._trace_mode] == "MAXH" and trace.size == self._trace.size:
            trace = np.maximum(trace, self._trace)
        self._trace = trace
        self.work(duration)

    def _field(self, angles: Array, duration: float, points: int) -> Array:
        """√W at the input through one sweep."""
        world = self.world
        source = world.source
        detuning = source.frequency - (self["FREQ:CENT"] - self["FREQ:OFFS"])
        if abs(detuning) > self["BAND"] / 2 or self["SWE:EGAT"] == "1":
            return np.zeros(1)
        if self.role in ("forward", "reflected"):
            return np.asarray(np.sqrt([world.coupled(self.role)]))
        if world.wiring == Wiring.DETECTOR:
            return np.zeros(1)
        if not source.width:
            return world.field(angles)
        if self["TRIG:SOUR"] == "IMM":
            return world.field(angles) * _UNTRIGGERED_BURSTS
        time = self._delay() - source.width + np.linspace(0, duration, points)
        return self._filtered(angles, time, self["BAND"])

    def _shown(self, power: Array) -> Array:
        """The trace in dBm, after overload and faults."""
        ceiling = from_dbm(self._overload_dbm())
        if "overload" in self.active or power.max() > ceiling:
            self._event |= self._overload_bit
            power = np.minimum(power, ceiling) / 2
        knee = from_dbm(_COMPRESSION_DBM + self._loss_db())
        power = np.minimum(power, np.sqrt(power * knee))
        if "error" in self.active:
            power = 2 * power
        trace: Array = to_dbm(power) + self._offset_db()
        if self["UNIT:POW"] == "W":
            trace = from_dbm(trace)
        if "sentinel" in self.active:
            trace[trace.size // 2] = NOT_A_NUMBER
        return trace

    def _filtered(self, angles: Array, time: Array, bandwidth: float) -> Array:
        """The field after a Gaussian resolution filter."""
        step = time[1] - time[0]
        sigma = _FILTER_SIGMA / bandwidth / step
        reach = min(int(4 * sigma) + 1, 20 * time.size)
        kernel = np.exp(-0.5 * (np.arange(-reach, reach + 1) / sigma) ** 2)
        field = self.world.field(angles, time[0] + step * np.arange(-reach, time.size + reach))
        return np.convolve(field, kernel / kernel.sum(), "valid")


_COMMON: dict[str, Setting] = {
    "FREQ:CENT": Number(1e9, 10, 26.5e9),
    "FREQ:SPAN": Number(26.5e9, 0, 26.5e9),
    "SWE:TIME": Number(0.1, 1e-6, 6000),
    "INIT:CONT": ON,
    "UNIT:POW": Choice("DBM", "W"),
    "FORM": Choice("ASC", "REAL,32", "REAL,64"),
    "FREQ:OFFS": Number(0, -500e9, 500e9),
    "SWE:EGAT": OFF,
}
_LEFT_BEHIND: dict[str, float | str] = {
    "FREQ:OFFS": 1e8,
    "SWE:EGAT": "1",
    "UNIT:POW": "W",
    "FORM": "REAL,64",
    "BAND": 10.0,
    "BAND:VID": 1.0,
    "SWE:POIN": 20001.0,
    "SWE:TIME": 100.0,
}


class SimulatedKeysightAnalyser(_SimulatedAnalyser):
    identity = "Keysight Technologies,N9020A,SIMULATED,A.14.16"
    _status = "STAT:QUES:INT"
    _overload_bit = 16
    _attenuation = "POW:ATT"
    _preamplifier = "POW:GAIN"
    _trace_mode = "TRAC1:TYPE"
    _reference = "DISP:WIND:TRAC:Y:RLEV"
    table = _COMMON | {
        "INST:SEL": Choice("SA"),
        "BAND": Number(3e6, 1, 8e6, steps(1, 1.5, 2, 3, 4, 5, 6, 8)),
        "BAND:VID": Number(3e6, 1, 50e6),
        "SWE:POIN": Number(1001, 1, 40001, round),
        "DET:TRAC": Choice("NORM", "AVER", "SAMP", "POS", "NEG"),
        "AVER:TYPE": Choice("LOG", "RMS", "SCAL"),
        "TRAC1:TYPE": Choice("WRIT", "AVER", "MAXH"),
        "TRIG:SOUR": Choice("IMM", "EXT1"),
        "TRIG:EXT1:LEV": Number(1.2, -5, 5),
        "TRIG:EXT1:SLOP": Choice("POS", "NEG"),
        "TRIG:EXT1:DEL": Number(1e-6, -0.15, 0.5),
        "TRIG:EXT1:DEL:STAT": OFF,
        "FORM:BORD": Choice("NORM", "SWAP"),
        _attenuation: Number(10, 0, 70),
        _reference: Number(0, -170, 30),
        f"{_reference}:OFFS": Number(0, -300, 300),
        _preamplifier: OFF,
        "CORR:CSET:ALL": OFF,
        "CORR:SA:GAIN": Number(0, -120, 120),
        "TRIG:OFFS": Number(0, -11, 11),
        "TRIG:OFFS:STAT": OFF,
    }
    left_behind = _LEFT_BEHIND | {
        _preamplifier: "1",
        _trace_mode: "MAXH",
        _attenuation: 60.0,
        f"{_reference}:OFFS": 12.0,
        "CORR:SA:GAIN": 7.0,
        "CORR:CSET:ALL": "1",
        "DET:TRAC": "POS",
        "TRIG:SOUR": "EXT1",
        "TRIG:EXT1:SLOP": "NEG",
        "TRIG:OFFS": 3e-6,
        "TRIG:OFFS:STAT": "1",
    }

    def _overload_dbm(self) -> float:
        return _MIXER_OVERLOAD_DBM + self._loss_db()

    def _offset_db(self) -> float:
        return super()._offset_db() - float(self["CORR:SA:GAIN"]) + _CORRECTION_DB * int(self["CORR:CSET:ALL"])

    def commands(self) -> dict[str, Callable[[str], Any]]:
        return super().commands() | {"CONF:SAN": lambda _: None}

    def _detects_power(self) -> bool:
        return bool((self["DET:TRAC"], self["AVER:TYPE"]) == ("AVER", "RMS"))

    def _delay(self) -> float:
        return float(sum(self[delay] for delay in ("TRIG:EXT1:DEL", "TRIG:OFFS") if self[f"{delay}:STAT"] == "1"))

    def _byte_order(self) -> str:
        return "<" if self["FORM:BORD"] == "SWAP" else ">"


class SimulatedRohdeSchwarzAnalyser(_SimulatedAnalyser):
    identity = "Rohde&Schwarz,FSW-26,1312.8000K26/SIMULATED,4.70"
    _status = "STAT:QUES:POW"
    _overload_bit = 1
    _attenuation = "INP:ATT"
    _preamplifier = "INP:GAIN:STAT"
    _trace_mode = "DISP:TRAC1:MODE"
    _settled_centre = 0.0
    transducers: tuple[str, ...] = ()  # the names of those that are on
    _selected_transducer = ""
    _reference = "DISP:TRAC:Y:RLEV"
    table = _COMMON | {
        "INST": Choice("SAN"),
        "BAND": Number(3e6, 1, 80e6, steps(1, 2, 3, 5)),
        "BAND:VID": Number(3e6, 1, 100e6),
        "BAND:VID:TYPE": Choice("LOG", "LIN"),
        "SWE:POIN": Number(1001, 101, 100001, round),
        "SWE:COUN": Number(0, 0, 200000, round),
        "DET": Choice("APE", "RMS", "AVER", "SAMP", "POS", "NEG"),
        "AVER:TYPE": Choice("VID", "POW", "LIN", "LOG"),
        "DISP:TRAC1:MODE": Choice("WRIT", "AVER", "MAXH"),
        "TRIG:SOUR": Choice("IMM", "EXT"),
        "TRIG:LEV:EXT": Number(1.4, 0.5, 3.5),
        "TRIG:SLOP": Choice("POS", "NEG"),
        "TRIG:HOLD": Number(0, -1, 30),
        _attenuation: Number(10, 0, 75),
        _reference: Number(0, -130, 30),
        f"{_reference}:OFFS": Number(0, -200, 200),
        _preamplifier: OFF,
    }
    left_behind = _LEFT_BEHIND | {
        _preamplifier: "1",
        _trace_mode: "MAXH",
        _attenuation: 60.0,
        f"{_reference}:OFFS": 12.0,
        "DET": "POS",
        "SWE:COUN": 50.0,
        "TRIG:SOUR": "EXT",
        "TRIG:SLOP": "NEG",
        "TRIG:HOLD": 0.01,
    }

    def commands(self) -> dict[str, Callable[[str], Any]]:
        return super().commands() | {
            "*WAI": self._wait,
            "CORR:TRAN:ACT?": lambda _: f"'{','.join(self.transducers)}'",
            "CORR:TRAN:SEL": self._select_transducer,
            "CORR:TRAN": self._switch_transducer,
        }

    def disturb(self) -> None:
        super().disturb()
        self.transducers = ("Horn 3117", "Cable")

    def _select_transducer(self, name: str) -> None:
        self._selected_transducer = name.strip("'\"")

    def _switch_transducer(self, state: str) -> None:
        others = tuple(name for name in self.transducers if name != self._selected_transducer)
        self.transducers = (*others, self._selected_transducer) if OFF.parse(state) == "1" else others

    def _offset_db(self) -> float:
        return super()._offset_db() + _CORRECTION_DB * len(self.transducers)

    def handle(self, message: str) -> bytes | None:
        self._settle()
        return super().handle(message)

    def _wait(self, _: str) -> None:
        self._settle()
        self.finish()

    def _settle(self) -> None:
        self._settled_centre = self["FREQ:CENT"]

    def _block(self, argument: str) -> str:
        self._settle()
        return super()._block(argument)

    def _queried(self, key: str, argument: str) -> float | str:
        """A query may overtake a setting in the same message, unless it is told to wait."""
        if key == "FREQ:CENT" and not argument:
            return self._settled_centre
        return super()._queried(key, argument)

    def _overload_dbm(self) -> float:
        return float(self[self._reference] + _OVERLOAD_DB)

    def _detects_power(self) -> bool:
        return bool(self["DET"] == "RMS")

    def _delay(self) -> float:
        return float(self["TRIG:HOLD"])


class SimulatedEsr(SimulatedRohdeSchwarzAnalyser):
    """A test receiver. It starts in its receiver mode, which has no zero span, and with its input protected."""

    identity = "Rohde&Schwarz,ESR26,1316.3003K26/SIMULATED,3.48"
    table = SimulatedRohdeSchwarzAnalyser.table | {"INST": Choice("REC", "SAN"), "INP:ATT:PROT": ON}

    def changed(self, key: str) -> None:
        if key == "INP:ATT" and self["INP:ATT:PROT"] == "1" and self[key] < _PROTECTED_DB:
            raise RefusalError('-222,"Data out of range"')
        if key == "FREQ:SPAN" and self["INST"] == "REC":
            raise RefusalError('-200,"Function not available"')


class SimulatedEsw(SimulatedEsr):
    identity = "Rohde&Schwarz,ESW-26,1328.4100K26/SIMULATED,2.20"
