"""The simulated PNA and ZNB, whose traces have names."""

from collections.abc import Callable
from typing import Any, ClassVar

from modestir.acquisition.simulator.device import OFF, ON, Choice, Number, RefusalError, Setting
from modestir.acquisition.simulator.network_analysers.base import COMMON, ILLEGAL, SimulatedNetworkAnalyser, ranges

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
