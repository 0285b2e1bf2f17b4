"""Simulated spectrum analysers, in zero span."""

from collections.abc import Callable
from typing import Any, ClassVar

import numpy as np

from modestir._arrays import Array, from_db, from_dbm, to_dbm
from modestir.acquisition.simulator.device import (
    OFF,
    ON,
    Number,
    RefusalError,
    ScpiDevice,
    Setting,
    Words,
    encoded,
    steps,
)
from modestir.acquisition.simulator.world import complex_noise
from modestir.acquisition.wiring import Wiring

_COUPLER_DB = 20.0


class _Analyser(ScpiDevice):
    optional = r"^SENS:|(?<=FORM):DATA|(?<=INIT):IMM|(?<=BAND):RES"
    _status: ClassVar[str]
    _overload_bit: ClassVar[int]
    _attenuation: ClassVar[str]
    _reference: ClassVar[str]
    _trace, _event = np.zeros(0), 0

    def commands(self) -> dict[str, Callable[[str], Any]]:
        return {
            "INIT": lambda _: self._sweep(),
            "TRAC:DATA?": self._send,
            "TRAC?": self._send,
            f"{self._status}?": lambda _: self._take_event(),
            f"{self._status}:COND?": lambda _: 0,
        }

    def _take_event(self) -> int:
        event, self._event = self._event, 0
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
        world, points, duration, bandwidth = self.world, int(self["SWE:POIN"]), self["SWE:TIME"], self["BAND"]
        angles, source = world.angles(duration, points), world.source
        rng = world.random(self.role, self["FREQ:CENT"], source.on, world.stirring(angles[[0, -1]]).tolist())
        noise = world.noise_power(bandwidth, self[self._attenuation])
        if self.role == "forward":
            field = np.sqrt([world.output() / from_db(_COUPLER_DB)])
        elif abs(source.frequency - self["FREQ:CENT"]) > bandwidth or world.wiring == Wiring.DETECTOR:
            field = np.zeros(1)
        elif self["TRIG:SOUR"] == "IMM" or not source.width:
            field = world.field(angles) * (0.1 if source.width else 1)
        else:
            field = self._filtered(angles, self._delay() - source.width + np.linspace(0, duration, points), bandwidth)
        averaged = max(bandwidth * duration / points, 1) if self._detects_power() else 1
        noises = complex_noise(rng, noise / averaged, points)
        power = np.abs(field + noises) ** 2 + noise * (1 - 1 / averaged)
        ceiling = from_dbm(self[self._reference] + 3)
        if "overload" in self.active or power.max() > ceiling:
            self._event |= self._overload_bit
            power = np.minimum(power, ceiling) / 2
        self._trace = to_dbm(power * (2 if "error" in self.active else 1)) + self[f"{self._reference}:OFFS"]
        if "sentinel" in self.active:
            self._trace[points // 2] = 9.91e37
        world.sleep(duration)

    def _filtered(self, angles: Array, time: Array, bandwidth: float) -> Array:
        """The field after a Gaussian resolution filter."""
        step = time[1] - time[0]
        sigma = 0.265 / bandwidth / step
        reach = min(int(4 * sigma) + 1, 20 * time.size)
        kernel = np.exp(-0.5 * (np.arange(-reach, reach + 1) / sigma) ** 2)
        field = self.world.field(angles, time[0] + step * np.arange(-reach, time.size + reach))
        return np.convolve(field, kernel / kernel.sum(), "valid")


_COMMON: dict[str, Setting] = {
    "FREQ:CENT": Number(1e9, 10, 26.5e9),
    "FREQ:SPAN": Number(26.5e9, 0, 26.5e9),
    "SWE:TIME": Number(0.1, 1e-6, 6000),
    "INIT:CONT": ON,
    "UNIT:POW": Words("DBM"),
    "FORM": Words("ASC", "REAL,32", "REAL,64"),
}


class KeysightAnalyser(_Analyser):
    identity = "Keysight Technologies,N9020A,SIMULATED,A.14.16"
    _status, _overload_bit, _attenuation, _reference = "STAT:QUES:INT", 16, "POW:ATT", "DISP:WIND:TRAC:Y:RLEV"
    table = _COMMON | {
        "INST:SEL": Words("SA"),
        "BAND": Number(3e6, 1, 8e6, steps(1, 1.5, 2, 3, 4, 5, 6, 8)),
        "BAND:VID": Number(3e6, 1, 50e6),
        "SWE:POIN": Number(1001, 1, 40001, round),
        "DET:TRAC": Words("NORM", "AVER", "SAMP", "POS", "NEG"),
        "AVER:TYPE": Words("LOG", "RMS", "SCAL"),
        "TRAC1:TYPE": Words("WRIT", "AVER", "MAXH"),
        "TRIG:SOUR": Words("IMM", "EXT1"),
        "TRIG:EXT1:LEV": Number(1.2, -5, 5),
        "TRIG:EXT1:SLOP": Words("POS", "NEG"),
        "TRIG:EXT1:DEL": Number(1e-6, -0.15, 0.5),
        "TRIG:EXT1:DEL:STAT": OFF,
        "FORM:BORD": Words("NORM", "SWAP"),
        _attenuation: Number(10, 0, 70),
        _reference: Number(0, -170, 30),
        f"{_reference}:OFFS": Number(0, -300, 300),
    }

    def commands(self) -> dict[str, Callable[[str], Any]]:
        return super().commands() | {"CONF:SAN": lambda _: None}

    def _detects_power(self) -> bool:
        return bool((self["DET:TRAC"], self["AVER:TYPE"]) == ("AVER", "RMS"))

    def _delay(self) -> float:
        return float(self["TRIG:EXT1:DEL"]) if self["TRIG:EXT1:DEL:STAT"] == "1" else 0.0

    def _byte_order(self) -> str:
        return "<" if self["FORM:BORD"] == "SWAP" else ">"


class RohdeSchwarzAnalyser(_Analyser):
    identity = "Rohde&Schwarz,FSW-26,1312.8000K26/SIMULATED,4.70"
    _status, _overload_bit, _attenuation, _reference = "STAT:QUES:POW", 1, "INP:ATT", "DISP:TRAC:Y:RLEV"
    table = _COMMON | {
        "INST": Words("SAN"),
        "BAND": Number(3e6, 1, 80e6, steps(1, 2, 3, 5)),
        "BAND:VID": Number(3e6, 1, 100e6),
        "BAND:VID:TYPE": Words("LOG", "LIN"),
        "SWE:POIN": Number(1001, 101, 100001, round),
        "SWE:COUN": Number(0, 0, 200000, round),
        "DET": Words("APE", "RMS", "AVER", "SAMP", "POS", "NEG"),
        "AVER:TYPE": Words("VID", "POW", "LIN", "LOG"),
        "DISP:TRAC1:MODE": Words("WRIT", "AVER", "MAXH"),
        "TRIG:SOUR": Words("IMM", "EXT"),
        "TRIG:LEV:EXT": Number(1.4, 0.5, 3.5),
        "TRIG:SLOP": Words("POS", "NEG"),
        "TRIG:HOLD": Number(0, -1, 30),
        _attenuation: Number(10, 0, 75),
        _reference: Number(0, -130, 30),
        f"{_reference}:OFFS": Number(0, -200, 200),
        "SWE:EGAT": OFF,
    }

    def _detects_power(self) -> bool:
        return bool(self["DET"] == "RMS")

    def _delay(self) -> float:
        return float(self["TRIG:HOLD"])
