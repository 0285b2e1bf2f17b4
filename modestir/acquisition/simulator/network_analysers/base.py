"""Simulated network analysers. Each starts as a user would leave it: calibrated for the setup's sweep."""

from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import Any, ClassVar

import numpy as np

from modestir._arrays import Array, from_db, from_dbm
from modestir.acquisition.simulator.device import (
    OFF,
    ON,
    OVERLOAD,
    Fault,
    Number,
    RefusalError,
    ScpiDevice,
    Setting,
    Words,
    encoded,
)
from modestir.acquisition.simulator.world import World, complex_noise
from modestir.acquisition.wiring import Wiring

_REFLECTION = {"S11": 0.2, "S22": 0.1j}  # of the antennas in free space
_STIMULUS = ("SENS:FREQ:STAR", "SENS:FREQ:STOP", "SENS:SWE:POIN")
_POINT_TIME = 1.2  # over the bandwidth
_OVERLOADED_S21 = 40


class _NetworkAnalyser(ScpiDevice):
    optional = r"(?<=[A-Z])1(?=:|\??$)|(?<=FORM):DATA|(?<=INIT):IMM|(?<=INIT1):IMM"
    _quote: ClassVar[str]

    def __init__(self, world: World, role: str, faults: Sequence[Fault]) -> None:
        super().__init__(world, role, faults)
        sweep = world.plan.sweep
        self["SENS:FREQ:STAR"] = float(sweep.start)
        self["SENS:FREQ:STOP"] = float(sweep.stop)
        self["SENS:SWE:POIN"] = float(sweep.points)
        self["SOUR:POW"] = float(sweep.level_dbm)
        self["SENS:BAND"] = float(sweep.bandwidth)
        self["SENS:CORR:STAT"] = "1"
        self.traces = {"Trc1": "S21"}
        self._selected = "Trc1"
        self._data: dict[str, Array] = {}
        self._truth = lru_cache(maxsize=1)(lambda *sweep: world.truth(np.linspace(*sweep)))

    def commands(self) -> dict[str, Callable[[str], Any]]:
        return {
            "CALC:PAR:SEL": self._select,
            "CALC:DATA?": self._send,
            "SENS:AVER:CLE": lambda _: None,
            "SENS:SWE:TIME?": lambda _: f"{self._sweep_time():.6E}",
            "INIT": lambda _: self.sweep(),
        }

    def _sweep_time(self) -> float:
        return float(_POINT_TIME * self["SENS:SWE:POIN"] / self["SENS:BAND"])

    def catalogue(self, _: str) -> str:
        return self._quote + ",".join(f"{name},{parameter}" for name, parameter in self.traces.items()) + self._quote

    def define(self, argument: str) -> None:
        name, _, parameter = argument.replace("'", "").replace('"', "").partition(",")
        if name in self.traces or parameter.strip().upper() not in ("S11", "S21", "S12", "S22"):
            raise RefusalError('-224,"Illegal parameter value"')
        self.traces[name] = parameter.strip().upper()

    def _select(self, argument: str) -> None:
        if argument.strip("'\"") not in self.traces:
            raise RefusalError('-224,"Illegal parameter value"')
        self._selected = argument.strip("'\"")

    def changed(self, key: str) -> None:
        source = self.world.source
        if key in _STIMULUS:
            self["SENS:CORR:STAT"] = "0"
        if source.on and self.has_fault("rf_stuck"):
            self["OUTP"] = "1"
        source.set_output(self["OUTP"] == "1", self["SOUR:POW"])

    def sweep(self) -> None:
        self.act()
        world = self.world
        angles = world.stirring(world.angles())[0]
        rng = world.random(angles.tolist())
        noise = world.noise_power(self["SENS:BAND"]) / float(from_dbm(self["SOUR:POW"]))
        for name, ideal in self._ideal(angles).items():
            values = ideal * self._scale()
            self._data[name] = values / np.maximum(np.abs(values), 1) + complex_noise(rng, noise, values.size)
        if self.active & {"sentinel", "overload"}:
            s21 = self._data["S21"]
            s21[s21.size // 2] = OVERLOAD if "sentinel" in self.active else _OVERLOADED_S21
        world.sleep(2 * self._sweep_time())

    def _ideal(self, angles: Array) -> dict[str, Array]:
        """The S-parameters at the antennas, by name."""
        world = self.world
        start, stop, count = (self[header] for header in _STIMULUS)
        points = int(count)
        gain = self._truth(start, stop, points).gain
        accepted = np.prod([1 - abs(value) ** 2 for value in _REFLECTION.values()])
        s21 = np.ones(points, complex)
        if world.wiring != Wiring.THROUGH:
            s21 = np.sqrt(gain[world.wiring] * accepted) * world.chamber().sweep(start, stop, points, angles)
        data = {"S21": s21, "S12": s21}
        for name, free in _REFLECTION.items():  # the stirred part has twice the power: enhanced backscatter
            amplitude = np.sqrt(2 * gain[Wiring.CAVITY]) * (1 - abs(free) ** 2)
            data[name] = free + amplitude * world.chambers[name.lower()].sweep(start, stop, points, angles)
        return data

    def _scale(self) -> float:
        """What the RF switch, uncalibrated cables and a fault make of a unit value."""
        if not self.world.source.on:
            return 0.0
        calibrated = self["SENS:CORR:STAT"] == "1"
        cables = 1.0 if calibrated else float(np.sqrt(from_db(-self.world.hidden.cable_loss_db)))
        return 2 * cables if "error" in self.active else cables

    def _send(self, kind: str) -> bytes:
        if not kind.upper().startswith("SDAT"):
            raise RefusalError('-224,"Illegal parameter value"')
        if not self._data:
            self.sweep()
        values = self._data[self.traces[self._selected]].view(float)
        return encoded(values, self["FORM"], "<" if self["FORM:BORD"] == "SWAP" else ">")


_COMMON: dict[str, Setting] = {
    "SENS:FREQ:STAR": Number(1e7, 1e5, 26.5e9),
    "SENS:FREQ:STOP": Number(26.5e9, 1e5, 26.5e9),
    "SENS:SWE:POIN": Number(201, 1, 100001, round),
    "SENS:SWE:TYPE": Words("LIN", "LOG"),
    "SENS:BAND": Number(1e5, 1, 1e6),
    "SENS:CORR:STAT": OFF,
    "SOUR:POW": Number(-10, -60, 15),
    "OUTP": OFF,
    "INIT:CONT": ON,
    "FORM": Words("ASC", "REAL,32", "REAL,64"),
}


class KeysightNetworkAnalyser(_NetworkAnalyser):
    identity = "Keysight Technologies,N5222B,SIMULATED,A.13.95.09"
    _quote = '"'
    table = _COMMON | {
        "FORM:BORD": Words("NORM", "SWAP"),
        "TRIG:SOUR": Words("IMM", "EXT", "MAN"),
        "SENS:SWE:MODE": Words("CONT", "HOLD", "SING"),
    }

    def commands(self) -> dict[str, Callable[[str], Any]]:
        return super().commands() | {"CALC:PAR:CAT:EXT?": self.catalogue, "CALC:PAR:EXT": self.define}

    def changed(self, key: str) -> None:
        super().changed(key)
        if self["SENS:SWE:MODE"] == "SING":
            self.sweep()
            self["SENS:SWE:MODE"] = "HOLD"


class RohdeSchwarzNetworkAnalyser(_NetworkAnalyser):
    identity = "Rohde-Schwarz,ZNB20-2Port,SIMULATED,3.32"
    _quote = "'"
    table = _COMMON | {"FORM:BORD": Words("SWAP", "NORM"), "SENS:SWE:COUN": Number(1, 1, 100000, round)}

    def commands(self) -> dict[str, Callable[[str], Any]]:
        label = {"SENS:CORR:SST?": lambda _: "'CAL'" if self["SENS:CORR:STAT"] == "1" else "''"}
        return super().commands() | {"CALC:PAR:CAT?": self.catalogue, "CALC:PAR:SDEF": self.define} | label
