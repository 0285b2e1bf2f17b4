"""Simulated network analysers. Each starts as a user would leave it: calibrated for the setup's sweep."""

from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import Any, ClassVar

import numpy as np

from modestir._arrays import Array, from_db, from_dbm
from modestir.acquisition.simulator.device import (
    OFF,
    ON,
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


class _NetworkAnalyser(ScpiDevice):
    optional = r"(?<=[A-Z])1(?=:|\??$)|(?<=FORM):DATA|(?<=INIT):IMM|(?<=INIT1):IMM"
    _quote: ClassVar[str]

    def __init__(self, world: World, role: str, faults: Sequence[Fault]) -> None:
        super().__init__(world, role, faults)
        sweep = world.plan.sweep
        for header, value in zip(
            (*_STIMULUS, "SOUR:POW", "SENS:BAND"),
            (sweep.start, sweep.stop, sweep.points, sweep.level_dbm, sweep.bandwidth),
            strict=True,
        ):
            self[header] = float(value)
        self["SENS:CORR:STAT"] = "1"
        self.traces, self._selected = {"Trc1": "S21"}, "Trc1"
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
        return float(1.2 * self["SENS:SWE:POIN"] / self["SENS:BAND"])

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
        source.times_on += self["OUTP"] == "1" and not source.on
        source.on, source.level_dbm = self["OUTP"] == "1", self["SOUR:POW"]
        source.highest_dbm = max(source.highest_dbm, source.level_dbm)

    def sweep(self) -> None:
        self.act()
        world, (start, stop, count) = self.world, (self[header] for header in _STIMULUS)
        points, angles = int(count), world.stirring(world.angles())[0]
        gain, rng = self._truth(start, stop, points).gain, world.random(angles.tolist())
        accepted = np.prod([1 - abs(value) ** 2 for value in _REFLECTION.values()])
        s21 = np.ones(points, complex)
        if world.wiring != Wiring.THROUGH:
            s21 = np.sqrt(gain[world.wiring] * accepted) * world.chamber().sweep(start, stop, points, angles)
        self._data = {"S21": s21, "S12": s21}
        for name, free in _REFLECTION.items():  # the stirred part has twice the power: enhanced backscatter
            stirred = (
                np.sqrt(2 * gain["cavity"])
                * (1 - abs(free) ** 2)
                * world.chambers[name.lower()].sweep(start, stop, points, angles)
            )
            self._data[name] = free + stirred
        cables = 1.0 if self["SENS:CORR:STAT"] == "1" else np.sqrt(from_db(-world.hidden.cable_loss_db))
        noise = world.noise_power(self["SENS:BAND"]) / float(from_dbm(self["SOUR:POW"]))
        for name, values in self._data.items():
            values = values * cables * world.source.on * (2 if "error" in self.active else 1)
            self._data[name] = values / np.maximum(np.abs(values), 1) + complex_noise(rng, noise, points)
        if self.active & {"sentinel", "overload"}:
            self._data["S21"][points // 2] = 9.9e37 if "sentinel" in self.active else 40
        world.sleep(2 * self._sweep_time())

    def _send(self, kind: str) -> bytes:
        if not kind.upper().startswith("SDAT"):
            raise RefusalError('-224,"Illegal parameter value"')
        if not self._data:
            self.sweep()
        return encoded(
            self._data[self.traces[self._selected]].view(float),
            self["FORM"],
            "<" if self["FORM:BORD"] == "SWAP" else ">",
        )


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
