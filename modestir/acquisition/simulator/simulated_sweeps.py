"""What the simulated network analysers share: the calibration, and what a sweep makes of the chamber's echoes."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import lru_cache, partial
from typing import Any, ClassVar

import numpy as np

from modestir._arrays import Array, from_db, from_dbm
from modestir.acquisition.questions import Wiring
from modestir.acquisition.simulator.device import (
    OFF,
    ON,
    OVERLOAD,
    Choice,
    Fault,
    Number,
    RefusalError,
    ScpiDevice,
    Setting,
    encoded,
)
from modestir.acquisition.simulator.world import World, complex_noise
from modestir.acquisition.steps.sweep import planned_sweep
from modestir.model.curve import value_at, values_of
from modestir.setup.bench import to_receiver_db

ILLEGAL = '-224,"Illegal parameter value"'
PARAMETERS = ("S11", "S21", "S12", "S22")
STIMULUS = ("SENS:FREQ:STAR", "SENS:FREQ:STOP", "SENS:SWE:POIN")
POINT_TIME = 1.2  # over the bandwidth
_REFLECTION = {"S11": 0.2, "S22": 0.1j}  # of the antennas in free space
_AMPLIFIER_REFLECTION = 0.3
_OVERLOADED_S21 = 40
_RAISED_DB = 6.0  # by a slope, an offset or a port's own level

COMMON: dict[str, Setting] = {
    "SENS:SWE:POIN": Number(201, 1, 100001, round),
    "SENS:SWE:TYPE": Choice("LIN", "LOG"),
    "SENS:BAND": Number(1e5, 1, 1e6),
    "SENS:AVER": OFF,
    "SENS:CORR:STAT": OFF,
    "OUTP": OFF,
    "INIT:CONT": ON,
    "FORM": Choice("ASC", "REAL,32", "REAL,64"),
    "FORM:BORD": Choice("NORM", "SWAP"),
}


def ranges(lowest: float, highest: float, lowest_dbm: float, highest_dbm: float) -> dict[str, Setting]:
    return {
        "SENS:FREQ:STAR": Number(lowest, lowest, highest),
        "SENS:FREQ:STOP": Number(highest, lowest, highest),
        "SOUR:POW": Number(-10, lowest_dbm, highest_dbm),
    }


@dataclass
class Channel:
    """One beside the first. It drives the same ports, at a level of its own."""

    level_dbm: float
    continuous: bool = True


class SimulatedNetworkAnalyser(ScpiDevice):
    """`calibration` holds the parameters that are corrected while SENS:CORR:STAT is on.

    `channels` holds the other channels by number. `strongest_dbm` is the most that has left a port.
    """

    _channel_switch: ClassVar[str] = "(?!)"  # a pattern for the header that holds a channel, with its number as a group
    _held_and_running: ClassVar[tuple[str, str]] = ("0", "1")
    _raising: ClassVar[tuple[str, ...]] = ()  # the settings that lift a port's level unless they are at their defaults

    optional = r"(?<=[A-Z])1(?=:|\??$)|(?<=FORM):DATA|(?<=INIT):IMM|(?<=INIT1):IMM"

    def __init__(self, world: World, role: str, faults: Sequence[Fault]) -> None:
        super().__init__(world, role, faults)
        self.calibration = set(PARAMETERS)
        self.channels: dict[int, Channel] = {}
        self.strongest_dbm = -np.inf
        self.traces = {"Trc1": "S21"}
        self._selected = "Trc1"
        self._data: dict[str, Array] = {}
        self._averaged: dict[str, Array] = {}
        self._truth = lru_cache(maxsize=1)(lambda *sweep: world.truth(np.linspace(*sweep)))
        self._calibrate()

    def _calibrate(self) -> None:
        """For the setup's sweep, if that is within its range."""
        sweep = planned_sweep(self.world.plan)
        wanted = dict(
            zip((*STIMULUS, "SOUR:POW"), (sweep.start, sweep.stop, sweep.points, sweep.level_dbm), strict=True)
        )
        if not all(self._range(header).low <= value <= self._range(header).high for header, value in wanted.items()):
            return
        for header, value in wanted.items():
            self[header] = float(value)
        bandwidth = self._range("SENS:BAND")
        self["SENS:BAND"] = bandwidth.snap(min(sweep.bandwidth, bandwidth.high))
        self._step(sweep.dwell)
        self["SENS:CORR:STAT"] = "1"

    def _range(self, header: str) -> Number:
        setting = self.table[header]
        assert isinstance(setting, Number)
        return setting

    def disturb(self) -> None:
        """As someone else left it, with RF on. A calibration that is in use keeps the sweep that it was made for."""
        left = {"OUTP": "1", "INIT:CONT": "1", "SENS:AVER": "1", "FORM": "ASC", "FORM:BORD": "NORM"}
        for header, value in {**left, **self.left_behind}.items():
            self[header] = value
        self.traces[self._selected] = "S12"
        if self["SENS:CORR:STAT"] == "0":
            self["SENS:FREQ:STAR"] = self._range("SENS:FREQ:STOP").high / 1.1
            self["SENS:FREQ:STOP"] = self._range("SENS:FREQ:STOP").high
            self["SENS:SWE:POIN"] = 51.0
            self["SENS:SWE:TYPE"] = "LOG"
            self["SENS:BAND"] = 30.0
            self["SOUR:POW"] = -33.0
            self._hurry()
        self._emit()

    def commands(self) -> dict[str, Callable[[str], Any]]:
        limits = {f"{header}?": partial(self._value, header) for header in (*STIMULUS, "SOUR:POW")}
        return {
            **limits,
            "ABOR": self.abort,
            "SENS:AVER:CLE": lambda _: self._averaged.clear(),
            "SENS:SWE:TIME?": lambda _: f"{self._sweep_time():.6E}",
        }

    def _run(self, key: str, argument: str) -> Any:
        switch = re.fullmatch(self._channel_switch, key.removesuffix("?"))
        if not switch:
            return super()._run(key, argument)
        channel = self._channel(int(switch[1]))
        held, running = self._held_and_running
        if key.endswith("?"):
            return running if channel.continuous else held
        channel.continuous = Choice(held, running).parse(argument) == running
        self._free_run()
        return None

    def _channel(self, number: int) -> Channel:
        if number not in self.channels:
            raise RefusalError('-114,"Header suffix out of range"')
        return self.channels[number]

    def _drive(self, *levels_dbm: float) -> None:
        if self.world.source.on:
            self.strongest_dbm = max((self.strongest_dbm, *levels_dbm))

    def _drive_continuous_channels(self) -> None:
        self._drive(*(channel.level_dbm for channel in self.channels.values() if channel.continuous))

    def _free_run(self) -> None:
        """On the internal trigger, a continuous channel sweeps whenever the output is on."""
        if self.channels and self["TRIG:SOUR"] in ("IMM", "INT"):
            self._drive_continuous_channels()

    def _value(self, header: str, which: str) -> str:
        limits = {"MIN": self._range(header).low, "MAX": self._range(header).high}
        return f"{limits.get(which.upper(), self[header]):+.12E}"

    def changed(self, key: str) -> None:
        if key in STIMULUS:
            self["SENS:CORR:STAT"] = "0"
        self._emit()

    def _emit(self) -> None:
        source = self.world.source
        if source.on and self.has_fault("rf_stuck"):
            self["OUTP"] = "1"
        source.set_output(self["OUTP"] == "1", self["SOUR:POW"])
        self._free_run()

    def _is_corrected(self, parameter: str) -> bool:
        return self["SENS:CORR:STAT"] == "1" and parameter in self.calibration

    def _step(self, dwell: float) -> None:
        """Choose the stepped sweep, with this dwell."""
        self["SENS:SWE:DWEL"] = dwell

    def _hurry(self) -> None:
        """Choose the fastest sweep."""
        self._step(0.0)

    def _dwell(self) -> float:
        return float(self["SENS:SWE:DWEL"])

    def _ramps(self) -> bool:
        return False

    def _sweep_time(self) -> float:
        return float(self["SENS:SWE:POIN"] * (POINT_TIME / self["SENS:BAND"] + self._dwell()))

    def _passed(self, delay: Array) -> Array:
        """A ramp puts an echo beside the IF. After a step, an echo misses the part of the reading before it arrives."""
        if self._ramps():
            start, stop, points = (self[header] for header in STIMULUS)
            return np.asarray(np.sinc((stop - start) / max(points - 1, 1) * delay))
        return np.asarray(np.clip(1 - (delay - self._dwell()) * self["SENS:BAND"], 0, 1))

    def sweep(self) -> None:
        self.act()
        is_raised = any(self[header] != self.table[header].default for header in self._raising)
        self._drive(self["SOUR:POW"] + (_RAISED_DB if is_raised else 0))
        world = self.world
        angles = world.stirring(world.angles())[0]
        rng = world.random(angles.tolist())
        noise = world.noise_power(self["SENS:BAND"]) / float(from_dbm(self["SOUR:POW"]))
        for name, ideal in self._ideal(angles).items():
            values = ideal * self._scale(name)
            values = self._through_path(name, values / np.maximum(np.abs(values), 1))
            self._data[name] = self._average(name, values + complex_noise(rng, noise, values.size))
        if self.active & {"sentinel", "overload"}:
            s21 = self._data["S21"]
            s21[s21.size // 2] = OVERLOAD if "sentinel" in self.active else _OVERLOADED_S21
        self.work(2 * self._sweep_time())

    def _average(self, name: str, values: Array) -> Array:
        earlier = self._averaged.get(name)
        if self["SENS:AVER"] == "1" and earlier is not None and earlier.size == values.size:
            values = (values + earlier) / 2
        self._averaged[name] = values
        return values

    def _ideal(self, angles: Array) -> dict[str, Array]:
        """The S-parameters at the antennas, by name."""
        world = self.world
        start, stop, count = (self[header] for header in STIMULUS)
        points = int(count)
        truth = self._truth(start, stop, points)
        accepted = np.prod([1 - abs(value) ** 2 for value in _REFLECTION.values()])
        s21 = np.ones(points, complex)
        if world.cable_off:
            s21 = np.zeros(points, complex)
        elif world.wiring != Wiring.THROUGH and not world.joined:
            field = world.chamber().sweep(start, stop, points, angles, self._passed)
            s21 = np.sqrt(truth.gain[world.wiring] * accepted) * field
        data = {"S21": s21, "S12": s21}
        for (name, free), stirred in zip(_REFLECTION.items(), truth.backscatter, strict=True):
            amplitude = np.sqrt(stirred) * (1 - abs(free) ** 2)
            field = world.chambers[name.lower()].sweep(start, stop, points, angles, self._passed)
            data[name] = free + amplitude * field
        return data

    def _scale(self, name: str) -> float:
        """What the RF switch, uncalibrated cables and a fault make of a unit value."""
        if not self.world.source.on:
            return 0.0
        cables = 1.0 if self._is_corrected(name) else float(np.sqrt(from_db(-self.world.hidden.cable_loss_db)))
        return 2 * cables if "error" in self.active else cables

    def _through_path(self, name: str, values: Array) -> Array:
        """A calibration takes out the amplifier and the attenuators, but cannot look back through an amplifier."""
        path = self.world.plan.setup.path
        if name == "S11" and values_of(path.amplifier_db).any():
            return np.full(values.size, _AMPLIFIER_REFLECTION, complex)
        if self._is_corrected(name):
            return values
        frequency = np.linspace(self["SENS:FREQ:STAR"], self["SENS:FREQ:STOP"], values.size)
        frequency = np.clip(frequency, *self.world.plan.frequency[[0, -1]])  # the setup's tables need not reach further
        if name == "S11":
            gain_db = -2 * value_at(path.transmit_attenuator_db, frequency)
        elif name == "S22":
            gain_db = -2 * value_at(path.receive_attenuator_db, frequency)
        else:
            gain_db = to_receiver_db(path, frequency)
        return np.asarray(values * np.sqrt(from_db(gain_db)))

    def _trace(self, name: str) -> Array:
        if not self._data:
            self.sweep()
        return self._data[self.traces[name]]

    def _encoded(self, name: str) -> bytes:
        form = "REAL,64" if self["FORM"] == "REAL" else self["FORM"]
        return encoded(self._trace(name).view(float), form, "<" if self["FORM:BORD"] == "SWAP" else ">")

    def _known(self, name: str) -> str:
        if name not in self.traces:
            raise RefusalError(ILLEGAL)
        return name

    def _assign(self, name: str, parameter: str) -> None:
        if parameter.strip().upper() not in PARAMETERS:
            raise RefusalError(ILLEGAL)
        self.traces[name] = parameter.strip().upper()
