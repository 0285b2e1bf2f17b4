"""Simulated Rohde & Schwarz oscilloscopes."""

from collections.abc import Callable
from typing import Any, ClassVar

from modestir.acquisition.simulator.device import OFF, ON, Choice, Number, Setting, encoded
from modestir.acquisition.simulator.simulated_oscilloscopes import (
    CHANNELS,
    Input,
    SimulatedOscilloscope,
    on_each_channel,
    per_channel,
)

_SCREEN_POINTS = 1200  # of an RTB


class _SimulatedRohdeSchwarzOscilloscope(SimulatedOscilloscope):
    _span: ClassVar[str]
    _position: ClassVar[str]
    _trigger: ClassVar[str]
    _steps_short: ClassVar[int]  # by which the header's stop time falls short of the span

    @property
    def _name(self) -> str:
        return f"CHAN{self.world.plan.setup.instruments.oscilloscope.channel}"

    def commands(self) -> dict[str, Callable[[str], Any]]:
        return super().commands() | {
            "SING": lambda _: self._single(),
            "STOP": self.stop_waiting,
            f"{self._name}:DATA:HEAD?": lambda _: self._header(),
            f"{self._name}:DATA?": lambda _: self._data(),
        }

    def _is_loaded(self) -> bool:
        raise NotImplementedError

    def _points(self) -> int:
        raise NotImplementedError

    def _averages(self) -> float:
        raise NotImplementedError

    def _values_per_sample(self) -> int:
        raise NotImplementedError

    def _input(self) -> Input:
        return Input(
            channel=int(self._name[-1]),
            gain=float(self[f"{self._name}:STAT"]),
            is_loaded=self._is_loaded(),
            is_limited=self[f"{self._name}:BAND"] != "FULL",
            is_dc=self[f"{self._name}:COUP"].startswith("DC"),
        )

    def _single(self) -> None:
        source = self[f"{self._trigger}:SOUR"]
        level = self[f"{self._trigger}:LEV{source[-1]}"]
        self.waiting = self[f"{self._trigger}:MODE"] == "NORM" and not self.triggers(source, level)
        if self.waiting:
            return
        span = self[self._span]
        start = self[self._position] - span * self["TIM:REF"] / 100
        if self[f"{self._trigger}:EDGE:SLOP"] == "POS":
            start -= self.world.source.width or 0
        self.acquire(start, span, self._points(), self._averages(), self[f"{self._name}:RANG"] / 2)

    def _header(self) -> str:
        stop = self._start + self._step * (self._codes.size - self._steps_short)
        return f"{self._start:.9E},{stop:.9E},{self._codes.size},{self._values_per_sample()}"

    def _data(self) -> bytes:
        volts = (self._codes * self._lsb).repeat(self._values_per_sample())
        return encoded(volts, self["FORM"], "<" if self["FORM:BORD"] == "LSBF" else ">")


_COMMON: dict[str, Setting] = per_channel(
    {
        "CHAN{}:STAT": ON,
        "CHAN{}:POS": Number(0, -5, 5),
        "CHAN{}:OFFS": Number(0, -5, 5),
        "CHAN{}:BAND": Choice("FULL", "B20"),
        "CHAN{}:SCAL": Number(0.05, 1e-3, 10),
        "CHAN{}:RANG": Number(0.5, 1e-2, 100),
    }
) | {
    "TIM:REF": Number(50, 0, 100),
    "FORM": Choice("ASC", "REAL,32"),
    "FORM:BORD": Choice("LSBF", "MSBF"),
}
_LEFT_BEHIND: dict[str, float | str] = on_each_channel(
    {"CHAN{}:STAT": "0", "CHAN{}:POS": 3.0, "CHAN{}:OFFS": 2.0, "CHAN{}:BAND": "B20"}
) | {
    "TIM:REF": 91.67,
    "FORM:BORD": "MSBF",
}


def _trigger_settings(node: str, channel: str) -> dict[str, Setting]:
    return per_channel({node + ":LEV{}": Number(0, -10, 10)}) | {
        f"{node}:SOUR": Choice(*(f"{channel}{n}" for n in CHANNELS)),
        f"{node}:TYPE": Choice("EDGE", "WIDT"),
        f"{node}:EDGE:SLOP": Choice("POS", "NEG"),
        f"{node}:MODE": Choice("AUTO", "NORM"),
    }


class SimulatedRto(_SimulatedRohdeSchwarzOscilloscope):
    identity = "Rohde&Schwarz,RTO,1329.7002k44/SIMULATED,4.70.1.0"
    _span = "TIM:RANG"
    _position = "TIM:HOR:POS"
    _trigger = "TRIG1"
    _steps_short = 0
    table = (
        _COMMON
        | _trigger_settings(_trigger, "CHAN")
        | per_channel(
            {
                "CHAN{}:COUP": Choice("DCL", "DC", "AC"),
                "CHAN{}:TYPE": Choice("SAMP", "PDET"),
                "CHAN{}:ARIT": Choice("OFF", "ENV", "AVER"),
            }
        )
        | {
            _span: Number(1e-7, 2.5e-10, 500),
            _position: Number(0, -1, 1),
            "ACQ:POIN:AUTO": Choice("RES", "RECL"),
            "ACQ:POIN": Number(1000, 1000, 1e9, round),
            "ACQ:COUN": Number(1, 1, 16777215, round),
            "EXP:WAV:MULT": OFF,
            "EXP:WAV:INCX": OFF,
        }
    )
    left_behind = (
        _LEFT_BEHIND
        | on_each_channel({"CHAN{}:COUP": "AC", "CHAN{}:TYPE": "PDET", "CHAN{}:ARIT": "ENV"})
        | dict[str, float | str](
            {"TRIG1:SOUR": "CHAN4", "TRIG1:TYPE": "WIDT", "ACQ:COUN": 5000.0, "EXP:WAV:MULT": "1", "EXP:WAV:INCX": "1"}
        )
    )

    def _is_loaded(self) -> bool:
        return bool(self[f"{self._name}:COUP"] == "DC")

    def _points(self) -> int:
        return int(self["ACQ:POIN"])

    def _averages(self) -> float:
        return float(self["ACQ:COUN"]) if self[f"{self._name}:ARIT"] == "AVER" else 1

    def _values_per_sample(self) -> int:
        envelope = self[f"{self._name}:TYPE"] == "PDET" or self[f"{self._name}:ARIT"] == "ENV"
        return 2 if envelope or "1" in (self["EXP:WAV:MULT"], self["EXP:WAV:INCX"]) else 1


class SimulatedRtb(_SimulatedRohdeSchwarzOscilloscope):
    """It has no 50 Ω input, so a load is put before it."""

    identity = "Rohde&Schwarz,RTB2004,1333.1005k04/SIMULATED,02.300"
    _span = "TIM:ACQT"
    _position = "TIM:POS"
    _trigger = "TRIG:A"
    _steps_short = 1
    table = (
        _COMMON
        | _trigger_settings(_trigger, "CH")
        | per_channel({"CHAN{}:COUP": Choice("DCL", "ACL"), "CHAN{}:DATA:POIN": Choice("DEF", "MAX")})
        | {
            _span: Number(1.2e-3, 1.2e-8, 6000),
            _position: Number(0, -1, 1),
            "ACQ:TYPE": Choice("REFR", "AVER", "ENV"),
            "ACQ:PEAK": Choice("OFF", "AUTO"),
            "ACQ:AVER:COUN": Number(2, 2, 100_000, round),
            "ACQ:NSIN:COUN": Number(1, 1, 100_000, round),
        }
    )
    left_behind = (
        _LEFT_BEHIND
        | on_each_channel({"CHAN{}:COUP": "ACL", "CHAN{}:DATA:POIN": "MAX"})
        | dict[str, float | str](
            {"TRIG:A:SOUR": "CH4", "TRIG:A:TYPE": "WIDT", "ACQ:TYPE": "ENV", "ACQ:PEAK": "AUTO", "ACQ:NSIN:COUN": 7.0}
        )
    )

    def commands(self) -> dict[str, Callable[[str], Any]]:
        return super().commands() | {"ACQ:AVER:RES": lambda _: None}

    def _is_loaded(self) -> bool:
        return True

    def _points(self) -> int:
        return _SCREEN_POINTS

    def _averages(self) -> float:
        return float(min(self["ACQ:AVER:COUN"], self["ACQ:NSIN:COUN"])) if self["ACQ:TYPE"] == "AVER" else 1

    def _values_per_sample(self) -> int:
        return 2 if self["ACQ:TYPE"] == "ENV" or self["ACQ:PEAK"] == "AUTO" else 1
